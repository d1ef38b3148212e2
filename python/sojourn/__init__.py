"""How long water stays, and what it carries when it leaves."""

import importlib as _importlib
import typing as _typing

from sojourn import (
    biofilter,
    calibration,
    conceptual,
    datasets,
    examples,
    heist,
    io,
    network,
    prepare,
    richards,
    sas,
    tracers,
)
from sojourn._ages.request import Ages
from sojourn._base.errors import AccuracyWarning, ConvergenceError, InputError, SojournWarning
from sojourn._base.model import Model
from sojourn._base.parameters import Formula, Linear
from sojourn._base.result import Result
from sojourn._base.spin_up import SpinUp
from sojourn._base.state import State
from sojourn._base.version import __version__ as __version__
from sojourn._chemistry.isotope import Isotope
from sojourn._chemistry.schedule import Schedule
from sojourn._chemistry.solute import Exchange, Solute
from sojourn._stepping.stepper import Stepper, get_include
from sojourn._sweep import Sweep, sweep
from sojourn.calibration import calibrate
from sojourn.io import read_table

__all__ = [
    "AccuracyWarning",
    "Ages",
    "ConvergenceError",
    "Exchange",
    "Formula",
    "InputError",
    "Isotope",
    "Linear",
    "Model",
    "Result",
    "Schedule",
    "SojournWarning",
    "Solute",
    "SpinUp",
    "State",
    "Stepper",
    "Sweep",
    "biofilter",
    "calibrate",
    "calibration",
    "conceptual",
    "datasets",
    "examples",
    "get_include",
    "heist",
    "io",
    "network",
    "prepare",
    "read_table",
    "richards",
    "sas",
    "sweep",
    "tracers",
]


if not _typing.TYPE_CHECKING:  # or else a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import ``sojourn.bmi`` on first use, since it needs an extra."""
        if name == "bmi":
            return _importlib.import_module("sojourn.bmi")
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
