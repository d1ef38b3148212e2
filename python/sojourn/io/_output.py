"""The table ``[output]`` of a case: which columns are written, how often, and in what format."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sojourn._base.checks import choice
from sojourn._base.columns import Chosen, chosen_columns
from sojourn._base.errors import InputError, warn
from sojourn._base.files import Writer
from sojourn._base.model import OwnModel
from sojourn._base.result import Result
from sojourn._base.result_units import known_units
from sojourn._base.time import TimeAxis
from sojourn.io._coarse import CoarseRows
from sojourn.io._formats import FORMATS, Rows


@dataclass(frozen=True, kw_only=True)
class OutputTable:
    """The keys of ``[output]``."""

    columns: Sequence[str] | None = None
    step: float | str | None = None
    format: str = "csv"
    figures: bool = True

    def __post_init__(self) -> None:
        choice("format", self.format, list(FORMATS))
        if self.step is not None and self.columns is not None and not self.columns:
            raise InputError("step has no effect, since columns is empty. Name a column, or remove step.")

    def check(self, model: OwnModel, time: TimeAxis | None, options: Mapping[str, Any]) -> None:
        """Refuse what cannot be written of a run on these rows. A simulation has none."""
        if time is None and self.step is not None:
            raise InputError("A simulation has a row for each storm, so output.step cannot apply. Remove it.")
        axis: Any = time  # no model that can simulate looks at it
        names = model._run_columns(axis, options)
        chosen_columns(self.columns, names, "output.columns")
        chosen_columns(options.get("columns"), names, "run.columns")
        if time is not None and self.step is not None:
            CoarseRows.of("output.step", self.step, time)

    def written(self, options: Mapping[str, Any]) -> Chosen:
        """Name the columns to write. By default they are those that the run's own options keep."""
        columns = options.get("columns") if self.columns is None else self.columns
        return None if columns is None else list(columns)

    def needed(
        self, model: OwnModel, time: TimeAxis, options: Mapping[str, Any], others: Sequence[str]
    ) -> Chosen:
        """Name the columns that a run must keep: those written, the flows that weight them, and `others`."""
        written = self.written(options)
        if written is None or (self.figures and options.get("columns") is None):
            return None
        meanings = model._meanings()
        flows = [meanings[name].flow for name in written if name in meanings and self.step is not None]
        wanted = {*written, *flows, *others}
        return [name for name in model._run_columns(time, options) if name in wanted]

    def files(self, result: Result, options: Mapping[str, Any]) -> Iterator[tuple[str, Writer]]:
        """Yield the name of each of a result's tables, and what writes it."""
        form, written = FORMATS[self.format], self.written(options)
        for stem, table in result._tables().items():
            rows = None
            if stem in result._row_tables:
                if written == []:
                    continue
                table = table if written is None else table[written]
                if result._on_record:
                    time = result._forcing.time
                    rows = Rows(
                        result._meanings(),
                        known_units(result.model, result._forcing, table),
                        time.end,
                        time.unit,
                    )
                    if self.step is not None:
                        table = self._coarse_rows(time).join(table, rows.meanings, result._volumes_of, time)
            yield f"{stem}.{form.suffix}", partial(form.write, table, rows)

    def _coarse_rows(self, time: TimeAxis) -> CoarseRows:
        assert self.step is not None
        rows = CoarseRows.of("output.step", self.step, time)
        if rows.short:
            warn(
                f"The record, from {time.index[0]} to {time.end}, covers only a part of the "
                f"{' and of the '.join(rows.short)} step of {self.step}. The means and sums written "
                "there are those of that part."
            )
        return rows
