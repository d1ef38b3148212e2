"""Transport through any store by StorAge Selection, after Benettin and Bertuzzo (2018).

References
----------
Benettin, P. and Bertuzzo, E. (2018). tran-SAS v1.0: a numerical model to compute catchment-scale hydrologic
transport using StorAge Selection functions. Geosci. Model Dev. 11, 1627-1639. doi:10.5194/gmd-11-1627-2018
"""

from sojourn.sas._custom import Custom
from sojourn.sas._families import (
    Beta,
    Gamma,
    InversePower,
    Kumaraswamy,
    Piecewise,
    Power,
    TruncatedNormal,
    Uniform,
)
from sojourn.sas._mixture import Mixture
from sojourn.sas._model import Model
from sojourn.sas._result import Result
from sojourn.sas._selection import Selection

__all__ = [
    "Beta",
    "Custom",
    "Gamma",
    "InversePower",
    "Kumaraswamy",
    "Mixture",
    "Model",
    "Piecewise",
    "Power",
    "Result",
    "Selection",
    "TruncatedNormal",
    "Uniform",
]
