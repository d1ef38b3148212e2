"""Schedules with several days a year, and a mass for each."""

import pandas as pd
import pytest

from sojourn import InputError, Schedule
from sojourn._base.time import TimeAxis


def applied(schedule, index):
    masses = pd.Series(schedule._masses(TimeAxis.of(index, "D")), index)
    return masses[masses > 0]


def test_each_day_has_its_mass():
    schedule = Schedule(dates=["2004-07-07"], yearly=["10-01", "03-01"], mass=[9, 2, 5])
    found = applied(schedule, pd.date_range("2003-06-01", "2005-05-31")).rename(lambda day: f"{day:%F}")
    assert found.to_dict() == {
        "2003-10-01": 2,
        "2004-03-01": 5,
        "2004-07-07": 9,
        "2004-10-01": 2,
        "2005-03-01": 5,
    }


def test_one_mass_serves_all_days_and_a_row_adds_its_doses():
    found = applied(Schedule(yearly=[3, 5, 21], mass=4), pd.RangeIndex(0, 380, 10))
    assert found.to_dict() == {0: 8, 20: 4, 360: 8}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"yearly": [10, 20], "mass": [1, 2, 3]}, "has 3 values"),
        ({"yearly": [10, 20], "mass": [1, -2]}, r"mass\[1\]"),
        ({"yearly": [10, "01-10"]}, "repeats a day"),
        ({"yearly": [10, "02-30"]}, "not a day of every year"),
        ({"yearly": {"05-01": 3}}, "two lists"),
    ],
)
def test_bad_lists_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Schedule(**arguments)
