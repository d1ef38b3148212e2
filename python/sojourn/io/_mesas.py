"""The configurations of mesas, as its version 2.0 reads them."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn import sas
from sojourn._base import limits
from sojourn._base.audit import misread_deltas
from sojourn._base.checks import NON_NEGATIVE, POSITIVE, count, instance, named, number
from sojourn._base.errors import InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._chemistry.solute import Solute
from sojourn.io._build import Builder
from sojourn.io._case import Case, _naming
from sojourn.io._mesas_functions import selection
from sojourn.io._mesas_settings import Settings, section
from sojourn.io._names import words
from sojourn.io._table import read_table
from sojourn.io._text import as_utf8, read_bytes

_NUMERICS = "The solver chooses its own steps, to meet the model's tolerance."
_MESSAGES = "Pass progress= to run for a progress bar. Warnings are Python's own."
_RECORDING = "No array of age against time is kept. Ask run for what you need, with ages=sojourn.Ages(...)."
_FITTING = "It bounds only the search of mesas's own fitting."
# The options that steer how mesas computes and what it keeps, and are no part of the problem.
_PROGRAM_OPTIONS = {
    **dict.fromkeys(("n_substeps", "num_scheme"), _NUMERICS),
    **dict.fromkeys(("verbose", "debug", "warning"), _MESSAGES),
    **dict.fromkeys((f"record_{what}" for what in ("state", "every", "arrays", "dtype", "to")), _RECORDING),
    **dict.fromkeys(("ST_smallest_segment", "ST_largest_segment"), _FITTING),
    "validate_inputs": "The input is always checked.",
}
_OPTIONS = ("dt", "influx", "max_age", "sT_init", "jacobian", *_PROGRAM_OPTIONS)
_SOLUTE_KEYS = ("C_old", "k1", "C_eq", "alpha", "mT_init", "observations")
_SPIN_UP = "Remove it, and fill the store with run(spin_up=...) or run(state=...)."


def read_mesas(
    config: str | os.PathLike[str] | Mapping[str, Any],
    table: str | os.PathLike[str] | pd.DataFrame,
    *,
    time_unit: str | None = None,
) -> Case:
    """Translate a mesas configuration and its table into a `sojourn.sas.Model` and its forcing.

    The model is the one that mesas approaches as its ``n_substeps`` grows. A setting that would make it
    another is refused by name. One that cannot change that answer, such as ``n_substeps`` or ``verbose``, is
    listed in the case's ``changes``.

    Parameters
    ----------
    config
        A JSON file or a dict, with ``sas_specs`` and perhaps ``solute_parameters`` and ``options``.
    table
        mesas's ``data_df``: a DataFrame, or a file that `sojourn.read_table` reads.
    time_unit
        By default the rows are labelled 0, dt, 2 dt and so on, since mesas reads no dates. To keep those of
        the file or of a DataFrame's index, give the unit of ``dt``, such as ``"D"`` or ``"h"``.

    Returns
    -------
    Case
        With ``model``, ``forcing``, ``observed`` and ``changes``. In the table of its ``run()``, mesas's
        ``"C --> Q"`` is ``C_Q``. Its ``path`` is the JSON file, or the current folder for a dict.
    """
    if not isinstance(table, pd.DataFrame | str | os.PathLike):
        raise InputError(f"table must be a DataFrame or a file's path, not a {type(table).__name__}.")
    frame = table if isinstance(table, pd.DataFrame) else _read(table, time_unit)

    def case(path: Path, config: Any) -> Case:
        builder = Builder(path, {"J", *_column_names(config)})
        return _case(path, config, frame if frame is table else builder.respell(frame), time_unit)

    if not isinstance(config, str | os.PathLike):
        return case(Path(), config)
    with _naming(Path(config)):
        return case(Path(config), _read_json(Path(config)))


def _read(path: str | os.PathLike[str], time_unit: str | None) -> pd.DataFrame:
    if time_unit is None:
        return read_table(path, time=False)
    try:
        return read_table(path)
    except InputError as error:
        raise InputError(
            f"{error} To give such an option, read the file with sojourn.read_table and pass its table. Or "
            "leave time_unit out, and no dates are read."
        ) from None


def _column_names(value: Any, within: tuple[Any, ...] = ()) -> Iterator[str]:
    """Yield whatever in a configuration may be the name of a column."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple) and len(within) < 5:
        named_by_key = within == ("solute_parameters",) or (within[:1] == ("sas_specs",) and len(within) < 3)
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if named_by_key and isinstance(key, str):
                yield key
            yield from _column_names(item, (*within, key))


