"""Install sojourn in .venv, and run an example: python3 scripts/example.py [NAME] [--overwrite]."""

import sys

from environment import PROGRAMS, install, run

if __name__ == "__main__":
    arguments = sys.argv[1:]
    if not arguments or arguments[0].startswith("-"):
        arguments.insert(0, "catchment")
    install("plot")
    run("sojourn", "example", *arguments)
    print(f"The command is {PROGRAMS / 'sojourn'}. Activate the environment to call it by name.")
