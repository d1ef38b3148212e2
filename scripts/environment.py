"""The virtual environment that the other scripts share. It needs only the standard library."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
PROGRAMS = FOLDER / ("Scripts" if os.name == "nt" else "bin")


def install(extra: str) -> None:
    """Make the environment unless it exists, and install this checkout in it with an extra."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can check
        sys.exit(f"sojourn needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    if not any(PROGRAMS.glob("pip*")):
        print(f"Making an environment in {FOLDER}", flush=True)
        venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
    print("Compiling and installing sojourn. This takes a few minutes.", flush=True)
    run("python", "-m", "pip", "install", "--quiet", f"{ROOT}[{extra}]")


def run(program: str, *arguments: str, cwd: Path | None = None) -> None:
    """Run one of the environment's programs, and exit with its status if it fails."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["PATH"] = os.pathsep.join([str(PROGRAMS), variables.get("PATH", os.defpath)])
    status = subprocess.call([str(PROGRAMS / program), *arguments], cwd=cwd, env=variables)
    if status != 0:
        sys.exit(status)
