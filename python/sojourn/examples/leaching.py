"""Twenty years of synthetic daily weather for a humid site, with a seasonal demand for water."""

import numpy as np
import pandas as pd


def forcing() -> pd.DataFrame:
    """Return synthetic rain ``P`` and potential ET ``PET``, in mm/d. It is the same on every call."""
    days = pd.date_range("2001-01-01", "2020-12-31", name="date")
    generator = np.random.default_rng(2011)
    # The sum of a day's exponential storms: 0.3 a day, of 8.5 mm each.
    rain = generator.gamma(generator.poisson(0.3, len(days)), 8.5)
    demand = 600 / 365 * (1 - 0.8 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 10) / 365.25))
    return pd.DataFrame({"P": rain.round(1), "PET": demand.round(2)}, index=days)
