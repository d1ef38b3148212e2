"""Limits on the work that the solver counts, so that a slowdown fails without any timing."""

import pickle

import pytest

from sojourn import Ages, Isotope, Solute, sas

TRACER = Solute("Cin", 50)
POWER = {"Q": sas.Power("k"), "ET": sas.Uniform()}
ORDINARY = {  # the functions, the solute, the ages, and the most characteristics in a mean row
    "tracer": (POWER, TRACER, None, 60),
    "beta": (POWER | {"Q": sas.Beta(1.5, 0.8)}, TRACER, None, 77),
    "isotope": (POWER, Isotope("Cin", 50, {"ET": 0.991}), None, 120),
    "decay": (POWER, Solute("Cin", 50, decay=0.01), None, 86),
    "chloride": (
        {"Q": sas.Power(0.6), "ET": sas.Power(0.8)},
        Solute("Cin", 50, partition={"ET": 0}),
        None,
        122,
    ),
    "ages": (POWER, TRACER, Ages(quantiles=[0.5], younger_than=[60]), 82),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_run_follows_few_characteristics(name, weather):
    outflows, solute, ages, limit = ORDINARY[name]
    model = sas.Model(
        inflow="J", outflows=outflows, initial_storage=1000, initial_age=300, solutes={"C": solute}
    )
    work = model.run(weather(2000), ages=ages).diagnostics
    assert work["steps"].mean() < 1.05
    assert work["characteristics"].mean() < limit
    assert not work["likely_error"].any()


def test_a_tight_tolerance_keeps_a_small_state(weather):
    """The state holds all the parcels, which are the only memory that grows."""
    solutes = {"D": Isotope("Cin", 50, {"ET": 0.991}), "C": Solute("Cin", 50, decay=0.1)}
    outflows = {"Q": sas.Beta(1.5, 0.6), "ET": sas.Uniform()}
    model = sas.Model(inflow=6, outflows=outflows, initial_storage=50, solutes=solutes, tolerance=1e-8)
    result = model.run(weather(60).assign(Q=4.0, ET=2.0))
    assert len(pickle.dumps(result.state)) < 1e6


def test_a_kink_that_passes_through_groups_cuts_few_parcels(weather):
    """The state holds four numbers for each parcel of one tracer."""
    outflows = {"Q": sas.Gamma(0.6, scale=2000), "ET": sas.Uniform(scale=100)}
    forcing = weather(20_000).assign(J=0.02, Q=0.012, ET=0.006)
    result = sas.Model(inflow="J", outflows=outflows, solutes={"C": TRACER}).run(forcing)
    assert len(pickle.dumps(result.state)) < 1.1 * 4 * 8 * len(forcing)
