"""What a case's [fit] table asks for, as calls that can be checked before any is made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from sojourn._base.errors import InputError, suggest
from sojourn._base.time import Moment
from sojourn._batch.warned import collected
from sojourn.calibration import Fit, Samples, calibrate, pareto, sobol
from sojourn.calibration._experiment import Experiment
from sojourn.calibration._pareto import POINTS
from sojourn.calibration._periods import Period, Periods
from sojourn.calibration._problem import Problem
from sojourn.calibration._sampling import Sampling
from sojourn.calibration._trials import check_only
from sojourn.cli._water import warn_of_units
from sojourn.io import Case, read_case
from sojourn.io._build import call
from sojourn.io._case import _naming
from sojourn.io._formats import FORMATS

_PERIODS = ("warm_up", "calibration", "validation")


@dataclass(frozen=True)
class SobolTable:
    """The keys of ``[fit.sobol]``."""

    outputs: Sequence[str] = ()
    samples: int = 512


@dataclass(frozen=True)
class ParetoTable:
    """The keys of ``[fit.pareto]``."""

    points: int = POINTS
    max_runs: int | None = None


@dataclass(frozen=True, kw_only=True)
class FitTable:
    """The keys of ``[fit]``, for their types. `calibrate` supplies the defaults."""

    parameters: Mapping[str, Any] | None = None
    objective: Literal["nse", "rmse", "kge"] = "nse"
    warm_up: Moment | None = None
    calibration: Sequence[Moment | Period | None] = ()
    validation: Sequence[Moment | Period | None] = ()
    search: str = "auto"
    max_runs: int | None = None
    seed: int = 0
    samples: Mapping[str, Any] | None = None
    posterior: Mapping[str, Any] | None = None
    sobol: SobolTable | None = None
    autocorrelation: float | Mapping[str, float] = 0.0
    pareto: ParetoTable | None = None
    compare: Mapping[str, Path] | None = None


class Study:
    """`calls` has the search and any analyses, by the name of their kind. Each takes workers and a folder.

    `sampling` has the keywords of `Fit.sample`, and `others` the studies to compare with. Of those, only the
    search is used.
    """

    def __init__(self, case: Case, *, search_only: bool = False) -> None:
        self.case = case
        plan = case._arguments("fit", FitTable)
        others, sampling = plan.pop("compare", None) or {}, plan.pop("posterior", None)
        analysis, front = plan.pop("sobol", None), plan.pop("pareto", None)
        with _naming(case.path):
            if case.forcing is None or not case.observed:
                raise InputError("A fit needs a [forcing] and an [observed] table. Add what is missing.")
            if case.path.stem in others:
                raise InputError(f"[fit.compare] names {case.path.stem!r}, which is this case. Rename it.")
            if not (bounds := plan.pop("parameters", getattr(case.model, "bounds", None))):
                raise InputError("[fit] lacks the key 'parameters'. Add it, with the bounds of each.")
            given = {
                "model": case.model,
                "forcing": case.forcing,
                "observed": _observed(case, plan.pop("samples", None) or {}),
                "parameters": dict(_parameters(bounds)),
                "seed": plan.pop("seed", 0),
                **{key: plan.pop(key) for key in _PERIODS if key in plan},
                # The columns choose what is written, but the fit and its figures need others.
                **{key: value for key, value in case.options.items() if key != "columns"},
            }
            self.calls: dict[str, partial[Any]] = {"search": partial(calibrate, **plan, **given)}
            self.sampling: dict[str, Any] | None = None
            if analysis and not search_only:
                self.calls["sobol"] = partial(sobol, **vars(analysis), **given)
            if front and not search_only:
                self.calls["pareto"] = partial(
                    pareto, objective=plan.get("objective", "nse"), **vars(front), **given
                )
            if sampling is not None and not search_only:
                own = ["self", "threads", "executor", "output", "overwrite"]
                sampling = case._builder.arguments(Fit.sample, sampling, "fit.posterior", given=own)
                self.sampling = {"seed": given["seed"], **sampling}
            FORMATS[case._output.format].require()
            warn_of_units(case.model, case.forcing, case.options)
        self.others = (
            {} if search_only else {n: Study(read_case(p), search_only=True) for n, p in others.items()}
        )

    @property
    def inputs(self) -> list[Path]:
        """The files that were read, which no output may replace."""
        return [*self.case._inputs, *(path for other in self.others.values() for path in other.inputs)]

    def check(self, threads: int | None, output: Path | None) -> None:
        """Refuse whatever the calls would refuse, at the cost of a run for each."""
        with _naming(self.case.path):
            for one in self.calls.values():
                check_only(partial(one, threads=threads, output=output))
            if self.sampling is not None:
                with collected(), self._checked_sampling().journal(output, False):
                    pass

    def _checked_sampling(self) -> Sampling:
        given = self.calls["search"].keywords
        keywords = {"autocorrelation": given.get("autocorrelation", 0.0), **(self.sampling or {})}
        experiment = Experiment(
            self.case.model, given["forcing"], given["parameters"], self.case.options, calibrate
        )
        periods = Periods(experiment.forcing.time, *map(given.get, _PERIODS))
        keywords.pop("progress", None)
        return call(Sampling, keywords, "fit.posterior", Problem(experiment, given["observed"], periods))


def _parameters(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[Any, Any]]:
    """TOML reads a dotted key without quotes as tables within tables. A key with " = " in it ties names."""
    for key, value in table.items():
        if isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
            yield from _parameters(value, f"{prefix}{key}.")
        else:
            names = tuple(prefix + name.strip() for name in key.split(" = "))
            yield names if len(names) > 1 else prefix + key, value


def _observed(case: Case, tables: Mapping[str, Any]) -> dict[str, Any]:
    observed: dict[str, Any] = dict(case.observed)
    for column, table in tables.items():
        place = f"fit.samples.{column}"
        if column not in observed:
            raise InputError(f"[{place}] is not a key of [observed]. {suggest(column, observed)}")
        keywords = case._builder.arguments(Samples, table, place, given=["values"])
        observed[column] = call(Samples, keywords, place, observed[column])
    return observed
