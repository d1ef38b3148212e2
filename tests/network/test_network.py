import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sojourn
from sojourn import InputError, Solute, biofilter, heist, network, sas
from sojourn.cli import main
from sojourn.network import Junction, Link


def tank(storage=1.0, inflow=0, concentration=0.0, **options):
    options = {"outflows": {"Q": sas.Uniform()}, **options}
    return sas.Model(
        inflow=inflow, initial_storage=storage, solutes={"C": Solute(inflow=concentration)}, **options
    )


def steady(step, length):
    return pd.DataFrame({"Q": 1.0}, index=np.arange(round(length / step)) * step)


def storms(rows=240, seed=1):
    random = np.random.default_rng(seed)
    runoff = random.exponential(4, rows) * (random.random(rows) < 0.25)
    columns = {
        "runoff": runoff,
        "Cl": np.where(runoff > 0, random.normal(5, 6, rows), np.nan),
        "gate": random.random(rows),
        "E": 0.002,
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=rows, freq="h"))


def train(split="gate", lag=1.5, k=0.6, area=10.0):
    """Two filters in parallel, then a wetland, with every kind of node, link and solute."""

    def solutes(*evaporating):
        return {
            "Cl": Solute(initial=2, partition=dict.fromkeys(evaporating, 0)),
            "N": Solute(inflow=1, decay=0.05, equilibrium=0.2),
        }

    east = biofilter.Model(
        inflow=0, et="E", max_storage=0.3, conductivity=0.15, max_ponding=0.1, underdrain_fraction=0.8,
        outlet_lag=lag, solutes=solutes("et"),
    )  # fmt: skip
    west = replace(east, inflow=0.001, outlet_lag=0, initial_storage=0.1, initial_age=0)
    wetland = sas.Model(
        inflow=0, outflows={"Q": sas.Power(k), "E": sas.Uniform()}, initial_storage=1, solutes=solutes("E")
    )
    return network.Model(
        nodes={
            "creek": Junction(),
            "wetland": wetland,
            "east": east,
            "west": west,
            "street": Junction(inflow="runoff", concentrations={"Cl": "Cl", "N": 3}),
        },
        links=[
            Link("street", "east", split),
            Link("street", "west"),
            Link("east.outlet", "wetland"),
            Link("west.drainage", "wetland", 0.9),
            Link("east.overflow", "creek"),
            Link("west.overflow", "creek"),
            Link("wetland.Q", "creek"),
        ],
        areas={"east": area, "west": 25, "wetland": 40},
        spills={"wetland": "Q"},
    )


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("method", ["exact", "adaptive"])
def test_tanks_in_series_converge_to_the_gamma_response(count, method):
    nodes = {f"t{i}": tank(method=method) for i in range(count)} | {"t0": tank(1, 1, 1, method=method)}
    model = network.Model(nodes=nodes, links=[Link(f"t{i}", f"t{i + 1}") for i in range(count - 1)])
    errors = []
    for step in (0.1, 0.05, 0.025):
        result = model.run(steady(step, 8))
        edges = np.arange(len(result.table) + 1) * step
        integral = edges * stats.gamma.cdf(edges, count) - count * stats.gamma.cdf(edges, count + 1)
        errors.append(np.abs(result.table[f"t{count - 1}.C_Q"] - np.diff(integral) / step).max())
        assert result.balance["relative_error"].max() < 1e-10
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == pytest.approx(2, abs=0.15)
    assert errors[-1] < 1e-4


def test_linear_filters_in_series_converge_to_the_nash_cascade():
    reservoir = biofilter.Model(inflow=0, max_storage=10, conductivity=10, exponent=1)
    nodes = {"a": replace(reservoir, inflow=1), "b": reservoir, "c": reservoir}
    model = network.Model(nodes=nodes, links=[Link("a.drainage", "b"), Link("b.drainage", "c")])
    table = model.run(steady(0.02, 10)).table
    assert table["c.storage"].to_numpy() == pytest.approx(stats.gamma.cdf(table.index + 0.02, 3), abs=5e-5)


def test_parallel_tanks_mix_by_flow_across_areas():
    model = network.Model(
        nodes={
            "in": Junction(inflow=4, concentrations={"C": 1}),
            "a": tank(),
            "b": tank(),
            "out": Junction(),
        },
        links=[Link("in", "a", 0.25), Link("in", "b"), Link("a", "out"), Link("b", "out")],
        areas={"a": 2, "b": 0.5},
        spills={"a": "Q", "b": "Q"},
    )
    result = model.run(steady(0.1, 4))
    edges = np.arange(41) * 0.1
    a, b = (1 + np.diff(np.exp(-edges / time)) * time / 0.1 for time in (2 / 1, 0.5 / 3))
    assert result.table["out.C_outflow"].to_numpy() == pytest.approx(0.25 * a + 0.75 * b, abs=2e-5)
    assert result.table["out.outflow"].to_numpy() == pytest.approx(4)
    assert result.table["b.Q"].to_numpy() == pytest.approx(6)
    assert result.transfers.loc[("in.outflow", "b")].to_list() == pytest.approx([12, 12])


