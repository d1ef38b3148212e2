"""Errors, warnings, and the wording that their messages share."""

import difflib
import importlib
import importlib.util
import re
import shlex
import sys
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType, ModuleType


class InputError(ValueError):
    """Input that cannot be run. The message names the place and the remedy."""

    __module__ = "sojourn"


class ConvergenceError(RuntimeError):
    """A solver could not reach its tolerance. The message gives the time and a remedy."""

    __module__ = "sojourn"


class SojournWarning(UserWarning):
    """A result that deserves a second look."""

    __module__ = "sojourn"


class AccuracyWarning(SojournWarning):
    """A run that finished, but is less accurate than its model promises."""

    __module__ = "sojourn"


def warn(message: str, category: type[SojournWarning] = SojournWarning) -> None:
    """Issue a warning that points at the caller's own code."""
    frame: FrameType | None = sys._getframe()
    level, inner = 1, ("sojourn", "contextlib")
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def loose(name: str) -> str:
    """Return a name without its spaces and letter case."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def suggest(name: object, choices: Iterable[object]) -> str:
    """Return a sentence that offers the closest of `choices`, or else lists them."""
    known = {str(choice).strip().lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).strip().lower(), known, n=1)
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    if not known:
        return "There are none to choose from."
    listed = ", ".join(repr(choice) for choice in list(known.values())[:30])
    return f"Choose from {listed}{', ...' if len(known) > 30 else '.'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This needs {module.partition('.')[0]}, from the extra {extra!r}: {install_command(extra)}",
            name=error.name,
        ) from error


def install_command(extra: str) -> str:
    """Return the command that adds an extra's libraries to the Python that is running."""
    from importlib import metadata

    try:
        requirements = [line.partition(";") for line in metadata.requires("sojourn") or []]
    except metadata.PackageNotFoundError:
        requirements = []
    wanted = [name.strip() for name, _, marker in requirements if f'"{extra}"' in marker.replace("'", '"')]
    # Without metadata this is a checkout, and pip can read the extra from there.
    wanted = wanted or [f"{Path(__file__).parents[3]}[{extra}]"]
    if importlib.util.find_spec("pip") is None:
        return command_line("uv", "pip", "install", "--python", sys.executable, *wanted)
    return command_line(sys.executable, "-m", "pip", "install", *wanted)


def command_line(*words: object) -> str:
    """Return a command as it must be typed in this system's shells."""
    line = " ".join(_quoted(str(word)) for word in words)
    return f"{line} (in PowerShell, type & first)" if sys.platform == "win32" and line[0] == '"' else line


def _quoted(word: str) -> str:
    windows = sys.platform == "win32"
    if re.fullmatch(r"[\w./:+-]+", word.replace("\\", "/") if windows else word):
        return word
    # The command prompt of Windows knows only double quotes. A POSIX shell reads a few signs inside them.
    return f'"{word}"' if windows or not re.search(r'[$`"\\!]', word) else shlex.quote(word)
