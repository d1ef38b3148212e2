"""Mean ages since the water entered a network."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, InputError, Solute, SpinUp, State, biofilter, conceptual, network, richards, sas
from sojourn.conceptual import Flux, Store
from sojourn.network import Junction, Link

ENTRY = Ages(since="entry")
SOIL = sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=100, initial_age=30)
GROUND = replace(SOIL, inflow=0, initial_storage=300, initial_age=400)
SERIES = network.Model(
    nodes={"soil": SOIL, "ground": GROUND, "gauge": Junction(inflow="direct")},
    links=[Link("soil", "ground"), Link("ground", "gauge")],
)
ROWS = np.arange(300)
FORCING = pd.DataFrame({"J": 8.0 * (ROWS % 4 == 0), "Q": 2 + np.sin(ROWS * np.pi / 15), "direct": 0.5})


def test_stores_in_series_agree_with_linked_stores():
    fluxes = {
        "rain": Flux(None, "soil", "J"),
        "recharge": Flux("soil", "ground", "Q"),
        "spring": Flux("ground", "gauge", "Q"),
        "direct": Flux(None, "gauge", "direct"),
    }
    stores = {"soil": Store(initial=100), "ground": Store(initial=300)}
    linked = conceptual.Model(stores=stores, fluxes=fluxes, outlets=["gauge"], initial_age=30)
    model = replace(SERIES, nodes={**SERIES.nodes, "ground": replace(GROUND, initial_age=30)})
    table, expected = model.run(FORCING, ages=ENTRY).table, linked.run(FORCING, ages=ENTRY).table
    for ours, theirs in (("gauge.age_mean_outflow", "gauge"), ("ground.age_mean_storage", "ground")):
        assert table[ours].to_numpy() == pytest.approx(expected[f"age_mean_{theirs}"], abs=0.02)


def test_the_steady_age_is_all_the_water_over_the_flow():
    loam = richards.Layer(thickness=100, soil=richards.VanGenuchten.preset("loam"))
    nodes = {
        "field": richards.Model(layers=[loam], inflow=10, initial_head=-200, solutes={"c": Solute(1)}),
        "cell": biofilter.Model(
            inflow=0, max_storage=60, conductivity=50, outlet_lag=2, solutes={"c": Solute()}
        ),
    }
    model = network.Model(nodes=nodes, links=[Link("field.drainage", "cell")])
    last = model.run(pd.DataFrame(index=np.arange(160) / 2), ages=ENTRY).table.iloc[-1]
    assert last["field.age_mean_drainage"] == pytest.approx(last["field.storage"] / 10, rel=1e-3)
    water = last["field.storage"] + last["cell.storage"] + 2 * 10
    assert last["cell.age_mean_outlet"] == pytest.approx(water / 10, rel=1e-3)


def test_the_ages_continue_from_a_state_and_settle_in_a_spin_up(tmp_path):
    whole = SERIES.run(FORCING, ages=ENTRY)
    SERIES.run(FORCING[:100], ages=ENTRY).state.save(tmp_path / "state")
    rest = SERIES.run(FORCING[100:], ages=ENTRY, state=State.load(tmp_path / "state"))
    pd.testing.assert_frame_equal(rest.table, whole.table[100:], rtol=1e-8)
    assert list(whole.table) == SERIES._table_columns(whole._forcing.time, ENTRY)

    steady = FORCING.assign(J=2.0, Q=2.0)
    options = {"ages": ENTRY, "spin_up": SpinUp(hold_storage=True), "columns": ["gauge.age_mean_outflow"]}
    assert SERIES.run(steady, **options).table.to_numpy() == pytest.approx(200 * 2 / 2.5, rel=1e-3)


def test_a_stored_state_continues_the_ages():
    state = State.load(Path(__file__).with_name("entry_1.state"))  # after 20 rows
    rest = SERIES.run(FORCING[20:60], ages=ENTRY, state=state).table
    pd.testing.assert_frame_equal(rest, SERIES.run(FORCING[:60], ages=ENTRY).table[20:], rtol=1e-4)


def test_what_cannot_be_given_is_refused():
    with pytest.raises(InputError, match="only mean ages since entry"):
        SERIES.run(FORCING, ages=Ages(since="entry", quantiles=[0.5]))
    with pytest.raises(InputError, match=r"nodes\.soil: A mean age needs"):
        replace(SERIES, nodes={**SERIES.nodes, "soil": replace(SOIL, initial_age=None)}).run(
            FORCING, ages=ENTRY
        )
    with pytest.raises(InputError, match="no ages since entry"):
        SERIES.run(FORCING, ages=ENTRY, state=SERIES.run(FORCING).state.undated())
