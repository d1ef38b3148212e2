"""Observations, and what in a result each is compared with."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, choice, instance, number
from sojourn._base.columns import Meaning
from sojourn._base.errors import InputError, suggest, warn
from sojourn._base.forcing import Forcing
from sojourn._base.matching import Measurements, rows_holding, snap
from sojourn._base.result import Result
from sojourn._base.time import SECONDS, Step, TimeAxis
from sojourn._base.trial import Arrays
from sojourn._batch.call import table_of
from sojourn.calibration._transforms import TRANSFORMS

Kind = Literal["row", "state", "cumulative", "mean", "total"]
_COMPOSITE = ("mean", "total")
# Unless its model says otherwise, a column with one of these endings is the mass in a row, and not a rate.
_AMOUNTS = ("_leached", "_decayed")


@dataclass(frozen=True, eq=False)
class Samples:
    """Measurements of one column of a result, and how they were taken.

    Parameters
    ----------
    values
        A column of the forcing, or a Series on times of its own. Gaps are left out.
    kind
        What each value is compared with. ``"row"``: the row that holds its time. ``"state"``: a column of
        states, interpolated to its time. ``"cumulative"``: the total from the start of the record to the end
        of the row that holds its time. ``"mean"`` and ``"total"``: a composite sample, which is collected
        over a time.
    duration
        How long a composite is collected: a number [T], a duration such as ``"7D"``, or a Series of either on
        the index of `values`. By default it is from one time in the index of a Series to the next.
    flow
        An outflow of the model, or else a column of the result or of the forcing [L/T]. It weights a mean,
        and turns the total of a concentration into a mass.
    weight
        The weight of this series beside the others [-], in the objective.
    stamp
        Whether the time of a composite is the ``"start"`` of its collection or its ``"end"``. A bottle that
        is dated at its end t covers the time from ``t - duration`` up to t.
    transform
        ``"log"`` or ``"sqrt"`` compares the logarithms or the square roots, which gives low values more
        weight. The scores and the noise are then those of the transformed values.
    offset
        Is added to the observed and the simulated values before the `transform` [as the observations]. A
        logarithm needs it if any of them is zero.
    """

    values: str | pd.Series
    _: KW_ONLY
    kind: Kind = "row"
    duration: Step | pd.Series | None = None
    flow: str | None = None
    weight: float = 1.0
    stamp: Literal["start", "end"] = "start"
    transform: Literal["log", "sqrt"] | None = None
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.values, str | pd.Series):
            raise InputError(
                "Observations must be the name of a column of the forcing, or a pandas Series indexed by "
                f"time, but they are a {type(self.values).__name__}."
            )
        choice("kind", self.kind, get_args(Kind))
        number("weight", self.weight, POSITIVE)
        if choice("stamp", self.stamp, ("start", "end")) == "end" and self.kind not in _COMPOSITE:
            raise InputError("stamp is for composite samples. Add kind='mean' or kind='total'.")
        if self.transform is not None:
            choice("transform", self.transform, ("log", "sqrt"))
        if number("offset", self.offset, NON_NEGATIVE) and self.transform is None:
            raise InputError(
                "offset has no effect without a transform. Add transform='log', or leave it out."
            )
        if self.duration is not None and self.kind not in _COMPOSITE:
            raise InputError("duration is for composite samples. Add kind='mean' or kind='total'.")
        if self.duration is None and self.kind in _COMPOSITE and isinstance(self.values, str):
            raise InputError(f"Column {self.values!r} does not say when a composite ends. Give duration=.")
        if self.flow is not None:
            instance("flow", self.flow, str)
            if self.kind in ("row", "state"):
                raise InputError("flow is for means and totals. Add kind='mean', 'total' or 'cumulative'.")


class Target:
    """The samples of one column, placed on the rows of a forcing in order of time.

    `starts` and `ends` are times since the start of the record. They differ only for composites.
    `meaning` is what the model says of the column, if anything.
    """

    def __init__(
        self, column: str, samples: Samples, forcing: Forcing, meaning: Meaning | None = None
    ) -> None:
        self.column, self.samples, self._forcing, self._meaning = column, samples, forcing, meaning
        name, edges = f"observed[{column!r}]", forcing.time.edges
        labels, values, stamps = Measurements.of(name, samples.values, forcing)
        lengths = _durations(name, samples, stamps, forcing.time)
        starts = snap(stamps - lengths, edges) if samples.stamp == "end" else stamps
        ends = stamps if samples.stamp == "end" else snap(stamps + lengths, edges)
        known = ~np.isnan(values)
        if not (ends[known] > starts[known]).all() and self.composite:
            label = labels[known][np.argmin(ends[known] > starts[known])]
            raise InputError(f"The composite of {name} at {label} must last some time. Give its duration.")
        # States are known at the ends of rows, and all else from their starts.
        if samples.kind == "state":
            inside, first = (starts >= edges[1]) & (starts <= edges[-1]), forcing.time.label(edges[1])
        else:
            inside, first = (starts >= 0) & (starts < edges[-1]) & (ends <= edges[-1]), forcing.time.index[0]
        record = f"the record of results, from {first} to {forcing.time.end}"
        if not (known & inside).any():
            raise InputError(f"{name} has no value within {record}. Check its values and its times.")
        if (known & ~inside).any():
            warn(f"{name} has {(known & ~inside).sum()} values outside {record}. They are left out.")
        kept = np.flatnonzero(known & inside)
        kept = kept[np.argsort(starts[kept], kind="stable")]
        self.labels, self.values, self.starts, self.ends = (
            labels[kept],
            values[kept],
            starts[kept],
            ends[kept],
        )
        self._rows = rows_holding(self.starts, edges)
        self.transform = TRANSFORMS[samples.transform]

    def compared(self, values: Floats) -> Floats:
        """Return observed or simulated values on the scale on which they are compared."""
        return (
            values if self.samples.transform is None else self.transform.forward(values + self.samples.offset)
        )

    def check_transform(self, used: Any) -> None:
        """Refuse an observation that the transform cannot take, among those of the mask `used`."""
        samples, values = self.samples, self.values + self.samples.offset
        bad = used & (values <= 0 if samples.transform == "log" else values < 0)
        if samples.transform is not None and bad.any():
            raise InputError(
                f"observed[{self.column!r}] is {self.values[bad][0]:g} at {self.labels[bad][0]}, and "
                f"transform={samples.transform!r} cannot take {bad.sum()} of its values. Give offset=, which "
                "is added to the observed and the simulated values: more than "
                f"{abs(self.values[bad].min()):g}, such as a hundredth of the mean or a detection limit. Or "
                "make those values gaps."
            )

    @property
    def composite(self) -> bool:
        """Whether each sample was collected over a time."""
        return self.samples.kind in _COMPOSITE

    def simulated(self, run: Arrays) -> Floats:
        """Return what a run gives for each sample."""
        curve = self.curve(run)
        if self.samples.kind == "state":
            return np.interp(self.starts, self._forcing.time.edges[1:], curve)
        return curve if self.composite else curve[self._rows]

    def curve(self, run: Arrays) -> Floats:
        """Return the measured quantity on every row, or else for every composite."""
        values, durations = column_of(run, self.column, "observed"), self._forcing.time.durations
        kind, flow = self.samples.kind, self.samples.flow
        if kind in ("row", "state"):
            return values
        weights = durations if flow is None else self._volumes(run, flow)
        if kind != "mean" and flow is None and self._is_amount(run):
            weights = np.ones(len(values))
        amounts = np.where(weights == 0, 0.0, values * weights)
        if kind == "cumulative":
            return np.cumsum(amounts)
        totals = self._collected(amounts)
        if kind == "total":
            return totals
        # Without flow, a sample has the concentration that it would have had, as a row does.
        volumes, plain = (
            self._collected(weights),
            self._collected(values * durations) / (self.ends - self.starts),
        )
        return np.divide(totals, volumes, out=plain, where=volumes != 0)

    def _is_amount(self, run: Arrays) -> bool:
        if self._meaning is not None:
            return self._meaning.kind == "amount"
        # A user's model may pass on the table of HEIST, which has the uptake beside the leached mass.
        chemical, _, ending = self.column.rpartition("_")
        return self.column.endswith(_AMOUNTS) or (ending == "uptake" and f"{chemical}_leached" in run.table)

    def _volumes(self, run: Arrays, flow: str) -> Floats:
        """Return the water of `flow` in each row. A model's own flow goes before a column of the forcing."""
        node, dot, _ = self.column.partition(".")
        if dot and self.column.endswith(f"_{flow}") and f"{node}.{flow}" in run.table:
            flow = f"{node}.{flow}"
        if flow in run.volumes:
            return run.volumes[flow]
        if flow in run.table or flow not in self._forcing.frame:
            rates = column_of(run, flow, f"The flow of observed[{self.column!r}]")
        else:
            rates = self._forcing.flux(f"the flow of observed[{self.column!r}]", flow)
        return rates * self._forcing.time.durations

    def _collected(self, amounts: Floats) -> Floats:
        """Return each composite's share of the rows' amounts, or NaN if one that it draws on is unknown."""

        def within(per_row: Any) -> Floats:
            running, edges = np.append(0.0, np.cumsum(per_row)), self._forcing.time.edges
            return np.interp(self.ends, edges, running) - np.interp(self.starts, edges, running)

        unknown = ~np.isfinite(amounts)
        return np.where(within(unknown) > 0, np.nan, within(np.where(unknown, 0.0, amounts)))


