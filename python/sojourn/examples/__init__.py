"""Example cases, with generated data.

``examples.biofilter.forcing()`` returns the data of that example, and so for ``catchment``, ``column`` and
``leaching``. ``sojourn example NAME`` writes it out, with a case file.
"""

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