def _case(path: Path, config: Any, frame: pd.DataFrame, time_unit: str | None) -> Case:
    config = section("The configuration", config, ("sas_specs", "solute_parameters", "options"))
    options = section("options", config.get("options"), _OPTIONS)
    dt = number("options.dt", options.get("dt", 1.0), POSITIVE)
    settings = Settings(_timed(frame, dt, time_unit))
    _check_options(settings, options)

    influx = instance("options.influx", options.get("influx", "J"), str)
    inflow = settings.forcing.flux("options.influx", influx)
    if not config.get("sas_specs"):
        raise InputError("There are no sas_specs. Give a SAS function for each outflow.")
    outflows = {}
    for flux, components in named("sas_specs", config["sas_specs"], object).items():
        settings.forcing.flux(f"sas_specs.{flux}", flux)
        outflows[flux] = selection(settings, f"sas_specs.{flux}", components)

    solutes, observed = {}, {}
    for name, given in named("solute_parameters", config.get("solute_parameters") or {}, object).items():
        place = f"solute_parameters.{name}"
        spec = section(place, given, _SOLUTE_KEYS)
        settings.forcing.parameter(place, name, needed=inflow > 0)
        solutes[name] = _solute(settings, place, name, spec, outflows)
        sampled = spec.get("observations")
        if isinstance(sampled, str):
            sampled = {_sampled_outflow(settings, place, sampled, solutes[name], outflows): sampled}
        for flux, column in section(f"{place}.observations", sampled, outflows).items():
            key = f"{place}.observations.{flux}"
            settings.forcing.column(key, instance(key, column, str))
            observed[f"{name}_{flux}"] = column

    model = sas.Model(inflow=influx, outflows=outflows, solutes=solutes)
    for message in misread_deltas(model, settings.forcing):
        warn(message)
    return Case(
        path=path,
        model=model,
        forcing=settings.forcing.frame,
        options=({"time_unit": time_unit} if time_unit else {}) | ({"step": dt} if len(frame) == 1 else {}),
        observed=observed,
        changes=settings.changes,
        _document={},
        _builder=Builder(path, set()),
    )


def _sampled_outflow(
    settings: Settings, place: str, column: str, solute: Solute, outflows: Collection[str]
) -> str:
    """Return the outflow in which a column was measured, where the configuration does not say."""
    carrying = [flux for flux in outflows if solute.partition.get(flux, 1) != 0]
    named = [flux for flux in carrying if f" {words(flux)} " in f" {words(column)} "]
    for found in (carrying, named, [flux for flux in carrying if words(flux).split()[:1] == ["q"]]):
        if len(found) == 1:
            settings.report(f"{place}.observations", f"{column!r} is taken to be measured in {found[0]}.")
            return found[0]
    raise InputError(
        f"{place}.observations does not say in which outflow {column!r} was measured. Write it like "
        f"{json.dumps({next(iter(outflows)): column})}."
    )


def _timed(frame: pd.DataFrame, dt: float, time_unit: str | None) -> Forcing:
    """Return a copy of the table, on rows that last `dt`."""
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if time_unit is None:
        numbered = frame.set_axis(pd.Index(dt * np.arange(len(frame)), name="time")).copy()
        numbered.attrs.pop("time_axis", None)
        return Forcing.of(numbered, None, dt)
    if not dated:
        raise InputError(
            "time_unit keeps the dates of the table's index, but it has none. Pass a file with dates or a "
            "DataFrame that is indexed by date, or leave time_unit out."
        )
    forcing = Forcing.of(frame.copy(), time_unit, dt if len(frame) == 1 else None)
    durations = forcing.time.durations
    forcing.require(
        np.isclose(durations, dt, rtol=1e-6, atol=0),
        f"A row's length in {time_unit!r} must be options.dt ({dt:g})",
        durations,
        "Give the time_unit that dt and the fluxes are in, or leave it out.",
    )
    return forcing


def _check_options(settings: Settings, options: Mapping[str, Any]) -> None:
    rows = len(settings.forcing)
    if options.get("jacobian"):
        raise InputError("options.jacobian cannot be honoured: a run gives no sensitivities. Remove it.")
    limits = {}
    if options.get("max_age") is not None:
        limits["max_age"] = count("options.max_age", options["max_age"])
    if options.get("sT_init") is not None:
        if not _all_zero(options["sT_init"]):
            raise InputError(
                f"options.sT_init cannot be honoured: initial water has a single age. {_SPIN_UP}"
            )
        limits["sT_init"] = np.size(options["sT_init"])  # its length sets max_age
    for key, limit in limits.items():
        if limit < rows:
            raise InputError(
                f"options.{key} cannot be honoured: it gives C_old to all water older than {limit} of the "
                f"{rows} rows, and here water keeps its own concentration at any age. Remove it; that costs "
                "neither time nor memory."
            )
    for key in options:
        if key in _PROGRAM_OPTIONS:
            settings.set_aside(f"options.{key}", _PROGRAM_OPTIONS[key])


def _solute(
    settings: Settings, place: str, column: str, spec: Mapping[str, Any], outflows: Collection[str]
) -> Solute:
    mass = spec.get("mT_init", 0)
    if not _all_zero(settings.forcing.column(f"{place}.mT_init", mass) if isinstance(mass, str) else mass):
        raise InputError(
            f"{place}.mT_init cannot be honoured: initial water has a single concentration, C_old. {_SPIN_UP}"
        )
    return Solute(
        inflow=column,
        initial=number(f"{place}.C_old", spec.get("C_old", 0)),
        decay=settings.parameter(f"{place}.k1", spec.get("k1", 0), NON_NEGATIVE),
        equilibrium=settings.parameter(f"{place}.C_eq", spec.get("C_eq", 0)),
        partition={
            flux: settings.parameter(f"{place}.alpha.{flux}", value, NON_NEGATIVE)
            for flux, value in section(f"{place}.alpha", spec.get("alpha"), outflows).items()
        },
    )


def _all_zero(values: Any) -> bool:
    return bool(np.all(np.asarray(values, dtype=object) == 0))


def _read_json(path: Path) -> Any:
    text, _ = as_utf8(read_bytes(path, limits.FILE_BYTES))
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"This is not valid JSON: {error}. Correct it.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"{key!r} is given twice in one place. Keep one; mesas takes the last.")
        entries[key] = value
    return entries
