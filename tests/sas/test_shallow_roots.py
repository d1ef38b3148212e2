"""ET that draws on a few millimetres of the youngest water, against an integration of each parcel.

A storm passes through that water in a small part of a row, and a drought concentrates it without bound.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sojourn import Isotope, Solute, sas

RAIN, FLOW, ET, ROOTS, SCALE = 30, 0.5, 3, 4, 200


def after_a_storm(shape, partition, days):
    """Return the flow's concentration of a solute that only the first day's rain has brought."""
    flow = stats.gamma(shape, scale=SCALE)

    def rates(_, y, rain):
        log_rank, kept, _ = y.reshape(3, -1)
        rank = np.exp(log_rank)
        speed = rain - FLOW * flow.cdf(rank) - ET * np.minimum(rank / ROOTS, 1)
        loss = FLOW * flow.pdf(rank) + partition * ET / ROOTS * (rank < ROOTS)
        return np.concatenate([speed / rank, -loss * kept, flow.pdf(rank) * kept])

    ages, first = (np.arange(2000) + 0.5) / 2000, 1e-12
    start = [np.log(RAIN * first), 1, 0]
    wet = integrate.solve_ivp(rates, (first, 1), start, t_eval=ages, args=(RAIN,), rtol=1e-10, atol=1e-13)
    state, step = wet.y.ravel(), 1 / 20
    leaving = [wet.y[2].mean()]
    for _ in range(days - 1):  # by the midpoint rule, since each parcel has its own kink
        for _ in range(round(1 / step)):
            state = state + step * rates(0, state + step / 2 * rates(0, state, 0), 0)
        leaving.append(state.reshape(3, -1)[2].mean())
    return RAIN * np.diff(leaving, prepend=0)


def solved(shape, solute, days):
    outflows = {"Q": sas.Gamma(shape, scale=SCALE), "ET": sas.Uniform(scale=ROOTS)}
    forcing = pd.DataFrame({"J": [RAIN] + [0] * (days - 1), "Q": FLOW, "ET": ET})
    return sas.Model(inflow="J", outflows=outflows, solutes={"C": solute}).run(forcing).table["C_Q"]


@pytest.mark.parametrize("shape", [0.95, 1.1])
def test_salt_that_a_drought_concentrates_reaches_the_flow(shape):
    found = solved(shape, Solute(1, partition={"ET": 0}), 70)
    assert_allclose(found, after_a_storm(shape, 0, 70), rtol=1e-3)


def test_an_isotope_is_enriched_only_while_the_storm_passes_the_roots():
    found = solved(1.2, Isotope(0, 0, {"ET": 0.991}), 2)
    assert_allclose(found, 1000 * (after_a_storm(1.2, 0.991, 2) - after_a_storm(1.2, 1, 2)), rtol=2e-3)


def test_salt_stays_in_reach_of_the_flow_when_rain_ends_the_drought():
    """The flow takes all of the salt alike, so it decays exponentially. The old water has none."""
    outflows = {"Q": sas.Uniform(scale=SCALE), "ET": sas.Uniform(scale=ROOTS)}
    forcing = pd.DataFrame({"J": [RAIN] + [0] * 70 + [8, 0], "Q": FLOW, "ET": ET, "C": [1] + [0] * 72})
    model = sas.Model(inflow="J", outflows=outflows, solutes={"C": Solute("C", partition={"ET": 0})})
    rate = FLOW / SCALE
    masses = RAIN * -np.expm1(-rate) / rate * np.exp(-rate * np.arange(73))
    assert_allclose(model.run(forcing).table["C_Q"][1:], -np.diff(masses) / FLOW, rtol=1e-4)
