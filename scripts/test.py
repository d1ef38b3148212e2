"""Install sojourn in .venv, and run all the tests: python3 scripts/test.py [arguments for pytest]."""

import sys

from environment import ROOT, install, run

if __name__ == "__main__":
    install("test")
    run("python", "-m", "pytest", "--numprocesses=auto", "--max-worker-restart=0", *sys.argv[1:], cwd=ROOT)
