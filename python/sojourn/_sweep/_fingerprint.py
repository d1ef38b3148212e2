"""Digests of a sweep's inputs that are the same in every process, so that a folder can recognise them."""

import collections
import dataclasses
import datetime
import functools
import hashlib
import inspect
import numbers
import os
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.dotted import is_instance
from sojourn._sweep import _hidden
from sojourn._sweep._hidden import INSTALLED, PLAIN_ATTRIBUTES, OpaqueError

_BY_TEXT = (str, bytes, bool, type(None), datetime.date, datetime.timedelta, range, os.PathLike)
_PLAIN = (float, int, str, type(None))
_BY_NAME = (type, types.ModuleType, types.BuiltinFunctionType, np.ufunc)
# Folders of format 1 digest these fields even at their defaults, so the list can never change.
_ALWAYS_DIGESTED = {
    "_ages.Ages": ("quantiles", "younger_than", "at", "leaving", "entering", "grid"),
    "_chemistry.Schedule": ("dates",),
    "_chemistry.Solute": ("partition",),
    "_base.SpinUp": ("period",),
    "biofilter.Parameters": ("selection", "solutes"),
    "heist.Parameters": ("chemicals",),
    "heist.Theory": ("chemical",),
    "network.Junction": ("concentrations",),
    "network.Parameters": ("links", "areas", "spills"),
    "prepare._Transfer": ("rates", "concentrations", "samples"),
    "prepare.Join": ("steps",),
    "richards.Feddes": ("density",),
    "richards.Parameters": ("roots", "solutes"),
    "sas.Parameters": ("solutes",),
}


def fingerprint(value: Any) -> str:
    """Return a digest of what `value` holds. A function counts with its code and the values that it names.

    Raises
    ------
    OpaqueError
        If there is any part that cannot be seen into.
    """
    try:
        return _digest(_Walk().pieces(value, ()))
    except RecursionError:
        raise OpaqueError("objects that are nested too deeply") from None


