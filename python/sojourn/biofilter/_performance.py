"""What an engineer reports: volumes, peaks, event mean concentrations and removal.

To add a figure, add a line to `_figures`. The core gathers whatever totals and peaks that asks for.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.result import check_names
from sojourn.biofilter._inputs import StormRequest, Total
from sojourn.biofilter._parameters import Parameters

_VOLUMES = ["infiltration", "drainage", "underdrain", "exfiltration", "overflow", "et"]


@dataclass
class Sums:
    """The totals and peaks of columns over some windows of time. It notes each that it is asked for."""

    totals: dict[tuple[str, str | None, float], Floats] = field(default_factory=dict)
    peaks: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    def total(self, flow: str, concentration: str | None = None, offset: float = 0.0) -> Floats:
        """Return the volume of a flow, or the load that it carries at a concentration less `offset`."""
        return self.totals.setdefault((flow, concentration, offset), np.empty(0))

    def peak(self, *columns: str) -> Floats:
        """Return the highest sum of these columns."""
        return self.peaks.setdefault(columns, np.empty(0))

    @classmethod
    def needed_by(cls, model: Parameters) -> "Sums":
        """Return all that a model's figures need, for no window."""
        sums = cls()
        _figures(model, sums)
        return sums

    def request(
        self, cells: list[str], starts: list[int] | None, dry_gap: float, cuts: list[int]
    ) -> StormRequest:
        """Return what asks the core for these sums. `cells` names the values that it has for each row."""
        totals = [
            Total(cells.index(flow), None if carried is None else cells.index(carried), offset)
            for flow, carried, offset in self.totals
        ]
        return StormRequest(
            totals, [list(map(cells.index, peak)) for peak in self.peaks], starts, dry_gap, cuts
        )

    def answered(self, values: Floats, storms: list[int], years: list[int]) -> tuple["Sums", "Sums", "Sums"]:
        """Return the sums of each storm, of each year and of the whole run. The lists hold first rows."""
        totals, peaks = np.split(values.reshape(-1, len(self.totals) + len(self.peaks)).T, [len(self.totals)])
        # The core's first window is the time before any storm or new year, and may be empty.
        windows = np.union1d(storms, years[1:])

        def joined(first: Any) -> Sums:
            return Sums(
                dict(zip(self.totals, np.add.reduceat(totals, first, axis=1), strict=True)),
                dict(zip(self.peaks, np.maximum.reduceat(peaks, first, axis=1), strict=True)),
            )

        by_storm, by_year = (1 + windows.searchsorted(rows) for rows in (storms, years[1:]))
        return joined(by_storm), joined(np.append(0, by_year)), joined([0])


def performance(model: Parameters, sums: Sums) -> dict[str, Floats]:
    """Return each figure for the windows of `sums`."""
    figures = _figures(model, sums)
    check_names((name for name, _ in figures), "columns of the report")
    return dict(figures)


def _figures(model: Parameters, sums: Sums) -> list[tuple[str, Floats]]:
    """The outflow is what goes on to the sewer or stream: the underdrain, after any lag, and the overflow."""
    piped = "outlet" if model.outlet_lag > 0 else "underdrain"
    entered, left = sums.total("inflow"), sums.total(piped) + sums.total("overflow")
    peak_in, peak_out = sums.peak("inflow"), sums.peak(piped, "overflow")
    figures = [
        ("inflow", entered),
        *((name, sums.total(name)) for name in _VOLUMES),
        ("outflow", left),
        ("volume_reduction", 1 - _ratio(left, entered)),
        ("peak_inflow", peak_in),
        ("peak_outflow", peak_out),
        ("peak_reduction", 1 - _ratio(peak_out, peak_in)),
        ("peak_ponding", sums.peak("ponding")),
    ]
    for name, solute in model.solutes.items():

        def load(flow: str, name: str = name) -> Floats:
            return sums.total(flow, f"{name}_{model._carrier(flow)}", model.solutes[name]._offset)

        load_in, load_et = load("inflow"), load("et")
        load_out = load(piped) + load("overflow")
        mean_in, mean_out = _ratio(load_in, entered), _ratio(load_out, left)
        own = {
            "load_in": load_in,
            "load_out": load_out,
            "load_exfiltrated": load("exfiltration"),
            "emc_in": mean_in,
            "emc_out": mean_out,
            "mass_removal": 1 - _ratio(load_out, load_in),
            "concentration_removal": 1 - _ratio(mean_out, mean_in),
            "log_removal": _log_ratio(mean_in, mean_out),
            "load_et": load_et,
            "et_removal": _ratio(load_et, load_in),
        }
        # A ratio of delta values has no meaning.
        shown = (kind for kind in own if not (solute._offset and kind.endswith("_removal")))
        figures += [(f"{name}_{kind}", own[kind]) for kind in shown]
    return [
        *figures,
        ("overflows", sums.total("overflows").round()),
        ("longest_ponding", sums.peak("longest_ponding")),
    ]


def _log_ratio(entering: Floats, leaving: Floats) -> Floats:
    """Return the decimal logarithm of a ratio. It is infinite where nothing leaves."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(entering > 0, np.log10(entering) - np.log10(leaving), np.nan)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole != 0)
