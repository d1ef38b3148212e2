"""The ``sojourn`` command.

Each public module here is one command. The first line of its docstring is the help,
``add_arguments(parser)`` declares its arguments, and ``main(arguments)`` does the work.
"""

import argparse
import atexit
import gc
import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from sojourn._base.errors import ConvergenceError, InputError, SojournWarning
from sojourn._base.version import __version__

__all__ = ["main"]

# Python's own default suits small programs. Importing and drawing would start hundreds of collections.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 1 if the work failed, or 2 for bad input.

    Parameters
    ----------
    argv
        The words after ``sojourn``. The default is those of the command line.
    """
    if argv is None:  # the process is this command's own
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # spares a last search for cycles among all the libraries' objects
    arguments = _parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a user's names may hold letters that the terminal lacks
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SojournWarning)
            warnings.showwarning = partial(_show_warning, set())
            return arguments.main(arguments) or 0
    except InputError as error:
        return _fail(error, 2)
    except (ConvergenceError, ModuleNotFoundError, OSError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("There is not enough memory. Shorten the record, or ask for less output.", 1)
    except KeyboardInterrupt:
        return _fail("Stopped.", 130)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="How long water stays, and what it carries when it leaves."
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"{__name__}.{found.name}")
            purpose = (module.__doc__ or "").partition("\n")[0]
            command = commands.add_parser(found.name.replace("_", "-"), help=purpose, description=purpose)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:  # a run may repeat what the checks before it said
        shown.add(str(message))
        print(f"sojourn: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"sojourn: {message}", file=sys.stderr)
    return status
