"""What an object holds beyond its outline, which is the part of it that sweep format 1 digests.

A plain value holds nothing more, so its digest is the same in every format.
"""

import copyreg
import dataclasses
import dis
import functools
import importlib
import importlib.util
import numbers
import os
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

INSTALLED = ("<frozen", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
# Homebrew reaches the standard library through a link, and Windows keeps its compiled modules apart.
_STANDARD = (f"{Path(dis.__file__).parent}{os.sep}", f"{Path(sys.base_exec_prefix, 'DLLs')}{os.sep}")
PLAIN_ATTRIBUTES = (str, numbers.Number, np.ndarray)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))  # they hold no data
_PICKLE_PROTOCOL = 4
# Python writes these into dataclasses, named tuples, enumerations and abstract classes.
_GENERATED = {"_abc_impl", "_is_protocol", "_asdict", "_make", "_replace", "_fields", "_field_defaults"}
_GENERATED_METHODS = {
    *("__init__", "__new__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__"),
    *("__lt__", "__le__", "__gt__", "__ge__", "__getstate__", "__setstate__", "__getnewargs__"),
}


class OpaqueError(Exception):
    """An object cannot be seen into, so it can never be known to be unchanged. The message names it."""


def is_library_file(path: str) -> bool:
    """Say whether a file is installed. A name then stands for the code in it."""
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)
    return packaged or path.startswith(INSTALLED + _STANDARD)


def _is_library(name: object) -> bool:
    """Say whether the module of this name is installed, or is a part of Python or of sojourn."""
    top = str(name).partition(".")[0]
    if top == "sojourn" or top in sys.builtin_module_names:
        return True
    module = sys.modules.get(str(name)) or sys.modules.get(top)
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    return any(isinstance(place, str) and is_library_file(place) for place in places)


def of_class(kind: type) -> list[Any]:
    """Return the methods, constants and defaults that the user's own code gives to a class."""
    found: list[Any] = []
    for base in kind.__mro__:
        if not _is_library(base.__module__):
            found += _members(base)
            if dataclasses.is_dataclass(base):
                fields = dataclasses.fields(base)
                found += [(one.name, one.default) for one in fields if one.default is not dataclasses.MISSING]
    return found


def _members(kind: type) -> Iterator[tuple[Any, ...]]:
    generated = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    for name, member in vars(kind).items():
        if name in _GENERATED or isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType):
            continue
        if generated and (name in _GENERATED_METHODS or name in getattr(kind, "_fields", ())):
            continue
        if isinstance(member, staticmethod | classmethod):
            yield name, member.__func__
        elif isinstance(member, functools.cached_property):
            yield name, member.func
        elif isinstance(member, property):
            yield name, member.fget
        elif not name.startswith("__") or (callable(member) and not name.startswith("__annotate")):
            yield name, member


def of_named(value: Any) -> list[Any]:
    """Return what the name of a class, a module or a compiled function does not tell."""
    if isinstance(value, type):
        return of_class(value)
    if isinstance(value, types.ModuleType):
        if _is_library(value.__name__):
            return []
        return [(name, item) for name, item in vars(value).items() if not name.startswith("__")]
    if isinstance(value, np.ufunc):
        homes = (module for name, module in list(sys.modules.items()) if name.startswith(("numpy", "scipy")))
        known = any(getattr(module, "__dict__", {}).get(value.__name__) is value for module in homes)
    else:
        owner = value.__self__
        if owner is not None and not isinstance(owner, types.ModuleType):
            return [owner]
        known = _is_library(value.__module__)
    if not known:
        raise OpaqueError(f"the compiled function {value.__name__!r}")
    return []


def of_function(function: types.FunctionType) -> list[Any]:
    """Return a function's attributes, and the user's own modules that it imports."""
    found: list[Any] = [item for item in vars(function).items() if not item[0].startswith("__")]
    steps = list(instructions(function.__code__))
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = steps[place - 2].argval, steps[place - 1].argval
            found += _own_modules("." * level + step.argval, names or (), function.__globals__)
    return found


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the steps of some code, and then those of the functions within it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


def _own_modules(name: str, names: tuple[str, ...], space: dict[str, Any]) -> list[types.ModuleType]:
    """Import what an import statement would, unless that is a library."""
    try:
        name = importlib.util.resolve_name(name, space.get("__package__"))
        top = name.partition(".")[0]
        spec = None if top in sys.modules else importlib.util.find_spec(top)
        if _is_library(top) or (spec is not None and is_library_file(spec.origin or "")):
            return []
        return [importlib.__import__(name, fromlist=names)]
    except ImportError:
        return []


def of_distribution(frozen: Any) -> list[Any]:
    """Return the family of a frozen SciPy distribution, unless it is the one that SciPy has by that name."""
    family = frozen.dist
    named = getattr(sys.modules.get("scipy.stats"), str(family.name), None)
    return [] if type(named) is type(family) else [family]


def of_object(value: Any) -> list[Any]:
    """Return all that it takes to rebuild an object, as `pickle` would, unless that is plain attributes."""
    kind = type(value)
    library = _is_library(kind.__module__)
    if isinstance(value, _LOCKS) or (library and (hasattr(value, "__wrapped__") or _is_constant(value))):
        return []
    try:
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # an object may refuse with any error
        raise OpaqueError(f"an object of the type {kind.__name__}") from None
    if isinstance(recipe, str):  # pickle knows it by this name alone
        if not _is_library(getattr(value, "__module__", kind.__module__)):
            raise OpaqueError(f"the compiled function {recipe!r}")
        return [recipe] if callable(value) else []
    make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if library and arguments in ((), (kind,)) and items is None and pairs is None and _is_plain(value, state):
        return []
    return [getattr(make, "__name__", ""), arguments, state, list(items or ()), list(pairs or ())]


def _is_constant(value: object) -> bool:
    """Say whether an object is one that its own library holds under a name, as SciPy holds ``norm``."""
    space = getattr(sys.modules.get(type(value).__module__), "__dict__", {})
    return any(item is value for name, item in space.items() if name != "_")


def _is_plain(value: object, state: Any) -> bool:
    attributes = getattr(value, "__dict__", {})
    return (state is None or (isinstance(state, dict) and state.keys() == attributes.keys())) and all(
        isinstance(item, PLAIN_ATTRIBUTES) for item in attributes.values()
    )
