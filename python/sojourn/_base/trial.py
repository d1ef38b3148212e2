"""A model that is prepared once, and then goes from an array of parameters to arrays of results."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import is_
from typing import Any, NamedTuple

from sojourn._base.audit import warn_if_open
from sojourn._base.checks import FINITE, Floats, Range
from sojourn._base.errors import AccuracyWarning, warn
from sojourn._base.forcing import Forcing, T
from sojourn._base.model import Model, OwnModel
from sojourn._base.offsets import budgets_in_per_mil, offsets
from sojourn._base.parameters import Parameter

# The options of `run` that a trial honours. The forcing stands for the first three.
_HONOURED = ("time_unit", "step", "uneven", "progress", "state", "ages")


class Arrays(NamedTuple):
    """What a trial gives: the columns of the table, and the water of each outflow that is not among them."""

    table: Mapping[str, Floats]
    volumes: Mapping[str, Floats]


class Trial:
    """Gives what ``run`` would, with its refusals and its warnings about accuracy, but builds no result.

    Several threads may call it at once.
    """

    def __init__(
        self, model: OwnModel, names: Sequence[str], forcing: Forcing, options: Mapping[str, Any]
    ) -> None:
        self._with_values = model._varying(names)
        self._forcing = PreparedForcing(forcing.frame, forcing.time, uneven=forcing.uneven)
        self._state, self._ages = options.get("state"), options.get("ages")
        self._offsets = offsets(model._solved_solutes(), model._carriers())

    @staticmethod
    def serves(model: Model, options: Mapping[str, Any]) -> bool:
        """Say whether a trial can stand in for the model's ``run``, which a user's subclass may replace."""
        return (
            isinstance(model, OwnModel)
            and type(model)._solve is not OwnModel._solve
            and type(model).run.__module__.startswith("sojourn.")
            and all(name in _HONOURED or value is None or value is False for name, value in options.items())
        )

    def __call__(self, values: Floats) -> Arrays:
        """Solve the model with these values of the named parameters."""
        model = self._with_values(values.tolist())
        solved = model._solve(self._forcing, self._state, self._ages)
        if shortfall := solved.work and solved.work.shortfall(self._forcing.time):
            warn(shortfall, AccuracyWarning)
        warn_if_open(model, budgets_in_per_mil(model._solved_solutes(), dict(solved.budgets)))
        table = dict([*solved.columns, *(solved.ages.columns() if solved.ages else ())])
        table |= {name: table[name] - offset for name, offset in self._offsets.items() if name in table}
        return Arrays(table, solved.volumes)


@dataclass(frozen=True)
class PreparedForcing(Forcing):
    """A `Forcing` that nothing edits. It reads and checks again only what a trial has changed."""

    # For each place in the model, the latest objects that were asked about, and the answer.
    _latest: dict[Any, tuple[Any, Any]] = field(default_factory=dict, kw_only=True, repr=False)

    def reused(self, place: Hashable, sources: tuple[Any, ...], work: Callable[[], T]) -> T:
        latest = self._latest.get(place)
        if latest is None or not all(map(is_, latest[0], sources)):
            latest = self._latest[place] = sources, work()
        return latest[1]

    def column(self, name: str, column: str) -> Floats:
        return self.reused(("column", column), (), lambda: Forcing.column(self, name, column))

    def flux(self, name: str, value: Parameter) -> Floats:
        return self.reused(("flux", name), (value,), lambda: Forcing.flux(self, name, value))

    def parameter(self, name: str, value: Parameter, allowed: Range = FINITE, needed: Any = None) -> Floats:
        if needed is not None:  # the rows that need a value may depend on other parameters
            return super().parameter(name, value, allowed, needed)
        return self.reused(name, (value, allowed), lambda: Forcing.parameter(self, name, value, allowed))

    def _check(self, subject: str, values: Floats, allowed: Range) -> None:
        self.reused(subject, (values, allowed), lambda: Forcing._check(self, subject, values, allowed))
