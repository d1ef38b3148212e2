"""Example cases.

``examples.biofilter.forcing()`` returns the generated data of that example, and so for ``catchment``,
``column``, ``leaching``, ``metabolite``, ``mountain``, ``screening`` and ``sizing``. ``kortright`` and
``lower_hafren`` have measured data, which `sojourn.datasets` downloads. ``sojourn example NAME`` writes the
data out, with a case file.
"""

import importlib
from importlib import resources
from types import ModuleType

__all__ = ["names"]

_MEASURED = ("kortright", "lower_hafren")


def names() -> list[str]:
    """Return the names of the examples with generated data, which need no network."""
    return [name for name in _all_names() if name not in _MEASURED]


def _all_names() -> list[str]:
    files = (file.name for file in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def __getattr__(name: str) -> ModuleType:
    if name not in _all_names():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
