"""Work that is cut short resumes to the result of an unbroken run. All the data is synthetic."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, Solute, sas
from sojourn.calibration import Samples, calibrate, pareto, sobol
from sojourn.calibration._experiment import Experiment

pytestmark = pytest.mark.filterwarnings(
    "ignore:The (chains have|front had) not", "ignore:.*was begun by sojourn"
)
ROW = np.arange(24)
FORCING = pd.DataFrame(
    {"J": ROW % 3 * 2.0, "Q": 2.0, "C": ROW * 7 % 11 / 2, "seen": 3 - ROW / 32 + ROW % 2 / 8}
)
MODEL = sas.Model(
    inflow="J",
    outflows={"Q": sas.Uniform()},
    initial_storage=9,
    solutes={"C": Solute("C", 3)},
    method="exact",
)
OBSERVED = {"C_Q": "seen"}
BOUNDS = {"initial_storage": (1, 100, "log"), "solutes.C.initial": (1, 9)}  # the least storage runs dry
FEASIBLE = BOUNDS | {"initial_storage": (5, 50)}


def search(**keywords):
    return calibrate(MODEL, FORCING, OBSERVED, BOUNDS, **keywords).history


def chain(**keywords):
    pytest.importorskip("emcee")
    posterior = FIT.sample(**{"walkers": 4, "max_steps": 30, **keywords})
    return pd.concat([posterior.samples.reset_index(), posterior.summary.reset_index()])


def indices(**keywords):
    return sobol(MODEL, FORCING, FEASIBLE, observed=OBSERVED, **{"samples": 16, **keywords}).indices


def front(**keywords):
    pytest.importorskip("pymoo")
    both = OBSERVED | {"C_storage": "C"}
    return pareto(MODEL, FORCING, both, BOUNDS, **{"points": 8, "max_runs": 64, **keywords}).table


FIT = calibrate(MODEL, FORCING, OBSERVED, BOUNDS, search="local")


@pytest.fixture
def runs(monkeypatch):
    """The runs that were made. One is cut short by Ctrl-C when there are `limit`."""

    class Runs(list):
        limit = None

    made, attempt = Runs(), Experiment.attempt

    def counted(*given):
        if len(made) == made.limit:
            raise KeyboardInterrupt
        made.append(1)
        return attempt(*given)

    monkeypatch.setattr(Experiment, "attempt", counted)
    return made


@pytest.mark.parametrize("work", [search, chain, indices, front])
def test_no_run_is_made_twice(work, runs, tmp_path):
    whole, needed = work(threads=1), len(runs)
    runs.clear()
    for runs.limit in (needed // 3, needed - 10):
        with pytest.raises(KeyboardInterrupt):
            work(threads=1, output=tmp_path)
    runs.limit = None
    pd.testing.assert_frame_equal(work(threads=2, output=tmp_path), whole, check_exact=True)
    assert len(runs) == needed


@pytest.mark.parametrize(
    ("work", "more"), [(chain, {"max_steps": 130}), (indices, {"samples": 32}), (front, {"max_runs": 96})]
)
def test_work_can_be_extended_in_the_folder_of_the_search(work, more, runs, tmp_path):
    search(output=tmp_path, search="local")
    runs.clear()
    whole, needed = work(**more), len(runs)
    runs.clear()
    work(output=tmp_path)
    pd.testing.assert_frame_equal(work(output=tmp_path, **more), whole, check_exact=True)
    assert needed <= len(runs) <= needed + 8  # the points of a front are scored by each call


def test_a_killed_search_resumes(runs, tmp_path):
    program = f"""
import os, runpy
from sojourn.calibration._experiment import Experiment
search, attempt, left = runpy.run_path({__file__!r})["search"], Experiment.attempt, list(range(70))
Experiment.attempt = lambda *given: attempt(*given) if left and [left.pop()] else os._exit(9)
search(output={str(tmp_path)!r}, threads=1)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    with (tmp_path / "search/runs.jsonl").open("ab") as records:
        records.write(b'{"measure": "losses", "poi')
    history = search(output=tmp_path)
    assert len(runs) == len(history) - 70 and history.equals(search())


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"forcing": FORCING.assign(Q=1.9)}, "forcing"),
        ({"observed": {"C_Q": Samples("seen", transform="log")}}, "observations"),
        ({"parameters": BOUNDS | {"solutes.C.initial": (0, 9)}}, "parameters"),
        ({"warm_up": 3}, "periods"),
        ({"autocorrelation": 0.1}, "objective"),
        ({"spin_up": 0}, "options"),
    ],
)
def test_other_inputs_are_refused(change, name, tmp_path):
    given = {
        "forcing": FORCING,
        "observed": OBSERVED,
        "parameters": BOUNDS,
        "search": "local",
        "output": tmp_path,
    }
    calibrate(MODEL, **given)
    with pytest.raises(InputError, match=f"holds a search of other inputs: it differs in its {name}\\."):
        calibrate(MODEL, **given | change)
    assert calibrate(MODEL, **given | change, overwrite=True).runs == len(
        (tmp_path / "search/runs.jsonl").read_bytes().splitlines()
    )


def test_work_that_is_refused_leaves_its_folder_free(tmp_path):
    with pytest.raises(InputError, match="need every parameter set"):
        sobol(MODEL, FORCING, BOUNDS, observed=OBSERVED, samples=16, output=tmp_path)
    assert indices(output=tmp_path).equals(indices())


def test_a_folder_that_cannot_be_made_is_refused_before_any_run(runs, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="Cannot write to"):
        search(output=tmp_path / "file")
    assert not runs


def test_a_folder_of_format_1_resumes(runs, tmp_path):
    """A Sobol' design is made of whole numbers over powers of two, so it is the same on every machine."""
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "fit")
    resumed = indices(output=tmp_path / "fit", samples=8)
    assert not runs
    assert resumed.to_numpy() == pytest.approx(indices(samples=8).to_numpy(), abs=1e-6)
