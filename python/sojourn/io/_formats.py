"""The formats in which a command can write its tables."""

import re
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from sojourn._base.columns import Meaning
from sojourn._base.errors import InputError, import_extra
from sojourn._base.units import UDUNITS_TIMES
from sojourn._base.version import __version__
from sojourn.io._netcdf_files import write_dataset
from sojourn.io._write import index_labels, write_csv

_CELL_METHODS = {"flux": "mean", "amount": "sum", "carried": "mean"}


class Rows(NamedTuple):
    """What is known of a table whose rows follow each other in time."""

    meanings: Mapping[str, Meaning]
    units: Mapping[str, str]  # of the columns whose units are known
    end: Any  # of the last row
    time_unit: str | None


class Format(NamedTuple):
    """A kind of file, and the modules and the extra that it needs."""

    suffix: str
    write: Callable[[pd.DataFrame, Rows | None, BinaryIO], None]
    modules: tuple[str, ...] = ()
    extra: str = ""

    def require(self) -> None:
        """Say now if a library is missing, and not after a long run."""
        for module in self.modules:
            import_extra(module, self.extra)


def _csv(table: pd.DataFrame, _: Rows | None, stream: BinaryIO) -> None:
    write_csv(table, stream)


def _parquet(table: pd.DataFrame, _: Rows | None, stream: BinaryIO) -> None:
    table.rename_axis(index_labels(table)).to_parquet(stream, engine="pyarrow", index=True)


def _netcdf(table: pd.DataFrame, rows: Rows | None, stream: BinaryIO) -> None:
    labels = index_labels(table)
    if rows:  # cell_methods and bounds name the time, and blanks and colons separate their words
        labels[0] = re.sub(r"[\s:]+", "_", labels[0])
    along = labels[0] if rows else "row"
    columns = [*((label, table.index.get_level_values(i)) for i, label in enumerate(labels)), *table.items()]
    dataset = import_extra("xarray", "io").Dataset(
        {_legal(name): (_legal(along), _storable(values)) for name, values in columns},
        attrs={"Conventions": "CF-1.10", "source": f"sojourn {__version__}"},
    )
    if rows:
        _describe(dataset, _legal(along), table.index, rows)
    try:
        write_dataset(dataset, stream)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"NetCDF cannot hold this table ({error}). Choose another format.") from None


def _describe(dataset: Any, time: str, index: pd.Index, rows: Rows) -> None:
    """Give the rows their bounds, and say what each column's value stands for, by the CF conventions."""
    starts, bounds, end = dataset[time].to_numpy(), f"{time}_bounds", f"{time}_end"
    ends = np.append(starts[1:], _storable(pd.Index([rows.end])))
    dataset[bounds] = (time, "bounds"), np.column_stack([starts, ends])
    dataset[bounds].encoding["coordinates"] = None
    dataset.coords[end] = time, ends
    dataset[time].attrs |= {"long_name": "start of the row", "bounds": bounds}
    dataset[end].attrs["long_name"] = "end of the row"
    for name in (time, bounds, end):
        dataset[name].encoding["_FillValue"] = None
        if starts.dtype.kind in "mM":
            since = (
                f" since {pd.Timestamp(starts[0]).floor('s').isoformat(' ')}"
                if starts.dtype.kind == "M"
                else ""
            )
            dataset[name].encoding |= {"units": f"seconds{since}", "dtype": "float64"}
    for name in (time, end):
        if starts.dtype.kind == "M":
            dataset[name].attrs |= {"standard_name": "time"} | ({"axis": "T"} if name == time else {})
        elif starts.dtype.kind != "m" and rows.time_unit:
            dataset[name].attrs["units"] = UDUNITS_TIMES[rows.time_unit]
    if getattr(index, "tz", None) is not None:
        dataset[time].attrs["comment"] = f"In UTC. The run's time zone was {index.tz}."
    if rows.time_unit:
        dataset.attrs["time_unit"] = rows.time_unit
    for name, (kind, flow) in rows.meanings.items():
        if _legal(name) not in dataset:
            continue
        variable = dataset.variables[_legal(name)]
        variable.attrs |= {"long_name": name} | ({"units": rows.units[name]} if name in rows.units else {})
        # xarray would give the auxiliary coordinate to every variable.
        variable.encoding["coordinates"] = end if kind == "state" else None
        if kind == "state":
            variable.attrs["comment"] = "At the end of each row."
        else:
            weighted = f" (weighted by {flow})" if flow else ""
            variable.attrs["cell_methods"] = f"{time}: {_CELL_METHODS[kind]}{weighted}"


def _legal(name: object) -> str:
    """NetCDF keeps the slash for groups, so a look-alike takes its place."""
    return str(name).replace("/", "\N{DIVISION SLASH}")


def _storable(values: pd.Index | pd.Series) -> Any:
    index = pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_convert(None)
    return index.to_numpy() if index.dtype.kind in "biufmM" else index.astype(str).to_numpy(dtype=object)


FORMATS = {
    "csv": Format("csv", _csv),
    "parquet": Format("parquet", _parquet, ("pyarrow",), "parquet"),
    "netcdf": Format("nc", _netcdf, ("xarray", "netCDF4"), "io"),
}
