"""sojourn fit, and the plots that it writes."""

import json

import pandas as pd
import pytest

from sojourn import conceptual
from sojourn.calibration import Samples, calibrate
from sojourn.calibration._experiment import Experiment
from sojourn.cli import main
from sojourn.cli._output import Output

CASE = """
format = 1
[forcing]
path = "storms.csv"
[model]
type = "biofilter"
inflow = "I"
max_storage = 1
conductivity = 0.15
initial_storage = 0.09
solutes.Br = { inflow = "Br_in" }
[run]
time_unit = "h"
[observed]
Br_drainage = "Br_obs"
[fit]
warm_up = 2020-01-02
calibration = ["none", 2020-01-11]
[fit.parameters]
max_storage = [0.1, 2]
solutes.Br.decay = [1e-4, 0.1, "log"]
[fit.samples.Br_drainage]
kind = "mean"
duration = "6h"
flow = "drainage"
"""


@pytest.fixture
def case(storms, tmp_path):
    model, forcing = storms
    forcing = forcing[:384].set_axis(pd.date_range("2020-01-01", periods=384, freq="h", name="time"))
    table = model.run(forcing, time_unit="h").table
    composites = (table.Br_drainage * table.drainage).resample("6h").sum() / table.drainage.resample(
        "6h"
    ).sum()
    forcing.assign(Br_obs=composites).to_csv(tmp_path / "storms.csv")
    return tmp_path / "case.toml"


def test_fit_with_posterior_and_indices(case, capsys):
    pytest.importorskip("emcee")
    pytest.importorskip("matplotlib")
    case.write_text(
        CASE + '[fit.posterior]\nnoise = 1\nmax_steps = 12\n[fit.sobol]\nsamples = 8\noutputs = ["storage"]'
    )
    assert main(["fit", str(case), "--threads", "2"]) == 0
    assert "have not converged" in capsys.readouterr().err
    folder = case.with_name("case-fit")
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["parameters"] == pytest.approx({"max_storage": 0.42, "solutes.Br.decay": 0.004}, rel=1e-4)
    assert summary["scores"]["validation"]["Br_drainage"]["count"] == 24
    assert summary["posterior"]["converged"] is False
    tables = ["table", "parameters", "scores", "pairs", "history", "posterior", "bands_Br_drainage", "sobol"]
    figures = ["fit", "search", "posterior", "chains", "bands", "sobol"]
    assert {*(f"{stem}.csv" for stem in tables), *(f"{stem}.png" for stem in figures)} <= {
        path.name for path in folder.iterdir()
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("warm_up", "warmup", "Did you mean 'warm_up'?"),
        ("max_storage = [0.1, 2]", "max_storage = 2", "must be (lower, upper)"),
        ("solutes.Br.decay", "solutes.Br.decy", "Did you mean 'solutes.Br.decay'?"),
        ("samples.Br_drainage", "samples.Br_drain", "not a key of [observed]"),
        ('kind = "mean"', 'kind = "row"', "[fit.samples.Br_drainage] duration is for composite"),
        ('Br_drainage = "Br_obs"', "", "needs a [forcing] and an [observed]"),
        ("[fit.parameters]", "[fit.posterior]", "lacks the key 'parameters'"),
        ("[fit.parameters]", "posterior.walkers = 2\n[fit.parameters]", "[fit.posterior] walkers must be"),
        ("[fit.parameters]", "posterior.noise.Br = 2\n[fit.parameters]", "Br', which is not fitted"),
        ("[fit.parameters]", "sobol.outputs = ['storge']\n[fit.parameters]", "Did you mean 'storage'"),
        ("[fit.parameters]", "sobol = {}\nsearch = 'locl'\n[fit.parameters]", "Did you mean 'local'"),
        ("[fit.parameters]", "pareto = {}\n[fit.parameters]", "two series or more"),
        ('flow = "drainage"', 'flow = "drainge"', "Did you mean 'drainage'"),
    ],
)
def test_bad_input(case, capsys, old, new, message):
    case.write_text(CASE.replace(old, new))
    assert main(["fit", str(case)]) == 2
    error = capsys.readouterr().err
    assert message in error and "case.toml" in error
    assert not case.with_name("case-fit").exists()


QUIET = CASE + "[output]\nfigures = false\n"


@pytest.fixture
def runs(monkeypatch):
    """The runs that were made."""
    made, attempt = [], Experiment.attempt
    monkeypatch.setattr(Experiment, "attempt", lambda *given: made.append(1) or attempt(*given))
    return made


