"""The posterior of the parameters, and what it predicts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base.checks import Floats, count
from sojourn._base.result import drawing
from sojourn.calibration._bands import Bands, Wanted
from sojourn.calibration._chains import Chains, mixing
from sojourn.calibration._optimum import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.9


class Posterior:
    """The outcome of `Fit.sample`.

    Attributes
    ----------
    samples : pandas.DataFrame
        A column for each parameter, indexed by step and walker. The first quarter of the steps is left out.
    summary : pandas.DataFrame
        For each parameter: ``mean``, ``sd``, ``q2.5``, ``q50``, ``q97.5``, the ``autocorrelation_time`` in
        steps, ``effective_samples`` and the split ``r_hat``. A series whose noise was inferred has the row
        ``noise.<series>``.
    converged : bool
        Whether the samples span 50 autocorrelation times, and no ``r_hat`` is above 1.05.
    acceptance : float
        The share of the proposed moves that were made.
    runs, rejected : int
        How many parameter sets were run, and how many of them were infeasible.
    """

    def __init__(
        self,
        fit: Optimum,
        chains: Chains,
        noise: dict[str, Floats],
        inferred: list[str],
        counts: tuple[int, int],
        seed: int,
        threads: int | None,
    ) -> None:
        """`noise` has that of each fitted series, for each of the kept points."""
        space = fit._problem.space
        steps, walkers, _ = chains.points.shape
        self._points = chains.kept.reshape(-1, len(space))
        index = pd.MultiIndex.from_product(
            [range(chains.burn_in, steps), range(walkers)], names=["step", "walker"]
        )
        self.samples = space.table(self._points, index)
        table = self.samples.assign(**{f"noise.{name}": noise[name].ravel() for name in inferred})
        mixed = np.array([chains.autocorrelation_time, chains.r_hat])[:, list(space.places.values())]
        times, r_hat = np.hstack([mixed, *(np.array(mixing(noise[name][..., None])) for name in inferred)])
        self.summary = pd.DataFrame(
            {
                "mean": table.mean(),
                "sd": table.std(),
                **{f"q{share:g}": table.quantile(share / 100) for share in (2.5, 50, 97.5)},
                "autocorrelation_time": times,
                "effective_samples": len(table) / np.maximum(times, 1),
                "r_hat": r_hat,
            }
        ).rename_axis("parameter")
        self.converged, self.acceptance = chains.converged, chains.acceptance
        self.runs, self.rejected = counts
        self._fit, self._chains, self._noise = fit, chains, noise
        self._seed, self._threads = seed, threads

    def bands(
        self,
        column: Wanted = None,
        *,
        level: float = LEVEL,
        draws: int = 200,
        forcing: pd.DataFrame | None = None,
        ages: Ages | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Run the model once on each of some draws from the posterior, and return the range of its results.

        Parameters
        ----------
        column
            A column of the result, or a list of them. The default is the first that was observed. On the
            fit's own forcing, an observed one is taken as its `Samples` say, so composites have a row each.
            Or a function that takes a result and returns a number, an array, a Series or a DataFrame.
        level
            The probability within each band [-].
        draws
            How many runs to make. Any that the model refuses are left out, with a warning.
        forcing
            A table to run in place of the fit's, such as a scenario.
        ages
            The `Ages` to ask for in place of the fit's.
        threads, executor, progress
            As for `calibrate`. The default is the `threads` of `Fit.sample`.
        **options
            Other keywords of the model's ``run`` that replace the fit's, such as ``spin_up``.

        Returns
        -------
        pandas.DataFrame
            ``lower``, ``median`` and ``upper`` are due to the parameters alone. A fitted column also has
            ``predictive_lower`` and ``predictive_upper``, which add the noise and should hold new samples.
            For a list or a DataFrame, the columns have two levels, as in ``bands["Cl_Q"]["lower"]``.
        """
        return self._bands(
            column, level, draws, forcing, ages, threads, executor, progress, **options
        ).table()

    def _bands(
        self,
        column: Wanted,
        level: float = LEVEL,
        draws: int = 200,
        forcing: pd.DataFrame | None = None,
        ages: Ages | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Bands:
        options |= {} if ages is None else {"ages": ages}
        bands = Bands(self._fit, column, level, forcing, options, self.bands)
        drawn = np.random.default_rng([self._seed, 1]).choice(len(self._points), count("draws", draws, 2))
        noise = {name: values.ravel()[drawn] for name, values in self._noise.items()}
        threads = self._threads if threads is None and executor is None else threads
        bands.run(self._points[drawn], noise, threads, executor, progress)
        return bands

    def plot(self) -> "Figure":
        """Draw each parameter's distribution, and that of each pair."""
        return drawing("calibration").corner(self)

    def plot_chains(self) -> "Figure":
        """Draw the path of every walker."""
        return drawing("calibration").chains(self)

    def plot_bands(
        self, column: Wanted = None, *, level: float = LEVEL, draws: int = 200, **keywords: Any
    ) -> "Figure":
        """Draw `bands`, with the observations of any that have some on this forcing.

        Parameters
        ----------
        column
            As for `bands`. The default is every column that was observed.
        level
            The probability within each band [-].
        draws
            How many runs to make.
        **keywords
            The others of `bands`, such as ``forcing`` and ``ages``.
        """
        figures = drawing("calibration")
        wanted = list(self._fit._problem.targets) if column is None else column
        return figures.bands(self._bands(wanted, level, draws, **keywords))

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        table = self.summary.to_string(float_format="{:.4g}".format)
        return f"{table}\n\n{self.runs} runs, {self.acceptance:.0%} of moves accepted, {verdict}"
