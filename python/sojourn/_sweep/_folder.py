"""The folder that holds a sweep, or the runs of a fit.

Its files only ever grow, so a crash can spoil no more than their ends.
"""

import errno
import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from sojourn._base.errors import InputError, warn
from sojourn._base.files import remove, whole_file
from sojourn._base.version import __version__
from sojourn._sweep._fingerprint import fingerprint
from sojourn._sweep._hidden import OpaqueError
from sojourn._sweep._job import Outcome
from sojourn._sweep._series import SERIES, SeriesWriter

FORMAT = 2
HEADER, RECORDS, _LOCK = "sweep.json", "members.jsonl", "lock"
_HARMLESS = (_LOCK, "desktop.ini", "Thumbs.db")  # Windows hides the last two, in folders that look empty
_RECORD_TYPES: dict[str, Any] = {
    "number": int,
    "label": float | int | str | None,
    "settings": dict,
    "measures": dict,
    "error": str | None,
    "warnings": list,
}


class Layout(NamedTuple):
    """A kind of folder: what messages call its work, the names of its files, and their format."""

    work: str
    header: str
    records: str
    format: int
    header_types: Mapping[str, type] = {}  # besides those of its `identity`
    other_files: tuple[str, ...] = ()
    mixed_versions: str = ""  # what follows from resuming it with another version


SWEEP = Layout(
    "sweep",
    HEADER,
    RECORDS,
    FORMAT,
    {"members": int, "index": str, "columns": list, "keep": list},
    (SERIES,),
    " Columns that only one version has are NaN for the members of the other.",
)


