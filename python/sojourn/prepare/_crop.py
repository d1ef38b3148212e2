"""A crop's season, and how it divides the demand for water."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import POSITIVE, Floats, Range, instance, number
from sojourn._base.errors import InputError
from sojourn._base.time import COMMON_YEAR, TimeAxis
from sojourn._chemistry.schedule import Day, day_in, yearly_times
from sojourn.prepare._step import Change, Step, numbers, timed, with_columns

_STAGES = ("emergence", "maturity", "harvest")


@dataclass(frozen=True, kw_only=True)
class Crop(Step):
    """Divide potential ET between a crop and the bare soil.

    It makes the columns ``cover`` [-], ``root_depth`` [L], ``transpiration`` and ``evaporation`` [L/T], each
    as a mean over the row. Cover and roots grow linearly from 0 at emergence until maturity, and are 0 from
    harvest. Potential transpiration is ``crop_factor * cover * PET``, and potential evaporation from the soil
    is ``(1 - cover) * PET``.

    Parameters
    ----------
    pet
        The column of potential ET [L/T].
    emergence, maturity, harvest
        Each is the start of a day of every year, such as ``"05-01"``, or its number in a year of 365 days.
        The crop may stand over the new year. For a crop that is always mature, give one day for all three.
    root_depth
        At maturity [L].
    cover
        The share of the ground that the crop covers at maturity [-].
    crop_factor
        The transpiration of a full cover over the potential ET [-].
    """

    pet: str
    emergence: Day
    maturity: Day
    harvest: Day
    root_depth: float
    cover: float = 1.0
    crop_factor: float = 1.0

    def __post_init__(self) -> None:
        instance("Crop's pet", self.pet, str)
        number("Crop's root_depth", self.root_depth, POSITIVE)
        number("Crop's cover", self.cover, Range("a fraction above 0 and at most 1", 0, 1, open_below=True))
        number("Crop's crop_factor", self.crop_factor, Range("above 0 and at most 3", 0, 3, open_below=True))
        emergence, maturity, harvest = (day_in(f"Crop's {stage}", getattr(self, stage)) for stage in _STAGES)
        season = (harvest - emergence).days % COMMON_YEAR or COMMON_YEAR
        if (maturity - emergence).days % COMMON_YEAR > season:
            raise InputError(
                f"Crop's maturity ({self.maturity}) must lie between its emergence ({self.emergence}) and "
                f"its harvest ({self.harvest}). Write each as month and day, such as '05-01' for 1 May."
            )

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        pet = numbers(table, "pet", self.pet)
        growth = self._growth(timed(table, time_unit, True).time)
        cover = self.cover * growth
        rates = {"transpiration": self.crop_factor * cover * pet, "evaporation": (1 - cover) * pet}
        columns = {"cover": cover, "root_depth": self.root_depth * growth, **rates}
        replaced = [name for name in columns if name in table]
        if self.pet in replaced:
            raise InputError(f"pet is {self.pet!r}, which is a column that this step makes. Rename it.")
        kinds = dict.fromkeys(columns, "mean") | dict.fromkeys(rates, metadata.kind_of(table, self.pet))
        table = with_columns(table, columns, new_unit=True)
        metadata.mark_kinds(table, kinds)
        demands = {name: float(np.nansum(values)) for name, values in rates.items()}
        share = demands["transpiration"] / (sum(demands.values()) or 1)
        message = f"Made {', '.join(columns)}. The crop has {share:.0%} of the demand for water."
        message += f" This replaced the table's own {', '.join(replaced)}." if replaced else ""
        return table, {"message": message, "transpired_share": share}

    def _growth(self, time: TimeAxis) -> Floats:
        """Return the mean over each row of the crop's size, from 0 to 1."""
        emergences, maturities, harvests = (
            yearly_times("A crop", f"{day_in(stage, getattr(self, stage)):%m-%d}", time) for stage in _STAGES
        )
        edges, growth = time.edges, np.zeros(len(time))
        for emergence in emergences[emergences < edges[-1]]:
            maturity = maturities[maturities >= emergence][0]
            harvest = harvests[harvests > emergence][0]
            first = max(int(np.searchsorted(edges, emergence)) - 1, 0)
            season = edges[first : np.searchsorted(edges, harvest) + 1]
            # The integral of the size since emergence.
            integral = season.clip(maturity, harvest) - maturity
            if maturity > emergence:
                integral += (season.clip(emergence, maturity) - emergence) ** 2 / (2 * (maturity - emergence))
            growth[first : first + len(season) - 1] += np.diff(integral) / np.diff(season)
        return growth.clip(0, 1)
