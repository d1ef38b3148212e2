"""Generated weather for the sizing example: storms in a temperate climate."""

import numpy as np
import pandas as pd

_STORMS, _MEAN_DEPTH = 90, 8.0  # a year, and mm
_ROWS_PER_HOUR = 4
_WRITTEN = {"years": 3}  # the arguments for the example's file


def forcing(years: int = 1) -> pd.DataFrame:
    """Return quarter-hour rows of rain and potential ET [mm/h]. The ET is the same throughout each day.

    Parameters
    ----------
    years
        The length of the record, from 2023.
    """
    random = np.random.default_rng(7)
    index = pd.date_range("2023-01-01", f"{2023 + years}-01-01", freq="15min", inclusive="left", name="time")
    rain = np.zeros(len(index))
    for start in random.integers(0, len(index) - 50, years * _STORMS):
        shape = np.bartlett(random.integers(6, 50))
        depth = random.exponential(_MEAN_DEPTH)
        rain[start : start + len(shape)] += depth * _ROWS_PER_HOUR * shape / shape.sum()
    summer = (1 - np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365)) / 2
    return pd.DataFrame({"rain": rain, "PET": (0.5 + 3.5 * summer) / 24}, index).round(4)
