import json
import logging
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sojourn import InputError, SojournWarning, Solute, Sweep, sas, sweep
from sojourn._sweep._fingerprint import fingerprint

TANK = sas.Model(inflow=1, outflows={"Q": sas.Power(1)}, initial_storage=2, solutes={"C": Solute(inflow=1)})
FORCING = pd.DataFrame({"Q": np.ones(4)})
GRID = {"initial_storage": range(1, 41)}
SAMPLE = Path(__file__).with_name("version_1")


def logged(result, log, stop_at=None):
    """Note each run in a file, and fail once at `stop_at`."""
    storage = result.model.initial_storage
    if stop_at and storage == stop_at[0] and not log.with_suffix(".stopped").exists():
        log.with_suffix(".stopped").touch()
        stop_at[1]()
    with log.open("a") as stream:
        stream.write(f"{storage}\n")
    return {"final": result.table["C_Q"].iloc[-1]}


def press_control_c():
    signal.raise_signal(signal.SIGINT)


def run_out_of_memory():
    raise MemoryError


def recorded(folder):
    return [json.loads(line)["number"] for line in (folder / "members.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupted_sweep_neither_repeats_nor_loses_members(threads, tmp_path):
    measure = partial(logged, log=tmp_path / "log", stop_at=(7, press_control_c))
    run = partial(sweep, TANK, FORCING, grid=GRID, measure=measure, keep=["C_Q"], threads=threads)
    with pytest.raises(KeyboardInterrupt):
        run(output=tmp_path / "out")
    assert 0 < len(Sweep(tmp_path / "out").table) < 40
    assert not Sweep(tmp_path / "out").complete
    resumed = run(output=tmp_path / "out")
    run(output=tmp_path / "out")
    assert Counter(map(int, (tmp_path / "log").read_text().split())) == Counter(range(1, 41))
    assert sorted(recorded(tmp_path / "out")) == list(range(40))
    straight = run()
    pd.testing.assert_frame_equal(resumed.table, straight.table, check_exact=True)
    pd.testing.assert_frame_equal(resumed.series("C_Q"), straight.series("C_Q"), check_exact=True)


SCRIPT = """
import pathlib, sys, time
import pandas as pd
from sojourn import sas
from sojourn import sweep

def measure(result):
    if result.model.initial_storage in {30, 99} and sys.argv[2] == "hang":
        time.sleep(100)
    return {"storage": result.table["storage"].iloc[-1]}

model = sas.Model(inflow=1, outflows={"Q": sas.Uniform()}, initial_storage=2)
grid = {"initial_storage": range(1, 41)}
sweep(model, pd.DataFrame({"Q": [1, 1]}), grid=grid, measure=measure, output=sys.argv[1], threads=1)
"""


def test_a_running_sweep_holds_its_folder_and_resumes_after_a_kill(tmp_path):
    folder = tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", SCRIPT, folder, "hang"]) as process:
        try:
            while not (folder / "members.jsonl").exists() or len(Sweep(folder).table) < 10:
                assert process.poll() is None
                time.sleep(0.1)
            with pytest.raises(InputError, match="Another sweep is writing"):
                sweep(TANK, FORCING, grid=GRID, output=folder, overwrite=True)
        finally:
            process.kill()
    subprocess.run([sys.executable, "-c", SCRIPT, folder, "finish"], check=True, timeout=200)
    assert sorted(recorded(folder)) == list(range(40))
    assert Sweep(folder).table["storage"].to_list() == list(range(1, 41))


@pytest.mark.parametrize("lost", [1, 2, 50, 3000])
def test_torn_ends_are_made_good(lost, tmp_path):
    run = partial(sweep, TANK, FORCING, grid={"initial_storage": range(1, 9)}, keep=["C_Q"], output=tmp_path)
    whole = run()
    table, series = whole.table, whole.series("C_Q")
    (tmp_path / "members.jsonl").write_bytes((tmp_path / "members.jsonl").read_bytes()[:-lost])
    with (tmp_path / "series.bin").open("ab") as stream:
        stream.write(b"\x93NUM")
    pd.testing.assert_frame_equal(run().table, table, check_exact=True)
    pd.testing.assert_frame_equal(run().series("C_Q"), series, check_exact=True)


def test_a_failure_is_run_again_only_on_request(tmp_path):
    measure = partial(logged, log=tmp_path / "log", stop_at=(2, run_out_of_memory))
    run = partial(
        sweep, TANK, FORCING, grid={"initial_storage": [1, 2]}, measure=measure, output=tmp_path / "out"
    )
    for _ in range(2):
        with pytest.warns(SojournWarning, match="MemoryError"):
            run()
    assert run(retry_failed=True).failures.empty
    assert (tmp_path / "log").read_text().split() == ["1", "2"]


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"model": replace(TANK, outflows={"Q": sas.InversePower(1)})}, "model"),
        ({"model": replace(TANK, tolerance=1e-6)}, "model"),
        ({"forcing": FORCING * (1 + 1e-15)}, "forcing"),
        ({"forcing": FORCING.set_axis([0, 0.5, 1, 1.5])}, "forcing"),
        ({"grid": {"initial_storage": [2, 1]}}, "members"),
        ({"spin_up": 1}, "options"),
        ({"measure": lambda result: {}}, "measure"),
        ({"keep": ["C_Q"]}, "kept columns"),
    ],
)
def test_a_folder_of_other_inputs_is_refused(changes, part, tmp_path):
    inputs = {"model": TANK, "forcing": FORCING, "grid": {"initial_storage": [1, 2]}, "output": tmp_path}
    sweep(**inputs)
    before = (tmp_path / "members.jsonl").read_bytes()
    with pytest.raises(InputError, match=f"differs in its {part}\\."):
        sweep(**inputs | changes)
    assert (tmp_path / "members.jsonl").read_bytes() == before
    sweep(**inputs | changes, overwrite=True)
    assert len(recorded(tmp_path)) == 2


