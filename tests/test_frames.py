"""The quick ways into a DataFrame and out of one, against pandas's usual ones."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sojourn._base.frames import float_column, frame_of

INDEX = pd.date_range("2020", periods=3)


@pytest.mark.parametrize("other", [np.ones(3), np.arange(3), np.ones(6)[::2], 2.0])
def test_a_table_is_the_one_that_pandas_makes(other):
    columns = {"a": np.arange(3.0), "b": other}
    table = frame_of(columns, INDEX)
    assert_frame_equal(table, pd.DataFrame(columns, INDEX))
    assert np.shares_memory(table["a"].to_numpy(), columns["a"])


def test_an_edit_of_one_table_leaves_the_next_alone():
    table = frame_of({"a": np.zeros(3), "b": np.zeros(3)}, INDEX)
    table.columns.name = "edited"
    table.loc[INDEX[0], "a"] = 5
    table["c"] = table["a"] + 1
    assert table.sum().tolist() == [5, 0, 8]
    columns = {"a": np.zeros(3), "b": np.zeros(3)}
    assert_frame_equal(frame_of(columns, INDEX), pd.DataFrame(columns, INDEX))


def test_only_a_single_column_of_floats_is_read_and_it_cannot_be_written():
    frame = pd.DataFrame({"whole": [1, 2], "x": [0.5, 1.5], "gappy": pd.array([0.5, None]), "y": [2.5, 3.5]})
    values = float_column(frame.iloc[::-1, 1:], "y")
    assert values.tolist() == [3.5, 2.5]
    assert not values.flags.writeable
    assert float_column(frame, "whole") is None
    assert float_column(frame, "gappy") is None
    assert float_column(frame[["x", "y", "x"]], "x") is None
    frame.loc[0, "y"] = 7
    assert float_column(frame, "y").tolist() == [7, 3.5]
