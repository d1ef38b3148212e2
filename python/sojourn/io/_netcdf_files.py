"""Opening and writing NetCDF files. On Windows their library takes only ASCII paths; others go by memory."""

import sys
import tempfile
from pathlib import Path
from shutil import copyfileobj
from typing import Any, BinaryIO

from sojourn._base.errors import import_extra

_SPARE_BYTES = 8192  # the library reads a header in blocks, and fails if one ends beyond its memory


def open_dataset(path: Path) -> Any:
    """Return the Dataset of a file, with its times left as numbers."""
    xarray, netcdf = import_extra("xarray", "io"), import_extra("netCDF4", "io")
    raw = {"decode_times": False, "decode_timedelta": False}
    if _can_name(path.resolve()):
        return xarray.open_dataset(path.resolve(), engine="netcdf4", **raw)
    file = netcdf.Dataset("memory", memory=path.read_bytes() + bytes(_SPARE_BYTES))
    return xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), **raw)


def write_dataset(dataset: Any, stream: BinaryIO) -> None:
    """Write a Dataset. A file that is made in memory does not keep the order of its variables."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if _can_name(path := Path(folder, "table.nc")):
            dataset.to_netcdf(path, engine="netcdf4")
            with path.open("rb") as written:
                copyfileobj(written, stream)
            return
    file = import_extra("netCDF4", "io").Dataset("memory", "w", memory=dataset.nbytes)
    try:
        dataset.dump_to_store(import_extra("xarray", "io").backends.NetCDF4DataStore(file))
    finally:
        content = file.close()
    stream.write(content)


def _can_name(path: Path) -> bool:
    return sys.platform != "win32" or str(path).isascii()
