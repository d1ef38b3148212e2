"""Writing files so that they appear whole or not at all."""

import errno
import os
import secrets
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

Writer: TypeAlias = Callable[[BinaryIO], object]

# Windows will not replace or delete a file that is open. Virus scanners open each new one for a moment.
_IN_USE = (5, 32)  # its codes for "access denied" and "sharing violation"
_TRIES, _PAUSE = 20, 0.1  # seconds


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes replace `path` only once they are all on disk."""
    partial = _partial(path)
    try:
        with _synced(partial) as stream:
            yield stream
        _replace(partial, path)
    finally:
        remove(partial)


def whole_files(writers: Mapping[Path, Writer], obsolete: Collection[Path] = ()) -> None:
    """Write several files and delete the `obsolete`, but only once all are on disk and none is in use."""
    partials = {path: _partial(path) for path in writers}
    try:
        for path, write in writers.items():
            with _synced(partials[path]) as stream:
                write(stream)
        for path in filter(Path.exists, [*writers, *obsolete]):
            _replace(path, path)  # changes nothing, but fails if the file is in use
        for path, partial in partials.items():
            _replace(partial, path)
        for path in obsolete:
            remove(path)
    finally:
        for partial in partials.values():
            remove(partial)


def try_writing(folder: Path) -> None:
    """Raise OSError unless a file can be made there. On Windows, tempfile would go on trying for hours."""
    path = _partial(folder / "trial")
    path.open("xb").close()
    remove(path)


def remove(path: Path) -> None:
    """Delete a file, if it exists."""
    _when_free(path, lambda: path.unlink(missing_ok=True))


def _replace(source: Path, path: Path) -> None:
    _when_free(path, lambda: source.replace(path))


def _when_free(path: Path, change: Callable[[], object]) -> None:
    """Make a change to a file, after a short wait if another program has it open."""
    for _ in range(_TRIES):
        try:
            change()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(_PAUSE)
        else:
            return
    raise PermissionError(errno.EACCES, f"{path.name} is open in another program, or is read-only", str(path))


def _partial(path: Path) -> Path:
    """The name is short, since Windows limits a whole path to 260 characters by default."""
    return path.with_name(f".{path.name[:16]}.{secrets.token_hex(4)}.partial")


@contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    with path.open("xb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
