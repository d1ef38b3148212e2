"""The interface: soils, profiles and bad input."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn.richards import BrooksCorey, Feddes, FixedHead, Layer, Model, Solute, VanGenuchten
from sojourn.richards._soils import _TEXTURES

LOAM = VanGenuchten.preset("loam")
BARE = replace(LOAM, length_unit=None, time_unit=None)
COARSE = BrooksCorey(saturated=0.4, air_entry=121, pore_size_index=0.375, conductivity=15200)
MODEL = Model(layers=[Layer(thickness=300, soil=LOAM)], inflow="rain", initial_head=-1000)
FORCING = pd.DataFrame({"rain": [40.0, 0, 5]}, index=pd.date_range("2021-03-01", periods=3))


def test_the_curves_are_the_published_ones():
    heads = np.array([-1e5, -1000, -200])
    saturation, m = (1 + (0.0036 * -heads) ** 1.56) ** (1 / 1.56 - 1), 1 - 1 / 1.56
    np.testing.assert_allclose(LOAM.water_content(heads), 0.078 + 0.352 * saturation)
    relative = saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2
    np.testing.assert_allclose(LOAM.conductivity_at(heads), 249.6 * relative)
    saturation = (121 / -heads) ** 0.375
    np.testing.assert_allclose(COARSE.water_content(heads), 0.4 * saturation)
    np.testing.assert_allclose(COARSE.conductivity_at(heads), 15200 * saturation ** (3 + 2 / 0.375))
    for soil in (LOAM, COARSE):
        np.testing.assert_allclose(soil.head(soil.water_content(heads)), heads)
        np.testing.assert_allclose(soil.conductivity_at([0, 50]), soil.conductivity)
        assert soil.head(soil.residual) == -np.inf


@pytest.mark.parametrize("soil", [COARSE, *map(VanGenuchten.preset, ["sand", "sandy loam", "silt", "clay"])])
def test_the_solver_uses_those_curves(soil):
    for head in -np.geomspace(3, 3e9, 10):
        model = Model(layers=[Layer(thickness=100, soil=soil)], inflow=0, initial_head=head)
        table = model.run(pd.DataFrame(index=[0]), step=1e-12).table
        assert table["storage"].item() == pytest.approx(100 * soil.water_content(head), rel=1e-6)
        assert table["drainage"].item() == pytest.approx(soil.conductivity_at(head), rel=1e-5, abs=0)


def test_presets_convert_their_units():
    soil = VanGenuchten.preset("Loamy_Sand", length_unit="m", time_unit="h")
    assert (soil.alpha, soil.n, soil.conductivity) == pytest.approx((12.4, 2.28, 3.502 / 24))


@pytest.mark.parametrize("length_unit", ["mm", "cm", "m"])
@pytest.mark.parametrize("time_unit", ["D", "h", "min", "s"])
def test_every_preset_exists_in_every_unit(length_unit, time_unit):
    soils = {VanGenuchten.preset(name, length_unit=length_unit, time_unit=time_unit) for name in _TEXTURES}
    assert len(soils) == 12


def test_the_initial_water_content_is_kept_exactly():
    layers = [Layer(thickness=100, soil=VanGenuchten.preset(name)) for name in ("sand", "clay", "loam")]
    model = replace(MODEL, layers=layers, initial_head=None, initial_water_content=np.array([0.3, 0.1, 0.43]))
    assert model.run(FORCING, time_unit="D").balance.loc["water", "initial"] == pytest.approx(83, rel=1e-12)


def test_profiles_may_fall_inside_a_row_and_leave_the_table_as_it_is():
    plain = MODEL.run(FORCING, time_unit="D")
    result = MODEL.run(FORCING, time_unit="D", profiles=["2021-03-04", "2021-03-01 06:00", "2021-03-01"])
    pd.testing.assert_frame_equal(result.table, plain.table, check_exact=True)
    pd.testing.assert_frame_equal(
        result.profiles.loc["2021-03-04 00:00"], plain.profiles.loc["2021-03-04 00:00"]
    )
    content = result.profiles.loc[pd.Timestamp("2021-03-01 06:00"), "water_content"]
    held = np.diff(content.index) @ (content.to_numpy()[1:] + content.to_numpy()[:-1]) / 2
    gain = 0.25 * (40 - LOAM.conductivity_at(-1000))
    assert held == pytest.approx(result.balance.loc["water", "initial"] + gain)
    assert MODEL.run(FORCING, time_unit="D", profiles=[]).profiles.empty


def test_a_profile_is_found_under_the_very_number_that_asked_for_it():
    profiles = MODEL.run(FORCING.set_axis([0.3, 0.6, 0.9]), profiles=[0.9, 0.85, 0.9]).profiles
    assert list(profiles.index.unique("time")) == [0.85, 0.9]


def test_a_row_depends_on_no_later_row():
    whole, part = (MODEL.run(forcing, time_unit="D").table for forcing in (FORCING, FORCING.iloc[:2]))
    pd.testing.assert_frame_equal(whole.iloc[:2], part, check_exact=True)


def test_models_and_results_can_be_pickled():
    model = replace(MODEL, bottom=FixedHead(0), solutes={"Cl": sojourn.Solute(inflow=2)})
    result = pickle.loads(pickle.dumps(model.run(FORCING, time_unit="D")))
    assert result.model == model
    assert list(result.table) == [
        *["storage", "ponding", "infiltration", "drainage", "overflow", "et", "capillary_rise"],
        *["Cl_drainage", "Cl_overflow", "Cl_et", "Cl_storage", "Cl_ponding"],
    ]


def test_a_preset_under_a_thickness_in_metres_is_questioned():
    with pytest.warns(sojourn.SojournWarning, match="length_unit='m'"):
        replace(MODEL, layers=[Layer(thickness=0.6, soil=LOAM)]).run(FORCING, time_unit="D")


@pytest.mark.parametrize(
    ("original", "changes", "message"),
    [
        (LOAM, {"n": 0.56}, "n must be from 1.01"),
        (LOAM, {"residual": 0.5}, "swapped"),
        (LOAM, {"length_unit": "m"}, "not converted"),
        (LOAM, {"time_unit": "h"}, "not converted"),
        (LOAM, {"saturated": 43}, "write 0.43"),
        (LOAM, {"connectivity": -9}, "connectivity must be above -3.786"),
        (COARSE, {"air_entry": -121}, "air_entry must be a finite number above zero"),
        (MODEL.layers[0], {"soil": "loam"}, "preset"),
        (Feddes(), {"wilting_head": 150}, "suction is negative"),
        (Feddes(), {"wilting_head": -1, "stress_head": -2}, "must be above its wilting_head"),
        (Feddes(), {"anoxic_head": -1}, "both"),
        (Feddes(), {"density": [0, 0]}, "no roots"),
        (MODEL, {"layers": MODEL.layers[0]}, "list of one Layer"),
        (MODEL, {"initial_head": None}, "has none"),
        (MODEL, {"initial_head": 1000}, "suction is negative"),
        (MODEL, {"initial_water_table": 500}, "initial_head and initial_water_table"),
        (MODEL, {"initial_head": None, "initial_water_content": 0.05}, r"layers\[0\] holds only 0.078"),
        (MODEL, {"initial_head": None, "initial_water_content": [0.2, 0.2]}, "one for each layer"),
        (MODEL, {"initial_head": None, "initial_water_table": -5, "max_ponding": 0}, "deeper than"),
        (MODEL, {"bottom": "seepage"}, "Did you mean 'seepage-face'"),
        (MODEL, {"roots": Feddes(depth=400)}, "only 300 deep"),
        (MODEL, {"et": 2, "layers": [Layer(thickness=1, soil=BARE)]}, "unit of length is unknown"),
        (MODEL, {"et": 2, "roots": Feddes(wilting_head=-150)}, "must be above its wilting_head"),
        (
            MODEL,
            {"layers": [*MODEL.layers, Layer(thickness=1, soil=VanGenuchten.preset("loam", time_unit="h"))]},
            "differ",
        ),
        (MODEL, {"solutes": {"a": Solute(sorption=1)}}, "needs a bulk_density"),
        (MODEL, {"solutes": {"a": Solute(partition={"ET": 0})}}, "Did you mean 'et'"),
        (MODEL, {"solutes": {"a": Solute(partition={"drainage": 0.5})}}, "must be 1"),
        (MODEL, {"refinement": 0}, "refinement"),
    ],
)
def test_bad_parts_are_refused(original, changes, message):
    with pytest.raises(sojourn.InputError, match=message):
        replace(original, **changes)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"time_unit": "h"}, r"preset\(name, time_unit='h'\)"),
        ({}, {"profiles": ["2022-01-01"]}, "outside the record"),
        ({}, {"profiles": "2021-03-02"}, "brackets"),
        ({}, {"profiles": True}, "forcing.index for the start of every row"),
        ({"inflow": "rian"}, {}, "Did you mean 'rain'"),
        ({"solutes": {"head": Solute()}}, {}, "Rename"),
    ],
)
def test_bad_runs_are_refused(changes, options, message):
    with pytest.raises(sojourn.InputError, match=message):
        replace(MODEL, **changes).run(FORCING, **{"time_unit": "D", **options})
