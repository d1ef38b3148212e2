"""What a calibration returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn._base.checks import NOT_GIVEN, Floats, LeftOut
from sojourn._base.model import Model
from sojourn._base.result import drawing
from sojourn.calibration._correlation import Correlation
from sojourn.calibration._journal import Folder
from sojourn.calibration._optimum import Optimum
from sojourn.calibration._posterior import Posterior
from sojourn.calibration._problem import Problem
from sojourn.calibration._sampling import MAX_STEPS, Sampling

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Optimum):
    """The outcome of `calibrate`.

    Attributes
    ----------
    model
        The model with the fitted parameters.
    parameters : dict
        Their values, by name. Parameters that are tied each have their own entry.
    standard_errors : dict
        From the model's slopes at the optimum, for errors with the fit's ``autocorrelation``. They are too
        small where the residuals are more correlated, and infinite for a parameter with no effect of its own.
    scores : pandas.DataFrame
        ``count``, ``rmse``, ``nse`` and ``kge``, indexed by period and series. A series with a
        ``transform`` is scored on that scale.
    result
        The fitted model's run over the whole forcing.
    pairs : pandas.DataFrame
        Each observation, by its time: ``series``, ``period``, ``observed`` and ``simulated``.
    history : pandas.DataFrame
        Each run: its parameters, ``loss``, ``stage``, any reason for ``rejection``, and each series'
        own ``loss.<series>``.
    runs, rejected : int
        How many parameter sets were tried, and how many of them were infeasible.
    warnings : list of str
        What `calibrate` warned of.
    """

    def __init__(
        self,
        problem: Problem,
        correlation: Correlation,
        point: Floats,
        errors: Floats,
        history: pd.DataFrame,
        warnings: list[str],
    ) -> None:
        super().__init__(problem, point, errors)
        space = problem.space
        self.standard_errors = space.by_name(errors * space.slopes(point))
        self.pairs = problem.pairs(self.result)
        self.scores = problem.scores(self.result)
        self.history = history
        self.runs, self.rejected = len(history), int(history["rejection"].notna().sum())
        self.warnings = warnings
        self._correlation = correlation

    def scores_of(self, model: Model) -> pd.DataFrame:
        """Return the `scores` of another model, such as a published one, on the same observations.

        Parameters
        ----------
        model
            A model whose result has the observed columns.
        """
        return self._problem.scores(self._problem.experiment.run(model))

    def sample(
        self,
        *,
        noise: float | Mapping[str, float] | None = None,
        autocorrelation: float | Mapping[str, float] = NOT_GIVEN,
        walkers: int | None = None,
        max_steps: int = MAX_STEPS,
        seed: int = 0,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        output: Folder | None = None,
        overwrite: bool = False,
    ) -> Posterior:
        """Sample the posterior with emcee, starting from this fit, until the chains have converged.

        The prior is uniform within the bounds, in the logarithm where that is the scale. Errors are normal.

        Parameters
        ----------
        noise
            The standard deviation of the errors [as the observations], or a dict of them by series. Where
            none is given, it is inferred along with the parameters. It is on the scale of any ``transform``.
        autocorrelation
            The correlation between the errors of successive samples [-], or a dict by series. The default is
            the one that `calibrate` was given.
        walkers
            How many chains there are. The default is four for each parameter, and at least 16.
        max_steps
            Stop with a warning after this many steps. Each takes a run for each walker.
        seed, threads, executor, progress
            As for `calibrate`.
        output
            A folder in which each run is recorded. It may be that of the search. The same call resumes the
            chains, and one with a larger `max_steps` extends them.
        overwrite
            Whether to discard the chains that `output` holds.
        """
        correlation = self._correlation.of_series if isinstance(autocorrelation, LeftOut) else autocorrelation
        sampling = Sampling(self._problem, noise, correlation, walkers, max_steps, seed)
        return sampling.run(self, threads, executor, progress, output, overwrite)

    def plot(self) -> "Figure":
        """Draw each series through time, and its simulated values against the observed ones."""
        return drawing("calibration").fit(self)

    def plot_search(self) -> "Figure":
        """Draw the loss of every run against each parameter."""
        return drawing("calibration").search(self)

    def __repr__(self) -> str:
        show = {"float_format": "{:.5g}".format}
        parts = [self._parameter_table().to_string(**show), self.scores.to_string(**show)]
        return "\n\n".join([*parts, f"{self.runs} runs, of which {self.rejected} were rejected"])

    def _parameter_table(self) -> pd.DataFrame:
        space = self._problem.space
        table = pd.DataFrame({"value": self.parameters, "standard_error": self.standard_errors})
        return table.assign(
            lower=pd.Series(space.by_name(space.lower)), upper=pd.Series(space.by_name(space.upper))
        ).rename_axis("parameter")
