"""Singular ends, faint tails, and what the solver says of its own work."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import sojourn
from sojourn import AccuracyWarning, Ages, SojournWarning, Solute, State, sas

CHLORIDE = Solute("Cin", initial=10, partition={"ET": 0})


def flashy(seed, rows=150):
    """Synthetic weather: rare, large storms, some drizzle, and long dry spells."""
    random = np.random.default_rng(seed)
    rain = random.exponential(40, rows) * (random.random(rows) < 0.08)
    rain += 10 ** random.uniform(-3, 0, rows) * (random.random(rows) < 0.05)
    rain[0] = 30
    flow = 0.4 * signal.lfilter([0.3], [1, -0.7], rain) + 0.1 * rain.mean()
    et = 0.5 * rain.mean() * random.uniform(0.3, 1.7, rows)
    return pd.DataFrame({"J": rain, "Q": flow, "ET": et, "Cin": random.lognormal(2, 0.5, rows)})


def powers(flow, et, solute=CHLORIDE, **fields):
    outflows = {"Q": sas.Power(flow), "ET": sas.Power(et)}
    return sas.Model(
        inflow="J", outflows=outflows, solutes={"C": solute}, **{"initial_storage": 700, **fields}
    )


def error(found, expected):
    later = slice(len(found) // 2, None)
    return np.sqrt(np.mean((np.asarray(found) - expected)[later] ** 2)) / np.std(expected[later])


@pytest.mark.parametrize(("place", "bound"), list(enumerate([1.5e-4, 5e-4, 5e-4, 1.5e-4, 2e-5, 3e-5])))
def test_solute_left_behind_matches_its_reference(place, bound, shared):
    expected = pd.read_csv(shared / "reference/sas_left_behind.csv", index_col=0).iloc[:, place]
    flow, et, partition = (float(part.lstrip("qetp")) for part in expected.name.split("_"))
    forcing = pd.read_csv(shared / "reference/sas_forcing.csv", index_col=0, parse_dates=True).iloc[150:330]
    model = powers(flow, et, Solute("Cin", partition={"ET": partition}), initial_storage=1000)
    assert error(model.run(forcing, time_unit="h").table["C_Q"], expected.to_numpy()) < bound


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.floats(0.3, 1.2), st.floats(0.3, 0.9), st.sampled_from([0, 0.5]))
def test_solute_left_behind_converges_in_flashy_weather(seed, flow, et, partition):
    model, forcing = powers(flow, et, replace(CHLORIDE, partition={"ET": partition})), flashy(seed)
    fine = replace(model, tolerance=1e-7).run(forcing).table["C_Q"].to_numpy()
    result = model.run(forcing)
    assert error(result.table["C_Q"], fine) < 2e-3
    assert result.balance["relative_error"].max() < 1e-10


@pytest.mark.parametrize("k", [0.9, 0.999, 1.001])
def test_salt_without_water_leaves_at_once_only_if_the_density_is_infinite(k):
    """ET dries up all the rain, and so leaves its salt at rank 0. Then the flow starts."""
    forcing = pd.DataFrame({"J": [1, 0, 0], "Q": [0, 0, 2], "ET": [0, 200, 0], "Cin": 6})
    flow = powers(k, 0.3, Solute("Cin", partition={"ET": 0})).run(forcing).table["C_Q"]
    assert flow[2] == pytest.approx(6 / 2 if k < 1 else 0, abs=1e-6)


def test_the_steepest_power_laws_converge_in_bounded_work():
    coarse, fine = (powers(0.1, 0.1, tolerance=tolerance).run(flashy(1)) for tolerance in (1e-5, 1e-6))
    assert_allclose(coarse.table["C_Q"], fine.table["C_Q"], rtol=2e-3)
    assert coarse.diagnostics["steps"].max() == 1
    assert coarse.diagnostics["characteristics"].max() < 1500
    assert not coarse.diagnostics["likely_error"].any()


@pytest.mark.parametrize("decay", [0.1, 0.5])
def test_a_faint_tail_is_right_for_its_size(decay):
    """In steady flow, the outflow has the transform of the transit times."""
    selection = stats.beta(5, 2)

    def rates(age, y):
        speed = 2 / 1000 * selection.sf(y[0])
        return speed, np.exp(-decay * age) * selection.pdf(y[0]) * speed

    expected = integrate.solve_ivp(rates, (0, 400), [0, 0], rtol=1e-9, atol=1e-22).y[1, -1]
    model = sas.Model(
        inflow=2, outflows={"Q": sas.Beta(5, 2)}, initial_storage=1000, solutes={"C": Solute(1, decay=decay)}
    )
    found = model.run(pd.DataFrame({"Q": 2.0}, range(700))).table["C_Q"]
    assert expected == pytest.approx({0.1: 2.07e-6, 0.5: 7.2e-10}[decay], rel=0.01)
    assert_allclose(found[300:], expected, rtol=1.5e-4)


def test_a_decaying_pulse_is_followed_down_nine_orders():
    """A mixed tank has a closed form, which the adaptive method does not know of."""
    forcing = flashy(2, 120).assign(Cin=lambda table: 1.0 * (table.index == 0))
    model = powers(1, 1, Solute("Cin", decay=0.15))
    model = replace(model, outflows=dict.fromkeys(["Q", "ET"], sas.Uniform()))
    exact = replace(model, method="exact").run(forcing).table["C_Q"]
    assert exact.min() < 1e-9
    assert_allclose(model.run(forcing).table["C_Q"], exact, rtol=0.005)


def test_asking_for_fewer_ages_costs_less_and_changes_none():
    model, forcing = powers(0.3, 0.2, Solute("Cin"), initial_age=50), flashy(3)
    median = model.run(forcing, ages=Ages(quantiles=[0.5]))
    more = model.run(forcing, ages=Ages(quantiles=[0.5], younger_than=[1]))
    assert median.diagnostics["characteristics"].sum() < 0.8 * more.diagnostics["characteristics"].sum()
    assert_allclose(median.table, more.table[median.table.columns], rtol=1e-4, atol=2e-3)


def test_old_water_in_a_state_overrides_the_model_with_a_warning():
    def unbounded(initial):
        solutes = {"C": Solute("Cin", initial)}
        return sas.Model(inflow="J", outflows={"Q": sas.Gamma(0.7, scale=300)}, solutes=solutes)

    forcing = flashy(4, 30)
    state = unbounded(7).run(forcing[:10]).state
    kept = unbounded(7).run(forcing[10:], state=state).table
    with pytest.warns(SojournWarning, match=r"solutes\.C\.initial is 9, but .* has 7"):
        pd.testing.assert_frame_equal(unbounded(9).run(forcing[10:], state=state).table, kept)
    with pytest.warns(SojournWarning, match=r"solutes\.C\.initial is 9"):
        sojourn.Stepper(unbounded(9), state=state)


@settings(max_examples=8, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.floats(0.1, 2), st.floats(0.1, 2), st.sampled_from([1e-2, 1e-5]))
def test_no_state_of_a_hard_run_is_refused(seed, flow, et, tolerance):
    model, forcing = powers(flow, et, tolerance=tolerance), flashy(seed, 60)
    stepper = sojourn.Stepper(model)
    rows = []
    for row in forcing.to_dict("records"):
        stepper = stepper.copy()
        rows.append(stepper.step(1, row))
    assert_allclose(pd.DataFrame(rows), model.run(forcing).table, rtol=1e-11)


def test_solute_at_rank_zero_is_not_flushed_by_a_finite_density():
    """An inverse power is all but a straight line there, which rounding must not hide."""
    found = []
    for flow in (sas.InversePower(0.4, scale=400), sas.Beta(1, 0.4, scale=400)):
        outflows = {"Q": flow, "ET": sas.Power(0.12, scale=190)}
        model = sas.Model(inflow="J", outflows=outflows, solutes={"C": CHLORIDE}, tolerance=1e-6)
        found.append(model.run(flashy(106, 60)).table["C_Q"])
    assert_allclose(*found, rtol=1e-3)


def test_an_orbit_between_two_singular_ends_does_not_end_at_its_start():
    flow = sas.Mixture([sas.Beta(0.18, 0.2), sas.InversePower(1.6)], [0.4, 0.6])
    model = replace(powers(1, 1), outflows={"Q": flow, "ET": sas.Beta(3.7, 1.5)}, initial_storage=8)
    coarse, fine = (replace(model, tolerance=one).run(flashy(115, 60)).table["C_Q"] for one in (1e-5, 1e-6))
    assert_allclose(coarse, fine, rtol=2e-3)


class TestShortfall:
    """Three singular ends that drift through a small store are more than the solver can resolve."""

    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Beta(0.2, 0.08, scale=100), "ET": sas.InversePower(0.08, scale=10)},
        initial_storage=80,
        solutes={"C": CHLORIDE},
    )
    forcing = flashy(16, 60)[:4]

    def test_a_run_warns_once_and_names_the_rows(self):
        with pytest.warns(AccuracyWarning) as raised:
            diagnostics = self.model.run(self.forcing).diagnostics
        (warning,) = raised
        assert f"row {diagnostics['likely_error'].idxmax()} " in str(warning.message)
        assert f"{100 * diagnostics['likely_error'].max():.2g}%" in str(warning.message)

    def test_a_stepper_warns_once(self):
        stepper = sojourn.Stepper(self.model)
        with pytest.warns(AccuracyWarning, match="in step") as raised:
            for row in self.forcing.to_dict("records"):
                stepper.step(1, row)
        assert len(raised) == 1

    def test_a_sweep_counts_the_runs(self):
        with pytest.warns(AccuracyWarning, match="1 of 2") as raised:
            sojourn.sweep(self.model, self.forcing, grid={"solutes.C.partition.ET": [0, 1]})
        assert len(raised) == 1


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_state_of_each_version_of_the_mesh_continues(version):
    model, forcing = powers(0.6, 0.5, initial_age=30), flashy(5, 40)
    ages = Ages(quantiles=[0.1])
    state = State.load(Path(__file__).with_name(f"mesh_{version}.state"))
    found = model.run(forcing[12:], ages=ages, state=state).table
    assert_allclose(found, model.run(forcing, ages=ages).table[12:], rtol=2e-3)


@pytest.mark.parametrize(("exponent", "storage"), [(0.3, 750), (0.3, 500), (0.4, 2000)])
def test_an_isotope_has_no_spike_when_rain_ends_a_dry_spell(shared, exponent, storage):
    forcing = sojourn.read_table(shared / "reference" / "sas_forcing.csv").iloc[:1461]
    forcing["delta"] = -9 + (forcing["Cin"] - 50) / 8
    isotope = sojourn.Isotope(inflow="delta", initial=-8, fractionation={"ET": 0.991})
    model = powers(exponent, 1, isotope, initial_storage=storage)
    stream = model.run(forcing, time_unit="h").table["C_Q"]
    # Fractionation adds a few per mil to what the same rain gives without it.
    plain = replace(model, solutes={"C": Solute("delta", -8)}).run(forcing, time_unit="h").table["C_Q"]
    assert (stream - plain).between(0, 5).all()
    if storage == 750:
        assert stream.iloc[1308] == pytest.approx(-6.84, abs=0.005)


@pytest.mark.parametrize("seed", range(12))
def test_a_restart_keeps_the_quantiles_when_the_initial_age_is_unknown(seed):
    random = np.random.default_rng(seed)
    model, forcing = powers(*random.uniform(0.3, 1.5, 2), Solute("Cin")), flashy(seed, 40)
    ages, row = Ages(quantiles=[0.02, 0.2]), random.integers(2, 38)
    later = model.run(forcing[row:], ages=ages, state=model.run(forcing[:row], ages=ages).state)
    assert_allclose(later.table, model.run(forcing, ages=ages).table[row:], rtol=1e-11)


@pytest.mark.parametrize("k", [0.3, 0.6])
def test_initial_water_that_dries_up_gives_its_solute_in_the_right_rows(k):
    """Rain has no solute, so all of it is in the initial water. That is one volume and one mass."""
    inflow, flow, et, storage = 5, 1, 4, 30

    def rates(_, y):
        old = max(y[0], 1e-300) / storage
        return -(flow * old**0.8 + et * old**k), -flow * old**0.8 * y[1] / (old * storage)

    def dry(_, y):
        return y[0] - 1e-30

    dry.terminal = True
    rows = np.arange(21)
    path = integrate.solve_ivp(
        rates, (0, 20), [storage, storage], t_eval=rows, events=dry, rtol=1e-10, atol=1e-40
    )
    outflows = {"Q": sas.InversePower(0.8), "ET": sas.InversePower(k)}
    solutes = {"C": Solute(0, 1, partition={"ET": 0})}
    model = sas.Model(inflow=inflow, outflows=outflows, initial_storage=storage, solutes=solutes)
    found = model.run(pd.DataFrame({"Q": flow, "ET": et}, rows[:-1])).table["C_Q"]
    # The flow's density is infinite where the water dried up, so the rest leaves at once.
    masses = np.append(path.y[1], np.zeros(len(rows) - len(path.t)))
    assert_allclose(found, -np.diff(masses) / flow, rtol=1e-3, atol=1e-3)


def test_solute_left_in_a_thin_layer_leaves_on_the_right_day_of_a_drought():
    """In this large store, the layer that dries up in a day is a ten-millionth of the water."""
    model, forcing = powers(0.83, 0.57, initial_storage=1685), flashy(1018, 365)
    fine = replace(model, tolerance=1e-7).run(forcing).table["C_Q"]
    assert_allclose(model.run(forcing).table["C_Q"], fine, rtol=1e-3)


def test_solute_at_rank_zero_stays_if_the_density_vanishes_there_however_slowly():
    forcing = pd.DataFrame({"J": [1] + [0] * 9, "Q": 1.0, "ET": 5.0})
    found = powers(1.02, 0.3, Solute(1, partition={"ET": 0})).run(forcing).table["C_Q"]
    assert found[4:].max() < 1e-9 * found[0]


def test_drizzle_comes_to_rest_under_a_function_that_drifts():
    """A function with a scale is rescaled as the store shrinks, which moves the place of rest."""
    forcing = pd.DataFrame({"J": [7, 0.56], "Q": [0.9, 3.8], "ET": 0.2, "Cin": [1, 0.3]})
    model = powers(1, 1, Solute("Cin", decay=0.1), initial_storage=4)
    model = replace(model, outflows={"Q": sas.Gamma(0.35, scale=400), "ET": sas.Uniform()})
    fine = replace(model, tolerance=1e-8).run(forcing).table["C_Q"]
    assert_allclose(model.run(forcing).table["C_Q"], fine, rtol=0, atol=3e-5)


def test_a_path_that_falls_through_a_drifting_kink_in_rain_is_not_missed():
    """The first rain's edge falls from 8.93 mm to below the 7.84 mm that R draws on."""
    forcing = pd.DataFrame({"J": [8.93, 8.675], "Q": [0, 8.259], "ET": [0, 3.145], "R": [0, 1.134]})
    outflows = {"Q": sas.Uniform(scale=5.9), "ET": sas.InversePower(1.93), "R": sas.Uniform(scale=7.84)}
    model = sas.Model(inflow="J", outflows=outflows, initial_storage=94.35, solutes={"C": Solute(10)})

    def change(time, state):
        rank, storage = state[0], 94.35 + 8.93 + (8.675 - 8.259 - 3.145 - 1.134) * time
        shares = [min(rank / 5.9, 1), 1 - (1 - rank / storage) ** 1.93, min(rank / 7.84, 1)]
        return [8.675 - np.dot([8.259, 3.145, 1.134], shares), 10 * shares[2]]

    expected = integrate.solve_ivp(change, (0, 1), [8.93, 0], rtol=1e-11, atol=1e-11, max_step=0.01).y[1, -1]
    assert expected < 9.995
    assert model.run(forcing).table["C_R"][1] == pytest.approx(expected, abs=1e-4)


