"""Fit a case's parameters to its observations, as its [fit] table says. Run it again to resume."""

import argparse
from pathlib import Path
from typing import Any

from sojourn._base.result import drawing
from sojourn.calibration import Fit, Front, Posterior, Sensitivity, compare
from sojourn.calibration._journal import discard, holds_runs, subfolder
from sojourn.cli._output import Output, add_case_arguments, folder_for
from sojourn.cli._report import add_result
from sojourn.cli._study import Study
from sojourn.cli._workers import add_worker_arguments, executor_for
from sojourn.io import read_case
from sojourn.io._case import _naming
from sojourn.io._formats import FORMATS

_STORE = "runs"  # the folder, within the output, that a fit resumes from
_TO_RESUME = "The finished runs are kept. To resume, run the same command without --overwrite."
# What each part writes, so that a file which is in the way is found before the work.
_FILES = {
    "search": "state.zip series.png parameters.csv scores.csv pairs.csv history.csv fit.png search.png",
    "sobol": "sobol.csv sobol.png",
    "pareto": "pareto.csv pareto.png",
    "chain": "posterior.csv posterior_samples.csv posterior.png chains.png bands.png",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser, "fit")
    add_worker_arguments(parser)


def main(arguments: argparse.Namespace) -> None:
    study = Study(read_case(arguments.case))
    store = folder_for(arguments) / _STORE
    stores = {study: store} | {
        other: subfolder(store / "compare", name) for name, other in study.others.items()
    }
    output = Output(store.parent, study.inputs, arguments.overwrite or holds_runs(store))
    output.reserve(_files(study))
    if arguments.overwrite or not holds_runs(store):  # a case with a fault leaves the folder as it is
        for one in stores:
            one.check(arguments.threads, None)
    with executor_for(arguments, _TO_RESUME) as executor:  # and so do workers that cannot be had
        output.make_folder()
        for one, folder in stores.items():
            if arguments.overwrite:
                discard(folder)
            one.check(arguments.threads, folder)
        _work(study, stores, output, {"threads": arguments.threads, "executor": executor})


def _files(study: Study) -> list[str]:
    kinds = [*study.calls, *["chain"] * (study.sampling is not None)]
    names = [name for kind in kinds for name in _FILES[kind].split()]
    names += [f"table.{FORMATS[study.case._output.format].suffix}", *["compare.csv"] * bool(study.others)]
    return [name for name in names if study.case._output.figures or not name.endswith(".png")]


def _work(study: Study, stores: dict[Study, Path], output: Output, workers: dict[str, Any]) -> None:
    """Write the results after each part, so that a later one cannot lose them."""

    def run(one: Study, kind: str) -> Any:
        with _naming(one.case.path):
            return one.calls[kind](output=stores[one], **workers) if kind in one.calls else None

    sensitivity = run(study, "sobol")  # it refuses bounds that a fit would accept, so it goes first
    fit = run(study, "search")
    summary = add_result(output, study.case, fit.result, fit._problem.comparable()) | _add_fit(output, fit)
    if sensitivity is not None:
        _add_sensitivity(output, sensitivity)
    output.write(summary)
    if study.others:
        table = compare(
            {study.case.path.stem: fit} | {name: run(one, "search") for name, one in study.others.items()}
        )
        print(f"\n{table.T.to_string(float_format='{:.5g}'.format)}")
        output.add_table("compare", table)
        summary["compare"] = table
        output.write(summary)
    if (front := run(study, "pareto")) is not None:
        summary["pareto"] = _add_front(output, front)
        output.write(summary)
    if study.sampling is not None:
        with _naming(study.case.path):
            posterior = fit.sample(output=stores[study], **study.sampling, **workers)
        summary["posterior"] = _add_posterior(output, fit, posterior, workers)
        output.write(summary)


def _add_front(output: Output, front: Front) -> dict[str, Any]:
    print(f"\n{front}")
    output.add_table("pareto", front.table)
    if output.draws:
        output.add_figure("pareto", front.plot())
    return {"points": len(front.table), "runs": front.runs, "rejected": front.rejected}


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


def _add_posterior(output: Output, fit: Fit, posterior: Posterior, workers: dict[str, Any]) -> dict[str, Any]:
    print(f"\n{posterior}")
    output.add_table("posterior", posterior.summary)
    output.add_table("posterior_samples", posterior.samples)
    bands = posterior._bands(list(fit._problem.targets), **workers)
    for column, table in bands.tables.items():
        output.add_table(f"bands_{column}", table)
    if output.draws:
        output.add_figure("posterior", posterior.plot())
        output.add_figure("chains", posterior.plot_chains())
        output.add_figure("bands", drawing("calibration").bands(bands))
    return {
        key: getattr(posterior, key) for key in ("converged", "acceptance", "runs", "rejected", "summary")
    }


def _add_sensitivity(output: Output, sensitivity: Sensitivity) -> None:
    print(f"\n{sensitivity}")
    output.add_table("sobol", sensitivity.indices)
    if output.draws:
        output.add_figure("sobol", sensitivity.plot())
