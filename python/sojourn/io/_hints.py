"""What a type hint allows a case file to say."""

import dataclasses
import inspect
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Keyword(NamedTuple):
    """An argument of a constructor or function."""

    hint: Any
    required: bool


def keywords(target: Callable[..., Any]) -> dict[str, Keyword]:
    """Return the public arguments of a dataclass or function that can be given by name."""
    hints = typing.get_type_hints(target)
    return {
        name: Keyword(hints.get(name, Any), parameter.default is parameter.empty)
        for name, parameter in inspect.signature(target).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and not name.startswith("_")
    }


def alternatives(hint: Any) -> list[Any]:
    """Return the members of a union. An abstract dataclass stands for its public subclasses."""
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return [member for part in typing.get_args(hint) for member in alternatives(part)]
    # A base without fields is abstract whether or not it has abstract methods.
    if is_class(hint) and (
        inspect.isabstract(hint) or (hint.__subclasses__() and not dataclasses.fields(hint))
    ):
        return [kind for kind in _descendants(hint) if _is_public(kind, hint)]
    return [hint]


def is_class(hint: Any) -> bool:
    """Say whether a hint is a dataclass, which a case file writes as a table."""
    return isinstance(hint, type) and dataclasses.is_dataclass(hint)


def origin(hint: Any) -> type:
    """Return the class behind a hint: `list` for ``list[float]``."""
    found = typing.get_origin(hint) or hint
    return found if isinstance(found, type) else type(found)


def tag(kind: type) -> str:
    """Return the ``type`` by which a case file names a class: a model's package, or else its own name."""
    package = kind.__module__.split(".")
    return package[1] if kind.__name__ == "Model" and len(package) > 1 else kind.__name__


def nested_keys(known: Mapping[str, Keyword]) -> dict[str, str]:
    """Return the keys that belong one table further down, each with the path of that table."""
    found: dict[str, str] = {}
    for name, keyword in known.items():
        for member in alternatives(keyword.hint):
            by_name = issubclass(origin(member), Mapping) and typing.get_args(member)
            for kind in filter(is_class, alternatives(by_name[1]) if by_name else [member]):
                for field in dataclasses.fields(kind):
                    found.setdefault(field.name, f"{name}.NAME" if by_name else name)
    return found


def _descendants(base: type) -> list[type]:
    children: list[type] = base.__subclasses__()
    return [kind for child in children for kind in (child, *_descendants(child))]


def _is_public(kind: type, base: type) -> bool:
    """Say whether a subclass is one that the package of its base offers, and not a user's own."""
    package = base.__module__.partition(".")[0]
    at_home = kind.__module__.partition(".")[0] == package
    return at_home and not kind.__name__.startswith("_") and not inspect.isabstract(kind)
