"""The record of runs on disk, from which a search, a chain or an analysis resumes.

Each of those is decided by its inputs and its seed. So it resumes by starting again, and taking the outcome
of each point from the record for as long as the record has it. No optimiser's own state is stored.
"""

import base64
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np

from sojourn._base.checks import Floats, instance
from sojourn._base.errors import InputError, warn
from sojourn._sweep._fingerprint import fingerprint
from sojourn._sweep._folder import Layout, identity, opened
from sojourn.calibration._experiment import Rejection

Folder: TypeAlias = str | os.PathLike[str]
FORMAT = 1
_HEADER, _RECORDS = "inputs.json", "runs.jsonl"
_KINDS = {"search": "search", "chain": "chain", "sobol": "Sobol' analysis", "pareto": "Pareto search"}


class Entry(NamedTuple):
    """What came of one run, and any message that it lost accuracy."""

    outcome: Any
    inaccuracy: str | None


class Journal:
    """The runs that a folder has, by the name of what was measured and by the point."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        stream.seek(0)
        self._entries = dict(filter(None, map(_parsed, stream)))

    def find(self, measure: str, point: Floats) -> Entry | None:
        """Return the outcome of a run that an earlier call made."""
        return self._entries.get((measure, _text(point)))

    def add(self, measure: str, runs: Iterable[tuple[Floats, Entry]]) -> None:
        """Write runs, so that they outlive this process."""
        for point, (outcome, inaccuracy) in runs:
            found = (
                {"rejection": outcome.reason}
                if isinstance(outcome, Rejection)
                else {"values": _text(outcome)}
            )
            record = {"measure": measure, "point": _text(point), **found, "inaccuracy": inaccuracy}
            self._stream.write(json.dumps(record).encode() + b"\n")
        self._stream.flush()


@contextmanager
def journal(
    output: Folder | None, kind: str, overwrite: bool, inputs: Mapping[str, Any]
) -> Iterator[Journal | None]:
    """Open the record of one kind of work. Each has a folder of its own within `output`."""
    instance("overwrite", overwrite, bool)
    if output is None:
        if overwrite:
            warn("overwrite has no effect without output. Give a folder.")
        yield None
        return
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"output must be the path of a folder, but it is {output!r}.")
    layout = Layout(_KINDS[kind], _HEADER, _RECORDS, FORMAT)
    with ExitStack() as files:
        try:
            stream = files.enter_context(opened(Path(output, kind), layout, identity(inputs), overwrite))
        except OSError as error:
            raise InputError(f"Cannot write to {output}: {error.strerror}. Choose another folder.") from None
        fresh = stream.seek(0, os.SEEK_END) == 0
        try:
            yield Journal(stream)
        except InputError:
            if fresh:  # the inputs must change, and these runs would only stand in their way
                stream.truncate(0)
            raise


def holds_runs(output: Path) -> bool:
    """Say whether a folder has runs to resume from."""
    paths = (output / kind / _RECORDS for kind in _KINDS)
    return any(path.is_file() and path.stat().st_size for path in paths)


def discard(output: Path) -> None:
    """Forget the runs of every kind."""
    for kind in _KINDS:
        if (output / kind / _HEADER).exists():
            with journal(output, kind, True, {}):
                pass


def subfolder(output: Folder, name: str) -> Path:
    """Return a folder for one of several fits. Its name is its own, and safe on every system."""
    plain = re.sub(r"[^A-Za-z0-9]", "_", name)[:40]
    return Path(output, f"{plain}-{fingerprint(name)[:8]}")


def _text(values: Floats) -> str:
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def _parsed(line: bytes) -> tuple[tuple[str, str], Entry] | None:
    """Return None for a line that a crash has torn. Its run is then made again."""
    try:
        record = json.loads(line)
        if "rejection" in record:
            outcome: Any = Rejection(str(record["rejection"]))
        else:
            outcome = np.frombuffer(base64.b64decode(record["values"], validate=True), "<f8").astype(float)
        return (str(record["measure"]), str(record["point"])), Entry(outcome, record["inaccuracy"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
