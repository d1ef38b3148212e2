"""Fit a case's parameters to its observations, as its [fit] table says."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sojourn._base.errors import InputError, import_extra, suggest
from sojourn._base.result import drawing
from sojourn._base.time import Moment
from sojourn.calibration import Fit, Posterior, Samples, Sensitivity, calibrate, sobol
from sojourn.calibration._periods import Period
from sojourn.calibration._posterior import LEVEL
from sojourn.cli._output import Output, add_case_arguments, output_for
from sojourn.cli._report import add_result
from sojourn.cli._water import question_units
from sojourn.io import Case, read_case
from sojourn.io._build import call
from sojourn.io._case import _naming
from sojourn.io._formats import FORMATS

_PERIODS = ("warm_up", "calibration", "validation")


@dataclass(frozen=True)
class _SobolTable:
    outputs: Sequence[str] = ()
    samples: int = 512


@dataclass(frozen=True, kw_only=True)
class _FitTable:
    """The keys of ``[fit]``, for their types. `calibrate` supplies the defaults."""

    parameters: Mapping[str, Any]
    objective: Literal["nse", "rmse", "kge"] = "nse"
    warm_up: Moment | None = None
    calibration: Sequence[Moment | Period | None] = ()
    validation: Sequence[Moment | Period | None] = ()
    search: str = "auto"
    max_runs: int | None = None
    seed: int = 0
    samples: Mapping[str, Any] | None = None
    posterior: Mapping[str, Any] | None = None
    sobol: _SobolTable | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser, "fit")
    parser.add_argument("--threads", type=int, metavar="N", help="runs at once (default: one a processor)")


def main(arguments: argparse.Namespace) -> None:
    case = read_case(arguments.case)
    plan = case._arguments("fit", _FitTable)
    output = output_for(arguments, case._inputs)
    with _naming(case.path):
        if case.forcing is None or not case.observed:
            raise InputError("A fit needs a [forcing] and an [observed] table. Add what is missing.")
        observed = _observed(case, plan.pop("samples", None) or {})
        sampling = _sampling(case, plan.pop("posterior", None))
        analysis, parameters = plan.pop("sobol", None), dict(_flattened(plan.pop("parameters")))
        common = {"threads": arguments.threads, "seed": plan.pop("seed", 0)}
        shared = {**case.options, **common, **{key: plan.pop(key) for key in _PERIODS if key in plan}}
        shared.pop("columns", None)  # they choose what is written, but the fit and its figures need others
        FORMATS[case._output.format].require()

        question_units(case.model, case.forcing, case.options)
        # It refuses bounds that a fit would accept, so it goes first.
        sensitivity = analysis and sobol(
            case.model, case.forcing, parameters, observed=observed, **vars(analysis), **shared
        )
        fit = calibrate(case.model, case.forcing, observed, parameters, **plan, **shared)
        posterior = None if sampling is None else fit.sample(**{**common, **sampling})

    summary = add_result(output, case, fit.result, fit._problem.comparable()) | _add_fit(output, fit)
    if posterior is not None:
        summary["posterior"] = _add_posterior(output, fit, posterior)
    if sensitivity is not None:
        _add_sensitivity(output, sensitivity)
    output.write(summary)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key without quotes as tables within tables."""
    for key, value in table.items():
        if isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _observed(case: Case, tables: Mapping[str, Any]) -> dict[str, Any]:
    observed: dict[str, Any] = dict(case.observed)
    for column, table in tables.items():
        place = f"fit.samples.{column}"
        if column not in observed:
            raise InputError(f"[{place}] is not a key of [observed]. {suggest(column, observed)}")
        keywords = case._builder.arguments(Samples, table, place, given=["values"])
        observed[column] = call(Samples, keywords, place, observed[column])
    return observed


def _sampling(case: Case, table: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if table is None:
        return None
    import_extra("emcee", "uncertainty")
    return case._builder.arguments(Fit.sample, table, "fit.posterior", given=["self", "threads", "executor"])


def _add_fit(output: Output, fit: Fit) -> dict[str, Any]:
    print(f"\n{fit}")
    output.add_table("parameters", fit._parameter_table())
    for stem in ("scores", "pairs", "history"):
        output.add_table(stem, getattr(fit, stem))
    if output.draws:
        output.add_figure("fit", fit.plot())
        output.add_figure("search", fit.plot_search())
    return {
        "parameters": fit.parameters,
        "standard_errors": fit.standard_errors,
        "scores": {period: fit.scores.xs(period) for period in fit.scores.index.unique("period")},
        "runs": fit.runs,
        "rejected": fit.rejected,
        "warnings": fit.warnings,
    }


def _add_posterior(output: Output, fit: Fit, posterior: Posterior) -> dict[str, Any]:
    print(f"\n{posterior}")
    output.add_table("posterior", posterior.summary)
    output.add_table("posterior_samples", posterior.samples)
    bands = {column: posterior.bands(column) for column in fit._problem.targets}
    for column, table in bands.items():
        output.add_table(f"bands_{column}", table)
    if output.draws:
        output.add_figure("posterior", posterior.plot())
        output.add_figure("chains", posterior.plot_chains())
        output.add_figure("bands", drawing("calibration").bands(fit, bands, LEVEL))
    return {
        key: getattr(posterior, key) for key in ("converged", "acceptance", "runs", "rejected", "summary")
    }


def _add_sensitivity(output: Output, sensitivity: Sensitivity) -> None:
    print(f"\n{sensitivity}")
    output.add_table("sobol", sensitivity.indices)
    if output.draws:
        output.add_figure("sobol", sensitivity.plot())
