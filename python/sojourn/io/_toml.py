"""From a case file to plain values."""

import tomllib
from pathlib import Path
from typing import Any

from sojourn._errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
