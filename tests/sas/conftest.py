import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def weather():
    """A function that makes synthetic daily forcing, with storms, drizzle and dry days."""

    def make(days, seed=1):
        random = np.random.default_rng(seed)
        rain = random.exponential(7, days) * (random.random(days) < 0.45)
        rain[3::11] = 0.2
        wet = 1 - 1 / (1 + pd.Series(rain).ewm(span=8).mean().to_numpy() / 3)
        flow, et = 0.3 + wet**2, random.uniform(0.5, 1.5, days)
        return pd.DataFrame(
            {
                "J": rain,
                "Q": 0.6 * flow * rain.sum() / flow.sum(),
                "ET": 0.4 * et * rain.sum() / et.sum(),
                "wet": wet,
                "k": 0.9 - 0.6 * wet,
                "Cin": 50 + 8 * np.sin(np.arange(days) / 20) + random.normal(0, 6, days),
            }
        )

    return make
