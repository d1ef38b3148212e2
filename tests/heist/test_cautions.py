"""The warnings of waiting loads, of missing dispersion, and of dry climates. The weather is synthetic."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn import Formula, Schedule, SojournWarning, Stepper
from sojourn.examples import leaching
from sojourn.heist import Chemical, Climate, Horizon, Model, Soil

pytestmark = pytest.mark.filterwarnings("error::sojourn.SojournWarning")

SOIL = Soil(depth=100, field_capacity=0.2, wilting_point=0.1)
MODEL = Model(soil=SOIL, chemicals={"c": Chemical.from_half_life(5)}, rain="P", max_et=0, applications=[0])
DRIZZLE = pd.DataFrame({"P": 1.0}, index=np.arange(0, 60, 0.1))  # a load takes 20 days


def drought(days):
    return pd.DataFrame({"P": np.append(np.zeros(days), 100), "k": np.log(2) / 5})


@pytest.mark.parametrize("chemical", [Chemical.from_half_life(5), Chemical(decay="k")])
def test_a_long_wait_for_rain_is_warned_of(chemical):
    model = replace(MODEL, chemicals={"c": chemical})
    with pytest.warns(
        SojournWarning, match="waits 120 D, which would leave 6e-08.*decay_at_surface"
    ) as raised:
        assert model.run(drought(120), time_unit="D", spin_up=1).balance.loc["c", "left"] == 1
    assert len(raised) == 1
    model.run(drought(4))
    replace(model, decay_at_surface=True).run(drought(120))
    replace(model, soil=replace(SOIL, horizons=[Horizon(thickness=100, decay_factor=0)])).run(drought(120))


def test_a_simulation_warns_of_waiting_only_where_loads_wait():
    model, climate = (
        replace(MODEL, soil=replace(SOIL, depth=1)),
        Climate(storm_rate=0.002, storm_depth=9, max_et=0),
    )
    with pytest.warns(SojournWarning, match="would lose 99%"):
        model.simulate(climate, storms=200, load_interval=365)
    model.simulate(climate, storms=200)
    replace(model, decay_at_surface=True).simulate(climate, storms=200, load_interval=365)


@pytest.mark.parametrize("decay", [0, 0.1, 0.19, 0.24, 1, 100])
@pytest.mark.parametrize("storms", [False, True])
def test_dispersion_is_warned_of_where_it_would_double_the_delivery(decay, storms):
    def delivery(dispersivity):
        model = replace(
            MODEL, soil=replace(SOIL, dispersivity=dispersivity), chemicals={"c": Chemical(decay=decay)}
        )
        climate = Climate(storm_rate=10, storm_depth=0.1, max_et=0)
        result = (
            model.simulate(climate, storms=20_000, load_interval=10, spin_up=1)
            if storms
            else model.run(DRIZZLE)
        )
        return result.balance.loc["c", "left"]

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        without, dispersed = delivery(0), delivery(5)
    assert sum("a dispersivity, such as 5." in str(one.message) for one in raised) == (
        dispersed > 2 * without
    )


def warned(model, forcing, **options):
    """Return the mass that leaches of each chemical, and whether dispersion was missed for it."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        left = model.run(forcing, **options).balance["left"].iloc[1:]
    return left, [any(f"too little of {name} " in str(one.message) for one in raised) for name in left.index]


@pytest.mark.parametrize("decay", [0.3, 0.6])  # the closed form gives factors of 1.3 and 2.4
def test_the_estimate_knows_that_decay_in_a_thin_topsoil_is_spread_more(decay):
    horizons = [Horizon(thickness=25, decay_factor=1), Horizon(thickness=75, decay_factor=0)]
    model = replace(MODEL, soil=replace(SOIL, horizons=horizons), chemicals={"c": Chemical(decay=decay)})
    model = replace(model, applications=None)  # too many loads for a second run
    assert warned(model, DRIZZLE)[1] == [decay > 0.5]


def test_for_a_yearly_dose_the_warning_follows_the_true_factor():
    weather = leaching.forcing().iloc[:1826]
    model = Model(
        soil=replace(Soil.preset("fine"), root_depth=400),
        chemicals={f"c{days}": Chemical.from_half_life(days, koc=10) for days in range(20, 140, 10)},
        rain="P",
        max_et="PET",
        applications=Schedule(yearly="10-15"),
    )
    without, missed = warned(model, weather, time_unit="D")
    dispersed, _ = warned(replace(model, soil=replace(model.soil, dispersivity=50)), weather, time_unit="D")
    assert missed == list(dispersed > 2 * without)
    assert any(missed) and not all(missed)


def test_a_dispersivity_in_metres_does_not_silence_the_warning():
    model = replace(MODEL, soil=replace(SOIL, dispersivity=0.005), chemicals={"c": Chemical(decay=0.5)})
    with pytest.warns(SojournWarning, match=r"a dispersivity of 0.005\).*such as 5\."):
        model.run(DRIZZLE)


def test_a_decay_that_follows_a_temperature_in_kelvin_is_questioned():
    chemical = Chemical(decay=Formula("0.01 * 2.58 ** ((T - 20) / 10)"))
    model = replace(MODEL, soil=replace(SOIL, dispersivity=5), chemicals={"c": chemical})
    model.run(DRIZZLE.assign(T=35))
    with pytest.warns(SojournWarning, match="not in kelvin"):
        model.run(DRIZZLE.assign(T=283))


def years_of(rain):
    return pd.DataFrame({"P": np.full(730, rain / 365.25)})


def test_a_dry_climate_is_warned_of_where_a_year_drains_less_than_half_of_the_soils_water():
    model = replace(MODEL, chemicals={"c": Chemical()})
    with pytest.warns(SojournWarning, match="drains only 9 a year, and holds 20 .* choice of field_capacity"):
        model.run(years_of(9), time_unit="D")
    model.run(years_of(11), time_unit="D")
    model.run(years_of(9)[:300], time_unit="D")
    with pytest.warns(SojournWarning, match="choice of field_capacity"):
        model.simulate(Climate(storm_rate=0.02, storm_depth=1, max_et=0, time_unit="D"), storms=1000)


@pytest.mark.parametrize(
    ("changes", "forcing", "topics"),
    [
        ({}, drought(120), ["decay_at_surface"]),
        ({}, drought(4), []),
        ({"decay_at_surface": True}, drought(120), []),
        ({"chemicals": {"c": Chemical(decay=0.5)}}, years_of(365)[:60], ["a dispersivity"]),
        ({"chemicals": {"c": Chemical(decay=0.01)}}, years_of(365)[:60], []),
        ({"chemicals": {"c": Chemical()}}, years_of(9), ["field_capacity"]),
        ({"chemicals": {"c": Chemical(decay="k")}}, pd.DataFrame({"P": 99.0, "k": [0, 1e9]}), ["kelvin"]),
    ],
)
def test_a_stepper_gives_the_warnings_of_a_run_once(changes, forcing, topics):
    model = replace(MODEL, **changes)

    def step_through():
        stepper = Stepper(model, time_unit="D")
        for row in forcing.to_dict("records"):
            stepper.step(1, row)
        assert stepper.copy().balance["relative_error"].max() < 1e-12

    for work in (lambda: model.run(forcing, time_unit="D"), step_through):
        with warnings.catch_warnings(record=True, action="always") as raised:
            work()
        assert len(raised) == len(topics)
        assert all(topic in str(one.message) for topic, one in zip(topics, raised, strict=True))
