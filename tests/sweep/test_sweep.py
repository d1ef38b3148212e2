from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, InputError, SojournWarning, Solute, biofilter, heist, network, richards, sas, sweep

TANK = sas.Model(
    inflow="J",
    outflows={"Q": sas.Uniform()},
    initial_storage=2,
    solutes={"C": Solute(inflow=1)},
    method="exact",
)


def steady(flow=1.0, rows=10):
    return pd.DataFrame({"J": flow, "Q": flow}, index=np.arange(float(rows)))


def final(result):
    return {"final": result.table["C_storage"].iloc[-1]}


def test_sites_rows_and_grid_are_crossed():
    members = pd.DataFrame({"initial_storage": [2, 5]}, pd.Index(["small", "large"], name="size"))
    sites = {"slow": steady(0.1), "fast": steady(0.7)}
    table = sweep(TANK, sites, members, grid={"solutes.C.inflow": [1, 2, 3]}, measure=final).table
    assert list(table) == [
        "size",
        "initial_storage",
        "site",
        "solutes.C.inflow",
        "final",
        "error",
        "warnings",
    ]
    assert len(table.drop_duplicates(["size", "site", "solutes.C.inflow"])) == 12
    turnovers = 10 * table["site"].map({"slow": 0.1, "fast": 0.7}) / table["initial_storage"]
    assert table["final"].to_numpy() == pytest.approx(table["solutes.C.inflow"] * (1 - np.exp(-turnovers)))


def test_a_table_keeps_its_labels_and_chooses_its_sites():
    members = pd.DataFrame({"site": [2, 1], "initial_storage": [4.0, 8.0]}, ["b", "a"])
    table = sweep(TANK, {1: steady(0.1), 2: steady(0.2)}, members, measure=final).table
    assert table["final"].to_dict() == pytest.approx({"b": 1 - np.exp(-0.5), "a": 1 - np.exp(-0.125)})
    assert list(table.index) == ["b", "a"]


def test_the_default_measures_are_those_of_a_plain_run():
    forcing = steady().set_axis(np.arange(10.0) ** 2)
    model = replace(TANK, method="adaptive", initial_storage=40)
    functions = [sas.Power(0.5), sas.Beta(2, 3)]
    options = {"uneven": True, "ages": Ages(quantiles=[0.1])}
    table = sweep(model, forcing, grid={"outflows.Q": functions}, **options).table
    for (_, row), function in zip(table.iterrows(), functions, strict=True):
        result = replace(model, outflows={"Q": function}).run(forcing, **options)
        assert row["outflows.Q"] == str(function)
        assert row["mean.C_Q"] == pytest.approx(
            np.average(result.table["C_Q"], weights=[*range(1, 18, 2), 17])
        )
        assert row["balance.C.left"] == result.balance.loc["C", "left"]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (biofilter.Model(inflow="J", max_storage=1, conductivity=2), "conductivity"),
        (heist.Model(soil=heist.Soil.preset("coarse"), rain="J", max_et=1), "max_et"),
        (network.Model(nodes={"a": TANK}), "nodes.a.initial_storage"),
        (
            richards.Model(
                layers=[richards.Layer(thickness=100, soil=richards.VanGenuchten.preset("loam"))],
                inflow="J",
                initial_head=-500,
            ),
            "layers.0.soil.n",
        ),
    ],
)
def test_every_model_can_be_swept(model, name):
    table = sweep(model, steady(), grid={name: [1.5, 2]}, time_unit="D").table
    assert table["balance.water.stored"].nunique() == 2