def identity(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of a header by which a folder recognises its inputs."""
    digests, opaque = {}, {}
    for name, value in inputs.items():
        try:
            digests[name] = fingerprint(value() if isinstance(value, LazyInput) else value)
        except OpaqueError as error:
            opaque[name] = str(error)
    return {"version": __version__, "inputs": digests, "opaque": opaque}


class LazyInput(partial[Any]):
    """An input that is worked out only as it is digested, since that may fail in the same way."""


def read_header(folder: Path, layout: Layout = SWEEP) -> dict[str, Any]:
    """Return what a folder says of its work."""
    path, work = folder / layout.header, layout.work
    try:
        header = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a {work}'s folder.") from None
    except (ValueError, RecursionError):
        header = None
    if _has(header, {"format": int}) and not 1 <= header["format"] <= layout.format:
        raise InputError(
            f"{folder} has {work} format {header['format']}, not {layout.format}. Upgrade sojourn."
        )
    if not _has(header, {"format": int, "version": str, "inputs": dict, **layout.header_types}):
        raise InputError(f"{path} is damaged. Restore it, or run the {work} in a new folder.")
    return header


def read_records(folder: Path, members: int) -> Iterator[dict[str, Any]]:
    """Yield the whole records in the order they were written. A member whose line is torn is not done."""
    if not (folder / RECORDS).exists():
        return
    with (folder / RECORDS).open("rb") as stream:
        for line in stream:
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if _has(record, _RECORD_TYPES) and 0 <= record["number"] < members:
                yield record


class Recorder:
    """Appends outcomes to a folder."""

    def __init__(self, records: BinaryIO, series: BinaryIO | None) -> None:
        self._records = records
        self._series = None if series is None else SeriesWriter(series)

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """Write outcomes. Their series reach the disk before the records that point to them."""
        lines = "".join(json.dumps(self._record(outcome)) + "\n" for outcome in outcomes)
        if self._series is not None:
            _sync(self._series.stream)
        self._records.write(lines.encode())
        self._records.flush()

    def _record(self, outcome: Outcome) -> dict[str, Any]:
        number, label, settings = outcome.member
        record = {
            "number": number,
            "label": _plain(label),
            "settings": {name: _plain(value) for name, value in settings.items()},
            "measures": outcome.measures,
            "error": outcome.error,
            "warnings": outcome.warnings,
        }
        if outcome.inaccuracy is not None:
            record["inaccuracy"] = outcome.inaccuracy
        if outcome.kept is not None and self._series is not None:
            record["series"] = self._series.add(outcome.kept)
        return record

    def discard(self) -> None:
        """Forget every record, which leaves the folder free for a sweep of other inputs."""
        self._records.truncate(0)


@contextmanager
def recording(folder: Path, header: Mapping[str, Any], overwrite: bool) -> Iterator[Recorder]:
    """Begin the sweep that `header` describes, or reopen it."""
    with ExitStack() as files:
        records = files.enter_context(opened(folder, SWEEP, header, overwrite))
        yield Recorder(records, files.enter_context((folder / SERIES).open("ab")) if header["keep"] else None)


@contextmanager
def opened(folder: Path, layout: Layout, header: Mapping[str, Any], overwrite: bool) -> Iterator[BinaryIO]:
    """Begin the work that `header` describes, or reopen it. Yield its records, to read or to add to."""
    _check_is_ours(folder, layout)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / layout.records
    with _locked(folder, layout.work):
        # Work that was refused at its first run has left nothing to protect.
        if (folder / layout.header).exists() and path.exists() and path.stat().st_size and not overwrite:
            _check_same(read_header(folder, layout), header, folder, layout)
        else:
            for name in (layout.records, *layout.other_files):
                remove(folder / name)
            with whole_file(folder / layout.header) as stream:
                stream.write(json.dumps({"format": layout.format, **header}, indent=1).encode() + b"\n")
        if header["opaque"]:
            warn(f"This {layout.work} cannot be resumed if it stops. {_why_opaque(header)}")
        with path.open("a+b") as records:
            _end_torn_line(records)
            try:
                yield records
            finally:
                _sync(records)


def _has(content: Any, types: Mapping[str, Any]) -> bool:
    return isinstance(content, dict) and all(
        isinstance(content.get(key, ...), kind) for key, kind in types.items()
    )


def _plain(value: Any) -> Any:
    return value if isinstance(value, float | int | str | None) else str(value)


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _end_torn_line(records: BinaryIO) -> None:
    if size := records.seek(0, os.SEEK_END):
        records.seek(size - 1)
        if records.read(1) != b"\n":
            records.write(b"\n")
            records.flush()


def _check_is_ours(folder: Path, layout: Layout) -> None:
    if not folder.exists() or (folder / layout.header).exists():
        return
    if not folder.is_dir() or any(
        path.name not in _HARMLESS and path.name[0] != "." for path in folder.iterdir()
    ):
        raise InputError(f"{folder} exists, and is not a {layout.work}'s folder. Give a new or an empty one.")


def _why_opaque(header: Mapping[str, Any]) -> str:
    """Return why the work that `header` describes cannot be told from another."""
    name, part = next(iter(header["opaque"].items()))
    return f"There is {part} in its {name}, and sojourn cannot see whether that has changed."


def _check_same(stored: Mapping[str, Any], wanted: Mapping[str, Any], folder: Path, layout: Layout) -> None:
    changed = [name for name, digest in wanted["inputs"].items() if stored["inputs"].get(name) != digest]
    remedy = "Choose another folder, or overwrite this one to start again."
    if wanted["opaque"]:
        raise InputError(
            f"{folder} holds a {layout.work} that cannot be resumed. {_why_opaque(wanted)} {remedy}"
        )
    if changed:
        unrecorded = (
            " If nothing has changed, then it holds an object that the folder does not record in full."
            if stored["format"] < layout.format
            else ""
        )
        raise InputError(
            f"{folder} holds a {layout.work} of other inputs: it differs in its {' and its '.join(changed)}."
            f"{unrecorded} {remedy}"
        )
    if stored["version"] != wanted["version"]:
        warn(
            f"{folder} was begun by sojourn {stored['version']}, and this is {wanted['version']}, whose "
            f"results may differ.{layout.mixed_versions} Overwrite it to have every run from one version."
        )


@contextmanager
def _locked(folder: Path, work: str) -> Iterator[None]:
    """Keep other processes out for a while, or until this one dies."""
    with (folder / _LOCK).open("ab") as stream, ExitStack() as release:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
                # Windows may take its time to free the lock of a file that is merely closed.
                release.callback(msvcrt.locking, stream.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # any other means a file system without locks
                raise InputError(
                    f"Another {work} is writing to {folder}. Wait for it, or choose another."
                ) from None
        yield
