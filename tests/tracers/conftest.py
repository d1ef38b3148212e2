import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def mixed():
    """Synthetic days on which a stream is 10% new water if it rains, and does not change if it is dry."""
    random = np.random.default_rng(0)
    dates = pd.date_range("2001", periods=1096)
    rain = random.exponential(8, len(dates)) * (random.random(len(dates)) < 0.6)
    tracer = -10 + 3 * np.cos(2 * np.pi * np.arange(len(dates)) / 365.25) + random.uniform(-3, 3, len(dates))
    stream = [-10.0]
    for wet, new in zip(rain >= 1, tracer, strict=True):
        stream.append(stream[-1] + 0.1 * wet * (new - stream[-1]))
    return pd.DataFrame({"P": rain, "Q": 1 + 0.3 * rain, "rain": tracer, "stream": stream[1:]}, dates)
