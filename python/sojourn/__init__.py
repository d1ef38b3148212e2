"""How long water stays, and what it carries when it leaves."""

from sojourn import biofilter, calibration, examples, heist, io, network, prepare, richards, sas
from sojourn._ages import Ages
from sojourn._errors import ConvergenceError, InputError, SojournWarning
from sojourn._parameters import Linear
from sojourn._result import Result
from sojourn._solute import Solute
from sojourn._spin_up import SpinUp
from sojourn._state import State
from sojourn._stepper import Stepper, get_include
from sojourn._sweep import Sweep, sweep
from sojourn.calibration import calibrate
from sojourn.io import read_table

__version__ = "0.1.0"

__all__ = [
    "Ages",
    "ConvergenceError",
    "InputError",
    "Linear",
    "Result",
    "SojournWarning",
    "Solute",
    "SpinUp",
    "State",
    "Stepper",
    "Sweep",
    "biofilter",
    "calibrate",
    "calibration",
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
]
