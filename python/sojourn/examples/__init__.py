"""Example cases: each is a case file, ``<name>.toml``, and a module whose ``forcing()`` makes its data."""

import importlib
from importlib import resources
from types import ModuleType

__all__ = ["names"]


def names() -> list[str]:
    """Return the names that ``sojourn example`` takes."""
    files = (file.name for file in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def __getattr__(name: str) -> ModuleType:
    if name not in names():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
