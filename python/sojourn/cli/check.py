"""Show what a case reads (period, step, gaps, yearly totals, water balance), without running it."""

import argparse
import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.audit import misread_deltas, warn_of_idle
from sojourn._base.errors import warn
from sojourn._base.forcing import Forcing
from sojourn._base.model import traits
from sojourn._base.parameters import Formula, Linear, columns_of, varies
from sojourn._batch.call import checked_forcing
from sojourn._chemistry.solute import Solute
from sojourn.cli import _water
from sojourn.cli._report import measured
from sojourn.io import Case, read_case
from sojourn.io._hints import alternatives, keywords
from sojourn.prepare._step import rows_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")


def main(arguments: argparse.Namespace) -> None:
    case = read_case(arguments.case)
    if case.forcing is None:
        print(f"{case.path} is in order. It makes its own weather, so it reads no forcing.")
        return
    for change in case.changes:
        print(change["message"])
    print(f"{len(case.forcing)} rows, from {case.forcing.index[0]} to {case.forcing.index[-1]}")
    used = [flux.source for flux in _water.given(case.model).values()]
    used += [value for _, value, _ in _parameters(case.model, "")]
    names = [name for value in used for name in columns_of(value)]
    names += [name for name in case.observed.values() if isinstance(name, str)]
    print(f"\n{_columns(case.forcing, [name for name in dict.fromkeys(names) if name in case.forcing])}\n")
    forcing = checked_forcing(case.forcing, case.options)
    print(f"Step: {_step(forcing)}. The last row ends at {forcing.time.end}.")
    fluxes = _water.fluxes(case.model, forcing)
    _water.show(fluxes, forcing)
    for message in _water.unit_warnings(fluxes, forcing):
        warn(message)
    _check_values(case, forcing, fluxes)
    traits(case.model)._check_run(forcing, case.options)
    warn_of_idle(case.model)
    for message in misread_deltas(case.model, forcing):
        warn(message)
    print(f"\n{case.path} is ready to run.")


def _parameters(value: Any, path: str) -> Iterator[tuple[str, Any, Any]]:
    """Yield the path and value of each field that is set to a column, and the object that holds it."""
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if isinstance(item, Linear | Formula) or (
                isinstance(item, str) and path.endswith(("partition.", "fractionation."))
            ):
                yield f"{path}{key}", item, value
            yield from _parameters(item, f"{path}{key}.")
    elif dataclasses.is_dataclass(value) and not varies(value):
        for name, hint in keywords(type(value)).items():
            item = getattr(value, name, None)
            if varies(item) and (Linear in alternatives(hint.hint) or name == "applications"):
                yield f"{path}{name}", item, value
            yield from _parameters(item, f"{path}{name}.")


def _columns(frame: pd.DataFrame, names: list[str]) -> str:
    """Return a line on each column that the case uses."""
    lines = {}
    for name in names:
        values = pd.Series(rows_of(frame).column("The case", name), index=frame.index)
        gaps = values.isna()
        lines[name] = {
            "unit": frame.attrs.get("units", {}).get(name, ""),
            "least": values.min(),
            "mean": values[np.isfinite(values)].mean(),
            "most": values.max(),
            "gaps": gaps.sum(),
            "longest gap": gaps.groupby((~gaps).cumsum().to_numpy()).sum().max(),
            "first gap": str(gaps.idxmax()).removesuffix(" 00:00:00") if gaps.any() else "",
        }
    table = pd.DataFrame.from_dict(lines, orient="index")
    return table.to_string(float_format="{:.4g}".format) if lines else "The case uses no column."


def _step(forcing: Forcing) -> str:
    least, most = forcing.time.durations.min(), forcing.time.durations.max()
    size = f"{least:.6g}" if most < 1.001 * least else f"{least:.6g} to {most:.6g}"
    return f"{size} {forcing.time.unit or 'time units'}"


def _check_values(case: Case, forcing: Forcing, fluxes: list[_water.Flux]) -> None:
    """Refuse the gaps, codes and negative fluxes that a run would refuse."""
    wet: dict[str, Any] = {}  # by store
    for flux in fluxes:
        source, store = flux.given.source, flux.given.store
        values = forcing.flux(flux.field, source) if isinstance(source, str) else flux.rates
        wet[store] = wet.get(store, False) | ((values > 0) & (flux.sign > 0))
    dry = np.zeros(len(forcing), dtype=bool)
    for path, value, holder in _parameters(case.model, ""):
        needed = None
        if isinstance(holder, Solute) and path.endswith(".inflow"):
            # A concentration may be missing on a row without inflow.
            needed = next((rows for store, rows in wet.items() if path.startswith(store)), dry)
        forcing.parameter(path, value, needed=needed)
    for name, source in case.observed.items():
        values, _ = measured(forcing, name, source)
        print(f"Observations of {name} within the record: {len(values)}")