def test_salt_at_rank_zero_is_resolved_for_the_least_outflow_that_can_take_it():
    """Salt gathers at rank 0 while neither flow has a singular end. Then the smaller flow gains one."""
    forcing = pd.DataFrame({"J": [26.5, 0.8, 0, 0], "Q": [1.2, 0.8, 2.1, 1.6], "ET": [0.7, 0, 0.95, 1.3]})
    forcing = forcing.assign(R=[0.17, 0.28, 0.19, 0.027], k=[0.6, 1.5, 1.16, 0.8], Cin=[1.5, 4.3, 0, 0])
    outflows = {"Q": sas.InversePower(2.5), "ET": sas.Beta(0.54, 0.94), "R": sas.Power("k")}
    model = sas.Model(inflow="J", outflows=outflows, initial_storage=510, solutes={"C": CHLORIDE})
    coarse, fine = (replace(model, tolerance=one).run(forcing).table["C_R"] for one in (1e-5, 1e-8))
    assert_allclose(coarse, fine, rtol=3e-4)


def test_an_outflow_of_zero_has_the_concentration_of_a_small_one():
    """The flow stops once it has dried up the youngest water, which its function prefers."""
    forcing = pd.DataFrame({"J": [8, 3, 0.5] + [0] * 12, "ET": 1, "Cin": [1, -1, 0.3] + [0] * 12})
    model = powers(0.3, 2, Solute("Cin", decay=0.1), initial_storage=100)
    none, small = (model.run(forcing.assign(Q=[3] * 6 + [flow] * 9)).table["C_Q"] for flow in (0, 1e-9))
    assert_allclose(none, small, atol=1e-5)


