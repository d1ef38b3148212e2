"""Whatever a release stored still opens, continues and gives its results."""

import gzip
import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sojourn import SpinUp, State, Stepper, Sweep, read_table, sweep
from sojourn.cli import _report, main
from sojourn.io import read_case

HERE = Path(__file__).parent
STORED = HERE / "0.1.0"
samples = SimpleNamespace(**runpy.run_path(str(HERE / "samples.py")))
second = SimpleNamespace(**runpy.run_path(str(HERE / "samples_0_2.py")))
states = SimpleNamespace(**runpy.run_path(str(HERE / "states_0_2.py")))
study = SimpleNamespace(**runpy.run_path(str(HERE / "study_0_2.py")))
SAVED = [name for name in second.NAMES if name != second.FITTED]
pytestmark = pytest.mark.filterwarnings("ignore:.*was begun by sojourn")

# A later solver makes errors of its own, so it need only agree within the accuracy that the manual states.
USUAL, LEFT_BEHIND = 1e-4, 2e-3


def assert_agrees(table, stored, share=USUAL):
    """Each stored column is still there, and within a share of its own size."""
    for name, old in stored.select_dtypes("number").items():
        size = np.nan_to_num(old.abs().max())
        np.testing.assert_allclose(table[name], old, rtol=0, atol=share * size + 1e-9, err_msg=name)


@pytest.mark.parametrize("name", samples.STATES)
def test_a_state_continues(name):
    model, options = samples.STATES[name]
    state = State.load(STORED / "states" / f"{name}.state")
    result = model.run(samples.forcing()[samples.SAVED_AT :], state=state, time_unit="D", **options)
    stored = pd.read_csv(STORED / "states" / f"{name}.csv")
    assert_agrees(result.table[::8], stored, LEFT_BEHIND if name == "sas-left-behind" else USUAL)
    assert result.balance["relative_error"].max() < (1e-3 if "euler" in name else 1e-10)


@pytest.mark.parametrize("name", [name for name in samples.STATES if name != "network"])
def test_a_state_continues_in_a_stepper(name):
    model, options = samples.STATES[name]
    stepper = Stepper(model, state=State.load(STORED / "states" / f"{name}.state"), **options)
    rows = [stepper.step(1.0, row) for _, row in samples.forcing()[samples.SAVED_AT :].iterrows()]
    stored = pd.read_csv(STORED / "states" / f"{name}.csv")
    assert_agrees(pd.DataFrame(rows)[::8], stored, LEFT_BEHIND if name == "sas-left-behind" else USUAL)


