import _thread
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import sojourn
from sojourn import heist

pytestmark = pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")

HUMID, SEMIARID = heist.Climate.preset("humid"), heist.Climate.preset("semiarid")
BROMACIL = heist.Model(soil=heist.Soil.preset("coarse"), chemicals={"b": heist.Chemical.preset("bromacil")})


def simulate(theory, **options):
    return heist.Model(soil=theory.soil, chemicals={"c": theory.chemical}).simulate(theory.climate, **options)


@pytest.mark.parametrize(("gamma", "retardation"), [(0.5, 1), (1, 2.5), (6, 3)])
def test_without_et_travel_times_follow_eq_22(gamma, retardation):
    theory = heist.Theory.from_numbers(gamma=gamma, phi=0, adjusted_retardation=retardation, kappa=0.1)
    simulation = simulate(theory, storms=10**6, seed=1)
    loads = simulation.loads.dropna()
    for name, form in (("travel_time", theory.travel_time), ("delivery_ratio", theory.delivery_ratio)):
        values = np.sort(loads[name])
        points = values[::2000]
        assert_allclose(np.searchsorted(values, points, "right") / len(values), form.cdf(points), atol=0.003)
    summary = simulation.summary.loc["c"]
    assert summary["flushed"] == pytest.approx(np.exp(-gamma * retardation), abs=0.002)
    assert_allclose(summary[["effective_rate", "effective_gamma"]], [1, gamma], rtol=0.03)


@pytest.mark.parametrize(("gamma", "phi"), [(0.1, 5), (3, 0.6), (6, 2.5), (30, 1)])
def test_the_recharge_ratio_matches_eq_18(gamma, phi):
    theory = heist.Theory.from_numbers(gamma=gamma, phi=phi)
    result = simulate(theory, storms=50_000, replicates=20, spin_up=500, statistics_only=True)
    assert abs(result.recharge_ratio - theory.recharge_ratio) < 4 * result.recharge_ratio_se < 0.006


def test_jumps_are_exponential_at_every_depth_and_waits_lengthen():
    simulation = BROMACIL.simulate(HUMID, storms=20_000, paths=True)
    jumps, mean = simulation.jumps, simulation.theory("b").jump_size
    by_depth = jumps.groupby(jumps["depth"] // 125)
    for _, group in by_depth:
        assert stats.kstest(group["size"], "expon", (0, mean), method="asymp").statistic < 0.02  # eq. 17
    assert by_depth["wait"].mean().is_monotonic_increasing


def test_a_simulation_is_a_run_on_its_own_storms():
    simulation = BROMACIL.simulate(HUMID, storms=300)
    durations = np.diff(simulation.table.index)
    record = pd.DataFrame({"P": simulation.table["rain"].iloc[:-1] / durations})
    result = replace(BROMACIL, rain="P", max_et=HUMID.max_et).run(record, uneven=True, step=durations[-1])
    assert_allclose(result.table["b_leached"], simulation.table["b_leached"].iloc[:-1], rtol=1e-9)
    assert_allclose(result.table["et"] * durations, simulation.table["et"].iloc[:-1], rtol=1e-9)


def test_loads_still_in_the_soil_do_not_bias_short_simulations():
    theory = heist.Theory.from_numbers(gamma=10, phi=0)
    simulation = simulate(theory, storms=15, replicates=1000, threads=1)
    mean, error = simulation.summary.loc["c", ["travel_time_mean", "travel_time_mean_se"]]
    assert abs(mean - 10) < 4 * error < 0.6
    assert simulation.loads["travel_time"].mean() < 10 - 4 * error


def test_the_seed_alone_fixes_the_result():
    one, two = (BROMACIL.simulate(HUMID, storms=2000, seed=5, replicates=5, threads=n) for n in (1, 3))
    assert_frame_equal(one.loads, two.loads, check_exact=True)
    assert_frame_equal(one.summary, two.summary, check_exact=True)
    assert_frame_equal(one.table, BROMACIL.simulate(HUMID, storms=2000, seed=5).table, check_exact=True)
    assert one.loads.groupby("replicate")["travel_time"].mean().nunique() == 5
    assert not one.table.equals(BROMACIL.simulate(HUMID, storms=2000, seed=6).table)


def test_chemicals_in_one_pass_do_not_affect_each_other(instruction_set):
    many = replace(BROMACIL, chemicals={"t": heist.Chemical(), **BROMACIL.chemicals})
    alone, together = (model.simulate(SEMIARID, storms=3000).summary for model in (BROMACIL, many))
    assert_frame_equal(alone, together.loc[["b"]], check_exact=True)


def test_statistics_alone_equal_those_of_a_full_run():
    full, lean = (BROMACIL.simulate(HUMID, storms=5000, spin_up=9, statistics_only=b) for b in (False, True))
    assert_frame_equal(full.summary, lean.summary)
    fluxes = ["rain", "infiltration", "et", "drainage", "b_leached", "b_decayed"]
    assert_allclose(lean.table[fluxes].iloc[0], full.table[fluxes].sum())
    assert full.table.index[0] == full.loads["applied"][0] == 0
    with pytest.raises(sojourn.InputError, match="statistics_only"):
        _ = lean.loads


def test_a_load_interval_spaces_the_loads():
    loads = BROMACIL.simulate(HUMID, storms=3000, load_interval=365).loads
    assert list(loads["entered"] // 365) == list(range(len(loads)))
    assert len(loads) > 20


def test_inferred_parameters_reproduce_the_simulated_moments():
    simulation = BROMACIL.simulate(SEMIARID, storms=20_000)
    time = simulation.theory("b", inferred=True).travel_time
    assert_allclose(
        [time.mean(), time.std()], simulation.summary.loc["b", ["travel_time_mean", "travel_time_sd"]]
    )


@pytest.mark.filterwarnings("ignore:The soil drains only")
def test_a_climate_that_never_drains_ends_and_says_so():
    desert = heist.Climate(storm_rate=0.05, storm_depth=1, max_et=8)
    with pytest.warns(sojourn.SojournWarning, match="no load left"):
        simulation = replace(BROMACIL, soil=heist.Soil.preset("fine")).simulate(desert, storms=200_000)
    assert simulation.loads["travel_time"].isna().all()
    assert simulation.summary.loc["b", ["travel_time_mean", "delivery_ratio_mean"]].isna().all()


@pytest.mark.parametrize("replicates", [1, 3])
def test_ctrl_c_stops_a_simulation(replicates):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        BROMACIL.simulate(HUMID, storms=10**9, replicates=replicates, statistics_only=True)
