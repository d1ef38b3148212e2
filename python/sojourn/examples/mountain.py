"""Synthetic data for a small catchment with snow. None of it was measured."""

import numpy as np
import pandas as pd

from sojourn import conceptual
from sojourn._chemistry.isotope import Isotope


def forcing(years: int = 4, seed: int = 1992) -> pd.DataFrame:
    """Return daily precipitation, PET and flow in mm/d, temperature, and oxygen-18 in per mil.

    The flow and the weekly stream samples are the results of `conceptual.hbv`, with noise added.
    """
    random = np.random.default_rng(seed)
    dates = pd.date_range("2016-10-01", periods=round(365.25 * years), freq="D", name="date", unit="s")
    summer = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
    spells = np.convolve(random.normal(0, 1.5, len(dates)), np.ones(5), "same")
    columns = {
        "P": random.exponential(10, len(dates)) * (random.random(len(dates)) < 0.45),
        "T": 5 + 9 * summer + spells,
        "PET": 1.5 + 1.3 * summer,
        "d18O_in": -11 + 4 * summer + random.normal(0, 2, len(dates)),
    }
    table = pd.DataFrame(columns, dates).round(2)
    table["d18O_in"] = table["d18O_in"].where(table["P"] > 0)

    solutes = {"d18O": Isotope(inflow="d18O_in", initial=-11)}
    truth = conceptual.hbv(solutes=solutes, capacity=180).run(table, time_unit="D", progress=False).table
    table["Q_obs"] = (truth["Q"] * random.lognormal(0, 0.1, len(dates))).round(2)
    table["d18O_obs"] = (truth["d18O_Q"] + random.normal(0, 0.12, len(dates))).round(2).iloc[::7]
    return table