def interrupted(stored, folder):
    """Copy a stored sweep without its last member, and return the whole one."""
    shutil.copytree(stored, folder)
    lines = (folder / "members.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "members.jsonl").write_bytes(b"".join(lines[:-1]))
    assert not Sweep(folder).complete
    return Sweep(stored)


def assert_resumed(folder, whole):
    resumed = Sweep(folder)
    assert resumed.complete and resumed.failures.empty
    assert len((folder / "members.jsonl").read_bytes().splitlines()) == len(whole)
    assert_agrees(resumed.table, whole.table)
    assert set(resumed.table.filter(like="by_outflow")) <= set(whole.table)


@pytest.mark.parametrize("name", samples.SWEEPS)
def test_a_sweep_resumes(name, tmp_path):
    model, sites, keywords = samples.SWEEPS[name]
    whole = interrupted(STORED / "sweeps" / name, tmp_path / "sweep")
    resumed = sweep(model, sites, output=tmp_path / "sweep", **keywords)
    assert_resumed(tmp_path / "sweep", whole)
    for column in keywords.get("keep", []):
        assert_agrees(resumed.series(column), whole.series(column))


def test_a_sweep_of_the_command_resumes(tmp_path):
    whole = interrupted(STORED / "sweeps/command", tmp_path / "out/sweep")
    assert main(["sweep", str(samples.write_sweep_case(tmp_path)), "-o", str(tmp_path / "out")]) == 0
    assert_resumed(tmp_path / "out/sweep", whole)


@pytest.mark.parametrize("name", ["biofilter", "catchment", "column", "leaching"])
def test_an_example_case_gives_its_results(name, tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "can_draw", lambda: False)
    cases = STORED / "cases"
    (tmp_path / f"{name}.csv").write_bytes(gzip.decompress((cases / f"{name}.csv.gz").read_bytes()))
    assert main(["run", shutil.copy(cases / f"{name}.toml", tmp_path), "-o", str(tmp_path / "out")]) == 0

    table = samples.thinned(pd.read_csv(tmp_path / "out/table.csv"))
    assert_agrees(table, pd.read_csv(cases / f"{name}.table.csv"))
    assert_summary_agrees(tmp_path / "out/summary.json", cases / f"{name}.summary.json")


def assert_summary_agrees(*paths):
    summary, stored = (pd.json_normalize(json.loads(path.read_text())) for path in paths)
    assert set(stored) <= set(summary)
    # The work of a solver or a search may change.
    assert_agrees(summary, stored.filter(regex=r"^(?!solver\.|runs$|standard_errors\.)"))


@pytest.mark.parametrize("name", second.NAMES)
def test_a_case_of_0_2_gives_its_results(name, tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "can_draw", lambda: False)
    ran = second.command("fit" if name == second.FITTED else "run", name, tmp_path)
    table = second.thinned(pd.read_csv(ran / "table.csv"))
    assert_agrees(table, pd.read_csv(second.STORED / name / "table.csv"))
    assert_summary_agrees(ran / "summary.json", second.STORED / name / "summary.json")


@pytest.mark.parametrize("name", SAVED)
def test_a_state_of_0_2_continues(name, tmp_path):
    case, state = (
        read_case(second.write_case(name, tmp_path)),
        State.load(second.STORED / name / "saved.state"),
    )
    assert_agrees(second.continued(case, state), pd.read_csv(second.STORED / name / "continued.csv"))


@pytest.mark.parametrize("name", SAVED)
def test_a_sweep_of_0_2_resumes(name, tmp_path):
    whole = interrupted(second.STORED / name / "sweep", tmp_path / "sweep/sweep")
    swept = second.command("sweep", name, tmp_path)
    assert_resumed(swept / "sweep", whole)
    assert_summary_agrees(swept / "summary.json", second.STORED / name / "sweep.summary.json")


def assert_continues(name, table):
    """The stored rows are those of an unbroken, converged run, so no solver's own error is in them."""
    stored = pd.read_csv(states.STORED / f"{name}.csv")
    assert_agrees(table[:: states.EVERY], stored, LEFT_BEHIND if name.startswith("left-behind") else USUAL)


@pytest.mark.parametrize("name", states.STATES)
def test_each_class_of_sas_state_of_0_2_continues(name, tmp_path):
    (model, options), later = states.STATES[name], states.FORCING[states.SAVED_AT :]
    state = State.load(states.STORED / f"{name}.state")
    result = model.run(later, state=state, time_unit="D", **options)
    assert_continues(name, result.table)
    assert result.balance["relative_error"].max() < (1e-3 if name == "euler" else 1e-10)

    # A stepper takes it too, and can save it before it has moved.
    Stepper(model, state=state, **options).state.save(tmp_path / "again")
    stepper = Stepper(model, state=State.load(tmp_path / "again"), **options)
    assert_continues(name, pd.DataFrame([stepper.step(1.0, row) for _, row in later.iterrows()]))


@pytest.mark.parametrize("name", ["conservative", "left-behind", "ages", "products-and-pools", "sorption"])
def test_a_sas_state_of_0_2_spins_up_with_its_storage_held(name):
    (model, options), later = states.STATES[name], states.FORCING[states.SAVED_AT :]
    options = {"time_unit": "D", "spin_up": SpinUp(cycles=1, hold_storage=True), **options}
    old, own = State.load(states.STORED / f"{name}.state"), states.saved(name)
    tables = [model.run(later, state=state, **options).table for state in (old, own)]
    assert_agrees(*tables, LEFT_BEHIND if name == "left-behind" else USUAL)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_the_folder_of_a_fit_of_0_2_opens_and_can_be_replaced(tmp_path):
    pytest.importorskip("emcee")
    pytest.importorskip("netCDF4")
    stored = study.STORED / "fit"
    shutil.copytree(stored, tmp_path / "fit")
    fitted = study.command("fit", tmp_path, "--overwrite")
    assert_agrees(read_table(fitted / "table.nc"), read_table(stored / "table.nc"))
    assert State.load(stored / "state.zip").time == State.load(fitted / "state.zip").time
    for path in stored.glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(fitted / path.name)), path.name
    for name in ("parameters.csv", "pairs.csv", "scores.csv", "sobol.csv"):
        assert_agrees(
            pd.read_csv(fitted / name), pd.read_csv(stored / name).filter(regex="^(?!.*_(lower|upper))")
        )
    new, old = (
        pd.json_normalize(json.loads((one / "summary.json").read_bytes())) for one in (fitted, stored)
    )
    assert set(old) <= set(new)


def test_a_sweep_of_0_2_with_scores_and_series_resumes(tmp_path):
    whole = interrupted(study.STORED / "sweep/sweep", tmp_path / "sweep/sweep")
    swept = study.command("sweep", tmp_path)
    assert_resumed(swept / "sweep", whole)
    assert_agrees(Sweep(swept / "sweep").series("C_Q"), whole.series("C_Q"))
    assert_summary_agrees(swept / "summary.json", study.STORED / "sweep/summary.json")


def test_a_sweep_of_0_2_with_an_orifice_resumes(tmp_path):
    orifice = runpy.run_path(str(HERE / "orifice_0_2.py"))
    whole = interrupted(orifice["STORED"], tmp_path / "sweep")
    orifice["sweep"](tmp_path / "sweep")
    assert_resumed(tmp_path / "sweep", whole)
