"""Leaching by calendar year, in both models of a soil. All the data is synthetic."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import InputError, heist, richards
from sojourn.cli import main
from sojourn.examples import leaching

WEATHER = leaching.forcing()
ZONE = heist.Model(
    soil=heist.Soil(depth=100, field_capacity=0.2, wilting_point=0.1),
    chemicals={"c": heist.Chemical()},
    rain="P",
    max_et="PET",
)
COLUMN = richards.Model(
    layers=[richards.Layer(thickness=100, soil=richards.VanGenuchten.preset("loam"))],
    inflow=2,
    initial_head=-300,
    solutes={"c": richards.Solute(inflow=3, initial=3)},
)


def flushed(concentrations):
    """Return a run in which one storm each year carries out that year's dose at this concentration."""
    years = pd.date_range("2001", periods=len(concentrations), freq="YS")
    forcing = pd.DataFrame({"P": 1.0, "dose": np.multiply(concentrations, 365 + years.is_leap_year)}, years)
    return replace(ZONE, max_et=0, applications="dose").run(forcing, time_unit="D")


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
def test_years_are_the_sums_of_their_rows_and_part_years_are_marked(zone):
    result = ZONE.run(WEATHER.loc["2003-07-01":"2006-01-01"].tz_localize(zone), time_unit="D")
    table, yearly = result.table, result.yearly
    drained = (table["drainage"] * result._forcing.time.durations).groupby(table.index.year).sum()
    assert yearly["complete"].to_dict() == {2003: False, 2004: True, 2005: True, 2006: False}
    assert_allclose(yearly["drainage"], drained)
    assert_allclose(yearly["c_leached"], table["c_leached"].groupby(table.index.year).sum())
    assert_allclose(yearly["c_concentration"], yearly["c_leached"] / drained)


def test_a_row_across_new_year_is_shared_by_the_column_and_is_one_storm_in_heist():
    forcing = pd.DataFrame({"P": 2.0, "PET": 0.0}, pd.date_range("2003-09-01", periods=5, freq="100D"))
    yearly = COLUMN.run(forcing, time_unit="D").yearly
    assert_allclose(yearly["drainage"][1:], [2 * 366, 2 * 12], rtol=1e-4)
    assert_allclose(yearly["c_concentration"], 3)
    yearly = ZONE.run(forcing, time_unit="D").yearly
    assert_allclose(yearly["drainage"], [400, 600, 0])
    assert np.isnan(yearly["c_concentration"][2005])


def test_without_dates_a_year_has_365_days():
    forcing = pd.DataFrame({"P": 1.0, "PET": 0.0}, np.arange(0, 730 * 24, 12))
    yearly = ZONE.run(forcing, time_unit="h").yearly
    assert yearly["drainage"].to_dict() == {1: 8760, 2: 8760}
    assert yearly["complete"].all()
    with pytest.raises(InputError, match="needs time_unit"):
        len(ZONE.run(forcing).yearly)


def test_a_simulation_has_years_too():
    climate = heist.Climate.preset("humid")
    simulation = ZONE.simulate(climate, storms=1000)
    assert simulation.yearly["c_leached"].sum() == pytest.approx(simulation.balance.loc["c", "left"])
    assert simulation.yearly["drainage"].sum() == pytest.approx(simulation.table["drainage"].sum())
    with pytest.raises(InputError, match="statistics_only=False"):
        len(ZONE.simulate(climate, storms=1000, statistics_only=True).yearly)


def test_the_80th_percentile_of_20_years_is_the_mean_of_the_16th_and_17th():
    result = flushed([99] * 6 + list(np.random.default_rng(0).permutation(20) + 1))
    assert result.yearly_percentile(warm_up_years=6)["c"] == pytest.approx(16.5)
    with pytest.warns(sojourn.SojournWarning, match="no whole year after"):
        assert result.yearly_percentile(warm_up_years=26).isna().all()
    with pytest.raises(InputError, match="Write 80"):
        result.yearly_percentile(0.8)


def test_periods_divide_their_mass_by_their_water():
    result = flushed([99, 6, 0, 0, 12, 0, 0, 50])  # 2002 to 2004 has a leap day, and 2008 is a part period
    low, high = (result.yearly_percentile(p, warm_up_years=1, period_years=3)["c"] for p in (0, 100))
    assert (low, high) == pytest.approx((6 * 365 / 1096, 4))
    with pytest.warns(sojourn.SojournWarning, match="no whole period of 9 years"):
        assert result.yearly_percentile(period_years=9).isna().all()
    assert result.yearly_percentile(depth=100).equals(result.yearly_percentile())
    with pytest.raises(InputError, match="only at the bottom"):
        result.yearly_percentile(depth=50)