def test_a_lone_store_gives_its_own_result():
    forcing = storms()
    inflow = biofilter.Rational(rain="runoff", catchment_area=1, filter_area=20)
    store = biofilter.Model(inflow=inflow, max_storage=0.3, conductivity=0.15, solutes={"Cl": Solute("Cl")})
    alone = store.run(forcing, time_unit="h")
    result = network.Model(nodes={"a": store}).run(forcing, time_unit="h")
    pd.testing.assert_frame_equal(result.nodes["a"].table, alone.table, check_exact=True)
    pd.testing.assert_frame_equal(result.balance, alone.balance, atol=1e-12)


def test_a_spill_waits_until_the_store_has_refilled():
    forcing = pd.DataFrame({"J": [2, 0, 0, 2, 4, 2], "E": 1.0})
    store = tank(5, "J", outflows={"Q": sas.Uniform(), "E": sas.Uniform()})
    table = network.Model(nodes={"a": store}, spills={"a": "Q"}).run(forcing).table
    assert table["a.Q"].to_list() == [1, 0, 0, 0, 2, 1]
    assert table["a.storage"].to_list() == pytest.approx([5, 4, 3, 4, 5, 5])


@pytest.mark.parametrize("column", ["Q", "a.inflow", "a.C_inflow"])
def test_what_a_network_computes_hides_no_column_of_the_forcing(column):
    forcing = pd.DataFrame({"J": np.full(100, 5.0), column: 6.0})
    outflows = {"Q": sas.Uniform(), "pump": sas.Uniform()}
    store = tank(5, "J", outflows=outflows, rates={"pump": sojourn.Formula(f"0.5 * `{column}`")})
    table = network.Model(nodes={"a": store}, spills={"a": "Q"}).run(forcing).table
    assert (table["a.pump"].sum(), table["a.Q"].sum()) == (300, 200)
    assert table["a.storage"].to_numpy() == pytest.approx(5)


def test_an_isotope_that_reacts_in_another_store_is_questioned():
    upper = replace(tank(1, 1), solutes={"C": sojourn.Isotope(inflow=-8, initial=-8)})

    def run(solute):
        nodes = {"a": upper, "b": replace(tank(), solutes={"C": solute})}
        return network.Model(nodes=nodes, links=[Link("a", "b")]).run(steady(1, 5)).table

    assert run(Solute(initial=-8))["b.C_Q"].to_numpy() == pytest.approx(-8)
    with pytest.warns(sojourn.SojournWarning, match="nodes.b: solutes.C is a Solute with decay.* an Isotope"):
        run(Solute(initial=-8, decay=0.1))


def test_a_concentration_without_an_inflow_is_questioned():
    model = network.Model(nodes={"a": tank(1, 1), "b": tank(concentration=3)}, links=[Link("a", "b")])
    with pytest.warns(sojourn.SojournWarning, match="nodes.b: solutes.C.inflow has no effect"):
        assert model.run(steady(1, 5)).table["b.C_Q"].max() == 0


@pytest.mark.filterwarnings("ignore:.* has negative values")
@settings(max_examples=15)
@given(
    st.floats(0, 1), st.sampled_from([0, 0.3, 7]), st.floats(0.3, 3), st.floats(1, 300), st.integers(0, 99)
)
def test_the_balance_closes(split, lag, k, area, seed):
    forcing = storms(60, seed)
    result = train(split, lag, k, area).run(forcing, time_unit="h")
    assert result.balance["relative_error"].max() < 1e-10
    assert result.balance.loc["water", "entered"] == pytest.approx(forcing["runoff"].sum() + 60 * 0.001 * 25)


@pytest.mark.filterwarnings("ignore:.* has negative values")
@pytest.mark.parametrize("cut", [1, 97, 239])
def test_a_saved_run_continues(cut, tmp_path):
    forcing, model = storms(), pickle.loads(pickle.dumps(train()))
    options = {"time_unit": "h", "step": 1, "ages": sojourn.Ages(mean=False, quantiles=[0.5])}
    straight = model.run(forcing, **options)
    model.run(forcing[:cut], **options).state.save(tmp_path / "state")
    rest = model.run(forcing[cut:], state=sojourn.State.load(tmp_path / "state"), **options)
    pd.testing.assert_frame_equal(rest.table, straight.table[cut:], rtol=1e-8, atol=1e-10)
    assert rest.balance["relative_error"].max() < 1e-10
    pd.testing.assert_frame_equal(forcing, storms())