def test_functions_are_told_apart_by_what_they_do_and_hold():
    def above(limit):
        return lambda result: {"rows": (result.table["C_Q"] > limit).sum()}

    def variants():
        sources = [
            "LIMIT = 1\nf = lambda: [LIMIT for _ in 'a']",
            "LIMIT = 2\nf = lambda: [LIMIT for _ in 'a']",
        ]
        spaces = [{} for _ in sources]
        for source, space in zip(sources, spaces, strict=True):
            exec(source, space)
        return [
            *(space["f"] for space in spaces),
            *map(above, [1, 2, np.array([1.0]), np.array([2.0]), {"a": 1}, {"a": 2}]),
            *(lambda x: x.max(), lambda x: x.min(), lambda x: x + 1, lambda x: x + 2, lambda x: x - 2),
            *(stats.beta(2, 3), stats.beta(2, 4), stats.beta(2, 4).cdf, np.median, np.mean),
        ]

    digests = list(map(fingerprint, variants()))
    assert len(set(digests)) == len(digests)
    assert digests == list(map(fingerprint, variants()))


def test_a_function_does_not_depend_on_what_it_does_not_read():
    space = {"log": logging.getLogger("sweep")}
    exec("f = lambda result: log.info('ran') or result.table", space)
    before = fingerprint(space["f"])
    space["table"] = FORCING
    logging.getLogger("sweep.another").info("hello")
    assert fingerprint(space["f"]) == before


def test_someone_elses_folder_is_left_alone(tmp_path):
    (tmp_path / "members.jsonl").write_text("mine")
    with pytest.raises(InputError, match="not a sweep's folder"):
        sweep(TANK, FORCING, grid=GRID, output=tmp_path, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_temporary_folder_goes_with_its_result():
    result = sweep(TANK, FORCING, grid={"initial_storage": [1]})
    folder = result.folder
    assert folder.exists()
    del result
    assert not folder.exists()


def test_version_1_is_read():
    result = Sweep(SAMPLE)
    assert (len(result), result.complete) == (4, False)
    assert list(result.failures.index) == [0]
    assert result.table["final"][1:].to_list() == pytest.approx(1 - np.exp(-4 / np.array([2, 4])), abs=1e-5)
    assert result.series("C_storage").iloc[-1].to_list() == result.table["final"][1:].to_list()


@pytest.mark.filterwarnings("ignore:.*was begun by sojourn")
def test_version_1_is_resumed(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "copy")
    header = json.loads((SAMPLE / "sweep.json").read_text())
    header["inputs"]["measure"] = fingerprint(None)  # a function's code differs between versions of Python
    (tmp_path / "copy/sweep.json").write_text(json.dumps(header))
    with pytest.warns(SojournWarning, match="1 of 4 members failed"):
        sweep(
            TANK,
            FORCING,
            grid={"initial_storage": [0, 2, 4, 8]},
            keep=["C_storage"],
            output=tmp_path / "copy",
        )
    assert recorded(tmp_path / "copy") == [0, 1, 2, 3]


def test_damage_and_later_formats_are_refused(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "series.bin").open("wb") as stream:
        np.save(stream, np.array([{}], dtype=object))
    with pytest.raises(InputError, match=r"damaged.*allow_pickle=False"):
        Sweep(tmp_path).series("C_storage")
    for content, message in (('{"format": 3}', "Upgrade"), ('{"format": 1}', "damaged"), ("[", "damaged")):
        (tmp_path / "sweep.json").write_text(content)
        with pytest.raises(InputError, match=message):
            Sweep(tmp_path)
