"""From a case file to plain values."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sojourn._base import limits
from sojourn._base.errors import InputError
from sojourn.io._text import GUESSED, as_utf8, garbled, read_bytes

# In "data\new.csv", TOML would see a line feed. A path never needs an escape, so it is taken as written.
# It is known by its key or, as for a sweep's sites, by the suffix of a table's file.
_WINDOWS_PATH = re.compile(
    r"""(\b(?:path|state)\s*=\s*|=\s*(?="[^"\n]*\.(?i:csv|tsv|txt|dat|gz|xlsx|nc)"))"""
    r""""((?![^"\n]*\\u[0-9a-fA-F]{4})[^"\n]*\\[^"\n]*)\""""
)
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{limits.CASE_DEPTH}}}""")
_ADVICE = {
    r"[“”‘’]": "Use straight quotes.",  # noqa: RUF001
    r"[\xa0\u202f\u200b]": "Replace the no-break or invisible space with a plain one.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(None|null)\b": 'Write "none", in quotes.',
    r"=\s*-?\d+,\d": "Write decimals with a point, and no mark between thousands.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "Write a digit on each side of a decimal point.",
    r"=\s*[\d.]+\s*[/*]": "A case file does no arithmetic. Write the result.",
    r"=\s*[^\W\d]": "Put text in quotes.",
    r"=\s*(#|$)": "Give the key a value, or remove it.",
    r"\\": "Write a path with / between its folders.",
    r"^\s*```": "Remove the code fence.",
    r"^\s*[\w.]+\s*:": "Write = between a key and its value.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file, in whatever encoding an editor saved it."""
    data, encoding = as_utf8(read_bytes(path, limits.CASE_BYTES))
    text = _WINDOWS_PATH.sub(_forward_slashes, data.decode())
    too_deep = InputError(
        f"Tables and lists are nested deeper than the limit of {limits.CASE_DEPTH}. Flatten them."
    )
    # The parser's time grows with the square of a dotted key's length.
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_explain(str(error), text)) from None
    for depth, value in walk(document):
        if depth > limits.CASE_DEPTH:
            raise too_deep
        if isinstance(value, int) and abs(value) >= 2**64:
            raise InputError("A whole number has more than 19 digits. Write it with an exponent.")
        if encoding == GUESSED and isinstance(value, str) and garbled(value):
            raise InputError(f"The file is not UTF-8, so {value!r} cannot be read. Save it as UTF-8.")
    return document


def walk(value: Any, depth: int = 0) -> Iterator[tuple[int, Any]]:
    """Yield every key and value of a document, with its depth."""
    yield depth, value
    if isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from walk(item, depth + 1)


def _forward_slashes(found: re.Match[str]) -> str:
    path = re.sub(r"(?<=.)\\\\|\\", "/", re.sub(r"^\\{4}", "//", found[2]))
    return f'{found[1]}"{path}"'


def _explain(error: str, text: str) -> str:
    found = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    advice = next(
        (advice for fault, advice in _ADVICE.items() if re.search(fault, line[:200])), "Correct it."
    )
    if "overwrite" in error or "twice" in error:
        advice = "Give each key and each table once."
    return f"This is not valid TOML: {error}. The line is {line.strip()[:100]!r}. {advice}"
