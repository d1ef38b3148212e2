"""The names of columns, and what they say about time."""

import re
import unicodedata
from collections.abc import Sequence
from typing import TypeAlias

from sojourn._base.errors import InputError, loose, suggest
from sojourn._base.metadata import count_named

Column: TypeAlias = str | int  # a name, or a position that counts from 1

_UNIT = re.compile(r"(.*?\S)\s*\[([^\[\]]*)\]")
_ASIDE = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\))$")

# In English, German, Dutch, French, Spanish, Italian and Portuguese.
_PARTS = {
    "year": "year yr yyyy yy jahr jaar annee an ano anno",
    "month": "month mon mnth mo mm monat maand mois mes mese",
    "day": "day dd dy tag dag jour dia giorno",
    "day of year": "doy jday yday dayofyear julianday",
    "hour": "hour hr hh hhmm stunde uur heure hora ora",
    "minute": "minute min mi mn minuut minuto",
    "second": "second sec ss sekunde seconde segundo",
}
_PART = {word: part for part, words in _PARTS.items() for word in words.split()}
_DATE = re.compile(r"\b(date|dates|datetime|datum|fecha|data|dato|yyyymm\w*)\b")
_TIME = re.compile(r"\b(time|times|timestamp|zeit|uhrzeit|zeitstempel|tijd|temps|tiempo|tempo)\b")
_ZONE = re.compile(r"\b(tz|zone|datum cd)\b|(time|zeit|tijd|tids) ?zone?|\b(utc|gmt) ?offset")
_ELAPSED = ("t", "elapsed", "step", "days", "hours", "minutes", "seconds")
_START = re.compile(r"\b(start|begin|from|beginn|von|debut|inicio)\b")


def split_unit(name: str) -> tuple[str, str]:
    """Return ``("J", "mm/h")`` for ``"J [mm/h]"``, with single spaces."""
    name = " ".join(name.split())
    found = _UNIT.fullmatch(name)
    return (found[1], found[2].strip()) if found else (name, "")


def unit_in(name: str) -> str:
    """Return what stands in round or square brackets at the end of a name."""
    found = _ASIDE.search(name)
    return found[1][1:-1] if found else ""


def time_unit_of(name: str, unit: str) -> str | None:
    """Return what a column of times counts, from its unit or else its name: "hours" for ``time_h``."""
    unit = (unit or unit_in(name)).strip()
    since = re.fullmatch(r"(\w+) since (.+)", unit or name)
    if since and count_named(since[1]):
        return f"{count_named(since[1])} since {since[2]}" if since[2][0].isdigit() else count_named(since[1])
    if unit:
        return count_named(unit.split()[0].rstrip("."))  # as in "hrs." and "hours after the dose"
    parts = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).split()
    if len(parts) > 1 and parts[-1] in ("s", "h", "d"):  # one letter is a unit only after another word
        return count_named(parts[-1])
    units = (count_named(word) for word in parts if len(word) > 1)
    return next(filter(None, units), None)


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Return where `name` is: as it is written, or else but for spaces and case, or else but for a unit."""
    for form in (str, loose, lambda text: loose(_ASIDE.sub("", text.strip()))):
        # Two different units are two different columns.
        found = [i for i, other in enumerate(names) if form(other) == form(name) and _same_unit(name, other)]
        if found:
            return found
    return []


def position(option: str, name: Column, names: Sequence[str]) -> int:
    """Return where the one column called `name` is. `option` is the argument that asks for it."""
    if isinstance(name, int):
        if not 1 <= name <= len(names):
            raise InputError(f"{option} asks for column {name}. Positions run from 1 to {len(names)}.")
        return name - 1
    found = matches(name, names)
    if not found:
        raise InputError(f"{option} asks for column {name!r}, which is not there. {suggest(name, names)}")
    if len(found) > 1:
        remedies = {"columns": f"columns={{{name!r}: {found[0] + 1}}}", "time": f"time={found[0] + 1}"}
        by_place = (
            f"Choose one by its position, as in {remedies[option]}, or give" if option in remedies else "Give"
        )
        raise InputError(
            f"{option} asks for column {name!r}, but columns {found[0] + 1} and {found[1] + 1} both have "
            f"that name. {by_place} each column a name of its own with names=[...]."
        )
    return found[0]


def part_of_date(name: str) -> str | None:
    """Return "year", "month" and so on, if that is what a column is called."""
    return _PART.get(words(_ASIDE.sub("", name)).replace(" ", ""))


def says_date(name: str) -> bool:
    """Say whether a name promises dates."""
    return _DATE.search(words(name)) is not None


def says_time(name: str) -> bool:
    """Say whether a name promises dates or times."""
    return says_date(name) or _TIME.search(words(name)) is not None


def says_zone(name: str) -> bool:
    """Say whether a name promises a time zone."""
    return _ZONE.search(words(name)) is not None


def counts_time(name: str) -> bool:
    """Say whether a name promises a count of some unit of time."""
    return part_of_date(name) is not None or words(_ASIDE.sub("", name)) in _ELAPSED


def says_start(name: str) -> bool:
    """Say whether a name marks the start of an interval."""
    return _START.search(words(name)) is not None


def words(text: str) -> str:
    """Return the words of a text in lower case, without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", plain.casefold()))


def _same_unit(name: str, other: str) -> bool:
    first, second = loose(unit_in(name)), loose(unit_in(other))
    return not (first and second) or first == second