@pytest.mark.parametrize("seed", [1, 83, 107, 132])
def test_a_flow_that_stops_and_starts_ignores_the_rounding_in_dried_water(seed):
    forcing = flashy(seed, 80)
    forcing["Q"] *= 4 * (forcing.index % 5 < 3)
    model = powers(0.3, 1, Solute("Cin", decay=0.1), initial_storage=2000)
    none, small = (model.run(forcing.assign(Q=forcing["Q"] + flow)).table["C_Q"] for flow in (0, 1e-10))
    assert_allclose(none, small, atol=1e-4)


def test_salt_at_the_top_of_the_store_is_followed_until_rounding_hides_it():
    """ET draws on the oldest fifth, so the rain's salt nears the top, where the flow's density falls to 0."""
    outflows = {"Q": sas.Beta(1.5, 1.1), "ET": sas.Uniform(0.8, 1)}
    model = replace(powers(1, 1), outflows=outflows, initial_storage=50)
    forcing = pd.DataFrame({"J": 3.5, "Q": 0.5, "ET": 3, "Cin": 10}, range(90))
    coarse, fine = (replace(model, tolerance=one).run(forcing[:55]).table["C_Q"] for one in (1e-5, 1e-7))
    assert_allclose(coarse, fine, rtol=2e-4)
    with pytest.warns(AccuracyWarning, match="digits"):
        model.run(forcing)
