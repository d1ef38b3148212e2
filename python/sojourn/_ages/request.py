"""The questions that a run can be asked about ages."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Range, choice, instance, listed, number
from sojourn._base.errors import InputError, warn
from sojourn._base.time import Moment, TimeAxis

Period: TypeAlias = tuple[Moment | None, Moment | None]

_PROBABILITY = Range("a probability between 0 and 1", 0, 1, open_below=True)
_LONG_PERIOD = 100  # rows, over which the errors of ages within a row average out


@dataclass(frozen=True, kw_only=True)
class Ages:
    """What to report about the age of the water: pass it to a model's ``run`` as ``ages=``.

    Ages are in the run's time unit. The table gains columns for each outflow and for the store, and always
    ``initial_share_<...>``, the share that is initial water. Where a value would need the age of the
    initial water and the model has no ``initial_age``, it is NaN.

    Parameters
    ----------
    mean
        Whether to report ``age_mean_<...>``. The default does so if the initial age is known.
    quantiles
        Probabilities [-]: 0.5 gives ``age_q50_<...>``, the median age at the end of each row.
    younger_than
        Ages [T]: 90 gives ``young_90_<...>``, the share no older than that at the end of each row.
    at
        Times, each the start or end of a row, for ``result.age_distribution``.
    leaving
        Periods ``(start, end)`` for ``result.outflow_ages``, the flow-weighted distribution of the water
        that left in them. The end is left out, and None stands for the record's own start or end.
    entering
        Periods for ``result.transit_times`` and ``result.outflow_split``, which follow the water that
        entered in them.
    grid
        Rising ages [T] at which to give the distributions. The default suits the run.
    since
        In a network, ``"store"`` starts the age anew in each node. ``"entry"`` gives mean ages since the
        water entered the network. In any other model, the two are the same.
    """

    mean: bool | None = None
    quantiles: Sequence[float] = ()
    younger_than: Sequence[float] = ()
    at: Sequence[Moment] = ()
    leaving: Sequence[Period] = ()
    entering: Sequence[Period] = ()
    grid: Sequence[float] = ()
    since: Literal["store", "entry"] = "store"

    def __post_init__(self) -> None:
        choice("ages.since", self.since, ["store", "entry"])
        if self.mean is not None:
            instance("ages.mean", self.mean, bool)
        for name, allowed in (
            ("quantiles", _PROBABILITY),
            ("younger_than", POSITIVE),
            ("grid", NON_NEGATIVE),
        ):
            values = tuple(
                number(f"Each of ages.{name}", x, allowed)
                for x in listed(f"ages.{name}", getattr(self, name))
            )
            object.__setattr__(self, name, values)
        object.__setattr__(self, "at", listed("ages.at", self.at))
        for name in ("leaving", "entering"):
            object.__setattr__(
                self, name, tuple(_period(name, x) for x in listed(f"ages.{name}", getattr(self, name)))
            )
        if 1 in self.quantiles:
            raise InputError("ages.quantiles holds 1, but the oldest water has no finite share. Try 0.999.")
        for name, labels in (("quantiles", self._quantile_names()), ("younger_than", self._young_names())):
            if len(set(labels)) < len(labels):
                raise InputError(
                    f"ages.{name} repeats a value, to six digits: {getattr(self, name)}. Drop one."
                )
        if any(later <= earlier for earlier, later in pairwise(self.grid)):
            raise InputError("ages.grid must rise. Sort it, and remove any age that is repeated.")
        if self.grid and not (self.at or self.leaving or self.entering):
            warn("ages.grid has no effect without a distribution. Give at, leaving or entering.")

    def _only(self, columns: Iterable[str]) -> "Ages | None":
        """Return the least request that gives those of these columns that are about ages."""
        # A network puts the name of a store in front.
        names = [name for column in columns for name in (column, column.partition(".")[2])]

        def asked(statistic: str) -> bool:
            return any(name.startswith(f"{statistic}_") for name in names)

        quantiles = list(compress(self.quantiles, map(asked, self._quantile_names())))
        younger_than = list(compress(self.younger_than, map(asked, self._young_names())))
        if not (quantiles or younger_than or asked("age_mean") or asked("initial_share")):
            return None
        return Ages(
            mean=self.mean if asked("age_mean") else False,
            quantiles=quantiles,
            younger_than=younger_than,
            since=self.since,
        )

    def _quantile_names(self) -> list[str]:
        return [f"age_q{100 * quantile:g}" for quantile in self.quantiles]

    def _young_names(self) -> list[str]:
        return [f"young_{age:g}" for age in self.younger_than]


class AgeRequest(NamedTuple):
    """An `Ages` on the rows of one run, as the core reads it."""

    ages: Ages
    mean: bool
    initial_age: float | None
    quantiles: Sequence[float]
    younger_than: Sequence[float]
    moments: list[int]
    leaving: list[tuple[int, int]]
    entering: list[tuple[int, int]]
    grid: Sequence[float]
    resolution: float
    span: float

    @property
    def statistics(self) -> list[str]:
        """The first parts of the names of the columns that the core records, which follow the mean ages."""
        return [*self.ages._quantile_names(), *self.ages._young_names(), "initial_share"]

    @property
    def least_quantile(self) -> float:
        """The share of the youngest water whose ages within a row are not asked for."""
        averaged = not self.grid and all(last - first >= _LONG_PERIOD for first, last in self.leaving)
        if self.moments or self.entering or (self.leaving and not averaged):
            return 0
        return min(self.quantiles, default=1)

    @property
    def prefixes(self) -> list[str]:
        """The first parts of the names of all the columns about ages."""
        return ["age_mean"] * self.mean + self.statistics


def age_columns(request: AgeRequest | None, sources: Sequence[str]) -> list[str]:
    """Name the columns that `request` adds to a table."""
    statistics = [] if request is None else request.prefixes
    return [f"{statistic}_{source}" for statistic in statistics for source in sources]


def age_request(ages: Ages | None, time: TimeAxis, initial_age: float | None) -> AgeRequest | None:
    """Check `ages` against a run's rows and its model's initial age."""
    if ages is None:
        return None
    instance("ages", ages, Ages)
    others = ages.quantiles or ages.younger_than or ages.at or ages.leaving or ages.entering
    if initial_age is None and (ages.mean or (ages.mean is None and not others)):
        raise InputError(
            "A mean age needs the age of the initial water, which is unknown. Give the model an initial_age, "
            "or ask for what does not need it, such as Ages(quantiles=[0.5])."
        )
    periods = ages.leaving or ages.entering
    return AgeRequest(
        ages=ages,
        mean=initial_age is not None and ages.mean is not False,
        initial_age=initial_age,
        quantiles=ages.quantiles,
        younger_than=ages.younger_than,
        moments=[time.edge("A time in ages.at", moment) for moment in ages.at],
        leaving=[row_range(time, "a period in ages.leaving", period) for period in ages.leaving],
        entering=[row_range(time, "a period in ages.entering", period) for period in ages.entering],
        grid=ages.grid,
        resolution=float(time.durations.min()) if periods else 0.0,
        span=float(time.edges[-1]) if periods else 0.0,
    )


def reduced(request: AgeRequest | None, columns: Sequence[str] | None) -> AgeRequest | None:
    """Return the least request that gives these columns, and all the distributions of `request`."""
    if request is None or columns is None:
        return request
    ages = request.ages._only(columns)
    if ages is None and not (request.moments or request.leaving or request.entering):
        return None
    ages = ages or Ages(mean=False)
    kept: dict[str, Any] = {"quantiles": ages.quantiles, "younger_than": ages.younger_than}
    mean = request.mean and ages.mean is not False
    return request._replace(ages=replace(request.ages, **kept), mean=mean, **kept)


def per_row(request: AgeRequest | None) -> AgeRequest | None:
    """Return the part of a request that suits any rows, such as those of a spin-up cycle."""
    return request and request._replace(moments=[], leaving=[], entering=[])


def row_range(time: TimeAxis, name: str, period: Any) -> tuple[int, int]:
    """Return the first row of a period, and the row after its last."""
    rows = time.rows(name, period)
    return rows.start, rows.stop


def _period(name: str, period: Any) -> Period:
    if isinstance(period, str) or not hasattr(period, "__len__") or len(period) != 2:
        raise InputError(
            f"ages.{name} must be a list of pairs, [(start, end), ...], but it holds {period!r}."
        )
    return period[0], period[1]
