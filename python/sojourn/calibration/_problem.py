"""An experiment together with the observations that it should match."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, Range, number
from sojourn._base.errors import InputError, suggest
from sojourn._base.model import traits
from sojourn._base.scores import scores
from sojourn.calibration._experiment import Experiment, Measure, Rejection
from sojourn.calibration._periods import Periods
from sojourn.calibration._samples import Samples, Target, arrays_of

Observations: TypeAlias = Mapping[str, str | pd.Series | Samples]
_SCORED = ("calibration", "validation")


class Problem:
    """The calibration period's values of all the series are laid end to end; `parts` has each one's slice.

    Those values, `observed` or `simulated`, are on the scale on which each series is compared.
    """

    def __init__(self, experiment: Experiment, observed: Observations, periods: Periods) -> None:
        if not isinstance(observed, Mapping) or not observed:
            raise InputError(
                "observed must be a dict from columns of the result to their measurements, such as "
                f"{{'Cl_Q': 'Cl_obs'}}, but it is a {type(observed).__name__} without any."
            )
        self.experiment, self.space, self.periods = experiment, experiment.space, periods
        meanings = traits(experiment.model)._meanings()
        self.targets = {
            column: Target(
                column,
                given if isinstance(given, Samples) else Samples(given),
                experiment.forcing,
                meanings.get(column),
            )
            for column, given in observed.items()
        }
        self._periods = {column: periods.of(one.starts, one.ends) for column, one in self.targets.items()}
        self._fitted = {column: names == "calibration" for column, names in self._periods.items()}
        self.parts: dict[str, slice] = {}
        taken = 0
        for column, fitted in self._fitted.items():
            if fitted.any():
                self.parts[column] = slice(taken, taken + int(fitted.sum()))
                taken = self.parts[column].stop
        if not taken:
            raise InputError("No observation falls in the calibration period. Check it, and the warm-up.")
        if periods.validation and not any((names == "validation").any() for names in self._periods.values()):
            raise InputError("No observation falls in the validation period. Move it, or leave it out.")
        for column, target in self.targets.items():
            target.check_transform(np.isin(self._periods[column], _SCORED))
        self.observed = np.concatenate(
            [one.compared(one.values[self._fitted[one.column]]) for one in self.targets.values()]
        )
        self.counts = np.array([part.stop - part.start for part in self.parts.values()])
        self._firsts = np.array([part.start for part in self.parts.values()])

    @property
    def inputs(self) -> dict[str, Any]:
        """What decides the simulated and the observed values of a point."""
        observed = {column: one.samples for column, one in self.targets.items()}
        return {**self.experiment.inputs, "observations": observed, "periods": vars(self.periods)}

    @property
    def log_determinant(self) -> float:
        """That of the transforms at the observations. A square root has no slope at 0, which is left out."""
        slopes = np.concatenate(
            [
                one.transform.log_slope(self.fitted(column) + one.samples.offset)
                for column, one in self.targets.items()
            ]
        )
        return float(slopes[np.isfinite(slopes)].sum())

    def fitted(self, column: str) -> Floats:
        """Return a series' observations in the calibration period, in their own unit."""
        return self.targets[column].values[self._fitted[column]]

    def sums(self, values: Floats) -> Floats:
        """Return the sum for each series of `values`, which are like `observed`."""
        return np.add.reduceat(values, self._firsts)

    def by_series(self, name: str, given: Any, allowed: Range) -> dict[str, float]:
        """Check an argument that is None, a number for all the fitted series, or a dict for some of them."""
        if not isinstance(given, Mapping):
            return {} if given is None else dict.fromkeys(self.parts, number(name, given, allowed))
        for series in given:
            if series not in self.parts:
                raise InputError(
                    f"{name} names {series!r}, which is not fitted. {suggest(series, self.parts)}"
                )
        return {series: number(f"{name}[{series!r}]", value, allowed) for series, value in given.items()}

    @property
    def columns(self) -> list[str]:
        """The columns of a result that the observations may draw on."""
        return [*self.targets, *filter(None, (one.samples.flow for one in self.targets.values()))]

    def comparable(self) -> dict[str, pd.Series]:
        """Return the samples that are in the unit of their column, each at the middle of its collection."""
        time = self.experiment.forcing.time
        return {
            column: pd.Series(one.values, time.label((one.starts + one.ends) / 2))
            for column, one in self.targets.items()
            if one.samples.kind not in ("total", "cumulative")
        }

    def simulated(self, result: Any) -> Floats | Rejection:
        """Return what a run gives for `observed`. A run cannot improve its score by skipping a sample."""
        run, series = arrays_of(result), []
        for column, target in self.targets.items():
            values = target.simulated(run)[self._fitted[column]]
            series.append(target.compared(values))
            if not (finite := np.isfinite(series[-1])).all():
                label, value = target.labels[self._fitted[column]][finite.argmin()], values[finite.argmin()]
                if np.isfinite(value):
                    return Rejection(
                        f"{column} has no logarithm at {label}, where it is not above zero. Give its "
                        "Samples an offset."
                    )
                return Rejection(f"{column} has no value at {label}, where it was observed.")
        return np.concatenate(series)

    def measure(self, function: Callable[[Floats], Floats]) -> Measure:
        """Return the measure that is a `function` of what a run gives for `observed`."""
        return partial(self._measured, function)

    def _measured(self, function: Callable[[Floats], Floats], result: Any) -> Floats | Rejection:
        simulated = self.simulated(result)
        return simulated if isinstance(simulated, Rejection) else function(simulated)

    def pairs(self, result: Any) -> pd.DataFrame:
        """Return every observation beside its simulated value."""
        frames = [
            pd.DataFrame(
                {
                    "series": column,
                    "period": self._periods[column],
                    "observed": target.values,
                    "simulated": target.simulated(arrays_of(result)),
                },
                index=target.labels,
            )
            for column, target in self.targets.items()
        ]
        return pd.concat(frames).rename_axis(self.experiment.forcing.time.index.name or "time")

    def scores(self, result: Any) -> pd.DataFrame:
        """Return the scores of a run, by period and series."""
        run = arrays_of(result)
        with np.errstate(invalid="ignore"):  # outside the calibration period, a logarithm may be infinite
            rows = {
                (period, column): scores(
                    one.compared(one.simulated(run)[used]), one.compared(one.values[used])
                )
                for period in _SCORED
                for column, one in self.targets.items()
                if (used := self._periods[column] == period).any()
            }
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["period", "series"]))


def score_row(table: pd.DataFrame) -> dict[str, float]:
    """Return `Problem.scores` by names such as ``nse.Q`` and ``validation.nse.Q``."""
    return {
        f"{'' if period == 'calibration' else f'{period}.'}{score}.{series}": value
        for score in ("nse", "kge", "rmse")
        for (period, series), value in table[score].items()
    }
