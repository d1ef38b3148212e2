"""Synthetic data for a small humid catchment. None of it was measured."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sojourn import sas
from sojourn._base.parameters import Linear
from sojourn._chemistry.solute import Solute


def forcing(years: int = 6, seed: int = 2018) -> pd.DataFrame:
    """Return daily rain, flow and ET in mm/d, a wetness index, and oxygen-18 in rain and stream in per mil.

    The stream samples are the example model's own results, taken weekly, with noise added.
    """
    random = np.random.default_rng(seed)
    dates = pd.date_range("2015-10-01", periods=round(365.25 * years), freq="D", name="date", unit="s")
    summer = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
    rain = random.exponential(7.5, len(dates)) * (random.random(len(dates)) < 0.4)
    # A quick and a slow linear reservoir turn the rain that ET leaves into flow.
    runoff = rain * (0.55 - 0.3 * summer)
    flow = 0.4 * _reservoir(runoff, days=3) + 0.6 * _reservoir(runoff, days=60)
    et = 1 + 0.85 * summer
    et *= (rain.sum() - flow.sum()) / et.sum()
    isotope = -9.5 + 3.5 * summer + random.normal(0, 2, len(dates))
    table = pd.DataFrame(
        {"rain": rain, "Q": flow, "ET": et, "wetness": flow / (flow + flow.mean()), "d18O_rain": isotope},
        dates,
    ).round(3)
    table["d18O_rain"] = table["d18O_rain"].where(table["rain"] > 0)

    model = sas.Model(
        inflow="rain",
        outflows={"Q": sas.Power(Linear("wetness", 0.9, -0.6)), "ET": sas.Uniform()},
        initial_storage=900,
        solutes={"d18O": Solute(inflow="d18O_rain", initial=-9.5)},
    )
    stream = model.run(table, time_unit="D", progress=False).table["d18O_Q"]
    table["d18O_stream"] = (stream + random.normal(0, 0.12, len(dates))).round(2).iloc[::7]
    return table


def _reservoir(inflow: np.ndarray, days: float) -> np.ndarray:
    kept = np.exp(-1 / days)
    return lfilter([1 - kept], [1, -kept], inflow, zi=[kept * inflow.mean()])[0]
