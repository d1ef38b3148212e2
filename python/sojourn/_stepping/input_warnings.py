"""The warnings that a run gives about its table, for a stepper that has only seen some rows go by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sojourn._base.audit import misread_deltas
from sojourn._base.checks import Floats
from sojourn._base.codes import code_warnings
from sojourn._base.forcing import Forcing
from sojourn._base.model import Model
from sojourn._base.running import running_total_warning
from sojourn._stepping.parts import StepperParts
from sojourn._stepping.tracing import TracedForcing

_FEW_ROWS = 300  # may not yet show what is usual in a column


@dataclass(frozen=True)
class InputWarnings:
    """The cells of which the core keeps the first values, and the extremes."""

    model: Model
    forcing: TracedForcing
    parts: StepperParts

    def cells(self) -> list[Floats]:
        """Return the inputs, the duration, the fluxes, and those that the model asks for."""
        forcing = self.forcing
        cells = (*forcing.columns.values(), forcing.time.durations, *forcing.fluxes.values())
        return [np.asarray(cell, dtype=float) for cell in (*cells, *self.parts.watched)]

    def by_subject(self, found: Mapping[str, Floats], is_last: bool) -> dict[str, str | None]:
        """Return the warnings by subject. Until the last look, most wait for enough rows."""
        least, most, inputs = found["least_values"], found["most_values"], list(self.forcing.columns)
        messages: dict[str, str | None] = {
            one: one for one in misread_deltas(self.model, self._lowest(least))
        }
        first = found["first_values"].reshape(len(least), -1)
        if first.shape[1] < (1 if is_last else _FEW_ROWS):
            return messages
        series = iter(first)
        for name, low, high, values in zip(inputs, least, most, series, strict=False):
            for message in code_warnings(f"The input {name!r}", values, None, low, high):
                messages[f"code in {name}"] = message
        durations = next(series)
        for name in self.forcing.fluxes:
            messages[f"total in {name}"] = running_total_warning(name, next(series))
        if self.parts.row_warnings:
            time = replace(self.forcing.time, durations=durations)
            messages |= {"rows": " ".join(self.parts.row_warnings(time, *series))}
        return messages

    def _lowest(self, least: Floats) -> Forcing | None:
        """Return a row of the least inputs, if any is negative."""
        inputs, start = list(self.forcing.columns), self.forcing.start
        least = least[: len(inputs)]
        if start is None or not (least < 0).any():
            return None
        return Forcing(pd.DataFrame([np.where(np.isinf(least), np.nan, least)], columns=inputs), start)
