"""A model and its forcing as the core reads them."""

from typing import NamedTuple

from sojourn._base.checks import Floats
from sojourn._chemistry.reactions import Chemistry
from sojourn._chemistry.series import SoluteSeries
from sojourn.sas._selection import Component

OUTFLOWS = ["drainage", "et"]


class ReservoirSetup(NamedTuple):
    """The shape of a reservoir."""

    depth: float
    porosity: float
    outlet_height: float
    outlet_exponent: float
    media_depth: float
    initial_level: float


class ReservoirRecord(NamedTuple):
    """What acts on a reservoir, row by row."""

    exfiltration: Floats
    outlet_coefficient: Floats
    decay: list[Floats]  # for each solute


class Setup(NamedTuple):
    """What stays the same for a whole run."""

    max_storage: float
    min_storage: float
    exponent: float
    max_ponding: float
    stress_storage: float
    initial_storage: float
    initial_concentrations: list[float]
    initial_age: float | None
    outlet_lag: float
    selective: bool
    tolerance: float
    chemistry: list[Chemistry]
    reservoir: ReservoirSetup | None
    gap_concentrations: list[float | None]


class Record(NamedTuple):
    """What may change from row to row."""

    duration: Floats
    inflow: Floats  # to be multiplied by the gain, which spares a copy of the rain
    inflow_gain: float
    et: Floats
    conductivity: Floats
    underdrain_fraction: Floats
    solutes: list[SoluteSeries]
    selections: list[list[Component]]
    reservoir: ReservoirRecord | None
    max_infiltration: Floats | None
    filtration: list[tuple[Floats, Floats]]  # the share and the floor, for each solute
    rain: Floats | None  # where the inflow outlasts it, so that it must tell the storms apart


class Total(NamedTuple):
    """A volume or a load to be summed over each storm, by the places of its columns."""

    flow: int
    concentration: int | None
    offset: float


class StormRequest(NamedTuple):
    """What the core gathers for each storm, as in ``sojourn/biofilter/storms.hpp``."""

    totals: list[Total]
    peaks: list[list[int]]
    starts: list[int] | None
    dry_gap: float
    cuts: list[int]


class Inputs(NamedTuple):
    """All that it takes to repeat a run."""

    setup: Setup
    record: Record
    state: dict[str, Floats] | None
