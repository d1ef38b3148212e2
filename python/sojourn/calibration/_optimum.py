"""The best point of a search."""

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.model import Model
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._problem import Problem


class Optimum:
    """The part of a `Fit` from which its posterior is sampled. `errors` are in the unit cube."""

    def __init__(self, problem: Problem, point: Floats, errors: Floats) -> None:
        self.model: Model = problem.experiment.model_at(point)
        self.parameters = problem.space.named(point)
        self.result = problem.experiment.run(self.model)
        self._problem, self._point, self._errors = problem, point, errors

    def _simulated(self) -> Floats:
        simulated = self._problem.simulated(self.result)
        if isinstance(simulated, Rejection):
            raise InputError(f"The fit's result has been edited: {simulated.reason} Calibrate again.")
        return simulated
