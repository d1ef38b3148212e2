"""The column beside the simpler models, its figures and its example."""

import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import biofilter, heist
from sojourn.cli import main
from sojourn.richards import BrooksCorey, Layer, Model, Solute

SOIL = BrooksCorey(saturated=0.4, air_entry=120, pore_size_index=0.5, conductivity=500, length_unit="mm")
COLUMN = Model(
    layers=[Layer(thickness=300, soil=SOIL)],
    inflow="rain",
    initial_water_content=0.2,
    solutes={"dye": Solute(inflow="dye")},
)
FORCING = pd.DataFrame(
    {"rain": [50, 0, 300, 0, 0, 80], "dye": [0.02, 0, 0, 0, 0, 0], "applied": [1, 0, 0, 0, 0, 0]},
    index=pd.date_range("2020-01-01", periods=6),
)
BUCKET = heist.Model(
    soil=heist.Soil(depth=300, field_capacity=0.2, wilting_point=0.05, bulk_density=1.5, organic_carbon=0),
    chemicals={"dye": heist.Chemical(koc=0, decay=0)},
    rain="rain",
    max_et=0,
    applications="applied",
)


@pytest.fixture(scope="module")
def result():
    return COLUMN.run(FORCING, time_unit="D")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def panels(figure):
    figure.canvas.draw()
    return {panel.get_ylabel() or panel.get_xlabel(): panel for panel in figure.axes}


def test_steady_states_give_the_exponent_of_the_soil_itself():
    forcing = pd.DataFrame({"rain": [30, 60, 120, 240, 480], "dye": 0}, index=np.arange(5) * 20)
    result = replace(COLUMN, solutes={}).run(forcing)
    assert result.fit_drainage().exponent == pytest.approx(3 + 2 / 0.5, rel=1e-5)
    freed = result.fit_drainage(conductivity=None)
    assert (freed.exponent, freed.conductivity) == pytest.approx((7, 500), rel=1e-5)


def test_the_fit_pairs_storage_with_the_outflow_of_the_same_instant():
    # A thin layer is well mixed, so it follows its soil's law even while it changes much within a row.
    model = Model(
        layers=[Layer(thickness=1, soil=replace(SOIL, length_unit=None))],
        inflow=0,
        initial_water_content=0.39,
    )
    fit = model.run(pd.DataFrame(index=np.arange(8) * 2e-4)).fit_drainage()
    assert fit.exponent == pytest.approx(7, rel=0.01)


def test_a_fitted_biofilter_is_drawn_beside_the_column(result):
    solutes = {"dye": sojourn.Solute(inflow="dye")}
    bucket = biofilter.Model(
        inflow="rain", initial_storage=60, solutes=solutes, **result.fit_drainage().parameters
    )
    drawn = panels(result.plot_comparison(bucket.run(FORCING, time_unit="D")))
    assert list(drawn) == ["storage", "drainage", "total drained", "dye in drainage", "total dye leached"]
    ours, theirs = (line.get_ydata() for line in drawn["total drained"].lines)
    np.testing.assert_allclose(ours, result.table["drainage"].cumsum())
    np.testing.assert_allclose(theirs, ours, atol=5)


def test_heist_is_drawn_beside_the_column(result):
    drawn = panels(result.plot_comparison(BUCKET.run(FORCING, time_unit="D")))
    assert [line.get_ydata()[-1] for line in drawn["total dye leached"].lines] == pytest.approx(
        [1, 1], abs=0.01
    )


def test_what_cannot_be_compared_is_refused(result):
    climate = heist.Climate(storm_rate=0.3, storm_depth=8, max_et=1)
    for other in (
        BUCKET,
        replace(BUCKET, chemicals={}, applications=None).simulate(climate, storms=10, seed=1),
    ):
        with pytest.raises(sojourn.InputError, match=r"run\(forcing\)"):
            result.plot_comparison(other)
    with pytest.raises(sojourn.InputError, match="same unit"):
        result.plot_comparison(BUCKET.run(FORCING, time_unit="h"))


def test_the_series_and_the_profiles_are_drawn(result):
    drawn = panels(result.plot(observed={"dye_et": "dye"}))
    assert list(drawn) == ["flux [per D]", "storage", "dye"]
    assert "dye_et, observed" in [line.get_label() for line in drawn["dye"].lines]
    assert [len(panel.lines) for panel in panels(result.plot_profiles()).values()] == [2, 2, 2]
    with pytest.raises(sojourn.InputError, match="no profiles"):
        COLUMN.run(FORCING, time_unit="D", profiles=[]).plot_profiles()


def test_the_example_runs_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not main(["example", "column"])
    folder = tmp_path / "column-example"
    assert {"table.csv", "profiles.csv", "series.png", "profiles.png"} <= {
        file.name for file in folder.iterdir()
    }
    assert json.loads((folder / "summary.json").read_text())["balance"]["herbicide"]["relative_error"] < 1e-12
    assert list(pd.read_csv(folder / "profiles.csv")) == [
        "time",
        "depth",
        "head",
        "water_content",
        "herbicide",
    ]
