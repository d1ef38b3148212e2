"""Selection functions, and whole distributions of age."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sojourn import (
    AccuracyWarning,
    Ages,
    Formula,
    InputError,
    Isotope,
    Linear,
    SojournWarning,
    Solute,
    SpinUp,
    State,
    Stepper,
    conceptual,
    sas,
)
from sojourn.conceptual import Flux, Model, Store

DAILY = {"time_unit": "D"}
SOLUTES = {
    "Cl": Solute("C", 3, partition={"ET": 0}),
    "Si": Solute("C", 1, decay=0.02, equilibrium=9),
    "d18O": Isotope("delta", -10, fractionation={"ET": 0.995}),
}
may_dry = pytest.mark.filterwarnings("ignore:[^.]*[.] A store ran dry:sojourn.AccuracyWarning")


def one_store(function, evaporation=None):
    fluxes = {
        "rain": Flux(None, "storage", "P"),
        "q": Flux("storage", "Q", "flow", selection=function),
        "e": Flux("storage", "ET", "PET", selection=evaporation),
    }
    stores = {"storage": Store(initial=500)}
    return Model(stores=stores, fluxes=fluxes, outlets=["Q", "ET"], solutes=SOLUTES, initial_age=50)


def as_sas(function):
    outflows, rates = {"Q": function, "ET": sas.Uniform()}, {"Q": "flow", "ET": "PET"}
    return sas.Model(
        inflow="P", outflows=outflows, rates=rates, initial_storage=500, solutes=SOLUTES, initial_age=50
    )


def selecting(model, **functions):
    fluxes = {name: replace(flux, selection=functions.get(name)) for name, flux in model.fluxes.items()}
    return replace(model, fluxes=fluxes)


@pytest.fixture(scope="module")
def measured(mountain):
    flow = 0.7 * mountain["P"].ewm(span=20).mean()
    return mountain.assign(flow=flow, wet=flow / flow.max())[:300]


@pytest.mark.parametrize(
    "function",
    [
        sas.Power(0.3),
        sas.Power(3),
        sas.InversePower(0.5),
        sas.Beta(1.5, 0.8),
        sas.Beta(0.5, 0.5),
        sas.Kumaraswamy(0.7, 2),
        sas.Uniform(upper=0.3),
        sas.Uniform(lower=0.6),
        sas.TruncatedNormal(0.5, 0.1),
        sas.TruncatedNormal(0.5, 0.02),
        sas.InversePower(0.15),
        sas.Piecewise([0, 0.1, 1], [0, 0.6, 1]),
        sas.Gamma(0.6, scale=400),
        stats.beta(2, 3),
        sas.Power(Linear("wet", 0.9, -0.6, lower=0.4)),
        sas.Beta(Formula("a + wet", a=0.5), 1),
        sas.Mixture([sas.Uniform(upper=0.2), sas.Uniform()], ["wet", None]),
    ],
    ids=lambda function: type(function).__name__,
)
def test_one_store_is_the_sas_model(function, measured):
    expected = as_sas(function).run(measured, ages=Ages(), **DAILY).table.drop(columns="Cl_ET")
    for tolerance, limit in ((1e-5, 3e-3), (1e-8, 1e-3)):
        result = replace(one_store(function), tolerance=tolerance).run(measured, ages=Ages(), **DAILY)
        errors = ((result.table - expected) ** 2).mean() ** 0.5 / expected.std()
        assert errors.count() >= 10 and errors.max() < limit
        assert result.balance["relative_error"].max() < 1e-12


def test_one_store_has_the_distributions_of_the_sas_model(measured):
    period = [(measured.index[100], measured.index[160])]
    grid = [5, 20, 60, 120, 400]
    ages = Ages(
        quantiles=[0.3],
        younger_than=[10.5],
        at=[measured.index[200]],
        leaving=period,
        entering=period,
        grid=grid,
    )
    ours, theirs = (make(sas.Power(0.6)).run(measured, ages=ages, **DAILY) for make in (one_store, as_sas))
    for name in ("age_q30_Q", "age_q30_storage", "young_10.5_Q", "young_10.5_ET", "initial_share_Q"):
        assert (ours.table[name] - theirs.table[name]).abs().mean() < 5e-3 * theirs.table[name].mean(), name
    for method in ("age_distribution", "outflow_ages", "transit_times"):
        found, expected = (getattr(one, method)().filter(regex="^cdf") for one in (ours, theirs))
        pd.testing.assert_frame_equal(found, expected, atol=3e-3)
    pd.testing.assert_series_equal(ours.outflow_split(), theirs.outflow_split(), atol=1e-3)


def test_tanks_in_series_give_the_gamma_distribution():
    names = ["a", "empty", "b", "c"]
    stores = {name: Store(initial=20 * (name != "empty")) for name in names}
    fluxes = {f"into_{b}": Flux(a, b, 2) for a, b in zip([None, *names], [*names, "Q"], strict=True)}
    model = Model(stores=stores, fluxes=fluxes, outlets=["Q"])
    grid, gamma = np.arange(0, 100, 10), stats.gamma(3, scale=10)
    ages = Ages(
        quantiles=[0.1, 0.5, 0.9],
        younger_than=[7],
        at=[300],
        leaving=[(290, 300)],
        entering=[(5, 9)],
        grid=grid,
    )
    result = model.run(pd.DataFrame(index=range(300)), ages=ages)
    last = result.table.iloc[-1]
    assert last[["age_q10_Q", "age_q50_Q", "age_q90_Q"]].to_list() == pytest.approx(
        gamma.ppf([0.1, 0.5, 0.9]), rel=3e-3
    )
    assert last[["young_7_a", "young_7_Q"]].to_list() == pytest.approx(
        [1 - np.exp(-0.7), gamma.cdf(7)], abs=1e-4
    )
    assert np.isnan(last["young_7_empty"])
    for frame in (result.age_distribution(), result.outflow_ages(), result.transit_times()):
        assert frame["cdf_Q"].to_numpy() == pytest.approx(gamma.cdf(grid), abs=1e-3)
    assert result.age_distribution()["pdf_Q"].to_numpy() == pytest.approx(gamma.pdf(grid), abs=1e-3)


@pytest.mark.parametrize("initial_age", [100, None])
def test_the_summary_has_the_young_fraction_of_all_the_water(initial_age):
    """Rain falls in every other row, and passes a tank whose volume stays at 4."""
    fluxes = {"rain": Flux(None, "tank", "P"), "Q": Flux("tank", None, "P")}
    model = Model(stores={"tank": Store(initial=4)}, fluxes=fluxes, initial_age=initial_age)
    forcing, ages = pd.DataFrame({"P": [4.0, 0] * 10}), Ages(younger_than=[1])
    # Only a row's own rain is that young. Its share is 1 - exp(-t), whose mean over the row is exp(-1).
    state = model.run(forcing[:4], ages=ages).state
    for result in (model.run(forcing, ages=ages), model.run(forcing[4:], ages=ages, state=state, columns=[])):
        assert result.summary.loc["Q", "young_1"] == pytest.approx(np.exp(-1), abs=2e-3)


def test_an_isotope_without_inflow_is_questioned(measured):
    with pytest.warns(SojournWarning, match="solutes.d has no inflow") as raised:
        result = replace(one_store(None), solutes={"d": Isotope(initial=-8)}).run(
            measured[:20], ages=Ages(younger_than=[3]), **DAILY
        )
    assert len(raised) == 1 and len(result.summary) == 2


def test_an_argument_follows_the_stores(measured):
    model = replace(one_store(sas.Power("steep * 300 / storage")), parameters={"steep": 0.8})
    table = model.run(measured, **DAILY).table
    middle = (table["storage"] + table["storage"].shift(fill_value=500)) / 2
    expected = as_sas(sas.Power("k")).run(measured.assign(k=240 / middle), **DAILY).table["d18O_Q"]
    assert (table["d18O_Q"] - expected).std() < 1e-2 * expected.std()
    with pytest.raises(InputError, match=r"At row \d+.*fluxes.q.selection.k must be .*, but it is -?\d"):
        one_store(sas.Power("(520 - storage) / 20")).run(measured, **DAILY)
    with pytest.raises(InputError, match=r"selection.k reads 'storge'.*Did you mean 'storage'"):
        one_store(sas.Power(Formula("300 / storge"))).run(measured, **DAILY)


def test_solute_left_behind_at_a_singular_end_gives_a_warning(measured):
    with pytest.warns(AccuracyWarning, match=r"use sas\.Model"):
        one_store(None, sas.Power(0.5)).run(measured, **DAILY)
    one_store(None, sas.Power(1.5)).run(measured, **DAILY)


@pytest.mark.parametrize(
    "function", [sas.Uniform(upper=0.01), sas.TruncatedNormal(0.5, 0.01), sas.InversePower(0.1)], ids=repr
)
def test_a_narrow_function_gives_a_warning(function, measured):
    with pytest.warns(AccuracyWarning, match=r"plug flow.*use sas\.Model"):
        one_store(function).run(measured[:30], **DAILY)


@pytest.mark.parametrize("function", [sas.InversePower(0.5), sas.Uniform(upper=0.3)], ids=repr)
def test_a_large_store_keeps_what_a_bend_will_need_years_later(function, measured):
    forcing = pd.concat([measured] * 6, ignore_index=True)
    forcing["flow"] *= (forcing["P"].mean() - forcing["PET"].mean()) / forcing["flow"].mean()
    forcing["C"] = np.random.default_rng(0).uniform(1, 6, len(forcing))
    model = replace(one_store(function), stores={"storage": Store(initial=2500)})
    found = replace(model, solutes={"Cl": SOLUTES["Cl"]}).run(forcing).table["Cl_Q"]
    expected = replace(as_sas(function), initial_storage=2500).run(forcing).table["Cl_Q"]
    assert ((found - expected) ** 2).mean() ** 0.5 < 3e-3 * expected.std()


def test_an_outlet_without_flow_has_what_it_would_take_from_a_singular_old_end():
    model = replace(one_store(sas.InversePower(0.15)), solutes={"c": Solute(initial=5)})
    table = model.run(pd.DataFrame({"P": 0.0, "flow": 0.0, "PET": np.linspace(1, 3, 60)})).table
    assert table["c_Q"].to_numpy() == pytest.approx(5, rel=1e-12)


def test_a_drought_brings_joined_water_back_to_a_kink():
    random = np.random.default_rng(0)
    rain = np.where(np.arange(120) < 90, random.uniform(3, 9, 120), 0)
    forcing = pd.DataFrame({"P": rain, "flow": 4.0, "PET": 2.0, "C": random.uniform(1, 6, 120)})
    found, expected = (
        replace(make(sas.Uniform(upper=0.05)), solutes={"c": Solute("C", 3)}).run(forcing).table["c_Q"]
        for make in (one_store, as_sas)
    )
    assert (found - expected).abs().max() < 1e-2 * expected.std()


@pytest.mark.parametrize("left", [0.1, 1e-4])
def test_the_last_water_of_a_store_has_the_salt_of_the_closed_form(left):
    fluxes = {
        "q": Flux("tank", None, 0.75 * (10 - left), selection=sas.Power(0.5)),
        "vapour": Flux("tank", None, 0.25 * (10 - left)),
    }
    solutes = {"salt": Solute(initial=1, partition={"vapour": 0})}
    model = Model(stores={"tank": Store(initial=10)}, fluxes=fluxes, solutes=solutes)
    found = model.run(pd.DataFrame(index=[0]), step=1).table["salt_tank"].item()
    assert found == pytest.approx((10 / left) ** 0.25, rel=3e-3)


def test_a_store_that_dries_keeps_its_salt_at_any_tolerance(brute):
    model, forcing = brute.as_model(brute.random_models(77, 30, selecting=True), 26), brute.weather(77, 64)
    model = replace(model, solutes={"salt": model.solutes["salt"]})
    with pytest.warns(AccuracyWarning, match="ran dry.*passive water"):
        usual, fine = (
            replace(model, tolerance=tolerance).run(forcing[:36]).table["salt_s1"].iloc[-1]
            for tolerance in (1e-5, 1e-6)
        )
    assert fine == pytest.approx(usual, rel=3e-3)


def test_a_restart_equals_a_whole_run_where_rows_have_several_cells(measured):
    model, options = one_store(sas.Power(0.3)), {"ages": Ages(), **DAILY}
    whole = model.run(measured[:60], **options).table
    first = model.run(measured[:23], **options)
    assert (first.state._arrays["cells.closed"] % 1).any()
    rest = model.run(measured[23:60], state=first.state, **options).table
    pd.testing.assert_frame_equal(rest, whole[23:], check_exact=True)


@may_dry
def test_random_structures_against_brute_force(brute):
    models, forcing = brute.random_models(1, 24, selecting=True), brute.weather(1, 8)
    expected = brute.extrapolated(models, forcing, 150, parcels=5)
    for m in range(24):
        model = brute.as_model(models, m)
        table = model.run(forcing, ages=Ages(younger_than=[brute.YOUNG])).table
        errors = brute.worst_errors(model, table, expected, m)
        assert max(errors.values()) < 5e-3, (m, errors)


@may_dry
@settings(max_examples=12, derandomize=True)
@given(st.integers(0, 10**6))
def test_any_structure_balances_and_keeps_a_tracer_in_range(brute, seed):
    model, forcing = brute.as_model(brute.random_models(seed, 1, selecting=True), 0), brute.weather(seed, 16)
    result = model.run(forcing)
    assert result.balance["relative_error"].max() < 1e-9
    tracer = result.table.filter(regex="^tracer_").stack().dropna()
    assert tracer.between(forcing["C"].min() - 1e-8, forcing["C"].max() + 1e-8).all()


@pytest.mark.parametrize("functions", [{}, {"recharge": sas.Power("1.2 - soil / capacity")}])
def test_restarts_and_steppers_equal_a_whole_run(functions, mountain, tmp_path):
    model = selecting(conceptual.hbv(solutes=SOLUTES, initial_age=100), **functions)
    forcing, ages = mountain[200:300], Ages(quantiles=[0.2], younger_than=[5])
    whole = model.run(forcing, ages=ages, **DAILY).table
    model.run(forcing[:41], ages=ages, **DAILY).state.save(tmp_path / "state")
    state = State.load(tmp_path / "state")
    pd.testing.assert_frame_equal(
        model.run(forcing[41:], ages=ages, state=state, **DAILY).table, whole[41:], check_exact=True
    )
    stepper, rows = Stepper(model, ages=ages, state=state), []
    for _, row in forcing[41:].iterrows():
        with pytest.raises(InputError, match="has a gap"):
            stepper.step(1.0, row, P=5, C=np.nan)
        rows.append(stepper.step(1.0, row))
    pd.testing.assert_frame_equal(pd.DataFrame(rows, forcing.index[41:]), whole[41:], check_exact=True)
    with pytest.raises(InputError, match="made without the ages"):
        model.run(forcing[41:], ages=Ages(younger_than=[30]), state=state, **DAILY)


def test_the_cells_stay_few(mountain, chloride):
    model = selecting(conceptual.hbv(solutes=chloride), recharge=sas.Power(0.5), baseflow=sas.Power(0.7))
    states = (model.run(pd.concat([mountain] * n, ignore_index=True)).state for n in (2, 10))
    short, long = (len(state._arrays["cells.closed"]) for state in states)
    assert long < min(1.5 * short, 150)


def test_distributions_are_drawn_on_logarithmic_axes(measured):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ages = Ages(quantiles=[0.5], at=[measured.index[90]], leaving=[(None, None)])
    for make in (one_store, as_sas):
        result = make(sas.Power(0.6)).run(measured[:100], ages=ages, **DAILY)
        density = result.plot_age_distributions(log=True).axes[1]
        assert (density.get_xscale(), density.get_yscale()) == ("log", "log")
        assert len(result.plot_ages().axes) == 4
    pyplot.close("all")


def test_hbv_against_the_references(erlenbach):
    mixed, forcing, error = erlenbach
    options = {"ages": Ages(younger_than=[7, 60]), **DAILY}
    young = error(mixed.run(forcing[:730], **options).table, "mixed").filter(like="young")
    assert len(young) == 2 and young.max() < 1e-3
    model = selecting(mixed, recharge=sas.Power(0.5), baseflow=sas.Power(0.7))
    usual, fine = (
        error(replace(model, tolerance=tolerance).run(forcing[:730], **options).table, "selecting")
        for tolerance in (model.tolerance, 1e-7)
    )
    assert len(usual) == 6 and usual.max() < 3e-3
    # The reference keeps one parcel a row, which puts its own decaying solute off by 7e-4.
    assert fine.drop("decaying_Q").max() < 3e-4


def test_a_flux_between_two_stores_is_resolved_as_an_outlet_is(measured):
    direct = one_store(sas.Power(0.3))
    fluxes = {
        **direct.fluxes,
        "q": replace(direct.fluxes["q"], target="empty"),
        "on": Flux("empty", "Q", 1000),
    }
    model = replace(direct, stores={**direct.stores, "empty": Store()}, fluxes=fluxes)
    names = ["Cl_Q", "Si_Q", "age_mean_Q"]
    found, expected = (
        one.run(measured, ages=Ages(), **DAILY).table[names]
        for one in (replace(model, tolerance=1e-7), as_sas(sas.Power(0.3)))
    )
    assert (((found - expected) ** 2).mean() ** 0.5 < 1e-3 * expected.std()).all()


def test_salt_on_a_dried_canopy_leaves_as_the_oldest_water_does():
    fluxes = {
        "rain": Flux(None, "canopy", "P"),
        "vapour": Flux("canopy", None, "E"),
        "drip": Flux("canopy", None, above=2, selection=sas.Power(0.5)),
    }
    model = Model(
        stores={"canopy": Store()}, fluxes=fluxes, solutes={"c": Solute("C", partition={"vapour": 0})}
    )
    table = model.run(pd.DataFrame({"P": [1, 0, 2, 3], "E": [0, 2, 0, 0], "C": [10, 0, 0, 0]})).table
    # The function's density at the oldest water is 0.5, and 1.5 times the store drips off.
    assert table["c_drip"].iloc[-1] * 3 == pytest.approx(10 * (1 - np.exp(-0.5 * 1.5)), rel=1e-4)


def test_a_spin_up_settles_although_each_cycle_joins_other_cells(mountain, chloride):
    model = selecting(conceptual.hbv(solutes=chloride, passive_lower=100), baseflow=sas.Power(0.7))
    options = {"ages": Ages(quantiles=[0.5]), "columns": ["Cl_Q", "age_q50_Q"], **DAILY}
    settled, long = (
        model.run(mountain[:365], spin_up=plan, **options).table for plan in (SpinUp(max_cycles=20), 12)
    )
    pd.testing.assert_frame_equal(settled, long, rtol=2e-2)
