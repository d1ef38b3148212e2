"""Explicit steps from a table as it was recorded to the forcing that a model needs.

No step changes the table that it is given, and each reports what it did.
"""

from sojourn.prepare._crop import Crop
from sojourn.prepare._derived import Derive, Wetness
from sojourn.prepare._evaporation import CloseBalance, PotentialET
from sojourn.prepare._gaps import Fill, InsertRows, SpreadSamples
from sojourn.prepare._resample import Join, Resample
from sojourn.prepare._running import Deaccumulate
from sojourn.prepare._stamps import Period, StampsToStart
from sojourn.prepare._step import Prepared, Step, apply
from sojourn.prepare._values import DischargeToDepth, Missing, Replace, Scale, StripFlags, TotalsToRates

__all__ = [
    "CloseBalance",
    "Crop",
    "Deaccumulate",
    "Derive",
    "DischargeToDepth",
    "Fill",
    "InsertRows",
    "Join",
    "Missing",
    "Period",
    "PotentialET",
    "Prepared",
    "Replace",
    "Resample",
    "Scale",
    "SpreadSamples",
    "StampsToStart",
    "Step",
    "StripFlags",
    "TotalsToRates",
    "Wetness",
    "apply",
]