def test_the_plot_shows_the_percentile_and_the_limit():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = flushed([9, 1, 2, 3, 4, 5]).plot_yearly(limit=2, warm_up_years=1)
    assert_allclose([line.get_ydata()[0] for line in figure.axes[0].lines], [4.5, 2])
    pyplot.close(figure)


CASE = """format = 1
forcing.path = "weather.csv"
run.time_unit = "D"
yearly = { limit = 0.1, warm_up_years = 1 }
[model]
"""


def test_the_command_writes_the_table_and_judges_it(tmp_path, capsys):
    WEATHER.loc[:"2003"].to_csv(tmp_path / "weather.csv")
    case = tmp_path / "case.toml"
    case.write_text(CASE + 'type = "heist"\nsoil = "coarse"\nchemicals.c = {}\nrain = "P"\nmax_et = "PET"')
    assert main(["run", str(case), "-o", str(tmp_path / "out")]) == 0
    result = sojourn.io.read_case(case).run()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/yearly.csv", index_col="year"), result.yearly)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["yearly"]["concentration"] == result.yearly_percentile(warm_up_years=1).to_dict()
    assert ("yearly.png" in summary["files"]) == ("series.png" in summary["files"])
    assert "above the limit of 0.1" in capsys.readouterr().out

    case.write_text(CASE + 'type = "biofilter"\ninflow = "P"\nmax_storage = 9\nconductivity = 4')
    with pytest.raises(InputError, match=r"\[yearly\] has no effect"):
        sojourn.io.read_case(case)


SWEPT = """format = 1
forcing.path = "weather.csv"
run.time_unit = "D"
output = { columns = ["c_flux_50"], step = "YS", figures = false }
sweep.grid."solutes.c.decay" = [0.01, 0.1]
yearly = { depth = 50, period_years = 2, limit = 0.1 }
[model]
type = "richards"
layers = [{ thickness = 100, soil = "loam" }]
inflow = "P"
initial_head = -300
refinement = 0.3
solutes.c = { inflow = 1, decay = 0.1 }
"""


def test_a_sweep_keeps_the_percentile_that_a_run_prints(tmp_path, capsys):
    WEATHER.loc[:"2002"].resample("MS").mean().to_csv(tmp_path / "weather.csv")
    case = tmp_path / "case.toml"
    case.write_text(SWEPT)
    assert main(["run", str(case), "-o", str(tmp_path / "run")]) == 0
    assert "of 1 2-year concentrations at depth 50" in capsys.readouterr().out
    expected = sojourn.io.read_case(case).run().yearly_percentile(depth=50, period_years=2)["c"]
    command = ["sweep", str(case), "-o", str(tmp_path / "sweep")]
    assert main(command) == main(command) == 0
    members = pd.read_csv(tmp_path / "sweep/members.csv")
    assert (
        members["yearly.concentration.c"][0] > members["yearly.concentration.c"][1] == pytest.approx(expected)
    )
    assert members["yearly.years"].tolist() == [2, 2]

    case.write_text(SWEPT.replace("period_years = 2", "period_years = 1"))
    assert main(command) != 0
    assert "differs in its measure" in capsys.readouterr().err


def test_a_sweep_that_was_begun_without_percentiles_resumes(tmp_path, capsys):
    WEATHER.loc[:"2002"].to_csv(tmp_path / "weather.csv")
    case = tmp_path / "case.toml"
    text = CASE + 'type = "heist"\nsoil = "coarse"\nchemicals.c = {}\nrain = "P"\nmax_et = "PET"\n'
    text += '[sweep.grid]\n"chemicals.c.uptake" = [0, 1]'
    command = ["sweep", str(case), "-o", str(tmp_path / "out")]
    case.write_text(text.replace("yearly =", "# yearly ="))
    assert main(command) == 0
    case.write_text(text)
    assert main(command) == 0
    assert "begun without the percentiles" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0
    members = pd.read_csv(tmp_path / "out/members.csv")
    assert (members[["yearly.concentration.c", "leached.c"]].diff().iloc[1] < 0).all()
