"""sojourn tracers, and with it the printing and drawing of every result."""

import json
from pathlib import Path

import pandas as pd
import pytest

from sojourn import tracers
from sojourn.cli import main

COMMAND = ["tracers", "data.csv", "--rain", "P", "--rain-tracer", "rain", "--stream-tracer", "stream"]


@pytest.fixture(autouse=True)
def file(mixed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mixed.rename_axis("date").to_csv("data.csv")


def summary():
    return json.loads(Path("data-tracers/summary.json").read_text())


def test_every_method(mixed, capsys):
    pytest.importorskip("matplotlib")
    assert main([*COMMAND, "--flow", "Q", "--weighted", "--by", "Q", "--classes", "2", "--lags", "3"]) == 0
    series = mixed["rain"], mixed["stream"]
    young = tracers.young_water_fraction(*series, rain=mixed["P"], flow=mixed["Q"])
    assert repr(young) in capsys.readouterr().out
    assert summary()["format"] == 1
    assert summary()["young_water"]["fraction"] == pytest.approx(young.fraction)
    assert summary()["new_water"]["event"] == pytest.approx(0.1)
    assert sum(name.endswith(".png") for name in summary()["files"]) == 5
    assert len(pd.read_csv("data-tracers/transit_times.csv")) == 4
    assert main(COMMAND) == 2  # the results exist


def test_rows_are_selected_in_a_file_that_needs_options(mixed):
    mixed.iloc[3, -1] = -77
    mixed.rename_axis("date").to_csv("data.csv")
    options = ["--only", "new_water", "--no-robust", "--read", "missing=-77", "time=date"]
    assert main([*COMMAND, *options, "--months", "6", "7", "--where", "P > 5"]) == 0
    assert summary()["new_water"]["backward"] == pytest.approx(0.1)


def test_a_stored_summary_keeps_its_meaning_and_can_be_replaced():
    sample = Path(__file__).parent / "data/summary_v1.json"
    Path("data-tracers").mkdir()
    Path("data-tracers/summary.json").write_bytes(sample.read_bytes())
    stored = summary()
    Path("data-tracers/transit_times.csv").touch()
    assert main([*COMMAND, "--flow", "Q", "--only", "young_water", "new_water", "--overwrite"]) == 0
    assert not Path("data-tracers/transit_times.csv").exists()  # it would pass for a result of this run
    assert set(stored) <= set(summary()) and set(stored["options"]) <= set(summary()["options"])
    for method in ("young_water", "new_water"):
        for name, value in stored[method].items():
            assert summary()[method][name] == pytest.approx(value, rel=1e-2, abs=1e-6), name


def test_uneven_samples_still_give_young_water(mixed, capsys):
    mixed[mixed["P"] > 5].rename_axis("date").to_csv("data.csv")
    assert main(COMMAND) == 0
    assert "no result for new_water or transit_times" in capsys.readouterr().err
    assert "young_water" in summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--flow", "q"], "Did you mean 'Q'"),
        (["--weighted"], "--flow"),
        (["--read", "skip"], "KEY=VALUE"),
        (["--read", "skp=1"], "skip"),
        (["--threshold", "-1"], "threshold"),
        (["--only", "new_water", "--threshold", "1000"], "reaches the threshold"),
    ],
)
def test_bad_input(options, message, capsys):
    assert main([*COMMAND, *options]) == 2
    assert message in capsys.readouterr().err
    assert not Path("data-tracers").exists()
