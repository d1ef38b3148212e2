"""Telling a unit from other text, and two units from two spellings of one."""

import re
from collections.abc import Sequence

from sojourn.io._numbers import tidy

_UNIT = re.compile(
    r"(?:[pnumck]?(?:g|mol|eq|val|s|bq|ci|l|m)|ft|in|cfu|mpn)[23]?/\d* ?[a-z]+[23]?\b.*"
    r"|pp[mbt]|[cm]m|ft|feet|inch(?:es)?|met(?:er|re)s?|°[cf]|%|‰|per ?mil"
)
_SPELLINGS = {
    "\u03bc": "u", "milligrams?": "mg", "micrograms?": "ug", " per ": "/", "lit(re|er)|dm3": "l",
    r"\bsec\b": "s", "[ .·*]([a-z]+)-1": r"/\1", " ?/ ?": "/", "^(ppm|g/m3)": "mg/l", "^(ppb|mg/m3)": "ug/l",
    "^cfs": "ft3/s", "^deg ?": "°", " as ": " ",
}  # fmt: skip


def is_unit(text: str) -> bool:
    """Say whether a cell is the unit of a concentration, a flow, a length or a temperature."""
    return _UNIT.fullmatch(_spelt(text)) is not None


def differing(units: Sequence[str]) -> tuple[str, str] | None:
    """Return two units that differ. "mg/l" may be "mg/l as N", but "mg/l as NO3" is not."""
    parts = {unit: _spelt(unit).split() for unit in units}
    longest = max(units, key=lambda unit: len(parts[unit]), default="")
    for unit in units:
        if parts[unit] != parts[longest][: len(parts[unit])]:
            first, second = sorted((longest, unit), key=units.index)
            return first, second
    return None


def _spelt(unit: str) -> str:
    unit = tidy(unit.replace("¹", "1").replace("³", "3")).casefold().replace("\u2212", "-").replace("^", "")
    for old, new in _SPELLINGS.items():
        unit = re.sub(old, new, unit)
    return unit
