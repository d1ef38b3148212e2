"""What each kind of sample is compared with."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn import InputError, SojournWarning, calibrate, conceptual
from sojourn._base.forcing import Forcing
from sojourn.calibration import Samples
from sojourn.calibration._samples import Target, arrays_of

# Rows of two hours.
FORCING = pd.DataFrame({"Q": [1.0, 3, 0, 2]}, pd.date_range("2020-01-01", periods=4, freq="2h"))
TABLE = pd.DataFrame({"C": [10.0, 20, 30, 40], "gappy": [10, 20, np.nan, 40], "x_leached": [1.0, 0, 2, 4]})
TABLE["x_uptake"] = TABLE["root_uptake"] = TABLE["x_leached"]


def simulated(hours, column="C", **how):
    values = pd.Series(1.0, FORCING.index[0] + pd.to_timedelta(hours, unit="h"))
    return (
        Target(column, Samples(values, **how), Forcing.of(FORCING, "h")).simulated(arrays_of(TABLE)).tolist()
    )


@pytest.mark.parametrize(
    ("hours", "how", "expected"),
    [
        ([0, 1.9, 2, 7.5], {}, [10, 10, 20, 40]),
        ([5, 1, 1], {}, [10, 10, 30]),
        ([2, 3, 8], {"kind": "state"}, [10, 15, 40]),
        ([0, 3], {"kind": "cumulative"}, [20, 60]),
        ([0, 5], {"kind": "cumulative", "column": "x_leached"}, [1, 3]),
        ([0, 5], {"kind": "cumulative", "column": "x_uptake"}, [1, 3]),
        ([0, 5], {"kind": "cumulative", "column": "root_uptake"}, [2, 6]),
        ([6], {"kind": "cumulative", "column": "gappy", "flow": "Q"}, [300]),
        ([0, 4], {"kind": "mean"}, [15, 35]),
        ([1], {"kind": "mean", "duration": "180min"}, [50 / 3]),
        ([1, 4], {"kind": "mean", "duration": 2, "flow": "Q"}, [17.5, 30]),
        ([2, 3, 6], {"kind": "mean", "duration": 2, "column": "gappy"}, [20, np.nan, 40]),
        ([3], {"kind": "mean", "duration": 4, "column": "gappy", "flow": "Q"}, [28]),
        ([1], {"kind": "total", "duration": 2, "flow": "Q"}, [70]),
        ([1], {"kind": "total", "duration": 6, "column": "x_leached"}, [4.5]),
    ],
)
def test_by_hand(hours, how, expected):
    assert simulated(hours, **how) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("name", ["root_uptake", "water_leached"])
def test_a_flux_is_a_rate_whatever_its_name(name):
    model = conceptual.Model(
        parameters={"k": 0.1},
        stores={"soil": conceptual.Store(initial=100)},
        fluxes={name: conceptual.Flux("soil", None, rate="k")},
    )
    forcing = pd.DataFrame(index=np.arange(0.0, 50, 5))
    totals = Samples(pd.Series(0.2 * (forcing.index + 5), forcing.index), kind="cumulative")
    fit = calibrate(model, forcing, {name: totals}, {"parameters.k": (0.01, 1.5)}, search="local", threads=1)
    assert fit.parameters["parameters.k"] == pytest.approx(0.2)


@given(st.integers(0, 70), st.integers(1, 80))
def test_a_composite_is_the_mean_of_finer_rows(start, length):
    length = min(length, 80 - start)
    flow, values = (
        np.repeat(column.to_numpy(), 20)[start : start + length] for column in (FORCING.Q, TABLE.C)
    )
    expected = np.average(values, weights=flow if flow.any() else None)
    assert simulated([start / 10], kind="mean", duration=length / 10, flow="Q") == pytest.approx([expected])


def test_samples_outside_the_record_are_reported():
    with pytest.warns(SojournWarning, match="2 values outside the record"):
        assert simulated([-1, 3, 8]) == [20]
    with pytest.warns(SojournWarning, match="1 values outside the record"):
        assert simulated([0, 7], kind="mean", duration=2) == [10]


def test_a_state_is_not_known_before_the_first_row_ends():
    with pytest.warns(SojournWarning, match="1 values outside"):
        assert simulated([1, 3], kind="state") == [15]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"duration": 2}, "for composite samples"),
        ({"flow": "Q"}, "for means and totals"),
        ({"kind": "mean"}, "two or more rising times"),
        ({"kind": "mean", "duration": 0}, "must last some time"),
        ({"kind": "mean", "duration": "a while"}, "a duration like"),
        ({"kind": "mean", "duration": 1, "flow": "q"}, "The flow of .* names 'q'"),
        ({"kind": "average"}, "kind cannot be"),
    ],
)
def test_bad_input(how, message):
    with pytest.raises(InputError, match=message):
        simulated([0], **how)
