"""An experiment together with the observations that it should match."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.scores import scores
from sojourn.calibration._periods import Periods
from sojourn.calibration._samples import Samples, Target, arrays_of
from sojourn.calibration._trials import Experiment, Rejection

Observations: TypeAlias = Mapping[str, str | pd.Series | Samples]


class Problem:
    """The calibration period's values of all the series are laid end to end; `parts` has each one's slice."""

    def __init__(self, experiment: Experiment, observed: Observations, periods: Periods) -> None:
        if not isinstance(observed, Mapping) or not observed:
            raise InputError(
                "observed must be a dict from columns of the result to their measurements, such as "
                f"{{'Cl_Q': 'Cl_obs'}}, but it is a {type(observed).__name__} without any."
            )
        self.experiment, self.space, self.periods = experiment, experiment.space, periods
        self.targets = {
            column: Target(
                column, given if isinstance(given, Samples) else Samples(given), experiment.forcing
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
        self.observed = np.concatenate(
            [one.values[self._fitted[one.column]] for one in self.targets.values()]
        )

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
        series = []
        for column, target in self.targets.items():
            values = target.simulated(arrays_of(result))[self._fitted[column]]
            if not np.isfinite(values).all():
                label = target.labels[self._fitted[column]][np.isfinite(values).argmin()]
                return Rejection(f"{column} has no value at {label}, where it was observed.")
            series.append(values)
        return np.concatenate(series)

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


def score_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of `Problem.pairs`, by period and series."""
    rows = {
        (period, series): scores(group["simulated"].to_numpy(), group["observed"].to_numpy())
        for period in ("calibration", "validation")
        for series, group in pairs[pairs["period"] == period].groupby("series", sort=False)
    }
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["period", "series"]))