def test_a_climate_is_simulated_with_each_members_options():
    model = heist.Model(soil=heist.Soil.preset("coarse"), chemicals={"x": heist.Chemical()})
    climate = heist.Climate.preset("humid")
    members = pd.DataFrame({"climate.storm_depth": [9.5, 12], "run.seed": [2**60 + 1, 4]})
    table = sweep(model, climate, members, storms=500).table
    alone = model.simulate(replace(climate, storm_depth=9.5), storms=500, seed=2**60 + 1)
    assert table.loc[0, "chemicals.x.travel_time_mean"] == alone.summary.loc["x", "travel_time_mean"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10),
        pd.date_range("2021-03-28", periods=10, freq="h", tz="Europe/Zurich"),
        pd.date_range("2021-03-28", periods=10, freq="h", unit="s"),
        pd.timedelta_range(0, periods=10, freq="h"),
    ],
)
def test_kept_columns_come_back_on_their_own_times(index):
    sites = {"whole": steady().set_axis(index), "late": steady().set_axis(index)[4:]}
    series = sweep(TANK, sites, keep=["storage", "C_Q"], time_unit="h").series("C_Q")
    for member, forcing in enumerate(sites.values()):
        expected = TANK.run(forcing, time_unit="h").table["C_Q"]
        pd.testing.assert_series_equal(series[member].dropna(), expected, check_names=False, check_freq=False)


def test_failures_and_warnings_stay_with_their_members():
    forcing = steady().assign(Q=1.5)
    with pytest.warns(SojournWarning, match="2 of 3 members failed.*member 0: InputError: initial_storage"):
        result = sweep(TANK, forcing, grid={"initial_storage": [-1, 2, 9]}, keep=["C_Q"])
    assert result.complete
    assert "run dry" in result.failures.loc[1, "error"]
    assert result.table["mean.C_Q"].notna().to_list() == [False, False, True]
    assert list(result.series("C_Q")) == [2]

    model = heist.Model(soil=heist.Soil.preset("coarse"), rain="J", max_et=1)
    with pytest.warns(SojournWarning, match="20 of 40 members gave warnings") as caught:
        table = sweep(
            model, steady(), grid={"soil.bulk_density": [1.5, 1500] * 20}, time_unit="D", threads=2
        ).table
    assert len(caught) == 1
    assert table["warnings"].str.contains("bulk_density").to_list() == [False, True] * 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": lambda result: 1.0}, "must return a dict"),
        ({"measure": lambda result: {"x": result.table["C_Q"]}}, "use keep="),
        ({"measure": lambda result: {"initial_storage": 1}}, "already a column"),
        ({"keep": ["c_q"]}, "Did you mean 'C_Q'"),
    ],
)
def test_a_bad_measure_stops_the_sweep_and_leaves_its_folder_free(options, message, tmp_path):
    inputs = {"model": TANK, "forcing": steady(), "grid": {"initial_storage": [1, 2, 3]}, "output": tmp_path}
    with pytest.raises(InputError, match=message):
        sweep(**inputs, **options)
    assert sweep(**inputs, keep=["C_Q"]).series("C_Q").shape[1] == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": None}, "nothing to sweep"),
        ({"grid": {"initial_storge": [1]}}, "Did you mean 'initial_storage'"),
        ({"grid": {"initial_storage": 1}}, "must be a list"),
        ({"grid": {"run.spinup": [1]}}, "Did you mean 'spin_up'"),
        ({"grid": {"climate.storm_rate": [1]}}, "no parameter 'climate.storm_rate'"),
        ({"grid": {"site": ["a"]}}, "there is one forcing"),
        ({"grid": dict.fromkeys(["tolerance", "old_pool", "initial_age"], range(999))}, "more members than"),
        ({"members": {"initial_storage": [1]}}, "use grid="),
        ({"members": pd.DataFrame({"initial_storage": [1]})}, "in both"),
        ({"members": pd.DataFrame({"initial_age": [1, 2]}, ["a", "a"])}, "'a' twice"),
        ({"members": pd.DataFrame({"initial_age": [1, 2]}, [7, 7])}, "row 7 twice"),
        ({"members": pd.DataFrame({"site": ["B"]}), "forcing": {"b": steady()}}, "Did you mean 'b'"),
        ({"forcing": {"b": steady().drop(3)}}, "Site 'b': The step"),
        ({"forcing": heist.Climate.preset("humid")}, "can simulate"),
        ({"timeunit": "h"}, "Did you mean 'time_unit'"),
        ({"keep": "C_Q"}, "must be a list"),
        ({"threads": 0}, "threads must be"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(
            TANK,
            **{"forcing": steady(), "grid": {"initial_storage": [1]}, **changes},
            output=tmp_path / "out",
        )
    assert not (tmp_path / "out").exists()