@pytest.mark.filterwarnings("ignore:.* has negative values")
def test_spin_up_repeats_the_whole_network():
    forcing, model = storms(100), train()
    twice = model.run(forcing, time_unit="h", state=model.run(forcing, time_unit="h").state.undated())
    pd.testing.assert_frame_equal(model.run(forcing, time_unit="h", spin_up=1).table, twice.table)
    ages = sojourn.Ages(mean=False, at=[forcing.index[90]])
    spin_up = sojourn.SpinUp(period=(None, forcing.index[50]))
    settled = model.run(forcing, time_unit="h", spin_up=spin_up, ages=ages)
    assert settled.table["wetland.initial_share_storage"].max() < 1e-3
    assert len(settled.nodes["east"].age_distribution())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links": [Link("a", "b"), Link("b", "c"), Link("c", "a")]}, "cycle: a -> b -> c -> a"),
        ({"links": [Link("a", "a", 0.1)]}, "cycle: a -> a"),
        ({"links": [Link("a", "creek")]}, "'creek', which is not a node"),
        ({"links": [Link("x.Q", "b")]}, "no node 'x'"),
        ({"links": [Link("a.ET", "b")]}, "Choose from 'a.Q'"),
        ({"links": [Link("a", "b"), Link("a", "c")]}, "Several links take all"),
        ({"links": [Link("a", "b", 0.6), Link("a", "c", 0.6)]}, "add up to 1.2"),
        ({"links": [("a", "b")]}, "must be a Link"),
        ({"areas": {"a": 2}}, "areas lacks 'b'"),
        ({"areas": {"a": 2, "b": 0}}, "areas.b must be"),
        ({"spills": {"a": "q"}}, "Did you mean 'Q'"),
        ({"spills": {"c": "outflow"}}, "only SAS stores"),
        ({"nodes": {}}, "nodes is empty"),
        ({"nodes": {"a.b": tank()}}, "has a dot"),
        ({"nodes": {"a": heist.Model(soil=heist.Soil.preset("fine"))}}, "is a sojourn.heist.Model"),
        ({"nodes": {"a": tank(), "b": replace(tank(), solutes={})}}, "nodes.b lacks the solute 'C'"),
        ({"nodes": {"a": tank(), "b": Junction(concentrations={"c": 1})}}, "Did you mean 'C'"),
    ],
)
def test_a_bad_network_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        network.Model(**{"nodes": {"a": tank(), "b": tank(), "c": Junction()}, **changes})


def test_a_bad_run_names_the_place():
    nodes = {"a": tank(1, 1), "b": tank(), "c": Junction()}
    with pytest.raises(InputError, match=r"nodes\.b: The store would run dry"):
        network.Model(nodes=nodes).run(steady(1, 5))
    with pytest.raises(InputError, match=r"a\.Q must add up to at most 1, but it is 1\.5 at row 0"):
        network.Model(nodes=nodes, links=[Link("a", "b", "Q"), Link("a", "c", 0.5)]).run(steady(1, 5))
    state = network.Model(nodes={"a": tank(1, 1)}).run(steady(1, 5)).state.undated()
    with pytest.raises(InputError, match="made with stores"):
        network.Model(nodes=nodes).run(steady(1, 5), state=state)


CASE = """
format = 1
forcing.path = "storms.csv"
run.time_unit = "h"
observed."creek.Cl_outflow" = "Cl"
[model]
type = "network"
links = [
  { source = "street", target = "cell", fraction = "gate" },
  { source = "street", target = "creek" },
  { source = "cell.drainage", target = "pond" },
  { source = "pond", target = "creek" },
]
areas = { cell = 20, pond = 5 }
spills = { pond = "Q" }
[model.nodes]
street = { type = "Junction", inflow = "runoff", concentrations = { Cl = "Cl" } }
cell = { type = "biofilter", inflow = 0, max_storage = 0.3, conductivity = 0.2, solutes.Cl = {} }
pond = { type = "sas", inflow = 0, initial_storage = 1, outflows.Q.type = "Uniform", solutes.Cl = {} }
creek = { type = "Junction" }
"""


def test_a_case_file_runs_a_network(tmp_path):
    sojourn.io.write_table(storms(48), tmp_path / "storms.csv")
    (tmp_path / "case.toml").write_text(CASE)
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    assert main(["run", str(tmp_path / "case.toml")]) == 0
    written = {path.name for path in (tmp_path / "case-results").iterdir()}
    assert {"table.csv", "transfers.csv", "cell.storms.csv", "overview.png", "pond.overview.png"} <= written
