"""Opening and writing NetCDF files.

On Windows their library takes only ASCII paths. Another path is given by its short name, which most drives
keep. Without one, the file goes through memory.
"""

import ctypes
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import copyfileobj
from typing import Any, BinaryIO

from sojourn._base.errors import InputError, import_extra, suggest
from sojourn.io._cf import bounds_of
from sojourn.io._names import says_time

_SPARE_BYTES = 8192  # the library reads a header in blocks, and fails if one ends beyond its memory
_LONGEST_PATH = 32768  # characters, on Windows


@contextmanager
def open_dataset(path: Path, group: str | None) -> Iterator[Any]:
    """Yield the Dataset of a file or of a group in it, with its times left as numbers."""
    xarray, netcdf = import_extra("xarray", "io"), import_extra("netCDF4", "io")
    if (named := library_path(path.resolve())) is not None:
        file = netcdf.Dataset(named)
    else:
        file = netcdf.Dataset("memory", memory=path.read_bytes() + bytes(_SPARE_BYTES))

    def opened(node: Any) -> Any:
        store = xarray.backends.NetCDF4DataStore(node)
        return xarray.open_dataset(store, decode_times=False, decode_timedelta=False)

    with file:
        node = _chosen(file, group)
        dataset = opened(node)
        while (node := node.parent) is not None:  # a group may use the coordinates of those above it
            above = opened(node)
            shared = [
                name for name in dataset.dims if name in above.variables and name not in dataset.variables
            ]
            shared += [name for name in (bounds_of(above[one]) for one in shared) if name in above.variables]
            dataset = dataset.assign({name: above.variables[name] for name in shared})
        yield dataset


def _chosen(file: Any, group: str | None) -> Any:
    """Return the group that is named, or else the root if it holds series, or else the only one that does."""
    nodes = [file]
    for node in nodes:
        nodes.extend(node.groups.values())
    by_name = {node.path.strip("/"): node for node in nodes}
    if group is not None:
        if group.strip("/") not in by_name:
            raise InputError(f"There is no group {group!r}. {suggest(group, filter(None, by_name))}")
        return by_name[group.strip("/")]
    filled = [name for name, node in by_name.items() if _holds_series(node)] or [""]
    if filled[0] and len(filled) > 1:
        raise InputError(f"Several groups hold data: {', '.join(map(repr, filled))}. Name one with group=.")
    return by_name[filled[0]]


def _holds_series(node: Any) -> bool:
    """Say whether a group has data along a time, and not only the times or a list of stations."""
    items = node.variables.values()
    dated = {
        along for item in items if " since " in str(getattr(item, "units", "")) for along in item.dimensions
    }
    ends = {getattr(item, key, None) for item in items for key in ("bounds", "climatology")}
    data = (item for item in items if item.name not in (*item.dimensions, *ends))
    return any(along in dated or says_time(along) for item in data for along in item.dimensions)


def write_dataset(dataset: Any, stream: BinaryIO) -> None:
    """Write a Dataset. A file that is made in memory does not keep the order of its variables."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if (named := library_path(Path(folder))) is not None:
            dataset.to_netcdf(path := named / "table.nc", engine="netcdf4")
            with path.open("rb") as written:
                copyfileobj(written, stream)
            return
    file = import_extra("netCDF4", "io").Dataset("memory", "w", memory=dataset.nbytes)
    try:
        dataset.dump_to_store(import_extra("xarray", "io").backends.NetCDF4DataStore(file))
    finally:
        content = file.close()
    stream.write(content)


def library_path(path: Path) -> Path | None:
    """Return a path to an existing file or folder that the NetCDF library can take, if there is one."""
    if sys.platform != "win32" or str(path).isascii():
        return path
    short = ctypes.create_unicode_buffer(_LONGEST_PATH)
    found = ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
    return Path(short.value) if found and short.value.isascii() else None
