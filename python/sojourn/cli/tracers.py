"""Estimate young and new water fractions and transit times from a file of tracer measurements."""

import argparse
import re
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn import tracers
from sojourn._base.checks import NON_NEGATIVE, count, number
from sojourn._base.errors import InputError, suggest, warn
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Formula
from sojourn._base.version import __version__
from sojourn.cli import _report
from sojourn.cli._output import Output
from sojourn.io._build import Builder
from sojourn.tracers._bottles import STAMPS
from sojourn.tracers._new_water import ERRORS
from sojourn.tracers._transit_times import SMOOTHING

_SUMMARY_FORMAT = 1
_METHODS = ("young_water", "new_water", "transit_times")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a table with dates")
    add("--rain-tracer", required=True, metavar="COLUMN", help="the tracer in the precipitation")
    add("--stream-tracer", required=True, metavar="COLUMN", help="the tracer in the stream")
    add("--rain", required=True, metavar="COLUMN", help="the precipitation")
    add("--flow", metavar="COLUMN", help="the streamflow, in the unit of the precipitation")
    add("--only", nargs="+", choices=_METHODS, help="the methods to use (default: all that the data allow)")
    add("--weighted", action="store_true", help="give shares of the stream's volume")
    add("--no-robust", dest="robust", action="store_false", help="use plain least squares")
    add("--stamp", choices=STAMPS, help="for rain bottles: the moment of its period that a date marks")
    add("--threshold", type=float, default=1, help="the least rain of a wet row (default: 1)")
    add("--errors", choices=ERRORS, default=ERRORS[0], help="the kind of error of the new water fractions")
    add("--lags", type=int, default=10, help="the longest transit time, in rows (default: 10)")
    add("--smoothing", type=float, default=0.5, help="of the transit times, from 0 to below 1 (default: 0.5)")
    add("--months", nargs="+", type=int, choices=range(1, 13), metavar="N", help="use only these months")
    add("--where", metavar="FORMULA", help="use only the rows on which this holds, such as 'T > 0'")
    add("--by", nargs="+", default=[], metavar="COLUMN", help="also give the fractions by class of these")
    add("--classes", type=int, default=4, help="the number of classes (default: 4)")
    add("--read", nargs="+", default=[], metavar="KEY=VALUE", help="options of read_table, as missing=-999")
    add("-o", "--output", type=Path, metavar="DIR", help="the folder to write (default: FILE-tracers)")
    add("--overwrite", action="store_true", help="replace earlier results")


def main(arguments: argparse.Namespace) -> None:
    file = arguments.file
    output = Output(arguments.output or file.with_name(f"{file.stem}-tracers"), [file], arguments.overwrite)
    table = Builder(file, set()).table({**dict(map(_option, arguments.read)), "path": file.name}, "--read")
    methods, sorters = _methods(arguments, table), [_column(table, name) for name in arguments.by]
    results: dict[str, Any] = {}
    refusals: dict[str, list[str]] = {}
    for name in arguments.only or _METHODS:
        try:
            results[name] = methods[name]()
        except InputError as error:
            refusals.setdefault(str(error), []).append(name)
    if refusals and (arguments.only or not results):
        raise InputError("\n".join(refusals))
    for reason, names in refusals.items():
        warn(f"There is no result for {' or '.join(names)}. {reason}")
    fractions = {name: result for name, result in results.items() if hasattr(result, "by_class")}
    for name, result in fractions.items():
        results |= {f"{name}_by_{one.name}": result.by_class(one, arguments.classes) for one in sorters}
    draws = _report.can_draw()
    for name, result in results.items():
        print(result, end="\n\n")
        if name not in fractions:
            output.add_table(name, result.table)
        if draws:
            output.add_figure(name, result.plot())
    options = {key: value for key, value in vars(arguments).items() if key not in ("main", "file", "output")}
    summary = {"format": _SUMMARY_FORMAT, "version": __version__, "data": str(file), "options": options}
    output.write(summary | {name: result._summary() for name, result in fractions.items()})


def _methods(arguments: argparse.Namespace, table: pd.DataFrame) -> dict[str, Callable[[], Any]]:
    """Return each method, ready to call."""
    number("--threshold", arguments.threshold, NON_NEGATIVE)
    number("--smoothing", arguments.smoothing, SMOOTHING)
    count("--lags", arguments.lags)
    if arguments.weighted and arguments.flow is None:
        raise InputError("--weighted weights the samples by their flow. Name its column with --flow.")
    common = {
        key: _column(table, getattr(arguments, key)) for key in ("rain_tracer", "stream_tracer", "rain")
    }
    common |= {"robust": arguments.robust, "where": _selected(arguments, table)}
    flow = None if arguments.flow is None else _column(table, arguments.flow)
    young = {**common, "flow": flow if arguments.weighted else None, "stamp": arguments.stamp}
    new = {**common, "flow": flow, "threshold": arguments.threshold, "weighted": arguments.weighted}
    return {
        "young_water": partial(tracers.young_water_fraction, **young),
        "new_water": partial(tracers.new_water_fraction, **new, errors=arguments.errors),
        "transit_times": partial(
            tracers.transit_times, **new, lags=arguments.lags, smoothing=arguments.smoothing
        ),
    }


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise InputError(f"The file has no column {name!r}. {suggest(name, table)}")
    return table[name]


def _selected(arguments: argparse.Namespace, table: pd.DataFrame) -> pd.Series:
    if not isinstance(table.index, pd.DatetimeIndex):
        raise InputError(f"No dates were found in {arguments.file}. Name their column with --read time=NAME.")
    chosen = table.index.month.isin(arguments.months or range(1, 13))
    if arguments.where is not None:
        rows = Forcing.of(table, "D", uneven=True)
        chosen &= rows.parameter("--where", Formula(arguments.where), needed=lambda: False) != 0
    return pd.Series(chosen, table.index)


def _option(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is written as in a case file, but plain text needs no quotes."""
    if not (found := re.fullmatch(r"(\w+)=(.+)", text)):
        raise InputError(f"--read takes KEY=VALUE, such as day_first=true, but it was given {text!r}.")
    try:
        return found[1], tomllib.loads(f"value = {found[2]}")["value"]
    except tomllib.TOMLDecodeError:
        return found[1], found[2]
