"""A stormwater biofilter: what it lets through, how old that water is, and which storm it came from."""

from sojourn.biofilter._drainage import DrainageFit, fit_drainage
from sojourn.biofilter._filtration import Filtration
from sojourn.biofilter._model import Model
from sojourn.biofilter._reservoir import Reservoir
from sojourn.biofilter._result import Result
from sojourn.biofilter._runoff import Rational
from sojourn.biofilter._street import Buildup, Street

__all__ = [
    "Buildup",
    "DrainageFit",
    "Filtration",
    "Model",
    "Rational",
    "Reservoir",
    "Result",
    "Street",
    "fit_drainage",
]