def _digest(pieces: Iterable[str | bytes]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()


class _Walk:
    """Takes a value apart: its outline, and then a digest of anything that is hidden from that."""

    def __init__(self, deep: bool = True) -> None:
        self._deep = deep
        # Each object is kept with its digest, so that no other can take its id.
        self._known: dict[int, tuple[Any, str]] = {}

    def pieces(self, value: Any, holders: tuple[int, ...]) -> Iterator[str | bytes]:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if isinstance(value, _BY_TEXT):
            yield repr(value)
        elif isinstance(value, numbers.Number | np.generic):
            yield str(int(value) if isinstance(value, float) and value.is_integer() else value)
        elif id(value) in holders:
            yield "itself"
        else:
            yield from self._outline(value, (*holders, id(value)))
            if self._deep and (hidden := self._hidden_digest(value)):
                yield hidden

    def _outline(self, value: Any, holders: tuple[int, ...]) -> Iterator[str | bytes]:
        if isinstance(value, _BY_NAME):
            yield value.__name__
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            yield str(value.shape)
            yield np.asarray(value, dtype="<f8" if value.dtype.kind == "f" else "<i8").tobytes()
        elif isinstance(value, set | frozenset):
            yield str(sorted(_digest(self.pieces(item, holders)) for item in value))
        else:
            parts = _parts(value)
            if parts is None:
                parts = _object_parts(value)
            yield f"{type(value).__name__} of {len(parts)}"
            # The outline has the code of a library that is installed in an unusual place. That will do.
            walk = _Walk(deep=False) if _is_outlined_library(value) else self
            for part in parts:
                yield from walk.pieces(part, holders)

    def _hidden_digest(self, value: Any) -> str:
        if type(value) in (tuple, list, dict, np.ndarray):
            return ""
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            parts = _hidden_parts(value)
            self._known[id(value)] = value, _digest(self.pieces(parts, ())) if parts else ""
        return self._known[id(value)][1]


def _hidden_parts(value: Any) -> list[Any]:
    if isinstance(value, _BY_NAME):
        return _hidden.of_named(value)
    if isinstance(value, types.FunctionType):
        if _is_outlined_library(value):
            return _captured(value)
        return [] if _in_library(value) else _hidden.of_function(value)
    if _is_distribution(value):
        return _hidden.of_distribution(value)
    found = [type(value)] if _hidden.of_class(type(value)) else []
    if isinstance(value, np.ma.MaskedArray):
        return [*found, np.ma.getmaskarray(value)]
    if isinstance(value, collections.defaultdict):
        return [*found, value.default_factory]
    if not isinstance(value, set | frozenset | np.ndarray) and _parts(value) is None:
        return [*found, *_hidden.of_object(value)]
    # A container of the user's own may have attributes besides its items or its fields.
    return [*found, _other_attributes(value)] if found else []


def _other_attributes(value: Any) -> list[Any]:
    fields = {one.name for one in dataclasses.fields(value) if one.init} if is_instance(value) else set()
    return [
        (name, item)
        for name, item in getattr(value, "__dict__", {}).items()
        if name not in fields and not isinstance(getattr(type(value), name, None), functools.cached_property)
    ]


def _parts(value: Any) -> list[Any] | None:
    """Return the parts of a value of a kind that is known, or else None."""
    if isinstance(value, pd.DataFrame):
        return [value.index, *((name, column.to_numpy()) for name, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index, value.to_numpy()]
    if isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [str(getattr(value, "tz", None)), value.as_unit("us").asi8]
    if isinstance(value, pd.Index):
        return [value.to_numpy()]
    if isinstance(value, pd.Period):
        return [repr(value)]
    if isinstance(value, np.ndarray):
        return [value.shape, *value.ravel().tolist()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if dataclasses.is_dataclass(value):
        fields = [field for field in dataclasses.fields(value) if field.init and _counts(value, field)]
        also = value._also_digested() if hasattr(type(value), "_also_digested") else []  # type: ignore[union-attr]
        return [(field.name, getattr(value, field.name)) for field in fields] + also
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    return None


def _is_distribution(value: Any) -> bool:
    """Say whether a value is a frozen SciPy distribution."""
    return hasattr(value, "dist") and hasattr(value, "kwds")


def _object_parts(value: Any) -> list[Any]:
    if _is_distribution(value):
        return [value.dist.name, value.args, value.kwds, getattr(value.dist, "_histogram", None)]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    attributes = getattr(value, "__dict__", {})
    module = type(value).__module__
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    if module == "builtins" or file.startswith(INSTALLED):
        return [(name, item) for name, item in attributes.items() if isinstance(item, PLAIN_ATTRIBUTES)]
    return [attributes, *([type(value).__call__] if callable(value) else [])]


def _counts(holder: object, field: dataclasses.Field[Any]) -> bool:
    """Say whether a field is digested. One at its default is not, so that a later version may add some."""
    if not field.metadata.get("digested", True):  # a released constructor has begun to fill it in
        return False
    value = getattr(holder, field.name)
    default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    if isinstance(value, _PLAIN) or isinstance(default, _PLAIN) or default is dataclasses.MISSING:
        return not (isinstance(value, _PLAIN) and value == field.default)
    owner = next(kind for kind in type(holder).__mro__ if field.name in inspect.get_annotations(kind))
    package, _, module = owner.__module__.partition(".")
    always = _ALWAYS_DIGESTED.get(f"{module.partition('.')[0]}.{owner.__name__}", ())
    return package != "sojourn" or field.name in always or _outline_of(value) != _outline_of(default)


def _outline_of(value: Any) -> str:
    return _digest(_Walk(deep=False).pieces(value, ()))


def _function_parts(function: types.FunctionType) -> list[Any]:
    captured, space = _captured(function), function.__globals__
    if _in_library(function):
        return [function.__module__, function.__qualname__, captured]
    read = (step.argval for step in _hidden.instructions(function.__code__) if step.opname == "LOAD_GLOBAL")
    named = {name: space[name] for name in read if name in space}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, captured, named]


def _in_library(function: types.FunctionType) -> bool:
    """Say whether a function is installed. Its name then stands for it, and for the library behind it."""
    own = str(function.__module__).partition(".")[0] == "sojourn"
    return own or function.__code__.co_filename.startswith(INSTALLED)


def _is_outlined_library(value: Any) -> bool:
    """Say whether a value is a function that is installed outside this Python, as with ``pip --user``."""
    if not isinstance(value, types.FunctionType) or _in_library(value):
        return False
    return _hidden.is_library_file(value.__code__.co_filename)


def _captured(function: types.FunctionType) -> list[Any]:
    return [_contents(cell) for cell in function.__closure__ or ()]


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