def test_a_folder_that_cannot_take_the_results_is_found_before_the_search(case, runs, capsys, monkeypatch):
    case.write_text(QUIET)
    case.with_name("history.csv").write_text("mine")
    assert main(["fit", str(case), "-o", str(case.parent)]) == 2
    assert "history.csv exists" in capsys.readouterr().err

    def refuse(_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("sojourn.cli._output.try_writing", refuse)
    assert main(["fit", str(case)]) == 1
    assert "Cannot write to" in capsys.readouterr().err and len(runs) == 1


def test_the_fit_is_saved_before_the_chains_and_the_command_resumes(case, runs, capsys, monkeypatch):
    pytest.importorskip("emcee")
    case.write_text(QUIET + "[fit.posterior]\nnoise = 1\nmax_steps = 10\nwalkers = 4")
    folder = case.with_name("case-fit")

    def stop(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("sojourn.calibration._sampling.walk", stop)
        assert main(["fit", str(case)]) == 130
    assert "run the same command" in capsys.readouterr().err
    first = json.loads((folder / "summary.json").read_text())
    runs.clear()
    assert main(["fit", str(case)]) == 0
    second = json.loads((folder / "summary.json").read_text())
    assert second["parameters"] == first["parameters"] and "posterior" not in first
    assert len(runs) == 1 + second["posterior"]["runs"] + 200  # a check, the chains and the bands
    assert sorted([*second["files"], "runs", "summary.json"]) == sorted(p.name for p in folder.iterdir())

    case.write_text(case.read_text().replace("noise = 1", "noise = 2"))
    assert main(["fit", str(case)]) == 2
    assert "differs in its noise" in capsys.readouterr().err and (folder / "posterior.csv").exists()
    assert main(["fit", str(case), "--overwrite"]) == 0


def test_refused_workers_discard_no_runs(case):
    case.write_text(CASE.replace("[fit]", "[output]\nfigures = false\n[fit]\nmax_runs = 20"))
    assert main(["fit", str(case)]) == 0
    records = case.parent / "case-fit/runs/search/runs.jsonl"
    finished = records.read_bytes()
    assert main(["fit", str(case), "--overwrite", "--processes", "0"]) == 2
    assert finished and records.read_bytes() == finished


def test_a_trade_off_and_a_comparison_on_processes(case):
    pytest.importorskip("pymoo")
    pytest.importorskip("matplotlib")
    both = CASE.replace('"Br_obs"\n', '"Br_obs"\ndrainage = "I"\n').replace(
        "[fit]\n", "[fit]\nsearch = 'local'\n"
    )
    case.with_name("tied.toml").write_text(
        both.replace("max_storage = [0.1, 2]", '"max_storage = conductivity" = [0.1, 2]')
    )
    case.write_text(
        both + '[fit.pareto]\npoints = 8\nmax_runs = 80\n[fit.compare]\n"one value" = "tied.toml"'
    )
    assert main(["fit", str(case), "--processes", "1"]) == 0
    folder = case.with_name("case-fit")
    front, table = (pd.read_csv(folder / f"{stem}.csv", index_col=0) for stem in ("pareto", "compare"))
    assert front["nse.Br_drainage"].is_monotonic_decreasing and front["nse.drainage"].is_monotonic_increasing
    assert list(table.index) == ["case", "one value"] and (folder / "pareto.png").exists()
    assert table.loc["one value", "value.max_storage"] == table.loc["one value", "value.conductivity"]


def test_a_preset_is_fitted_within_its_own_bounds(case):
    case.write_text("""format = 1
forcing.path = "storms.csv"
run.time_unit = "h"
observed.Q = "I"
output.figures = false
model = { type = "conceptual", preset = "gr4j", precipitation = "I", pet = 0, time_unit = "h" }
fit = { search = "local", max_runs = 20 }
""")
    assert main(["fit", str(case)]) == 0
    table = pd.read_csv(case.with_name("case-fit") / "parameters.csv", index_col=0)
    bounds = conceptual.gr4j(time_unit="h").bounds
    assert table[["lower", "upper"]].T.to_dict("list") == {
        name: pytest.approx(ends) for name, ends in bounds.items()
    }


def test_every_kind_of_series_is_drawn(storms):
    plt = pytest.importorskip("matplotlib.pyplot")
    model, forcing = storms
    table = model.run(forcing).table
    observed = {
        "Br_drainage": table["Br_drainage"][::50],
        "storage": Samples(table["storage"].set_axis(table.index + 1)[::50], kind="state"),
        "drainage": Samples(table["drainage"].cumsum()[1000::50], kind="cumulative"),
    }
    fit = calibrate(
        model, forcing, observed, {"max_storage": (0.1, 2)}, search="local", validation=(900, None)
    )
    assert fit.scores["nse"].min() == pytest.approx(1)
    figure = fit.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 6
    plt.close(figure)


def test_the_figure_of_the_fitted_run_has_the_samples(case, monkeypatch):
    plt = pytest.importorskip("matplotlib.pyplot")
    figures = {}
    monkeypatch.setattr(Output, "add_figure", lambda _, stem, figure: figures.update({stem: figure}))
    case.write_text(CASE)
    assert main(["fit", str(case)]) == 0
    [samples] = [line for line in figures["series"].axes[-1].lines if "observed" in line.get_label()]
    seen = pd.read_csv(case.with_name("storms.csv"), index_col=0, parse_dates=True)["Br_obs"].dropna()
    assert list(samples.get_ydata()) == pytest.approx(seen.to_list())
    assert pd.Timestamp(samples.get_xdata()[0]) == seen.index[0] + pd.Timedelta("3h")
    plt.close("all")
