"""Synthetic weather for the example of a soil column."""

import numpy as np
import pandas as pd


def forcing() -> pd.DataFrame:
    """Return a generated summer of daily rain and potential ET [mm/d], and the rain's herbicide [mg/L].

    The herbicide comes with the rain of 10 April, and 15 June brings a downpour.
    """
    random = np.random.default_rng(6)
    days = pd.date_range("2021-04-01", "2021-10-31", name="date")
    rain = random.exponential(9, len(days)) * (random.random(len(days)) < 0.4)
    pet = 2 - 1.7 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() + 10) / 365)
    table = pd.DataFrame({"rain": rain.round(1), "pet": pet.round(2), "herbicide_in": 0.0}, index=days)
    table.loc["2021-04-10", ["rain", "herbicide_in"]] = 10.0
    table.loc["2021-06-15", "rain"] = 140.0
    return table
