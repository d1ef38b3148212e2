"""What a run of linked stores returns."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.time import TimeAxis
from sojourn.conceptual._parameters import Parameters
from sojourn.sas._summary import OutflowResult

_CAUSES = {
    "jumps": (
        "It took short, equal steps there. This happens if a rate jumps with a store's water. An empty store "
        "stops its outflows by itself, and above= gives a spill. Otherwise, let the rate rise over a range, "
        "as in clip((soil - 100) / 5, 0, 1)."
    ),
    "singular": (
        "A flux with a partition or a fractionation draws on the youngest or the oldest water without bound, "
        "as Power(k) does for k below 1. The solute that it leaves behind may be off by 10% or more. Give "
        "that flux a Uniform selection, or use sas.Model, whose solver is made for this."
    ),
    "dried": (
        "A store ran dry while a flux selected by age, and a flux with a partition or a fractionation left "
        "solute behind. That solute may be off by a few percent of its variation. Give the store some "
        "passive water, or compare with a run at a lower tolerance."
    ),
    "narrow": (
        "A selection function takes two thirds of its flux from 3% of the store, as in plug flow. Solutes "
        "and ages may then be off by several percent of their variation. Widen the function, or use "
        "sas.Model, whose solver is made for this."
    ),
}


class Shortfall(NamedTuple):
    """The rows that missed the tolerance, by cause: how many, and the first."""

    found: Mapping[str, Floats]

    def messages(self, place: Callable[[int], str]) -> dict[str, str]:
        return {
            cause: f"The solver missed its tolerance in {self.found[cause][0]:,.0f} of the rows, first "
            f"in {place(int(self.found[cause][1]))}. {advice}"
            for cause, advice in _CAUSES.items()
            if cause in self.found
        }

    def shortfall(self, time: TimeAxis) -> str | None:
        return " ".join(self.messages(time.place).values()) or None


class Result(OutflowResult):
    """The outcome of `Model.run`.

    Its table has a column for each store, flux and outlet. A store's is its water without the passive part,
    and so is the water in the `balance`. Each solute has ``<solute>_<outlet>`` and ``<solute>_<store>``, and
    ages are named likewise. They are NaN for a store without water, and for an outlet of such stores.
    """

    _kind = "conceptual"
    model: Parameters

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each outlet, with its totals and its flow-weighted means, as in `sas.Result.summary`."""
        return self._by_outflow

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Not available: it describes the solver of `sas.Model`."""
        raise InputError("Linked stores keep no diagnostics. To check a run, repeat it at a lower tolerance.")
