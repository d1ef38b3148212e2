"""A soil column that obeys the Richards equation: the physical check on the simpler models."""

from sojourn.richards._model import Model
from sojourn.richards._parts import Feddes, FixedHead, Layer, Solute
from sojourn.richards._result import Result
from sojourn.richards._soils import BrooksCorey, VanGenuchten

__all__ = ["BrooksCorey", "Feddes", "FixedHead", "Layer", "Model", "Result", "Solute", "VanGenuchten"]
