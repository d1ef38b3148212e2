import copy
import ctypes
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

from sojourn import Ages, Formula, InputError, Linear, Solute, State, Stepper, biofilter, heist, sas

pytestmark = pytest.mark.filterwarnings("ignore:Rows of 24 hours are too long")

ROWS = 120
RANDOM = np.random.default_rng(3)
RAIN = RANDOM.exponential(9, ROWS) * (RANDOM.random(ROWS) < 0.4)
FORCING = pd.DataFrame(
    {
        "J": RAIN,
        "Q": RANDOM.uniform(1, 4, ROWS),
        "ET": RANDOM.uniform(0, 2, ROWS),
        "C": np.where(RAIN > 0, RANDOM.uniform(-5, 10, ROWS), np.nan),
        "w": RANDOM.uniform(0.1, 0.9, ROWS),
    },
    index=pd.date_range("2020-12-01", periods=ROWS, freq="D"),
)
SOLUTES = {"Cl": Solute("C", initial=5), "N": Solute(2, decay=Linear("w", 0, 0.1), equilibrium="w")}
SAS = sas.Model(
    inflow="J",
    outflows={"Q": sas.Power(Linear("w", 1, -1, lower=0.3, upper=0.8)), "ET": sas.Uniform(upper="w")},
    initial_storage=300,
    initial_age=20,
    solutes=SOLUTES | {"Br": Solute(1, partition={"ET": "w"})},
)
SOIL = heist.Soil(
    depth=200,
    field_capacity=0.2,
    wilting_point=0.1,
    saturated=0.4,
    conductivity=5,
    air_entry=50,
    pore_size_index=0.4,
)
HEIST = heist.Model(
    soil=SOIL, chemicals={"a": heist.Chemical(decay=0.02), "b": heist.Chemical()}, rain="J", max_et="ET"
)
BIOFILTER = biofilter.Model(
    inflow="J",
    et="ET",
    max_storage=15,
    conductivity=Linear("w", 3, 2),
    exponent=4,
    initial_storage=5,
    initial_age=3,
    max_ponding=4,
    underdrain_fraction="w",
    solutes=SOLUTES,
)
MIXTURE = sas.Mixture([sas.Beta("w", 2), sas.Mixture([sas.Power(2), sas.Uniform()], [0.3, 0.7])], ["w", None])
SCHEDULES = {
    "a": heist.Schedule(yearly=["01-15", 9], mass=[3, 0.7]),
    "b": ["2020-12-01", "2021-02-03 06:00"],
}
RUNOFF = biofilter.Rational(
    rain="J", catchment_area=3, filter_area=2, runoff_coefficient="w", direct_rain=True
)
SHARE = Formula("where(w > a, tanh(w), w ** 2)", a=0.4)
AGES = Ages(quantiles=[0.1, 0.5], younger_than=[10])
CASES = {
    "sas": (SAS, {}),
    "sas ages": (SAS, {"ages": AGES}),
    "sas mixture": (replace(SAS, outflows={"Q": MIXTURE, "ET": sas.Piecewise([0, "w", 1], [0, 0.5, 1])}), {}),
    "sas unbounded": (
        sas.Model(inflow="J", outflows={"Q": sas.Gamma(0.7, scale=Linear("w", 50, 90))}, solutes=SOLUTES),
        {"ages": AGES},
    ),
    "sas euler": (replace(SAS, method="euler", solutes={"Cl": SOLUTES["Cl"]}), {}),
    "sas exact": (replace(SAS, method="exact", outflows={"Q": sas.Uniform(), "ET": sas.Uniform()}), {}),
    "sas formulas": (
        replace(
            SAS,
            outflows={"Q": sas.Power(SHARE), "ET": sas.Uniform()},
            solutes={"a": Solute(Formula("2 * C"))},
        ),
        {},
    ),
    "heist": (HEIST, {}),
    "heist formulas": (replace(HEIST, rain=Formula("max(J - 1, 0)"), max_et=SHARE), {}),
    "biofilter formulas": (replace(BIOFILTER, underdrain_fraction=SHARE, et=Formula("1 / 2")), {}),
    "heist green-ampt": (
        replace(HEIST, infiltration="green-ampt", storm_duration="w", et_scheme="feddes", applications="Q"),
        {},
    ),
    "heist schedules": (replace(HEIST, applications=SCHEDULES), {}),
    "biofilter": (BIOFILTER, {}),
    "biofilter lag": (replace(BIOFILTER, inflow=RUNOFF, outlet_lag=0.4), {"ages": AGES}),
    "biofilter selection": (replace(BIOFILTER, selection={"drainage": sas.Power("w")}), {"ages": AGES}),
}
each_case = pytest.mark.parametrize(("model", "options"), CASES.values(), ids=CASES)
each_model = pytest.mark.parametrize("model", [SAS, HEIST, BIOFILTER], ids=["sas", "heist", "biofilter"])