def arrays_of(result: Any) -> Arrays:
    """Return the columns of what a trial or any model's ``run`` gave."""
    if isinstance(result, Arrays):
        return result
    return Arrays(table_of(result), result._volumes if isinstance(result, Result) else {})


def column_of(run: Arrays, column: str, asker: str) -> Floats:
    """Return a column of a result."""
    if column not in run.table:
        raise InputError(f"{asker} names {column!r}, which the result lacks. {suggest(column, run.table)}")
    values = run.table[column]
    return values.to_numpy(dtype=float) if isinstance(values, pd.Series) else values


def _durations(name: str, samples: Samples, stamps: Floats, time: TimeAxis) -> Any:
    """Return how long each sample was collected, in the forcing's unit of time."""
    given = samples.duration
    if samples.kind not in _COMPOSITE:
        return 0.0
    if given is None:
        if len(stamps) < 2 or (np.diff(stamps) <= 0).any():
            raise InputError(
                f"The composites of {name} last until the next, so they need two or more rising times. "
                "Sort them, or give duration=."
            )
        gaps = np.diff(stamps)
        return np.append(gaps[0], gaps) if samples.stamp == "end" else np.append(gaps, gaps[-1])
    if isinstance(given, pd.Series):
        index = time.index if isinstance(samples.values, str) else samples.values.index
        given = given if given.index.equals(index) else given.reindex(index)
    lengths = given if isinstance(given, pd.Series) else pd.Series([given])
    if lengths.dtype.kind in "iuf":
        return lengths.to_numpy(dtype=float, na_value=np.nan)
    if time.unit is None:
        raise InputError(f"The duration of {name} is not a number, so time_unit is required. Give it.")
    try:
        return pd.to_timedelta(lengths).dt.total_seconds().to_numpy() / SECONDS[time.unit]
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The duration of {name} must be a number of time units, or a duration like '7D': {error}"
        ) from None
