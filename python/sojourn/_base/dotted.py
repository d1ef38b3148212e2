"""Parameters of nested frozen dataclasses, mappings and tuples, by names such as ``"outflows.Q.k"``."""

import dataclasses
import numbers
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sojourn._base.errors import InputError, suggest
from sojourn._base.parameters import Formula

T = TypeVar("T")
_Path = tuple[str, ...]


def get(model: object, name: str) -> Any:
    """Return the value that `name` stands for."""
    for key in _path(model, name):
        model = _parts(model)[key]
    return model


def replace(model: T, values: Mapping[str, Any]) -> T:
    """Return a copy with new `values`. Each part is rebuilt once, so only their combination is checked."""
    return setter(model, list(values))(list(values.values()))


def setter(model: T, names: Sequence[str]) -> Callable[[Sequence[Any]], T]:
    """Find `names` once, and return the function that does `replace` with a value for each."""
    paths = {name: _path(model, name) for name in names}
    for name, path in paths.items():
        for outer, start in paths.items():
            if outer != name and path[: len(start)] == start:
                raise InputError(f"{name!r} is a part of {outer!r}. Set only one of them.")
    return _rebuilder(model, {paths[name]: place for place, name in enumerate(names)})


def numeric(model: object) -> dict[str, float]:
    """Return every number in a model, by its dotted name."""
    return {name: value for name, value in walk(model) if is_number(value)}


def is_number(value: Any) -> bool:
    """Say whether a value is one real number. True and False are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_instance(value: object) -> bool:
    """Say whether a value is an instance of a dataclass."""
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _parts(node: Any) -> dict[str, Any]:
    if isinstance(node, Formula):
        return {"formula": node.formula, **node.coefficients}
    if is_instance(node):
        return {field.name: getattr(node, field.name) for field in dataclasses.fields(node) if field.init}
    if isinstance(node, Mapping):
        return {str(key): item for key, item in node.items()}
    if isinstance(node, tuple) and hasattr(node, "_fields"):
        return dict(zip(node._fields, node, strict=True))
    if type(node) in (tuple, list) or (isinstance(node, np.ndarray) and node.ndim == 1):
        return {str(position): item for position, item in enumerate(node)}
    return {}


def walk(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every part of a model, at every depth, with its dotted name."""
    for key, item in _parts(node).items():
        yield prefix + key, item
        yield from walk(item, f"{prefix}{key}.")


def _path(model: object, name: str) -> _Path:
    if not isinstance(name, str):
        raise InputError(f"A parameter's name must be text such as 'outflows.Q.k', but it is {name!r}.")
    path = _find(model, name)
    if path is None:
        raise InputError(f"The model has no parameter {name!r}. {_advice(model, name)}")
    return path


def _find(node: Any, name: str) -> _Path | None:
    """Split a name into keys. The user's own keys may hold dots, as in ``"solutes.PM2.5.decay"``."""
    parts = _parts(node)
    if name in parts:
        return (name,)
    for key, item in parts.items():
        if name.startswith(f"{key}.") and (rest := _find(item, name[len(key) + 1 :])):
            return (key, *rest)
    return None


def _advice(model: object, name: str) -> str:
    everything = dict(walk(model))
    settable = [key for key, value in everything.items() if is_number(value) or value is None]
    holder = max((key for key in everything if name.startswith(f"{key}.")), key=len, default=None)
    if holder is not None:
        held, rest = everything[holder], name[len(holder) + 1 :]
        parts = _parts(held)
        if isinstance(held, Mapping) and not suggest(rest.partition(".")[0], parts).endswith("?"):
            present = ", ".join(map(repr, parts)) or "nothing"
            return f"{holder} holds {present}. Name one of its entries, or add this one to the model first."
        if not parts:
            return f"{holder} is {held!r}, which has no parts. Did you mean {holder!r}?"
        settable = [key for key in settable if key.startswith(f"{holder}.")]
    endings = [key for key in settable if key.lower().endswith(f".{name.rpartition('.')[2].lower()}")]
    if holder is None and endings:
        return f"Did you mean {' or '.join(map(repr, endings))}?"
    return suggest(name, settable)


def _rebuilder(node: Any, places: Mapping[_Path, int]) -> Callable[[Sequence[Any]], Any]:
    """Return the function that builds `node` anew. `places` says where among the values each path's is."""
    if () in places:
        return operator.itemgetter(places[()])
    parts = _parts(node)
    inner = {
        key: _rebuilder(parts[key], {path[1:]: place for path, place in places.items() if path[0] == key})
        for key in dict.fromkeys(path[0] for path in places)
    }
    build = _constructor(node)
    return lambda values: build(parts | {key: rebuild(values) for key, rebuild in inner.items()})


def _constructor(node: Any) -> Callable[[dict[str, Any]], Any]:
    """Return the inverse of `_parts` for objects like `node`."""
    kind = type(node)
    if is_instance(node):
        return lambda parts: kind(**parts)
    if isinstance(node, Mapping):
        return lambda parts: dict(zip(node, parts.values(), strict=True))
    make = np.array if isinstance(node, np.ndarray) else getattr(node, "_make", kind)
    return lambda parts: make(list(parts.values()))