def start(model, **options):
    return Stepper(model, time_unit="D", start=FORCING.index[0], **options)


def steps(stepper, forcing):
    return pd.DataFrame([stepper.step(1, row) for row in forcing.to_dict("records")], index=forcing.index)


def assert_same(actual, expected):
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-11, atol=1e-11)


@each_case
def test_steps_give_the_table_balance_and_state_of_run(model, options):
    result, stepper = model.run(FORCING, time_unit="D", **options), start(model, **options)
    assert_same(steps(stepper, FORCING), result.table)
    assert_same(stepper.balance, result.balance)
    assert stepper.time == stepper.state.time == result.state.time
    for name, values in result.state._arrays.items():
        assert_allclose(stepper.state._arrays[name], values, rtol=1e-11, atol=1e-11)


@each_case
def test_a_stepper_and_run_continue_each_other(model, options, tmp_path):
    straight = model.run(FORCING, time_unit="D", **options).table
    stepper = Stepper(model, state=model.run(FORCING[:40], time_unit="D", **options).state, **options)
    assert_same(steps(stepper, FORCING[40:80]), straight[40:80])
    stepper.state.save(tmp_path / "state")
    rest = model.run(FORCING[80:], time_unit="D", state=State.load(tmp_path / "state"), **options)
    assert_same(rest.table, straight[80:])


@each_case
def test_copies_continue_on_their_own(model, options):
    result, stepper = model.run(FORCING, time_unit="D", **options), start(model, **options)
    steps(stepper, FORCING[:45])
    for one in [stepper.copy().copy(), copy.deepcopy(stepper), pickle.loads(pickle.dumps(stepper)), stepper]:
        assert_same(steps(one, FORCING[45:]), result.table[45:])
        assert_same(one.balance, result.balance)
        assert one.time == result.state.time


def test_a_mixed_tank_follows_its_closed_form_over_steps_of_any_length():
    tank = sas.Model(inflow="Q", outflows={"Q": sas.Uniform()}, initial_storage=10, solutes={"C": Solute(1)})
    stepper = Stepper(replace(tank, method="exact"), time_unit="h")
    for duration in (0.5, "15min", pd.Timedelta(hours=2), 1):
        outputs = stepper.step(duration, Q=2)
    assert stepper.time == 3.75
    assert stepper.state.time is None
    assert outputs["C_storage"] == pytest.approx(1 - np.exp(-2 * 3.75 / 10), rel=1e-13)


def test_every_form_of_a_row_is_the_same():
    row = FORCING[RAIN > 0].iloc[0]
    assert start(SAS).inputs == ("J", "Q", "ET", "w", "C")
    expected = start(SAS).step(1, **row)
    for form in (row, {**row, "unused": "text"}, row[list(start(SAS).inputs)].to_numpy()):
        assert start(SAS).step(1, form) == expected
    assert start(SAS).step(1, {**row, "J": 99}, J=row["J"]) == expected


@each_model
@pytest.mark.parametrize(
    ("duration", "change", "message"),
    [
        (1, {"J": -1}, r"At step 5: Column 'J' \((inflow|rain)\) must be .* but it is -1"),
        (1, {"ET": np.nan}, "Column 'ET'"),
        (1, {"J": np.inf}, "Column 'J'"),
        (1, {"J": 9.96921e36}, "code for a missing value"),
        (1, {"J": "wet"}, "'J' must be a number"),
        (1, {"J": None}, "'J' must be a number"),
        (1, {"et": 1}, "no input 'et'. Did you mean 'ET'"),
        (0.0, {}, "duration"),
        (np.nan, {}, "duration"),
        (-1, {}, "above zero"),
        ("soon", {}, "a duration like"),
    ],
)
def test_a_refused_row_changes_nothing(model, duration, change, message):
    result, stepper = model.run(FORCING[:20], time_unit="D"), start(model)
    steps(stepper, FORCING[:5])
    with pytest.raises(InputError, match=message):
        stepper.step(duration, FORCING.iloc[5], **change)
    assert_same(steps(stepper, FORCING[5:20]), result.table[5:])
    assert_same(stepper.balance, result.balance)


@pytest.mark.parametrize(
    ("case", "change", "message"),
    [
        ("sas", {"C": np.nan}, "Column 'C'"),
        ("sas", {"C": -9999}, "code for a missing value"),
        ("sas", {"Q": 1e4}, "more water than the store holds"),
        ("sas", {"w": 0}, "upper must be above lower"),
        ("sas mixture", {"w": 1.5}, "must be a fraction"),
        ("heist green-ampt", {"w": 2}, "no longer than the row"),
        ("biofilter", {"w": -9}, "conductivity, a Linear of column 'w'"),
    ],
)
def test_the_rules_of_run_hold_for_each_step(case, change, message):
    with pytest.raises(InputError, match=message):
        start(CASES[case][0]).step(1, {"J": 1, "Q": 1, "ET": 1, "C": 1, "w": 0.5} | change)


