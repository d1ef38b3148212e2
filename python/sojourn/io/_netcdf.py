"""From NetCDF and xarray to a table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import limits
from sojourn._base.errors import InputError, import_extra, suggest, warn
from sojourn._base.metadata import mark_axis, mark_kinds, per_time
from sojourn.io import _cf
from sojourn.io._counts import counted_times
from sojourn.io._dates import Stamps
from sojourn.io._names import position, says_time, time_unit_of
from sojourn.io._netcdf_files import open_dataset
from sojourn.io._options import Options

_COVERAGE = 0.1  # of a step; monthly bounds often end a day early


def from_file(path: Path, options: Options) -> pd.DataFrame:
    """Return the series in a NetCDF file."""
    try:
        with open_dataset(path, options.group) as dataset:
            return _table(dataset, options, decode=options.calendar.date_format is None)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"The NetCDF file cannot be read ({error}). Export it again.") from None


def from_dataset(dataset: Any, options: Options) -> pd.DataFrame:
    """Return the series in a Dataset or a DataArray. Times that its maker left as numbers stay numbers."""
    if not hasattr(dataset, "data_vars"):
        dataset = dataset.to_dataset(name=dataset.name or "value")
    packing = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
    if any(packing & item.attrs.keys() for item in dataset.variables.values()):
        dataset = import_extra("xarray", "io").decode_cf(dataset, decode_times=False, decode_timedelta=False)
    return _table(dataset, options, decode=False)


def _table(dataset: Any, options: Options, decode: bool) -> pd.DataFrame:
    """Return the variables that run along time, at one place, with their units in ``attrs``."""
    asked = [*(options.times or []), *(old for _, old in options.wanted or [])]
    if (options.times is not None and len(options.times) != 1) or not all(isinstance(a, str) for a in asked):
        raise InputError(
            "In NetCDF, time is the name of one variable, and columns are names too. Give those."
        )
    for name, labels in options.select.items():
        dataset = _cf.select(dataset, name, labels)
    bounded = {
        _cf.bounds_of(dataset[name]): name for name in dataset.variables if _cf.bounds_of(dataset[name])
    }
    named = str(options.times[0]) if options.times else None
    time = bounded.get(named) or _time_name(dataset, named)
    (along,) = dataset[time].dims
    _cf.check_one_station(dataset, along)
    names = [
        str(name)
        for name, item in dataset.data_vars.items()
        if along in item.dims and name not in (time, *bounded) and "instance_dimension" not in item.attrs
    ]
    sources = {name: name for name in names}
    if options.wanted is not None:
        sources = {str(new): names[position("columns", old, names)] for new, old in options.wanted}
    limits.check("rows", dataset.sizes[along], limits.ROWS)
    limits.check("cells", dataset.sizes[along] * len(sources), limits.CELLS)
    frame = pd.DataFrame(
        {new: _series(dataset, old, along, options, decode) for new, old in sources.items()},
        index=pd.RangeIndex(dataset.sizes[along]),
    )
    # A station's record is padded to the length of the longest.
    timed = pd.notna(_cf.valid_values(dataset[time], []))
    if frame[~timed].notna().any(axis=None) or not timed.any():
        raise InputError(f"Variable {time!r} lacks the time of some or all values. Export the file again.")
    index, source = _starts(dataset.isel({along: timed}), time, decode, confirmed=named in bounded)
    stated = time_unit_of(time, str(dataset[time].attrs.get("units", "")))
    frame = frame[timed].set_axis(_placed(index, stated, options).rename(time))
    frame.attrs = {"bounds": source} if source else {}
    frame.attrs["units"] = {
        new: str(dataset[old].attrs["units"]) for new, old in sources.items() if "units" in dataset[old].attrs
    }
    totals = [new for new, old in sources.items() if _cf.is_total(dataset[old], (time, along, "time"))]
    mark_kinds(frame, dict.fromkeys(totals, "amount"))
    frame.attrs["as_read"] = totals + [new for new, unit in frame.attrs["units"].items() if per_time(unit)]
    mark_axis(frame, stated)
    return frame


def _series(dataset: Any, name: str, along: str, options: Options, decode: bool) -> Any:
    for dimension, size in dataset[name].sizes.items():
        if dimension != along and size != 1:
            raise InputError(
                f"Variable {name!r} has {size} series along {dimension!r}. Choose one with "
                f"{_cf.how_to_select(dataset, dimension)}, or leave the variable out with columns=[...]."
            )
    values = _cf.valid_values(dataset[name], options.codes)
    return _cf.decoded(values, dataset[name].attrs) if decode else values


def _starts(dataset: Any, time: str, decode: bool, confirmed: bool) -> tuple[pd.Index, str | None]:
    """Return the times, and their source if they are known to start their rows."""
    variable = dataset[time]

    def index(values: Any) -> pd.Index:
        return _cf.as_index(_cf.decoded(values, variable.attrs) if decode else values)

    stamps, bounds = variable.to_numpy(), _cf.bounds_of(variable)
    kinds = {"f" if it.dtype.kind in "iu" else it.dtype.kind for it in (stamps, dataset.get(bounds, stamps))}
    if bounds in dataset.variables and len(kinds) == 1:
        edges = dataset[bounds].transpose(*variable.dims, ...).to_numpy()
        starts = index(edges.min(axis=1))
        # A time within its interval still falls in its own row. One at the end would fall in the next.
        if not confirmed and (stamps >= edges.max(axis=1)).any():
            warn(
                f"The times end their intervals, and were moved to the starts that {bounds!r} gives: the "
                f"first to {starts[0]}. Do not move them again with StampsToStart. To confirm this, give "
                f"time={bounds!r}."
            )
        if "climatology" in {*variable.attrs, *variable.encoding}:
            warn(
                f"By {bounds!r}, the file is a climatology: each value stands for many years, and is dated "
                "in the first of them. Repeat the rows if you need a record."
            )
        else:
            _warn_of_coverage(starts, index(edges.max(axis=1)), str(bounds))
        return starts, f"the file's bounds, {bounds!r}"
    if decode and str(variable.attrs.get("units")).startswith("months since") and (stamps % 1 == 0.5).all():
        return index(np.floor(stamps)), "the file's count of months"
    return index(stamps), None


def _warn_of_coverage(starts: pd.Index, ends: pd.Index, bounds: str) -> None:
    """Warn if values hold over another length of time than their rows will have."""
    if len(starts) < 2 or not (starts.is_unique and starts.is_monotonic_increasing):
        return
    share = float(np.median(np.asarray((ends - starts)[:-1] / (starts[1:] - starts[:-1]), dtype=float)))
    if share > 0 and abs(share - 1) > _COVERAGE:
        warn(
            f"By {bounds!r}, each value covers {share:.3g} times the step to the next, but a model holds it "
            "for exactly one step. Check that this is right for totals and rates."
        )


def _placed(index: pd.Index, stated: str | None, options: Options) -> pd.Index:
    """Apply `date_format` and `time_zone`."""
    date_format = options.calendar.date_format
    if date_format is not None:
        if index.dtype.kind not in "iuf" or "%" in date_format:
            raise InputError(f"date_format {date_format!r} has no use on these times. Remove it.")
        found = counted_times(pd.Series(index, index=np.arange(len(index)) + 1), date_format, stated)
        index = found.wall if isinstance(found, Stamps) else found
    if options.zone is None:
        return index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("time_zone is given, but the times are not dates. Remove it, or give date_format=.")
    return (index if index.tz else index.tz_localize("UTC")).tz_convert(options.zone)  # CF times are in UTC


def _time_name(dataset: Any, time: str | None) -> str:
    lines = [name for name in dict.fromkeys([*dataset.dims, *dataset.variables]) if dataset[name].ndim == 1]
    for name, item in dataset.variables.items():
        if item.ndim == 2 and (name == time or (time is None and name == "time")):
            raise InputError(
                f"Each of {item.dims[0]!r} has times of its own. Choose one with "
                f"{_cf.how_to_select(dataset, item.dims[0])}."
            )
    if time is not None:
        return lines[position("time", time, list(map(str, lines)))]
    dated = [name for name in lines if _cf.is_time(dataset[name])]
    named = [name for name in lines if says_time(str(name))]
    dimensions = [name for name in dated if name in dataset.dims]
    # The second dimension of a variable's bounds only counts their two ends.
    bounds = [name for name in map(_cf.bounds_of, dataset.variables.values()) if name in dataset.variables]
    ends = {dimension for name in bounds for dimension in dataset[name].dims[1:]}
    others = [name for name in dataset.dims if name not in ends]
    for candidates in (dimensions, dated, named, list(dataset.dims), others):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(f"No one dimension looks like the time. Name it with time=. {suggest('', lines)}")
