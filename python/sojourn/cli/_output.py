"""The folder that a command writes."""

import argparse
import json
import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn._base.errors import InputError
from sojourn._base.files import Writer, try_writing, whole_files
from sojourn.io._write import write_csv, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY = "summary.json"
_QUICK_PNG = {"compress_level": 3}  # half the time of the default, for slightly larger files
_DEVICES = re.compile(r"(con|prn|aux|nul|(com|lpt)[\d¹²³])(\.|$)", re.IGNORECASE)


def add_case_arguments(parser: argparse.ArgumentParser, suffix: str) -> None:
    """Declare ``CASE --output DIR --overwrite``. The default DIR is ``CASE-suffix``."""
    parser.set_defaults(suffix=suffix)
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help=f"the folder to write (default: CASE-{suffix})"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def folder_for(arguments: argparse.Namespace) -> Path:
    """Return the folder that the arguments of `add_case_arguments` ask for."""
    return arguments.output or arguments.case.with_name(f"{arguments.case.stem}-{arguments.suffix}")


def output_for(arguments: argparse.Namespace, inputs: Iterable[Path]) -> "Output":
    """Return the `Output` for that folder."""
    return Output(folder_for(arguments), inputs, arguments.overwrite)


class Output:
    """Collects files, then writes all or none. Make it before the work, so that it refuses early."""

    def __init__(self, folder: Path, inputs: Iterable[Path], overwrite: bool) -> None:
        self.folder = folder
        self.draws = False  # whether figures are wanted and can be drawn
        self._inputs = list(inputs)
        self._overwrite = overwrite
        self._writers: dict[Path, Writer] = {}
        self._written: list[Path] = []
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Give a folder as --output.")
        self._check(folder / SUMMARY)

    def reserve(self, names: Iterable[str]) -> None:
        """Refuse now any of these files that could not be added later."""
        for name in names:
            self._check(self.folder / name)

    def make_folder(self) -> None:
        """Refuse now a folder that cannot be written to."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            try_writing(self.folder)
        except OSError as error:
            raise self._unwritable(error) from None

    def add(self, name: str, write: Writer) -> None:
        """Add a file, which `write` fills through a binary stream. The name is made safe on every system."""
        stem, _, suffix = name.rpartition(".")
        stem = re.sub(r"[^\w.+-]", "_", stem).lstrip(".-").encode()[:150].decode(errors="ignore")
        stem = f"_{stem}" if not stem or _DEVICES.match(stem) else stem
        taken = {path.name.casefold() for path in (*self._written, *self._writers)}
        name, copy = f"{stem}.{suffix}", 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}_{copy}.{suffix}"
        self._check(self.folder / name)
        self._writers[self.folder / name] = write

    def add_table(self, stem: str, table: pd.DataFrame) -> None:
        """Add a CSV file."""
        self.add(f"{stem}.csv", partial(write_csv, table))

    def add_figure(self, stem: str, figure: "Figure") -> None:
        """Add a PNG file."""
        import matplotlib.pyplot as plt

        self.add(f"{stem}.png", partial(figure.savefig, format="png", dpi=150, pil_kwargs=_QUICK_PNG))
        plt.close(figure)

    def write(self, summary: Mapping[str, Any] | None = None) -> None:
        """Write the files added since the last call, and then the summary, which lists all so far."""
        earlier, added = [], list(self._writers)
        if summary is not None:
            earlier = self._earlier_results()
            names = [path.name for path in (*self._written, *added)]
            if not self._written:
                self._check(self.folder / SUMMARY)
            self._writers[self.folder / SUMMARY] = partial(write_json, {**summary, "files": names})
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            whole_files(self._writers, earlier)
        except OSError as error:
            raise self._unwritable(error) from None
        print(f"Wrote {', '.join(path.name for path in self._writers)} in {self.folder}")
        self._written += added
        self._writers = {}

    def _unwritable(self, error: OSError) -> OSError:
        return OSError(
            f"Cannot write to {self.folder}: {error.strerror or error}. Make room there, close any "
            "program that has the results open, or choose another --output."
        )

    def _earlier_results(self) -> list[Path]:
        """Return the files of an earlier run that are not replaced, and would pass for this one's."""
        try:
            listed = set(json.loads((self.folder / SUMMARY).read_bytes())["files"])
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return []
        files = (path for path in self.folder.iterdir() if path.name in listed and path.is_file())
        return [path for path in files if not _among(path, [*self._written, *self._writers, *self._inputs])]

    def _check(self, path: Path) -> None:
        if not path.exists():
            return
        if _among(path, self._inputs):
            raise InputError(
                f"{path} is an input of this case, so it cannot be replaced. Choose another --output."
            )
        if path.is_dir():
            raise InputError(f"{path} is a folder, so it cannot be replaced. Choose another --output.")
        if not self._overwrite:
            raise InputError(f"{path} exists. Choose another --output, or pass --overwrite to replace it.")


def _among(path: Path, others: Iterable[Path]) -> bool:
    return any(other.exists() and path.samefile(other) for other in others)
