"""Generated inflow for the biofilter example: seven storms in five days, the third of them polluted."""

import numpy as np
import pandas as pd

_START_HOURS = (1, 6, 49, 73, 78, 97, 102)
_ROWS_PER_HOUR = 12


def forcing() -> pd.DataFrame:
    """Return five-minute rows of rain and potential ET [mm/h], and the runoff's concentrations [mg/L]."""
    random = np.random.default_rng(4)
    index = pd.date_range("2024-06-01", periods=120 * _ROWS_PER_HOUR, freq="5min", name="time")
    rain, bromide = np.zeros(len(index)), np.zeros(len(index))
    for number, hour in enumerate(_START_HOURS, 1):
        shape = np.bartlett(random.integers(18, 28))[1:-1]
        rows = slice(hour * _ROWS_PER_HOUR, hour * _ROWS_PER_HOUR + len(shape))
        rain[rows] = random.uniform(14, 22) * _ROWS_PER_HOUR * shape / shape.sum()
        bromide[rows] = 124 if number == 3 else 0
    daylight = np.sin(2 * np.pi * (np.arange(len(index)) / _ROWS_PER_HOUR - 6) / 24).clip(0)
    columns = {"rain": rain, "PET": 0.6 * daylight, "Br_in": bromide, "NO3_in": np.where(rain > 0, 2.0, 0)}
    return pd.DataFrame(columns, index).round(4)
