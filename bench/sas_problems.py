"""The SAS problems, each in our terms and in those of mesas, on the reference data or on generated data."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import reference_data, sized

from sojourn import Solute, sas

STORAGE = 1000  # mm
_HOURS = 35_064  # in four years


@dataclass(frozen=True)
class Problem:
    """A tracer `C` in the outflow `Q`. `functions` are the selection functions, as mesas takes them."""

    model: sas.Model
    functions: dict[str, Any]
    forcing: pd.DataFrame
    reference: tuple[str, str] | None = None  # the file and column of the converged answer

    @property
    def step(self) -> float:
        return float(self.forcing.index[1] - self.forcing.index[0])

    def run(self, **options: Any) -> sas.Result:
        return self.model.run(self.forcing, progress=False, **options)

    def changed(self, **fields: Any) -> "Problem":
        """Return the problem with other fields in its model."""
        return replace(self, model=replace(self.model, **fields))

    @property
    def has_reference(self) -> bool:
        return bool(self.reference and reference_data())

    @cached_property
    def converged(self) -> np.ndarray:
        """The reference answer or, where there is none, ours at a tight tolerance."""
        if self.has_reference:
            file, column = self.reference
            answer = pd.read_csv(reference_data() / "reference" / file)[column]
            return answer.to_numpy()[: len(self.forcing)]
        return self.changed(tolerance=1e-9).run().table["C_Q"].to_numpy()

    def error(self, concentration: Any, converged: np.ndarray | None = None) -> float:
        """Return the RMS error over the second half of the rows, over the standard deviation there."""
        later = slice(len(self.forcing) // 2, None)
        truth = (self.converged if converged is None else converged)[later]
        return float(np.sqrt(np.mean((np.asarray(concentration)[later] - truth) ** 2)) / truth.std())


def _reservoir(inflow: np.ndarray, hours: float) -> np.ndarray:
    kept = np.exp(-1 / hours)
    return lfilter([1 - kept], [1, -kept], inflow, zi=[kept * inflow.mean()])[0]


def _generated_hours() -> pd.DataFrame:
    """Return four synthetic years in mm/h, with a wetness index and a tracer. Storage ends as it began."""
    random = np.random.default_rng(1)
    summer = -np.cos(2 * np.pi * np.arange(_HOURS) / (_HOURS / 4))
    storms = np.repeat(random.random(_HOURS // 6) < 0.14, 6)
    rain = random.exponential(0.9, _HOURS) * storms
    runoff = rain * (0.55 - 0.25 * summer)
    flow = 0.4 * _reservoir(runoff, 48) + 0.6 * _reservoir(runoff, 1400)
    et = (1 + 0.8 * summer) * (rain.mean() - flow.mean())
    tracer = 50 + 10 * summer + np.repeat(random.normal(0, 8, _HOURS // 24), 24)
    return pd.DataFrame({"J": rain, "Q": flow, "ET": et, "Cin": tracer, "wi": flow / (flow + flow.mean())})


@cache
def record(hours: int, days: int, generated: bool = False) -> pd.DataFrame:
    """Return four years of hourly data, averaged to rows of `hours` and repeated to last `days`."""
    if generated or not (folder := reference_data()):
        hourly = _generated_hours()
    else:
        hourly = pd.read_csv(folder / "data/transas_testdata.csv")[["J", "Q", "ET", "Cin", "wi"]].iloc[
            :_HOURS
        ]
    means = hourly.assign(Cin=hourly["Cin"] * hourly["J"]).groupby(hourly.index // hours).mean()
    means = means.assign(Cin=(means["Cin"] / means["J"]).fillna(0), k=0.3 + 0.6 * (1 - means["wi"]))
    rows = np.arange(days * 24 // hours)
    return means.iloc[rows % len(means)].set_axis(hours * rows.astype(float))


def finite(
    functions: dict[str, tuple[sas.Selection, str, dict[str, Any]]],
    forcing: pd.DataFrame,
    storage: float = STORAGE,
    solute: Solute | None = None,
) -> Problem:
    """A finite store. Each function comes with its name and shapes in mesas. The default is uniform."""
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Uniform(), "ET": sas.Uniform()}
        | {name: one[0] for name, one in functions.items()},
        initial_storage=storage,
        solutes={"C": solute or Solute(inflow="Cin", initial=50)},
    )
    # mesas has no finite store: its functions are stretched over the storage in the middle of each row.
    change = (forcing["J"] - forcing["Q"] - forcing["ET"]) * forcing.index[1]
    theirs = {"Q": {"ST": [0, "S"]}, "ET": {"ST": [0, "S"]}} | {
        outflow: {"func": name, "args": {**shapes, "loc": 0, "scale": "S"}}
        for outflow, (_, name, shapes) in functions.items()
    }
    return Problem(model, theirs, forcing.assign(S=storage + change.cumsum() - change / 2))


def power_variable(hours: int = 24, days: int | None = None, generated: bool = False) -> Problem:
    """Flow by a power law whose exponent follows the wetness, by default over eight years of days."""
    forcing = record(hours, days or sized(2922, 120), generated)
    problem = finite({"Q": (sas.Power("k"), "kumaraswamy", {"a": "k", "b": 1})}, forcing)
    if hours == 24 and days is None and not generated:
        return replace(problem, reference=("sas_converged.csv", "power_variable"))
    return problem


def beta() -> Problem:
    """Flow that prefers old water, over eight years of days."""
    problem = finite({"Q": (sas.Beta(1.5, 0.8), "beta", {"a": 1.5, "b": 0.8})}, record(24, sized(2922, 400)))
    return replace(problem, reference=("sas_converged.csv", "beta"))


def gamma(shape: float | str) -> Problem:
    """An unbounded store over eight years of days. The reference is for a shape of 0.6."""
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Gamma(shape, scale=2000), "ET": sas.Uniform(scale=300)},
        solutes={"C": Solute(inflow="Cin", initial=50)},
    )
    functions = {
        "Q": {"func": "gamma", "args": {"a": shape, "loc": 0, "scale": 2000}},
        "ET": {"ST": [0, 300]},
    }
    reference = ("sas_converged.csv", "gamma") if shape == 0.6 else None
    return Problem(model, functions, record(24, sized(2922, 400)), reference)


def one_store(flows: pd.DataFrame) -> Problem:
    """A plain store under the flows of linked stores. It is not run in mesas."""
    model = sas.Model(
        inflow="P",
        outflows={"Q": sas.Power(0.5), "ET": sas.Uniform()},
        initial_storage=STORAGE,
        solutes={"C": Solute(inflow="d18O_in", initial=-11)},
    )
    return Problem(model, {}, flows)


def lower_hafren() -> Problem:
    """Chloride through 26 years of days in an unbounded store (Harman 2015), or a synthetic likeness."""
    days = sized(9375, 400)
    if folder := reference_data():
        forcing = pd.read_csv(folder / "data/lower_hafren.csv", nrows=days).rename(columns={"Cl_in": "Cin"})
    else:
        made = record(24, days, generated=True).reset_index(drop=True)
        forcing = (60 * made[["J", "Q", "ET"]]).assign(Cin=made["Cin"] / 9, S_scale=9000 * (1 - made["wi"]))
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Gamma(0.6856, scale="S_scale"), "ET": sas.Uniform(scale=398)},
        solutes={"C": Solute(inflow="Cin", initial=7.11, partition={"ET": 0})},
    )
    functions = {
        "Q": {"func": "gamma", "args": {"a": 0.6856, "loc": 0, "scale": "S_scale"}},
        "ET": {"ST": [0, 398]},
    }
    columns = ["J", "Q", "ET", "Cin", "S_scale"]
    return Problem(model, functions, forcing[columns], ("lower_hafren_converged.csv", "Cl_Q"))
