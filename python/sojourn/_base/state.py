"""A model's state between runs, and the file that holds it."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, instance, number
from sojourn._base.dotted import is_number
from sojourn._base.errors import InputError
from sojourn._base.files import whole_file
from sojourn._base.time import TimeAxis

FORMAT = 1
_HEADER = "sojourn-state.json"
# The layout of a model without these has no such entry.
_UNLISTED = {"isotopes": None, "reactions": None, "reservoir": None, "street": None}


@dataclass(frozen=True, eq=False)
class State:
    """Everything that a model needs to carry on: take it from ``result.state`` and pass it as ``state=``.

    Attributes
    ----------
    kind : str
        The model's module, such as ``"sas"``.
    time
        The date or number at which the next forcing must start, or None if it may start anywhere.
    time_unit : str or None
        The unit of the run that made it.
    """

    kind: str
    time: Any
    time_unit: str | None
    # What the continuing model must share with the one that made the state, as JSON values.
    _layout: Mapping[str, Any] = field(repr=False)
    _arrays: Mapping[str, Floats] = field(repr=False)
    # The time that an undated stepper has counted, if its schedules depend on that.
    _clock: float | None = field(default=None, repr=False, kw_only=True)

    def undated(self) -> "State":
        """Return this state without its time, to start a forcing that does not follow on from it."""
        return replace(self, time=None, _clock=None)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the state to a file: a zip archive of a JSON header and arrays of little-endian doubles.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.
        """
        path = Path(path)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent} to save the state in. Create it.")
        header = {
            "format": FORMAT,
            "kind": self.kind,
            "time": self.time.isoformat() if hasattr(self.time, "isoformat") else self.time,
            "time_unit": self.time_unit,
            "layout": self._layout,
            "arrays": {name: len(values) for name, values in self._arrays.items()},
            **({} if self._clock is None else {"clock": self._clock}),
        }
        with whole_file(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
            for name, values in self._arrays.items():
                archive.writestr(zipfile.ZipInfo(f"{name}.f64"), np.asarray(values, dtype="<f8").tobytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "State":
        """Read a state that `save` wrote. Nothing in the file is executed.

        Parameters
        ----------
        path
            The file to read.
        """
        try:
            with zipfile.ZipFile(path) as archive:
                # States are stored without compression, so no entry can outgrow the file.
                if any(item.compress_type != zipfile.ZIP_STORED for item in archive.infolist()):
                    raise ValueError("it is compressed")
                header = json.loads(archive.read(_HEADER))
                if header["format"] == FORMAT:
                    return cls._from_archive(header, archive)
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"Cannot read the state {path}: {error.strerror}. Check the path.") from None
        except (zipfile.BadZipFile, zlib.error, LookupError, ValueError, TypeError, AttributeError,
                EOFError, OSError, RuntimeError) as error:  # fmt: skip
            raise InputError(
                f"{path} is not a whole sojourn state ({error}). Use a file written by State.save."
            ) from None
        raise InputError(f"{path} has state format {header['format']!r}, not {FORMAT}. Upgrade sojourn.")

    @classmethod
    def _from_archive(cls, header: dict[str, Any], archive: zipfile.ZipFile) -> "State":
        arrays = {
            name: np.frombuffer(_entry(archive, f"{name}.f64"), dtype="<f8").reshape(size).astype(float)
            for name, size in header["arrays"].items()
        }
        time = header["time"]
        if isinstance(time, str):
            time = pd.Timedelta(time) if time.lstrip("-").startswith("P") else pd.Timestamp(time)
        if time is not None and (pd.isna(time) or (is_number(time) and np.isinf(time))):
            raise ValueError(f"its time is {time}")
        clock = number("its clock", header["clock"]) if "clock" in header else None
        kind, layout = str(header["kind"]), dict(header["layout"])
        return cls(kind, time, header["time_unit"], layout, arrays, _clock=clock)


def _entry(archive: zipfile.ZipFile, name: str) -> bytes:
    """A name may hold that of a network's node. On Windows, `zipfile` turns its backslashes into slashes."""
    return archive.read(name if name in archive.namelist() else name.replace("\\", "/"))


def resume(
    state: State | None, kind: str, layout: Mapping[str, Any], time: TimeAxis | None
) -> dict[str, Floats] | None:
    """Return the arrays of `state`, having checked that this model and this time axis can continue it."""
    if state is None:
        return None
    instance("state", state, State)
    if state.kind != kind:
        raise InputError(
            f"The state is of a {state.kind} model, not a {kind} model. Use the model that made it."
        )
    for key, value in {**_UNLISTED, **layout}.items():
        if state._layout.get(key) != value:
            raise InputError(
                f"The state was made with {key} = {state._layout.get(key)!r}, but this run has {value!r}. "
                "Continue with the same, or start again without the state."
            )
    if time is not None:
        if None not in (state.time_unit, time.unit) and state.time_unit != time.unit:
            raise InputError(f"The state has time_unit {state.time_unit!r}, not {time.unit!r}. Use the same.")
        if (
            state.time is not None
            and abs(time.elapsed("The state's time", state.time)) > 0.01 * time.durations[0]
        ):
            raise InputError(
                f"The state ends at {state.time}, but the forcing starts at {time.index[0]}. Start the "
                "forcing there, or pass state.undated() if the jump is meant."
            )
    return dict(state._arrays)
