"""The CF conventions that xarray leaves to its caller: valid values, stations and calendars."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, import_extra, suggest
from sojourn._base.metadata import COUNTS, count_named, per_time
from sojourn.io._counts import after_months
from sojourn.io._dates import add_seconds, calendar_days
from sojourn.io._options import Label
from sojourn.io._rows import label_text, labelled

# What NetCDF stores where nothing was written. Bytes have no such value (NetCDF User's Guide, appendix A).
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
    "u8": 18446744073709551614, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_SINCE = re.compile(
    r"\s*(\w+)\s+since\s+(\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?(?:[ T]+(\d\d?):(\d\d?))?.*", re.I
)
_METHOD = re.compile(r"((?:[^\s:]+:\s*)+)(\w+)")  # as in "area: time: mean"
_TOTAL = re.compile(r"(precipitation|rainfall|snowfall|runoff|evaporation|transpiration)_amount$")


def valid_values(variable: Any, codes: Sequence[float | str]) -> Any:
    """Return a variable's values, with gaps where the file or `codes` say that they are not data."""
    values = variable.to_numpy().reshape(-1)
    if values.dtype.kind == "S":
        return np.array([label_text(cell) for cell in values], dtype=object)
    if values.dtype.kind not in "iuf":
        return values
    attrs, encoding = variable.attrs, variable.encoding
    stored = np.dtype(encoding.get("dtype", values.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    is_packed = (scale, offset) != (1, 0)
    packed = (values.astype(float) - offset) / scale
    if is_packed and stored.kind in "iu":
        packed = np.round(packed)
    bad = np.zeros(len(values), dtype=bool)
    if stored.kind == "f" or "_FillValue" not in encoding:
        bad |= np.isclose(
            packed, _DEFAULT_FILLS.get(stored.str[1:], np.nan), rtol=1e-6 * (stored.kind == "f")
        )
    # xarray finds a missing_value only if it has the type of the variable, and many files give it another.
    declared = pd.to_numeric(np.ravel(encoding.get("missing_value", [])), errors="coerce").astype(float)
    bad |= np.isin(packed, declared.astype(stored) if stored.kind == "f" else declared)
    for code in codes if is_packed else ():  # as it is stored, or as it was unpacked
        if not isinstance(code, str):
            bad |= (packed == code) | np.isclose(values, code, rtol=1e-6, atol=0)
    ends = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    for end, beyond in zip(np.ravel(ends), (np.less, np.greater), strict=False):
        if end is None or isinstance(end, str):
            continue
        limit = np.asarray(end)
        if limit.dtype.kind == "i" and limit < 0 and str(encoding.get("_Unsigned")).lower() == "true":
            limit = limit.astype(np.int64) + 256**stored.itemsize
        if is_packed and limit.dtype.kind == "f" and stored.kind in "iu":  # given in the unpacked unit
            bad |= beyond(values, limit) & (np.abs(values - limit) > abs(scale) / 2)
        else:
            bad |= beyond(packed, limit.astype(stored) if stored.kind == "f" else limit)
    return np.where(bad, np.nan, values) if bad.any() else values


def select(dataset: Any, name: str, labels: Sequence[Label]) -> Any:
    """Return the part of a dataset where a dimension, or a variable along one, has these labels."""
    lines = {str(key): item for key, item in dataset.variables.items() if item.ndim <= 1}
    if name not in dataset.dims and name not in lines:
        raise InputError(
            f"select names {name!r}, which is neither a dimension nor a variable along one. "
            f"{suggest(name, [*dataset.dims, *lines])}"
        )
    sources = [name]
    if name in dataset.dims:
        roles = [key for key, item in lines.items() if item.dims == (name,) and "cf_role" in item.attrs]
        sources = [name, *roles] if name in lines else [*roles, name]
    found = _first_that_fits(dataset, name, sources, labels)
    if dataset[name].ndim == 0:
        return dataset
    (along,) = dataset[name].dims
    for item in lines.values():  # in a ragged array, the stations share one dimension of samples
        if item.dims == (along,) and "sample_dimension" in item.attrs:
            rows = np.repeat(found, np.nan_to_num(item.to_numpy()).astype(np.int64))
            dataset = dataset.isel({item.attrs["sample_dimension"]: np.flatnonzero(rows)})
        elif item.attrs.get("instance_dimension") == along:
            rows = np.isin(item.to_numpy(), np.flatnonzero(found))
            dataset = dataset.isel({item.dims[0]: np.flatnonzero(rows)})
    timed = name not in dataset.dims and any(it.dims == (along,) and is_time(it) for it in lines.values())
    return dataset.isel(
        {along: int(found.argmax()) if found.sum() == 1 and not timed else np.flatnonzero(found)}
    )


def _first_that_fits(dataset: Any, name: str, sources: list[str], labels: Sequence[Label]) -> Any:
    errors = []
    for source in sources:
        values = decoded(np.atleast_1d(dataset[source].to_numpy()), dataset[source].attrs)
        try:
            if values.dtype.kind == "M":
                asked = [str(pd.to_datetime(label, format="ISO8601", errors="coerce")) for label in labels]
                return labelled(name, [str(time) for time in pd.DatetimeIndex(values)], asked)
            return labelled(name, values, labels)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def check_one_station(dataset: Any, along: str) -> None:
    """Refuse a ragged array whose samples come from several stations."""
    for item in dataset.variables.values():
        stations = item.dims[0] if item.attrs.get("sample_dimension") == along and item.ndim else None
        stations = item.attrs.get("instance_dimension") if along in item.dims else stations
        if dataset.sizes.get(stations, 1) > 1:
            raise InputError(
                f"The file holds {dataset.sizes[stations]} series along {stations!r}. Choose one with "
                f"{how_to_select(dataset, str(stations))}."
            )


def how_to_select(dataset: Any, dimension: str) -> str:
    """Return a ``select=`` that works for this dimension."""
    roles = [it for it in dataset.variables.values() if it.dims == (dimension,) and "cf_role" in it.attrs]
    first = (roles[0] if roles else dataset[dimension]).to_numpy()[0]
    label = f"{first:.10g}" if isinstance(first, np.number) else repr(label_text(first))
    return f"select={{{dimension!r}: {label}}} or the like"


def bounds_of(variable: Any) -> str | None:
    """Name the variable that holds the two ends of each of a coordinate's intervals."""
    described = variable.encoding | variable.attrs
    return described.get("bounds") or described.get("climatology")


def is_total(variable: Any, times: Sequence[str]) -> bool:
    """Say whether each value is a sum over its row, by what a variable says of these names for time."""
    attrs = variable.attrs
    if per_time(str(attrs.get("units", ""))) in COUNTS:  # as in mm/d, which is a rate whatever the method
        return False
    entries = _METHOD.findall(re.sub(r"\(.*?\)", "", str(attrs.get("cell_methods", ""))))
    methods = [method for names, method in entries if set(re.findall(r"[^\s:]+", names)) & set(times)]
    if methods:
        return methods[-1].lower() in ("sum", "accumulation", "total")
    return attrs.get("GRIB_stepType") == "accum" or bool(_TOTAL.search(str(attrs.get("standard_name"))))


def is_time(variable: Any) -> bool:
    """Say whether a variable holds dates, decoded or not."""
    decoded = variable.dtype.kind == "M" or (variable.dtype.kind == "O" and "calendar" in variable.encoding)
    return decoded or _SINCE.fullmatch(str(variable.attrs.get("units"))) is not None


def decoded(counts: Any, attrs: dict[str, Any]) -> Any:
    """Return the dates of counts whose `attrs` say since when. Other values stay as they are."""
    since = _SINCE.fullmatch(str(attrs.get("units")))
    if since is None or counts.dtype.kind not in "iuf":
        return counts
    unit = count_named(since[1])
    if unit in ("months", "years"):  # UDUNITS gives these a fixed length, but no one who writes them does
        year, month, day, hour, minute = (int(part or 0) for part in since.groups()[1:])
        first = np.datetime64(f"{year:04}-{month or 1:02}", "m")
        origin = first + np.timedelta64((((day or 1) - 1) * 24 + hour) * 60 + minute, "m")
        return after_months(origin, counts * (12.0 if unit == "years" else 1.0)).to_numpy()
    xarray = import_extra("xarray", "io")
    described = {key: attrs[key] for key in ("units", "calendar") if key in attrs}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)  # about dates that come as cftime's
        return xarray.decode_cf(xarray.Dataset({"times": ("row", counts, described)}))["times"].to_numpy()


def as_index(stamps: Any) -> pd.Index:
    """Return times as an index. A date of a model's calendar keeps its year, month and day."""
    if len(stamps) == 0 or not hasattr(stamps[0], "calendar"):
        return pd.Index(stamps)
    year, month, day, seconds = np.array(
        [
            (t.year, t.month, t.day, 3600 * t.hour + 60 * t.minute + t.second + t.microsecond / 1e6)
            for t in stamps
        ]
    ).T
    # Leap years repeat every 400 years, and a model's first year may be the year 1.
    days = calendar_days(2000 + year % 400, month, day)
    if np.isnat(days).any():
        raise InputError(
            f"The times follow the {stamps[0].calendar} calendar, in which {stamps[np.isnat(days).argmax()]} "
            "is a date. Give date_format='number' to keep the file's own count of time, or convert the dates "
            "with xarray's convert_calendar."
        )
    return add_seconds(days + ((year - year % 400 - 2000) / 400 * 146_097).astype("m8[D]"), seconds)
