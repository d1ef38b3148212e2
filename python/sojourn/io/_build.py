"""From the plain values of a case file to the objects that type hints ask for."""

import dataclasses
import datetime
import difflib
import os
import re
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn._base.errors import InputError, suggest
from sojourn._base.metadata import BY_COLUMN
from sojourn._base.parameters import Formula, Linear
from sojourn._base.state import State
from sojourn._chemistry.isotope import Isotope
from sojourn.io._hints import Keyword, alternatives, is_class, keywords, nested_keys, origin, tag
from sojourn.io._names import matches, unit_in
from sojourn.io._table import read_table

_WORDING: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    datetime.date: "a date",
    os.PathLike: "a path in quotes",
    State: "the path of a state file",
    Mapping: "a table",
    Iterable: "a list",
}

# Where several classes may stand, a table without a type is one of these only if it has this key.
_TELLING_KEYS: dict[type, str] = {Formula: "formula", Isotope: "fractionation"}
_VARIED = {"fit": "fit.parameters", "sweep": "sweep.grid"}  # where these commands name a model's keys


class Builder:
    """Builds the objects of one case file. `place` is always the dotted path of the value in hand.

    Only the classes that a hint names are ever called, so a case file cannot run code of its own.
    """

    def __init__(self, path: Path, texts: set[str]) -> None:
        self.texts = texts  # all that may be the name of a column
        self.folder = path.parent
        self.inputs = [path]  # every file that the case names, which no output may replace
        self.homes: dict[str, str] = {}  # for a misplaced key, the table in which it belongs

    def value(self, hint: Any, value: Any, place: str) -> Any:
        """Return `value` as the type that `hint` asks for."""
        if hint in (Any, object):
            return value
        members = alternatives(hint)
        if pd.DataFrame in members:
            return self.table({"path": value} if isinstance(value, str) else value, place)
        if isinstance(value, dict):
            return self._table(members, value, place)
        if isinstance(value, list):
            return self._list(members, value, place)
        if isinstance(value, str):
            return self._text(members, value, place)
        if isinstance(value, bool):
            fits = bool in members
        elif isinstance(value, int | float):
            if int in members and (isinstance(value, int) or (value.is_integer() and float not in members)):
                return int(value)
            fits = float in members
        else:
            fits = isinstance(value, datetime.date) and any(
                m in (datetime.date, type(value)) for m in members
            )
        if fits or value in _literals(members):
            return value
        raise _mismatch(members, value, place)

    def arguments(
        self, target: Callable[..., Any], table: Any, place: str, given: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return the keyword arguments for `target`, but for those that the caller has `given`."""
        known = {name: keyword for name, keyword in keywords(target).items() if name not in given}
        return self._arguments(known, table, place)

    def table(self, options: Any, place: str) -> pd.DataFrame:
        """Read the file that a table of `read_table`'s keywords describes."""
        frame = self.respell(call(read_table, self.arguments(read_table, options, place), place))
        # A model takes unnamed row numbers beside a column of dates for an oversight.
        return frame.rename_axis("row") if options.get("time") is False else frame

    def respell(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a table whose columns are spelt as the case spells them, if only case or spaces differ."""
        names, spelling = list(frame.columns), {}
        for text in sorted(self.texts.difference(names)):
            found = matches(text, names)
            if len(found) == 1 and names[found[0]] not in self.texts:
                spelling[names[found[0]]] = text
        if spelling:
            units = {name: unit_in(name) for name in spelling if unit_in(name)} | frame.attrs.get("units", {})
            frame = frame.rename(columns=spelling)
            frame.attrs["units"] = units
            for key in frame.attrs.keys() & BY_COLUMN:
                frame.attrs[key] = {spelling.get(name, name): one for name, one in frame.attrs[key].items()}
        return frame

    def file(self, name: str) -> Path:
        """Return the path of an input. Backslashes separate folders on every system."""
        if re.match(r"\w\w+://", name):
            raise InputError(
                f"{name} is an address, and a case reads only files. Download it, and give its path."
            )
        path = self.folder / name.replace("\\", "/")
        self.inputs.append(path)
        return path

    def check_keys(
        self, table: Any, known: Collection[str], place: str, below: Mapping[str, str] | None = None
    ) -> None:
        """Refuse a key that is not `known`, and say what was probably meant or where it belongs."""
        if not isinstance(table, dict):
            raise _mismatch([dict], table, place)
        for key in table:
            if key in known:
                continue
            advice = suggest(key, known)
            home = self.homes.get(key)
            if below and key in below and (place, home) != ("model", "run"):
                home = _join(place, below[key])
            if home == "model":
                home = _VARIED.get(place, home)
            if home is not None and home != place:
                where = f"under [{home}]" if home else "at the top of the file, above every [table]"
                advice = f"It belongs {where}." + (f" Or: {advice}" if advice.endswith("?") else "")
            raise InputError(f"{f'[{place}]' if place else 'A case file'} has no key {key!r}. {advice}")

    def _arguments(self, known: Mapping[str, Keyword], table: Any, place: str) -> dict[str, Any]:
        if not isinstance(table, dict) or not table.keys() <= known.keys():
            self.check_keys(table, known, place, nested_keys(known))
        for name in known:
            self.homes.setdefault(name, place)
        built = {name: self.value(known[name].hint, item, _join(place, name)) for name, item in table.items()}
        for name, keyword in known.items():
            if keyword.required and name not in table:
                raise InputError(f"[{place}] lacks the key {name!r}. Add it.")
        return built

    def _text(self, members: list[Any], text: str, place: str) -> Any:
        if any(issubclass(origin(member), os.PathLike) for member in members):
            return self.file(text)
        # Where text is allowed, "none" may be meant as text, but not for a date or a parameter.
        if (
            type(None) in members
            and text.lower() == "none"
            and (str not in members or datetime.date in members or Linear in members)
        ):
            return None
        if str in members or text in _literals(members):
            return text
        if State in members:
            return State.load(self.file(text))
        for member in members:
            if is_class(member) and hasattr(member, "preset"):
                return call(member.preset, {}, place, text)
        if _literals(members):
            raise InputError(f"{place} cannot be {text!r}. {suggest(text, _literals(members))}")
        raise _mismatch(members, text, place)

    def _list(self, members: list[Any], items: list[Any], place: str) -> Any:
        for member in members:
            if not issubclass(origin(member), Iterable) or issubclass(origin(member), str | Mapping):
                continue
            hints = typing.get_args(member) or (Any, ...)
            if origin(member).__name__ == "ndarray":
                hints = (float, ...)
            if origin(member) is not tuple or hints[-1] is ...:
                hints = hints[:1] * len(items)
            if len(hints) != len(items):
                raise InputError(f"{place} must be a list of {len(hints)} values, but it has {len(items)}.")
            built = [self.value(hints[i], item, f"{place}[{i}]") for i, item in enumerate(items)]
            return tuple(built) if origin(member) is tuple else built
        raise _mismatch(members, items, place)

    def _table(self, members: list[Any], table: dict[str, Any], place: str) -> Any:
        classes = {tag(member): member for member in members if is_class(member) and member is not State}
        mapping = next((member for member in members if issubclass(origin(member), Mapping)), None)
        # Where a class or a mapping of names may stand, any one field of the class shows that it is meant.
        fields = {"type", "preset", *(name for kind in classes.values() for name in keywords(kind))}
        if mapping is not None and not (classes and fields & table.keys()):
            hint = (typing.get_args(mapping) or (str, Any))[1]
            return {key: self.value(hint, item, _join(place, key)) for key, item in table.items()}
        if not classes:
            raise _mismatch(members, table, place)
        table = dict(table)
        if "type" in table:
            name = table.pop("type")
            if not isinstance(name, str) or name not in classes:
                raise InputError(f"{place}.type cannot be {name!r}. {suggest(name, classes)}")
            return self.instance(classes[name], table, place)
        makers = [key for key in table if key == "preset" or key.startswith("from_")]
        kinds = [kind for kind in classes.values() if any(hasattr(kind, maker) for maker in makers)]
        kinds = kinds or [kind for kind in classes.values() if _is_told(kind, table)]
        kinds = kinds or [kind for kind in classes.values() if kind not in _TELLING_KEYS]
        if len(kinds) > 1:
            raise no_type(table, classes, place)
        return self.instance(kinds[0], table, place)

    def instance(self, kind: Any, table: dict[str, Any], place: str) -> Any:
        """Return a dataclass from its fields, from a preset and overrides, or from a ``from_`` method."""
        known = keywords(kind)
        if kind is Formula and "formula" in table:
            known = dict.fromkeys(table, Keyword(float, False)) | known
        makers = [name for name in dir(kind) if name.startswith("from_") and name in table]
        if makers:
            maker, inner = getattr(kind, makers[0]), _join(place, makers[0])
            if len(table) > 1:
                raise InputError(f"{inner} must be the only key of [{place}]. Move the others into it.")
            return call(maker, self.arguments(maker, table[makers[0]], inner), inner)
        if "preset" in table and hasattr(kind, "preset"):
            # A preset converts itself to the units that it is asked for. Other keys replace its values.
            units = {key: keyword for key, keyword in keywords(kind.preset).items() if not keyword.required}
            asked = self._arguments(units, {key: table[key] for key in units if key in table}, place)
            base = call(kind.preset, asked, place, self.value(str, table["preset"], f"{place}.preset"))
            optional = {name: Keyword(keyword.hint, False) for name, keyword in known.items()}
            overrides = {key: item for key, item in table.items() if key not in ("preset", *units)}
            return call(dataclasses.replace, self._arguments(optional, overrides, place), place, base)
        for key in table.keys() - known.keys():
            if hasattr(kind, f"from_{key}"):
                raise InputError(
                    f"[{place}] has no key {key!r}. Put its keys inside from_{key} = {{ {key} = ... }}."
                )
        return call(kind, self._arguments(known, table, place), place)


def call(target: Callable[..., Any], arguments: Mapping[str, Any], place: str, *first: Any) -> Any:
    """Call `target`, and name the table in any InputError."""
    try:
        return target(*first, **arguments)
    except InputError as error:
        raise InputError(f"[{place}] {error}") from None


def no_type(table: Mapping[str, Any], choices: Iterable[str], place: str) -> InputError:
    """Return the error for a table that does not say which class it is."""
    misspelt = [key for key in table if suggest(key, ["type"]).endswith("?")]
    advice = f"Did you mean 'type' for {misspelt[0]!r}?" if misspelt else suggest("", choices)
    return InputError(f"[{place}] lacks the key 'type'. {advice}")


def _is_told(kind: type, table: Mapping[str, Any]) -> bool:
    """Say whether a table has the key that marks this class, or a misspelling of it."""
    return kind in _TELLING_KEYS and bool(difflib.get_close_matches(_TELLING_KEYS[kind], table, cutoff=0.8))


def _join(place: str, key: str) -> str:
    return f"{place}.{key}" if place else key


def _literals(members: list[Any]) -> list[Any]:
    return [value for m in members if typing.get_origin(m) is typing.Literal for value in typing.get_args(m)]


def _mismatch(members: list[Any], value: Any, place: str) -> InputError:
    wanted = [repr(literal) for literal in _literals(members)]
    for member in members:
        kind = Mapping if is_class(member) and member is not State else origin(member)
        wanted += [wording for known, wording in _WORDING.items() if issubclass(kind, known)][:1]
    if type(None) in members and str not in members:
        wanted.append('"none"')
    remedy = ""
    if isinstance(value, str) and (float in members or int in members or bool in members):
        remedy = " Write a number, true or false without quotes, and decimals with a point."
    elif isinstance(value, str) and value in map(tag, filter(is_class, members)):
        remedy = f' Write {{ type = "{value}" }}.'
    elif "a list" in wanted:
        tables = isinstance(value, dict)
        remedy = (
            " Head each table of a list with [[double brackets]]." if tables else " Put a list in [brackets]."
        )
    found = "a table" if isinstance(value, dict) else "a list" if isinstance(value, list) else repr(value)
    if not wanted:
        return InputError(f"{place} cannot be set in a case file. Remove it, or build the model in Python.")
    return InputError(f"{place} must be {' or '.join(dict.fromkeys(wanted))}, but it is {found}.{remedy}")
