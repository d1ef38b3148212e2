"""Eight years of synthetic daily weather, with temperature, for a pesticide and its metabolite."""

import numpy as np
import pandas as pd

from sojourn.examples import leaching


def forcing() -> pd.DataFrame:
    """Return synthetic rain ``P`` and potential ET ``PET`` [mm/d], ``T`` [Celsius] and ``root_depth`` [mm].

    The roots are those of a cover that is never bare. For a crop with bare soil between its seasons, use
    `sojourn.prepare.Crop`, which makes its own ``root_depth``.
    """
    table = leaching.forcing().loc[:"2008"]
    day = pd.DatetimeIndex(table.index).day_of_year.to_numpy()
    weather = np.random.default_rng(10).normal(0, 2, len(table))
    temperature = 10 - 7.5 * np.cos(2 * np.pi * (day - 20) / 365.25) + weather
    roots = np.interp(day, [105, 180, 255, 256], [100, 600, 600, 100])
    return table.assign(T=temperature.round(1), root_depth=roots.round())
