"""Many runs of one model, kept in a folder as they finish."""

from sojourn._sweep._result import Sweep
from sojourn._sweep._run import sweep

__all__ = ["Sweep", "sweep"]
