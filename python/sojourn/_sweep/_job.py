"""What a worker does: run some members, and boil each result down to what is kept."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn import _dotted, heist
from sojourn._checks import Floats
from sojourn._errors import InputError, suggest
from sojourn._forcing import Forcing
from sojourn._sweep._members import SITE, Member
from sojourn._sweep._warnings import collected

NOTES = ("error", "warnings")  # the columns that follow the measures
_CLIMATE, _OPTION = "climate.", "run."
_UNSET = object()  # an option that each member gives
_LONGEST_BATCH = 1.0  # seconds, after which a batch hands back the members that it has not begun


class _BadRequestError(InputError):
    """A fault in what is asked of every member. It stops the sweep, where a member's own does not."""


class Outcome(NamedTuple):
    """What is kept of one member. `series` has a line for each kept column, and `time` labels its rows."""

    member: Member
    measures: Mapping[str, float | int | bool | str | None]
    error: str | None = None
    warnings: Sequence[str] = ()
    series: Floats | None = None
    time: pd.Index | None = None


@dataclass(frozen=True, kw_only=True)
class Job:
    """What the members share. With one forcing, its site is None."""

    model: Any
    sites: Mapping[Any, pd.DataFrame | heist.Climate]
    options: Mapping[str, Any]
    parameters: Sequence[str]
    measure: Callable[[Any], Any]
    keep: Sequence[str]

    def check(self) -> None:
        """Refuse the faults that would fail every member."""
        for name in self.parameters:
            if not str(name).startswith((_CLIMATE, _OPTION)):
                _dotted.get(self.model, name)
        for site, forcing in self.sites.items():
            try:
                self._check_forcing(forcing)
            except InputError as error:
                raise InputError(f"{'' if site is None else f'Site {site!r}: '}{error}") from None

    def narrowed(self, members: Sequence[Member]) -> "Job":
        """Return this job with only the forcings that `members` need, since it may have to travel."""
        needed = {member.settings.get(SITE) for member in members}
        return replace(self, sites={site: self.sites[site] for site in needed})

    def run(self, members: Sequence[Member]) -> tuple[list[Outcome], float]:
        """Return the outcomes of as many members as there is time for, and the seconds spent."""
        started, outcomes = time.perf_counter(), []
        with collected() as raised:
            for member in members:
                try:
                    outcome = self._outcome(member)
                except _BadRequestError as error:
                    raise InputError(str(error)) from None
                except Exception as error:
                    outcome = Outcome(member, {}, reason(error))
                outcomes.append(outcome._replace(warnings=list(dict.fromkeys(raised))))
                raised.clear()
                if time.perf_counter() - started > _LONGEST_BATCH:
                    break
        return outcomes, time.perf_counter() - started

    def _outcome(self, member: Member) -> Outcome:
        result = self._result(member.settings)
        measures = _checked_measures(self.measure(result), member)
        if not self.keep:
            return Outcome(member, measures)
        for column in self.keep:
            if column not in result.table:
                raise _BadRequestError(
                    f"keep names {column!r}, which the result lacks. {suggest(column, result.table)}"
                )
        series = np.array([result.table[column].to_numpy(dtype=float) for column in self.keep])
        return Outcome(member, measures, series=series, time=result._forcing.time.index)

    def _result(self, settings: Mapping[str, Any]) -> Any:
        changes = {name: settings[name] for name in self.parameters}
        outer = {name: changes.pop(name) for name in self.parameters if name.startswith((_CLIMATE, _OPTION))}
        model, forcing = _dotted.replace(self.model, changes), self.sites[settings.get(SITE)]
        given = _dotted.replace(self._outer(forcing), outer)
        options = {**given["run"], "progress": False}
        if isinstance(forcing, heist.Climate):
            return model.simulate(given["climate"], **{"threads": 1, **options})
        return model.run(forcing, **options)

    def _outer(self, forcing: Any) -> dict[str, Any]:
        """Return what a member can change besides the model."""
        varied = (name.removeprefix(_OPTION) for name in self.parameters if name.startswith(_OPTION))
        options = {**dict.fromkeys((name for name in varied if "." not in name), _UNSET), **self.options}
        return {"run": options, **({"climate": forcing} if isinstance(forcing, heist.Climate) else {})}

    def _check_forcing(self, forcing: Any) -> None:
        method = "simulate" if isinstance(forcing, heist.Climate) else "run"
        if not callable(getattr(self.model, method, None)) or isinstance(self.model, type):
            raise InputError(f"This forcing needs a model that can {method}, but there is {self.model!r}.")
        outer = self._outer(forcing)
        _, *keywords = inspect.signature(getattr(self.model, method)).parameters.values()
        known = [keyword.name for keyword in keywords]
        for name in outer["run"]:
            if name not in known:
                raise InputError(f"The model's {method} has no option {name!r}. {suggest(name, known)}")
        for keyword in keywords:
            if keyword.default is keyword.empty and keyword.name not in outer["run"]:
                raise InputError(f"The model's {method} needs {keyword.name}. Give it as a keyword.")
        for name in self.parameters:
            if name.startswith((_CLIMATE, _OPTION)):
                _dotted.get(outer, name)
        axis = {name: outer["run"].get(name) for name in ("time_unit", "step", "uneven")}
        if method == "run" and all(value is not _UNSET for value in axis.values()):
            Forcing.of(forcing, **axis)


def reason(error: BaseException) -> str:
    """Return why a member failed."""
    return f"{type(error).__name__}: {error}"


def _checked_measures(measures: Any, member: Member) -> dict[str, Any]:
    if not isinstance(measures, Mapping | pd.Series):
        raise _BadRequestError(
            f"measure must return a dict from names to numbers, but it gave {measures!r:.80}."
        )
    checked = {}
    for key, item in measures.items():
        name, value = str(key), item.item() if isinstance(item, np.generic) else item
        if name in member.settings or name in NOTES:
            raise _BadRequestError(
                f"measure gave {name!r}, which is already a column of the sweep. Rename it."
            )
        if not isinstance(value, float | int | str | None):
            raise _BadRequestError(
                f"measure gave a {type(value).__name__} for {name!r}. Give a number or text, or use keep= "
                "for a whole column."
            )
        checked[name] = value
    return checked
