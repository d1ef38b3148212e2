"""How well a simulated series matches an observed one."""

import numpy as np

from sojourn._checks import Floats


def rmse(simulated: Floats, observed: Floats) -> float:
    """Return the root-mean-square error."""
    return float(np.sqrt(np.mean((simulated - observed) ** 2)))


def nse(simulated: Floats, observed: Floats) -> float:
    """Return the Nash-Sutcliffe efficiency, or NaN if the observations do not vary."""
    spread = float(np.var(observed))
    return 1 - rmse(simulated, observed) ** 2 / spread if spread > 0 else np.nan


def kge(simulated: Floats, observed: Floats) -> float:
    """Return the Kling-Gupta efficiency, or NaN if the observations do not vary or have no mean."""
    if np.std(observed) == 0 or np.mean(observed) == 0:
        return np.nan
    correlation = np.corrcoef(simulated, observed)[0, 1] if np.std(simulated) > 0 else 0.0
    ratios = np.array(
        [correlation, np.std(simulated) / np.std(observed), np.mean(simulated) / np.mean(observed)]
    )
    return float(1 - np.linalg.norm(ratios - 1))


def scores(simulated: Floats, observed: Floats) -> dict[str, float]:
    """Return the count of pairs in which both values are known, and each score over those pairs."""
    known = ~(np.isnan(simulated) | np.isnan(observed))
    pairs = simulated[known], observed[known]
    measures = {score.__name__: score(*pairs) if known.any() else np.nan for score in (rmse, nse, kge)}
    return {"count": int(known.sum()), **measures}
