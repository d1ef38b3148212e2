"""How long water stays, and what it carries when it leaves."""

import importlib
from typing import Any

from sojourn._errors import ConvergenceError, InputError, SojournWarning
from sojourn._parameters import Linear
from sojourn._result import Result
from sojourn._solute import Solute
from sojourn._spin_up import SpinUp
from sojourn._state import State

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "InputError",
    "Linear",
    "Result",
    "SojournWarning",
    "Solute",
    "SpinUp",
    "State",
]

_HOMES = {"Ages": "sojourn._ages", "read_table": "sojourn.io"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
