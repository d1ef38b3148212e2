"""Against the reference data: independent simulations, HYDRUS-1D, and a measured record."""

import warnings
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import heist

pytestmark = pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")

PESTICIDES = {
    name: heist.Chemical.preset(name) for name in ("atrazine", "bromacil", "ethylene_dibromide", "oxamyl")
}
PAGE = Path(__file__).parents[2] / "docs/validation/heist.md"


def as_printed(text):
    """Return what equals the number in a text, to its last digit."""
    number = Decimal(text.removesuffix(r"\*"))
    return pytest.approx(float(number), abs=0.51 * 10.0 ** number.as_tuple().exponent)


def check_the_table_in_the_manual(simulation, soil, climate):
    """Each cell has the simulated mean and the closed form's, and an asterisk if the closed form warns."""
    lines = PAGE.read_text("utf-8").partition(f"| {soil}, {climate} ")[2].splitlines()[:4]
    rows = [[cell.strip() for cell in line.split("|")[-5:-1]] for line in lines]
    assert simulation.theory("atrazine").recharge_ratio == as_printed(rows[0][0])
    for (name, ours), (_, _, *cells) in zip(simulation.summary.iterrows(), rows, strict=True):
        for quantity, cell in zip(("travel_time", "delivery_ratio"), cells, strict=True):
            simulated, closed = cell.split(", ")
            with warnings.catch_warnings(record=True, action="always") as raised:
                assert getattr(simulation.theory(name), quantity).mean() == as_printed(closed)
            assert bool(raised) == closed.endswith("*")
            if simulated == "below 1e-12":
                assert ours[f"{quantity}_mean"] < 1e-12
            else:
                assert ours[f"{quantity}_mean"] == as_printed(simulated)


@pytest.mark.filterwarnings("ignore:The closed form")
@pytest.mark.parametrize("soil", ["coarse", "fine"])
@pytest.mark.parametrize("climate", ["humid", "semiarid"])
@pytest.mark.filterwarnings("ignore:The soil drains only")
def test_the_papers_scenarios(shared, soil, climate):
    cases = pd.read_csv(shared / "reference/heist_scenarios.csv", index_col=[0, 1, 2]).sort_index()
    model = heist.Model(soil=heist.Soil.preset(soil), chemicals=PESTICIDES)
    simulation = model.simulate(
        heist.Climate.preset(climate), storms=100_000, replicates=20, seed=1, statistics_only=True
    )
    check_the_table_in_the_manual(simulation, soil, climate)
    columns = {
        "travel_time_mean": "time_mean",
        "travel_time_sd": "time_sd",
        "delivery_ratio_mean": "delivery_mean",
    }
    for name, ours in simulation.summary.iterrows():
        case = cases.loc[soil, climate, name]
        for column, theirs in columns.items():
            if case[theirs] > 1e-12:  # a smaller delivery is too rare for either sample
                error = np.hypot(ours[f"{column}_se"], case[f"{theirs}_se"])
                assert abs(ours[column] - case[theirs]) < 3 * error, (name, column)
        spread = simulation.theory(name).travel_time.std() / ours["travel_time_sd"]
        assert 0.85 < spread < (0.88 if (soil, climate) == ("fine", "humid") else 1.12)
        theory = replace(simulation.theory(name), as_printed=True)
        closed = [
            theory.recharge_ratio,
            theory.mean_jumps,
            theory.travel_time.mean(),
            theory.delivery_ratio.mean(),
        ]
        printed = case[["recharge_ratio", "RFgamma", "eq33_time_mean", "eq35_delivery_mean"]]
        assert [f"{value:.6g}" for value in closed] == [f"{value:.6g}" for value in printed]


@pytest.mark.parametrize(
    ("et_scheme", "leached", "drained"), [("bucket", 8.43, 4819), ("feddes", 8.42, 4282)]
)
def test_leached_bromacil_is_near_hydrus(shared, et_scheme, leached, drained):
    forcing = pd.read_csv(shared / "reference/leaching_rain.csv", index_col="day")
    hydrus = pd.read_csv(shared / "reference/leaching_hydrus.csv")
    model = heist.Model(
        soil=heist.Soil.preset("coarse"),
        chemicals={"bromacil": PESTICIDES["bromacil"]},
        rain="rain_mm",
        max_et=600 / 365,
        applications="applied_mass",
        et_scheme=et_scheme,
    )
    ours, theirs = model.run(forcing).table.sum(), hydrus.iloc[-1]
    assert [ours["bromacil_leached"], theirs["cum_solute_leached"]] == pytest.approx(
        [leached, 8.13], abs=0.005
    )
    assert [ours["drainage"], theirs["cum_drainage_mm"]] == pytest.approx([drained, 3648], abs=0.6)


def test_forty_years_at_de_bilt(shared):
    raw = pd.read_csv(shared / "data/knmi_de_bilt.txt", skiprows=47, skipinitialspace=True)
    weather = raw[["RH", "EV24"]].clip(lower=0).set_axis(pd.to_datetime(raw["YYYYMMDD"].astype(str))) / 10
    model = heist.Model(
        soil=heist.Soil.preset("coarse"),
        chemicals=PESTICIDES,
        rain="RH",
        max_et="EV24",
        applications=heist.Schedule(yearly="04-15"),
    )
    result = model.run(weather, time_unit="D")
    assert (result.summary["left"] == 40).all()
    assert result.balance["relative_error"].max() < 1e-12
    assert result.summary["travel_time_mean"].is_monotonic_decreasing
    climate = heist.Climate.from_record(weather, rain="RH", max_et="EV24", time_unit="D")
    assert climate.storm_rate * climate.storm_depth * 365.25 == pytest.approx(839.1, abs=0.1)