@pytest.mark.parametrize("row", [None, {"J": 1}, [1, 2], 3.0, "abcde", np.ones((5, 1))])
def test_a_row_must_have_every_input(row):
    with pytest.raises(InputError, match="a value for each of"):
        start(SAS).step(1, row)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (sas.Model, {}, "needs a sas.Model"),
        (SAS, {"start": "2020-01-01"}, "time_unit is required"),
        (SAS, {"start": "soon"}, "start must be"),
        (SAS, {"ages": Ages(at=[1])}, "whole distributions"),
        (SAS, {"state": "state.zip"}, "must be a State"),
        (replace(SAS, initial_storage=None), {}, "has no scale"),
        (HEIST, {"ages": AGES}, "no ages"),
        (replace(HEIST, rain=None), {}, "rain"),
        (replace(HEIST, applications=SCHEDULES), {"time_unit": "D"}, "start="),
    ],
)
def test_bad_settings_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        Stepper(model, **options)


def test_a_state_must_fit():
    state = start(SAS).state
    for model, options, message in [
        (BIOFILTER, {}, "of a sas model"),
        (SAS, {"time_unit": "h"}, "time_unit"),
        (SAS, {"start": "2024-01-01"}, "The state ends at"),
    ]:
        with pytest.raises(InputError, match=message):
            Stepper(model, state=state, **options)


@each_model
@given(st.lists(st.sampled_from([0, 0.3, 1, 50, 1e-300, 1e300, -1, np.nan, np.inf]), min_size=6, max_size=6))
def test_any_numbers_give_an_answer_or_an_input_error(model, numbers):
    stepper = start(model)
    try:
        stepper.step(float(numbers[0]), numbers[1 : 1 + len(stepper.inputs)])
    except InputError:
        assert stepper.time == FORCING.index[0]
    else:
        balance = stepper.balance
        # A mixed store takes a mass below 1e-250 as zero, since subnormal numbers are slow.
        vanishing = balance.drop(columns="relative_error").abs().max(axis="columns") < 1e-240
        assert ((balance["relative_error"] < 1e-9) | vanishing).all()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX compiler")
def test_a_selection_function_in_c(tmp_path):
    compiler = shutil.which("cc") or pytest.skip("There is no C compiler")
    source, library = tmp_path / "power.c", tmp_path / "power.so"
    source.write_text("#include <math.h>\ndouble power(double x, void* k) { return pow(x, *(double*)k); }")
    subprocess.run([compiler, "-shared", "-fPIC", "-o", library, source, "-lm"], check=True)
    power, k = ctypes.CDLL(str(library)).power, ctypes.c_double(0.6)
    power.restype, power.argtypes = ctypes.c_double, [ctypes.c_double, ctypes.c_void_p]
    compiled = LowLevelCallable(power, ctypes.cast(ctypes.pointer(k), ctypes.c_void_p))

    model = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=300, solutes=SOLUTES)
    model = replace(model, tolerance=1e-8)  # the two are solved on different meshes
    table = steps(start(replace(model, outflows={"Q": compiled})).copy(), FORCING)
    pd.testing.assert_frame_equal(table, model.run(FORCING, time_unit="D").table, rtol=1e-6, atol=1e-6)


def test_a_refused_row_is_refused_again():
    stepper = Stepper(sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=1e4))
    stepper.step(1.0, {"J": 1.0, "Q": 1.0})
    for _ in range(2):
        with pytest.raises(InputError, match="missing value"):
            stepper.step(1.0, {"J": -999.0, "Q": 1.0})
    assert [stepper.step(1.0, {"J": 2.0, "Q": 1.0})["storage"] for _ in range(2)] == [10001, 10002]


def test_a_compiled_caller_may_ask_for_only_the_outputs_that_heist_first_had():
    pointer, size, double = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double

    class Api(ctypes.Structure):
        _fields_ = (
            ("version", ctypes.c_int),
            ("stepper_of", ctypes.PYFUNCTYPE(pointer, ctypes.py_object)),
            ("step", ctypes.PYFUNCTYPE(ctypes.c_int, pointer, double, pointer, size, pointer, size)),
        )

    find = ctypes.PYFUNCTYPE(ctypes.POINTER(Api), ctypes.c_char_p, ctypes.c_int)(
        ("PyCapsule_Import", ctypes.pythonapi)
    )
    api, stepper = find(b"sojourn._core._stepper_api", 0).contents, start(HEIST)
    inputs, outputs = np.full(len(stepper.inputs), 9.0), np.full(len(stepper.outputs), np.nan)
    expected, count = list(stepper.copy().step(1, inputs).values()), 6 + 3 * len(HEIST.chemicals)
    api.step(api.stepper_of(stepper), 1, inputs.ctypes.data, len(inputs), outputs.ctypes.data, count)
    assert_allclose(outputs[:count], expected[:count])
    assert np.isnan(outputs[count:]).all()
