"""Amounts are summed, and no step or advice invents water. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sojourn import InputError, SojournWarning, heist, prepare

nan = np.nan
DAYS = pd.DataFrame(
    {"P": [5.0, 0, 12, 3], "applied": [0.0, 100, 0, 0]}, pd.date_range("2021-06-01", periods=4)
)
WET = pd.DataFrame(
    {"P": [4.0, 2, 6, 3]}, pd.Timestamp("2021-06-01") + pd.to_timedelta([14, 15, 195, 478], "h")
)
SOIL = heist.Soil.preset("coarse")
FIELD = heist.Model(soil=SOIL, chemicals={"X": heist.Chemical()}, rain="P", max_et=1, applications="applied")
BARE = heist.Model(soil=SOIL, rain="P", max_et=1)


def prepared(table, *steps, time_unit="D"):
    return prepare.apply(table, steps, time_unit=time_unit).table


@pytest.mark.parametrize(("step", "time"), [("1h", "2021-06-02"), ("2D", "2021-06-01")])
def test_an_applied_mass_keeps_its_sum(step, time):
    table, changes = prepare.apply(DAYS, [prepare.Resample(step=step, rates="P", amounts="applied")])
    assert table["applied"][table["applied"] != 0].to_dict() == {pd.Timestamp(time): 100}
    assert changes[0]["totals"]["after"] == pytest.approx({"P": 20, "applied": 100})
    assert FIELD.run(table, time_unit="D").balance.loc["X"].abs().max() == pytest.approx(100)


def test_applications_that_were_prepared_as_a_rate_are_questioned():
    hourly = prepared(DAYS, prepare.Resample(step="1h", rates=["P", "applied"]))
    joined = prepared(hourly[["P"]], prepare.Join(table=DAYS, rates="applied"))
    for table in (hourly, prepared(joined, prepare.Scale(columns="applied", factor=2)).iloc[5:]):
        with pytest.warns(SojournWarning, match=r"'applied' \(applications\).*amounts="):
            FIELD.run(table, time_unit="D")
    FIELD.run(prepared(DAYS[["P"]], prepare.Join(table=DAYS, rates="applied")), time_unit="D")
    assert DAYS.attrs == {}


def test_totals_and_rates_are_not_taken_for_each_other():
    with pytest.warns(SojournWarning, match="prepared as a rate"):
        prepared(DAYS, prepare.Resample(step="2D", rates="P"), prepare.TotalsToRates(columns="P"))
    summed = prepared(DAYS, prepare.Resample(step="2D", amounts="P"))
    with pytest.warns(SojournWarning, match="TotalsToRates"):
        BARE.run(summed, time_unit="D")
    BARE.run(rates := prepared(summed, prepare.TotalsToRates(columns="P")), time_unit="D")
    assert rates["P"].tolist() == [2.5, 7.5]


@given(
    seconds=st.lists(st.integers(0, 10**5), min_size=1, max_size=30), minutes=st.sampled_from([1, 60, 1440])
)
def test_a_log_of_tips_is_binned_as_pandas_bins_it(seconds, minutes):
    tips = pd.DataFrame({"mm": 0.2}, pd.Timestamp("2021-06-13") + pd.to_timedelta(seconds, "s"))
    table = prepared(tips, prepare.Resample(step=f"{minutes}min", amounts="mm"))
    expected = tips.resample(f"{minutes}min").sum()
    assert table.index.tolist() == expected.index.tolist()
    assert_allclose(table, expected)


def test_a_log_of_tips_that_is_resampled_as_rates_is_questioned():
    times = pd.Timestamp("2021-06-13") + pd.to_timedelta(np.arange(20) ** 3 * 7, "s")
    step = prepare.Resample(step="1h", rates="mm", uneven=True, partial="drop")
    with pytest.warns(SojournWarning, match=r"multiples of 0.2.*amounts="):
        prepared(pd.DataFrame({"mm": np.resize([0.2] * 6 + [0.4], 20)}, times), step)
    # A pump that is logged at each change has true rates.
    assert (
        prepared(pd.DataFrame({"mm": np.resize([0.2, 0.4], 20)}, times), step)["mm"].between(0.19, 0.41).all()
    )


def test_a_log_is_joined_with_zeros_and_a_record_with_gaps():
    doses = pd.DataFrame({"dose": [7.0, 2, 3]}, pd.to_datetime(["2020-01-01", "2021-06-02", "2021-06-02"]))
    table, changes = prepare.apply(DAYS, [prepare.Join(table=doses, amounts="dose")])
    assert table["dose"].tolist() == [0, 5, 0, 0]
    assert "7 fell outside" in changes[0]["message"]
    assert_allclose(
        prepared(DAYS[["P"]], prepare.Join(table=DAYS[:3], amounts="applied"))["applied"], [0, 100, 0, nan]
    )
    with pytest.raises(InputError, match="Check the dates"):
        prepared(DAYS, prepare.Join(table=doses[:1], amounts="dose"))


def test_a_record_of_amounts_keeps_its_gaps_and_misses_no_row():
    halves = prepared(DAYS.assign(P=[5, 0, nan, 3]), prepare.Resample(step="12h", amounts="P"))
    assert_allclose(halves["P"], [5, 0, 0, 0, nan, nan, 3, 0])
    with pytest.raises(InputError, match="probably missing"):
        prepared(DAYS.drop(DAYS.index[2]), prepare.Resample(step="2D", amounts="P"))
    months = pd.DataFrame({"P": 50.0}, pd.date_range("2020", periods=36, freq="MS"))
    yearly = prepare.Resample(step="1 year", amounts="P")
    assert prepared(months, yearly)["P"].tolist() == [600] * 3
    for faulty in (months.drop(months.index[9]), months[:30], pd.concat([months, months]).sort_index()):
        with pytest.raises(InputError, match=r"missing|only part|repeated"):
            prepared(faulty, yearly)


def test_an_amount_weights_a_concentration():
    step = prepare.Resample(step="20D", amounts="P", concentrations={"C": "P"})
    assert_allclose(prepared(WET.assign(C=[1.0, 4, 2, 7]), step), [[15, 3]])


def test_the_advice_for_wet_rows_adds_no_water():
    with pytest.raises(InputError, match=r"InsertRows\(step='1h'\).*rule='constant', value=0") as caught:
        BARE.run(WET, time_unit="h")
    assert "uneven=True" not in str(caught.value)
    table = prepared(WET, prepare.InsertRows(step="1h"), prepare.Fill(columns="P", rule="constant", value=0))
    assert (len(table), table["P"].sum()) == (465, 15)
    with pytest.raises(InputError, match="amounts="):
        prepared(WET, prepare.InsertRows(step="2h"))


def test_wet_rows_that_are_held_through_dry_spells_are_questioned():
    with pytest.warns(SojournWarning, match="invents water"):
        BARE.run(WET, time_unit="D", uneven=True)
    with pytest.warns(SojournWarning, match="invents water"):
        prepared(WET, prepare.Resample(step="1h", rates="P", uneven=True))


@pytest.mark.parametrize("rule", ["linear", "previous", "mean"])
@pytest.mark.parametrize(("name", "values"), [("Rain (mm)", [4, nan, 2]), ("gauge", [0, 0, 9, nan, 3, 0, 5])])
def test_filling_rain_is_questioned(rule, name, values):
    with pytest.warns(SojournWarning, match="looks like rain"):
        prepared(pd.DataFrame({name: values}), prepare.Fill(columns=name, rule=rule))


def test_filling_sunshine_or_a_concentration_in_rain_is_not():
    sun = np.maximum(np.sin(np.arange(72) * np.pi / 12), 0)
    table = pd.DataFrame({"sun": sun, "rain_Cl": 1 + sun}).mask(pd.Series(np.arange(72) == 5), axis=0)
    assert prepared(table, prepare.Fill(columns=["sun", "rain_Cl"], rule="linear")).notna().all(axis=None)


@pytest.mark.parametrize("heading", [{"samples": "dose"}, {"concentrations": {"dose": "P"}}])
def test_applications_that_were_averaged_in_any_way_are_questioned(heading):
    table = pd.DataFrame({"P": [5.0, 1, 12, 3], "dose": [0.0, 100, 0, 0]})
    coarse = prepare.apply(table, [prepare.Resample(step=2, rates="P", **heading)]).table
    chemicals = {"x": heist.Chemical()}
    zone = heist.Model(
        soil=heist.Soil.preset("fine"), chemicals=chemicals, rain="P", max_et=1, applications="dose"
    )
    with pytest.warns(SojournWarning, match="prepared as a mean"):
        zone.run(coarse)
