"""Numbers, columns and `Linear`, seen as the inflow of a store that only fills."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import InputError, Linear, sas

FORCING = pd.DataFrame({"Q": 0.0, "x": [1.0, 0, 4, 2]})


def values(parameter, forcing=FORCING):
    model = sas.Model(inflow=parameter, outflows={"Q": sas.Uniform(scale=1)})
    return np.diff(model.run(forcing).table["storage_change"], prepend=0)


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        (3, [3, 3, 3, 3]),
        (np.float32(0.5), [0.5] * 4),
        (np.int64(2), [2] * 4),
        ("x", [1, 0, 4, 2]),
        (Linear("x", 5, -1), [4, 5, 1, 3]),
        (Linear("x", -1, 2, lower=0), [1, 0, 7, 3]),
        (Linear("x", 0, 2, upper=3), [2, 0, 3, 3]),
        (Linear("x", 0, 1, 0.5, 3), [1, 0.5, 3, 2]),
    ],
)
def test_each_kind_of_parameter(parameter, expected):
    assert_allclose(values(parameter), expected)


@pytest.mark.parametrize(
    "dtype", ["int8", "uint64", "float32", "Int64", "Float64", object, "string", "category", ">f8"]
)
def test_a_column_may_have_any_numeric_type(dtype):
    assert_allclose(values("x", FORCING.astype({"x": dtype})), [1, 0, 4, 2])


def test_a_view_of_a_table_is_read_as_it_appears():
    wide = pd.DataFrame(np.arange(24.0).reshape(8, 3) * [0, 1, 1], columns=["Q", "x", "y"], copy=False)
    assert_allclose(values("x", wide.iloc[::-2].reset_index(drop=True)), [22, 16, 10, 4])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, None, 3, None], r"nan at row 1 \(1\)\. .*prepare.Fill"),
        (pd.array([1, 2, None, 4], dtype="Int64"), r"nan at row 2"),
        (["1", "2", "<0.05", "4"], r"row 2 \(2\) holds '<0.05'.*prepare.Replace.*prepare.Missing"),
        ([1, -9999, 3, 4], r"-9999 at row 1 .*missing=\[-9999\].*prepare.Missing.*prepare.Fill"),
        (np.float32([1, 2, 3, -99.99]), "row 3 .*code for a missing value"),
        ([1, 2, 1e20, 4], "row 2 .*code for a missing value"),
        (pd.to_timedelta([1, 2, 3, 4], unit="D"), "must hold numbers"),
    ],
)
@pytest.mark.parametrize("parameter", ["x", Linear("x", 0, 1, lower=0, upper=9)])
def test_a_bad_value_names_the_step_that_mends_it(column, message, parameter):
    with pytest.raises(InputError, match=rf"Column 'x' \(inflow\) .*{message}"):
        values(parameter, FORCING.assign(x=column))


@pytest.mark.parametrize("written", ["RAIN", " rain", "Rain\u00a0", "r a i n"])
def test_a_name_that_differs_in_case_or_spaces_is_suggested(written):
    forcing = FORCING.rename(columns={"x": written}).assign(drain=1)
    with pytest.raises(InputError) as caught:
        values("rain", forcing)
    assert f"Did you mean {written!r}? Letter case and spaces count." in str(caught.value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: values(True), "inflow must be .* True"),
        (lambda: values("0.7"), "write it without quotes"),
        (lambda: values(None), "inflow must be .* None"),
        (lambda: values([1, 2, 3, 4]), "give the name of its column"),
        (lambda: values("x", FORCING[["Q", "x", "x"]]), "several have that name"),
        (lambda: values("x", FORCING.to_dict()), "must be a pandas DataFrame"),
        (lambda: values(Linear("x", 3, -1)), r"-1 at row 2 .*lower= and upper="),
        (lambda: Linear(0.3, 0.6, "x"), "Linear's column"),
        (lambda: Linear("x", 0, np.inf), "Linear's slope"),
        (lambda: Linear("x", 0, 1, lower=2, upper=1), "Swap them"),
    ],
)
def test_a_bad_parameter_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
