"""Columns that say something about the values in another: their unit, or that they lie beyond a limit."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, warn
from sojourn.io._names import words
from sojourn.io._numbers import is_number, tidy
from sojourn.io._unit_names import differing, is_unit

_SAMPLE = 50  # distinct cells that show what a column holds
_UNIT_NAME = re.compile(r"\b(units?|einheit|eenheid|unite|unidad)$")
_LIMIT_NAME = re.compile(r"limit|grenze|grens|\b(lo[dqr]|m?dl|rl|rpt lev)\b")
_REMARK_NAME = "remark|merkung|rmk|flag|qual|detect|cens|condition|sign|zeichen|operator|status|comment|note"
_COMMON_WORDS = {"cd", "code", "id", "measure", "no", "text", "va", "value"}  # they link no two names
_BELOW_LIMIT = (
    r"< ?[a-z]+|b[dq]l|(not?n?|un)[- ]?detect\w*( at .*)?|unter .*grenze|nicht nach\w+"
    r"|.*\bbelow\b.*\b(detection( limit| level)?|lo[dq]|m?dl|rl)"
)
# The sign that a remark stands for, by the name of its column and its own text. ND is also a state.
_SIGNS = (
    ("", "<=?|≤|&lt;", "<"),
    ("", ">=?|≥|&gt;", ">"),
    (_REMARK_NAME, rf"{_BELOW_LIMIT}|n\.?[dn]\.?|lt|less than|.*\bbelow\b.*\b(limit|level)", "<"),
    (_REMARK_NAME, r"> ?[a-z]+|greater than|.*\babove\b.*\blimit", ">"),
    ("qualifier|remark", "uj?", "<"),
    ("censored|non ?detect", "true|y|yes", "<"),
    ("^detect(ed| flag)?$", "false|n|no", "<"),
)


@dataclass(frozen=True)
class Qualifiers:
    """Which column qualifies which, among those of a file. Columns go by their positions."""

    columns: Sequence[pd.Series]
    names: Sequence[str]
    free: Sequence[int]  # those that hold neither the time nor the names of a long table
    chosen: Collection[int]  # those by which the user has chosen rows
    values: int | None  # the column of values of a long table
    converted: Callable[[int], pd.Series]

    def with_remarks(self, i: int, kept: Collection[int]) -> pd.Series:
        """Return a column, with ``<0.05`` where a remark that is not `kept` says that 0.05 is a limit."""
        values = self.converted(i)
        for remarks in self._remarks.get(i, ()):
            signs, texts = self._signs[remarks], self.columns[remarks]
            rows = signs.notna().to_numpy()
            line, text = next(texts[rows].items())
            found = f"Column {self.names[remarks]!r} holds {str(text)!r} on line {line}"
            several = self.values is None and len(self._numeric) > len(self._limits) + 1
            if several and re.fullmatch("comments?|notes?", words(self.names[remarks])):
                warn(f"{found}, but not which value it means. Write that value like '<0.05'.")
            elif remarks in kept:
                warn(
                    f"{found}, so {self.names[i]!r} is no measurement there. Leave the remarks out with "
                    "columns=[...], and such values become text like '<0.05'."
                )
            else:
                limit = self._limit_of(i)
                limits, values = values if limit is None else self.converted(limit), values.astype(object)
                values[rows] = list(map(_bounded, signs[rows], values[rows], limits[rows]))
        return values

    def unit_of(self, i: int, variable: str, rows: Any) -> str:
        """Return the unit of some rows of a long table, or refuse them if they are in several."""
        found = self._units_in(i, rows)
        if pair := differing(found):
            raise InputError(self._mixed(i, variable, pair))
        return found[0] if found else ""

    def warn_of_units(self, i: int, kept: Collection[int]) -> None:
        """Warn of a column in several units, unless a `kept` column of labels tells the variables apart."""
        if pair := differing(self._units_in(i, slice(None))):
            units = self.columns[self._units[i][0]]
            for other in set(kept).intersection(self._texts).difference(self._units[i]):
                counts = units.groupby(self.columns[other]).nunique()
                is_label = len(counts) < len(units) or units.is_unique  # and not a sample's number
                if is_label and counts.max() == 1 and counts.sum() > 1:
                    return
            warn(self._mixed(i, self.names[i], pair))

    def _mixed(self, i: int, variable: str, pair: tuple[str, str]) -> str:
        return (
            f"{variable!r} is in both {pair[0]} and {pair[1]}. Choose one with "
            f"select={{{self.names[self._units[i][0]]!r}: ...}}, or convert the values."
        )

    def _units_in(self, i: int, rows: Any) -> list[str]:
        if i not in self._units:
            return []
        known = self.columns[i].iloc[rows].notna()
        units = [self.columns[self._units[i][0]].iloc[rows][known]]
        for remarks in self._remarks.get(i, ()):  # a limit that stands in for a value has its own unit
            own = self._units.get(self._limit_of(i), self._units[i])[0]
            units.append(self.columns[own].iloc[rows][~known & self._signs[remarks].iloc[rows].notna()])
        return list(dict.fromkeys(tidy(str(unit)) for part in units for unit in part.dropna().unique()))

    @cached_property
    def _texts(self) -> dict[int, list[Any]]:
        """The distinct cells of each column that holds no numbers."""
        texts = {}
        for i in self.free:
            if i != self.values and self.columns[i].dtype.kind in "Ob":
                cells = list(self.columns[i].dropna().unique())
                if cells and not _most(cells, lambda cell: is_number(cell.lstrip("<> "))):
                    texts[i] = cells
        return texts

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns of numbers. One is empty if nothing was detected, but so are remarks if all was."""
        others = {*self._texts, *self.chosen} - {self.values}
        return [
            i
            for i in self.free
            if i not in others
            and (
                i == self.values
                or self.columns[i].count()
                or words(self.names[i]).endswith(("value", "result"))
            )
        ]

    @cached_property
    def _limits(self) -> list[int]:
        return [i for i in self._numeric if i != self.values and _LIMIT_NAME.search(_words(self.names[i]))]

    def _limit_of(self, i: int) -> Any:
        """Return the column of limits that goes with a column of values, or None."""
        return self._by_owner(self._limits, False, with_limits=False).get(i, [None])[0]

    @cached_property
    def _units(self) -> dict[int, list[int]]:
        # Beside two units that are known, a column may hold any number of others.
        found = [
            i
            for i, cells in self._texts.items()
            if _most(cells, is_unit) or sum(is_unit(str(cell)) for cell in cells[:_SAMPLE]) > 1
        ]
        if self.values is not None:
            found += [i for i in self._texts if i not in found and _UNIT_NAME.search(words(self.names[i]))]
        return self._by_owner(found, False, with_limits=True)

    @cached_property
    def _signs(self) -> dict[int, pd.Series]:
        """For each column of remarks, "<" or ">" on the rows that have such a remark."""
        found = {}
        for i, cells in self._texts.items():
            rules = [rule for name, *rule in _SIGNS if re.search(name, _words(self.names[i]))]
            if self.values is not None:  # a long table has no other column of results
                rules.append([_BELOW_LIMIT, "<"])
            # Free comments may hold any number of other texts before a remark.
            has_remarks = re.search(_REMARK_NAME, _words(self.names[i]))
            signs = {
                cell: sign
                for cell in (cells if has_remarks else cells[:_SAMPLE])
                for text, sign in rules
                if re.fullmatch(text, tidy(str(cell)).casefold())
            }
            asked_for = i in self.chosen and self.columns[i].nunique(dropna=False) == 1
            if signs and not asked_for:
                found[i] = self.columns[i].map(signs)
        return found

    @cached_property
    def _remarks(self) -> dict[int, list[int]]:
        # Between two columns of numbers, a remark is that of the next, unless the table ends with one.
        before = bool(self._signs) and self.free[-1] in self._numeric
        return self._by_owner(list(self._signs), before, with_limits=False)

    def _by_owner(self, found: list[int], before: bool, with_limits: bool) -> dict[int, list[int]]:
        """Give each column that was `found` to the numbers with the likest name, or else to the nearest."""
        owners = [i for i in self._numeric if with_limits or i not in self._limits] if found else []
        parts = {i: set(_words(self.names[i]).split()) - _COMMON_WORDS for i in (*found, *owners)}

        def likeness(i: int, owner: int) -> tuple[int, ...]:
            shared = parts[i] & parts[owner]
            by_name = len(shared), -len(parts[i] ^ parts[owner]) if shared else 0
            return (
                *by_name,
                owner == self.values,
                owner not in self._limits,
                -abs(owner - i),
                (owner > i) == before,
            )

        owned: dict[int, list[int]] = {}
        for i in found if owners else ():
            owned.setdefault(max(owners, key=lambda owner: likeness(i, owner)), []).append(i)
        return {
            owner: sorted(own, key=lambda i: likeness(i, owner)[:2], reverse=True)
            for owner, own in owned.items()
        }


def _words(name: str) -> str:
    """Return the words of a name, also of one like ResultMeasureValue or r00940."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z]|\d{3})", " ", name))


def _most(cells: list[Any], test: Callable[[str], bool]) -> bool:
    return bool(np.mean([test(tidy(str(cell))) for cell in cells[:_SAMPLE]]) >= 0.5)


def _bounded(sign: str, value: Any, limit: Any) -> str:
    """Return a value as it would stand in one cell with its remark. A gap or a zero is not its limit."""
    if isinstance(value, str):
        return value
    known = (one for one in (value, limit) if not isinstance(one, str) and abs(one) > 0)
    return next((f"{sign}{one:.15g}" for one in known), f"{sign}limit")
