"""The range of a model's results over draws from a posterior."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, Range, number
from sojourn._base.errors import InputError, warn
from sojourn._batch.call import table_of
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._optimum import Optimum
from sojourn.calibration._samples import Target, arrays_of, column_of
from sojourn.calibration._trials import Job, running

Wanted: TypeAlias = str | Sequence[str] | Callable[[Any], Any] | None
_PROBABILITY = Range("a fraction above 0 and below 1", 0, 1 - 1e-9, open_below=True)


class Bands:
    """After `run`, `tables` has the band of each quantity, and `targets` any observations of it."""

    def __init__(
        self,
        fit: Optimum,
        wanted: Wanted,
        level: float,
        forcing: pd.DataFrame | None,
        options: Mapping[str, Any],
        caller: Callable[..., Any],
    ) -> None:
        problem = fit._problem
        self.fit, self.level = fit, number("level", level, _PROBABILITY)
        self.experiment = problem.experiment.changed(forcing, options, caller)
        self.tables: dict[Any, pd.DataFrame] = {}
        self.targets: dict[str, Target] = {}
        self._function = callable(wanted)
        self._several = isinstance(wanted, Sequence | pd.Index) and not isinstance(wanted, str)
        if callable(wanted):
            self._job = Job("function", self.experiment, partial(_of_function, wanted))
            return
        given: Any = next(iter(problem.targets)) if wanted is None else wanted
        columns = list(given) if self._several else [given]
        if not columns or not all(isinstance(column, str) for column in columns):
            raise InputError(
                f"bands needs a column of the result, a list of them, or a function, but it has {wanted!r}."
            )
        if forcing is None:
            self.targets = {name: problem.targets[name] for name in columns if name in problem.targets}
        # The whole result is asked for a column that it lacks, so that the advice can offer any of its own.
        known = all(column in table_of(fit.result) for column in columns)
        lean = self.experiment.only(columns) if known else self.experiment
        self._job = Job("columns", lean, partial(_of_columns, columns, self.targets))

    def run(
        self,
        points: Floats,
        noise: Mapping[str, Floats],
        threads: int | None,
        executor: Any,
        progress: bool | None,
    ) -> None:
        """Run the model at each point. `noise` has each fitted series' noise at each."""
        with running(threads, executor, progress, total=len(points)) as trials:
            outcomes = trials(self._job, points)
        ran = np.array([not isinstance(one, Rejection) for one in outcomes])
        if not ran.all():
            fact = f"{trials.rejected} of the {trials.runs} draws could not be run"
            if not ran.any():
                raise InputError(f"{fact}. {outcomes[0].reason}")
            warn(f"{fact}, so the bands cover only the others. For example: {outcomes[ran.argmin()].reason}")
        trials.warn()
        draws = [one for one in outcomes if not isinstance(one, Rejection)]
        if self._function:
            self._several = isinstance(draws[0], pd.DataFrame)
            draws = _aligned([pd.DataFrame(one) for one in draws])
        tail = (1 - self.level) / 2
        for name in draws[0]:
            curves = np.array([one[name] for one in draws])
            limits = np.quantile(curves, [tail, 0.5, 1 - tail], axis=0)
            table = dict(zip(["lower", "median", "upper"], limits, strict=True))
            if (target := self._measured_as(name)) and name in noise:
                for side, share in (("lower", tail), ("upper", 1 - tail)):
                    limit = _mixture_quantile(target.compared(curves), noise[name][ran], share)
                    table[f"predictive_{side}"] = target.transform.inverse(limit) - target.samples.offset
            self.tables[name] = pd.DataFrame(table, draws[0].index if self._function else self._index(name))

    def table(self) -> pd.DataFrame:
        """Return the one band, or several side by side."""
        tables = self.tables
        if not self._several:
            return next(iter(tables.values()))
        if any(one.composite for one in self.targets.values()):  # two bottles may have the same date
            tables = {name: one[~one.index.duplicated()] for name, one in tables.items()}
            return pd.concat(tables, axis=1, sort=True)
        return pd.concat(tables, axis=1)

    def _measured_as(self, name: str) -> Target | None:
        """Return the observations whose noise applies to a band. That of a composite is not a row's."""
        target = None if self._function else self.fit._problem.targets.get(name)
        return (
            target if target and (name in self.targets or target.samples.kind in ("row", "state")) else None
        )

    def _index(self, name: str) -> pd.Index:
        target = self.targets.get(name)
        return target.labels if target and target.composite else self.experiment.forcing.frame.index


def _of_columns(columns: Sequence[str], targets: Mapping[str, Target], result: Any) -> dict[str, Floats]:
    run = arrays_of(result)
    return {
        name: targets[name].curve(run) if name in targets else column_of(run, name, "bands")
        for name in columns
    }


def _of_function(function: Callable[[Any], Any], result: Any) -> pd.Series | pd.DataFrame:
    value = function(result)
    try:
        if isinstance(value, pd.DataFrame):
            return value.astype(float)
        if value is not None:
            return pd.Series(value, dtype=float, copy=True, name=getattr(value, "name", None) or "value")
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The function of bands gave a {type(value).__name__}. Return a number, or an array, a Series or a "
        "DataFrame of numbers."
    )


def _aligned(draws: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Put all on the index of the first. A default grid of ages, for one, depends on the parameters."""
    index, columns = draws[0].index, draws[0].columns

    def aligned(draw: pd.DataFrame) -> pd.DataFrame:
        if draw.columns.equals(columns) and draw.index.equals(index):
            return draw
        if not (
            draw.columns.equals(columns)
            and draw.index.dtype.kind == "f"
            and draw.index.is_monotonic_increasing
        ):
            raise InputError("The function of bands must give the same rows and columns for every result.")
        return pd.DataFrame(
            {name: np.interp(index, draw.index, draw[name], np.nan, np.nan) for name in draw}, index
        )

    return list(map(aligned, draws))


def _mixture_quantile(curves: Floats, noise: Floats, share: float) -> Floats:
    """Return a quantile of the runs with normal noise on each, by bisection, which adds no scatter."""
    from scipy.special import ndtr, ndtri

    noise = np.maximum(noise, 1e-100)[:, None]
    curves = np.maximum(curves, -1e100)  # the logarithm of zero
    each = curves + ndtri(share) * noise
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(16):
        middle = (low + high) / 2
        below = ndtr((middle - curves) / noise).mean(axis=0) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
