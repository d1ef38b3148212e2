"""What the command line says and writes about a result."""

import importlib.util
import sys
import tempfile
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from sojourn._base.audit import unaudited
from sojourn._base.core import _core
from sojourn._base.errors import InputError, install_command, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.matching import Measurements, rows_holding
from sojourn._base.model import traits
from sojourn._base.result import Observed, Result
from sojourn._base.scores import scores
from sojourn._base.version import __version__
from sojourn._chemistry.reactions import reaction_of
from sojourn._chemistry.solute import Solute
from sojourn._chemistry.yearly import Assessment, LeachingResult
from sojourn._figures.thinning import thinned
from sojourn.cli._output import Output
from sojourn.io import Case

SUMMARY_FORMAT = 1


def heading(case: Case) -> dict[str, Any]:
    """Return the entries that every summary starts with."""
    return {
        "format": SUMMARY_FORMAT,
        "version": __version__,
        "instruction_set": _core.instruction_set(),
        "case": case.path.name,
        "preparation": case.changes,
    }


def add_result(output: Output, case: Case, result: Result, samples: Observed | None = None) -> dict[str, Any]:
    """Add a result's tables, state and figures to `output`, print its balance, and return its summary.

    A fit has scores of its own, and gives the `samples` to draw in place of the case's observations.
    """
    scored = _scores(result, case.observed) if samples is None else {}
    for name, write in case._output.files(result, case.options):
        output.add(name, write)
    if result.state is not None:
        output.add("state.zip", partial(_write_state, result.state))
    draws = output.draws = case._output.figures and can_draw()
    if draws and result._dropped:
        print("sojourn: [run] keeps only some columns, so the series are not drawn.", file=sys.stderr)
    elif draws:
        _add_figures(output, result, case.observed if samples is None else samples)
    for change in case.changes:
        print(change["message"])
    print(result.balance.to_string(float_format="{:.6g}".format))
    for column, score in scored.items():
        print("{}: NSE {nse:.3f}, KGE {kge:.3f}, RMSE {rmse:.4g} on {count} values".format(column, **score))
    summary = {**heading(case), "balance": result.balance, **result._summary(), "scores": scored}
    if isinstance(result, LeachingResult) and result._has_years and result._leaching:
        summary["yearly"] = _assess(result, case._assessment)
        if draws:
            output.add_figure("yearly", result.plot_yearly(**asdict(case._assessment)))
    return summary


def _add_figures(output: Output, result: Result, observed: Observed) -> None:
    with thinned():
        for stem, figure in result._drawing().figures(result, observed).items():
            output.add_figure(stem, figure)
        solutes = traits(result.model)._solved_solutes().values()
        if any(isinstance(one, Solute) and reaction_of(one) for one in solutes):
            output.add_figure("tails", result.plot(observed, log=True))


def _assess(result: LeachingResult, assessment: Assessment) -> dict[str, Any]:
    """Print each chemical's percentile of the yearly concentrations, and return the summary's entry."""
    # Without [yearly], nobody has asked a short run for a percentile.
    with unaudited() if assessment == Assessment() else nullcontext():
        found = result._assessed(assessment)
    length, limit = assessment.period_years, assessment.limit
    values = f"{found['years'] // length} {'yearly' if length == 1 else f'{length}-year'} concentrations"
    if assessment.depth is not None:
        values += f" at depth {assessment.depth:g}"
    for name, value in found["concentration"].dropna().items():
        line = f"{name}: percentile {assessment.percentile:g} of {values} is {value:.3g}"
        if limit is not None:
            line += f", {'above' if value > limit else 'within'} the limit of {limit:g}"
        print(line)
    return asdict(assessment) | found


def can_draw() -> bool:
    """Make Matplotlib ready to draw without a screen, or say how to get it."""
    if importlib.util.find_spec("matplotlib") is None:
        print(f"sojourn: figures need matplotlib: {install_command('plot')}", file=sys.stderr)
        return False
    import matplotlib

    matplotlib.use("Agg")
    return True


def measured(forcing: Forcing, name: str, source: str | pd.Series) -> tuple[Any, Any]:
    """Return the measurements of the column `name` that fall within the record, and the row of each."""
    _, values, times = Measurements.of(f"observed.{name}", source, forcing)
    rows = rows_holding(times, forcing.time.edges)
    known = (rows >= 0) & ~np.isnan(values)
    return values[known], rows[known]


def _write_state(state: Any, stream: BinaryIO) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        state.save(Path(folder, "state"))
        stream.write(Path(folder, "state").read_bytes())


def _scores(result: Result, observed: Observed) -> dict[str, dict[str, float]]:
    found, names = {}, [*result.table, *result._dropped]
    for name, source in observed.items():
        if name not in result.table:
            raise InputError(f"[observed] names {name!r}, which the result lacks. {suggest(name, names)}")
        values, rows = measured(result._forcing, name, source)
        found[name] = scores(result.table[name].to_numpy()[rows], values)
    return found
