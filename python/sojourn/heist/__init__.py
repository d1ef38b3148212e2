"""Leaching through the root zone under storms: the HEIST model, simulated and in closed form.

Harman, C. J., Rao, P. S. C., Basu, N. B., McGrath, G. S., Kumar, P. and Sivapalan, M. (2011). Climate, soil,
and vegetation controls on the temporal variability of vadose zone transport. Water Resources Research 47,
W00J13. doi:10.1029/2010WR010194
"""

from sojourn._chemistry.schedule import Schedule
from sojourn.heist._chemical import Chemical
from sojourn.heist._climate import Climate
from sojourn.heist._horizon import Horizon
from sojourn.heist._model import Model
from sojourn.heist._result import Result
from sojourn.heist._simulation import Simulation
from sojourn.heist._soil import Soil
from sojourn.heist._theory import Theory

__all__ = ["Chemical", "Climate", "Horizon", "Model", "Result", "Schedule", "Simulation", "Soil", "Theory"]
