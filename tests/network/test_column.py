"""A soil column as a node. The weather is synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import Ages, SojournWarning, Solute, biofilter, network, richards
from sojourn.cli import main
from sojourn.network import Junction, Link

DAY = np.arange(40)
FORCING = pd.DataFrame({"rain": np.where(DAY % 13 == 2, 150.0, 0), "dose": 9.0 * (DAY % 20 == 0)})
LAYER = richards.Layer(thickness=200, soil=richards.VanGenuchten.preset("silt loam"), bulk_density=1.4)
FIELD = richards.Model(
    layers=[LAYER],
    inflow="rain",
    et=3,
    max_ponding=2,
    initial_head=-200,
    bottom=richards.FixedHead(0),
    solutes={
        "parent": richards.Solute(
            applications="dose", sorption=0.2, freundlich=0.9, reference_concentration=1, decay=0.03
        ),
        "product": richards.Solute(parents={"parent": 0.5}, groundwater=0.1),
    },
    refinement=0.5,
)
DITCH = biofilter.Model(
    inflow=0, max_storage=300, conductivity=500, solutes={"product": Solute(), "parent": Solute()}
)
FARM = network.Model(
    nodes={"field": FIELD, "ditch": DITCH},
    links=[Link("field.drainage", "ditch"), Link("field.overflow", "ditch")],
    areas={"field": 50, "ditch": 5},
)


def test_a_column_feeds_a_store_and_the_balance_closes():
    result, alone = FARM.run(FORCING, ages=Ages()), FIELD.run(FORCING)
    assert (alone.table[["overflow", "capillary_rise"]].sum() > 0).all()
    pd.testing.assert_frame_equal(result.nodes["field"].table, alone.table)
    np.testing.assert_allclose(result.table["ditch.inflow"], 10 * alone.table.eval("drainage + overflow"))
    assert result.balance["relative_error"].max() < 1e-12
    np.testing.assert_allclose(result.balance["entered"], 50 * alone.balance["entered"])
    np.testing.assert_allclose(result.transfers.loc["(outside)", "field"], result.balance["entered"])


def test_a_store_feeds_a_column_and_both_continue(tmp_path):
    cell = replace(DITCH, inflow="rain", solutes={"parent": Solute(inflow=2), "product": Solute()})
    model = network.Model(
        nodes={"cell": cell, "soil": replace(FIELD, inflow=0)}, links=[Link("cell.drainage", "soil")]
    )
    whole = model.run(FORCING)
    assert whole.balance["relative_error"].max() < 1e-12
    model.run(FORCING[:16]).state.save(tmp_path / "state.zip")
    rest = model.run(FORCING[16:], state=sojourn.State.load(tmp_path / "state.zip"))
    pd.testing.assert_frame_equal(rest.table, whole.table[16:], rtol=1e-6, atol=1e-9)
    assert model.run(FORCING, spin_up=1).balance["relative_error"].max() < 1e-12


def test_columns_alone_have_no_ages():
    with pytest.warns(SojournWarning, match="soil columns keep no ages"):
        network.Model(nodes={"field": FIELD, "out": Junction()}).run(FORCING, ages=Ages())


def test_a_column_in_a_case_file(tmp_path):
    FORCING.to_csv(tmp_path / "forcing.csv", index_label="day")
    (tmp_path / "case.toml").write_text("""format = 1
forcing = { path = "forcing.csv", time = "day" }
run = { time_unit = "D" }

[model]
type = "network"
links = [{ source = "field.drainage", target = "out" }]
nodes.out = { type = "Junction" }

[model.nodes.field]
type = "richards"
inflow = "rain"
initial_head = -200
layers = [{ thickness = 200, soil = "loam" }, { thickness = 100, soil = "sand" }]
solutes.c = { applications = "dose", initial = [1, 0] }
""")
    assert main(["run", str(tmp_path / "case.toml"), "-o", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out/field.yearly.csv")["c_leached"].iloc[0] > 0
