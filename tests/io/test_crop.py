"""A crop's season, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import InputError, prepare

MAIZE = prepare.Crop(
    pet="PET",
    emergence="05-05",
    maturity="07-30",
    harvest="09-20",
    root_depth=1000,
    cover=0.9,
    crop_factor=1.1,
)
WHEAT = replace(MAIZE, emergence="11-01", maturity="05-01", harvest="08-10")
DAYS = pd.date_range("2003-01-01", "2005-12-31")


def grown(crop, index=DAYS, time_unit="D"):
    return prepare.apply(pd.DataFrame({"PET": 2.0}, index), [crop], time_unit=time_unit).table


def test_a_summer_crop():
    table = grown(MAIZE)
    size = table.loc["2004", "root_depth"] / 1000
    assert_allclose(size["2004-05-05":"2004-07-29"], (np.arange(86) + 0.5) / 86)
    assert_allclose(size["2004-07-30":"2004-09-19"], 1)
    assert not size[:"2004-05-04"].any()
    assert not size["2004-09-20":].any()
    assert_allclose(table.loc["2004-08-01"], [2, 0.9, 1000, 1.1 * 0.9 * 2, 0.1 * 2])
    assert_allclose(table.loc["2004-10-01"], [2, 0, 0, 0, 2])


def test_a_winter_crop_stands_at_the_start_and_grows_through_a_leap_day():
    size = grown(WHEAT)["root_depth"] / 1000
    assert size["2003-01-01"] == pytest.approx(61.5 / 181)
    assert_allclose(size["2003-11-01":"2004-04-30"], (np.arange(182) + 0.5) / 182)
    assert size["2005-12-31"] == pytest.approx(60.5 / 181)


@pytest.mark.parametrize("crop", [MAIZE, WHEAT])
def test_any_rows_get_the_same_means(crop):
    daily = grown(crop)
    monthly = daily.resample("MS").mean()
    assert_allclose(grown(crop, monthly.index), monthly)
    hourly = grown(crop, pd.date_range("2003", "2006", freq="h", inclusive="left"), "h")
    assert_allclose(hourly.resample("D").mean(), daily)
    assert_allclose(grown(crop, pd.RangeIndex(200)), daily[:200])


def test_grass_is_always_mature():
    assert_allclose(grown(replace(MAIZE, emergence=60, maturity="03-01", harvest=60))["cover"], 0.9)


def test_bad_crops_are_refused():
    with pytest.raises(InputError, match="must lie between"):
        replace(MAIZE, maturity="10-01")
    with pytest.raises(InputError, match="not a day of every year"):
        replace(MAIZE, harvest="20-09")
    with pytest.raises(InputError, match=r"write 0\.9"):
        replace(MAIZE, cover=90)
    with pytest.raises(InputError, match="Rename it"):
        prepare.apply(pd.DataFrame({"evaporation": 1.0}, DAYS), [replace(MAIZE, pet="evaporation")])
