"""Sweeps that meet a bad measure, a damaged file, a signal or a lost cluster. All the data is synthetic."""

import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, SojournWarning, Solute, Sweep, sas, sweep

TANK = sas.Model(inflow=1, outflows={"Q": sas.Power(1)}, initial_storage=2, solutes={"C": Solute(inflow=1)})
FORCING = pd.DataFrame({"Q": np.ones(4)})
run = partial(sweep, TANK, FORCING, grid={"initial_storage": range(1, 201)}, threads=1)
kept = partial(sweep, TANK, FORCING, grid={"initial_storage": [1, 2, 4]}, keep=["C_Q"], threads=1)


def test_a_mistake_in_the_measure_stops_the_sweep_and_frees_its_folder(tmp_path):
    tried = []
    with pytest.raises(InputError, match=r"measure failed .* KeyError: 'C_q'"):
        run(measure=lambda result: tried.append(1) or {"x": result.table["C_q"].sum()}, output=tmp_path)
    assert len(tried) < 12
    assert run(measure=lambda result: {"x": result.table["C_Q"].sum()}, output=tmp_path).complete


def test_a_measure_may_fail_for_the_first_members():
    with pytest.warns(SojournWarning, match="120 of 200 members failed"):
        swept = run(measure=lambda result: {"x": 1 / (result.model.initial_storage > 120)})
    assert swept.table["x"].sum() == 80
    assert len((swept.folder / "members.jsonl").read_text().splitlines()) == 200


@pytest.mark.parametrize("offset", [0, 12, 130], ids=["mark", "header", "values"])
def test_a_damaged_member_is_left_out_and_run_again(offset, tmp_path):
    whole = kept(output=tmp_path).series("C_Q")
    records = map(json.loads, (tmp_path / "members.jsonl").read_text().splitlines())
    second = next(record for record in records if record["number"] == 1)
    with (tmp_path / "series.bin").open("r+b") as stream:
        stream.seek(second["series"]["values"] + offset)
        stream.write(b"((((")
    with pytest.warns(SojournWarning, match=r"damaged for 1 of 3 members \(member 1"):
        pd.testing.assert_frame_equal(Sweep(tmp_path).series("C_Q"), whole[[0, 2]])
    with pytest.warns(SojournWarning, match="They are run again"):
        kept(output=tmp_path)
    pd.testing.assert_frame_equal(kept(output=tmp_path).series("C_Q"), whole)
    assert len((tmp_path / "members.jsonl").read_text().splitlines()) == 4


@pytest.mark.filterwarnings("ignore:.*was begun by sojourn")
def test_version_2_is_read_and_resumed(tmp_path):
    shutil.copytree(Path(__file__).with_name("version_2"), tmp_path, dirs_exist_ok=True)
    assert list(Sweep(tmp_path).series("C_Q")) == [0, 1]
    pd.testing.assert_frame_equal(kept(output=tmp_path).series("C_Q"), kept().series("C_Q"), atol=1e-4)
    assert len((tmp_path / "members.jsonl").read_text().splitlines()) == 3


CASE = """format = 1
model = { type = "heist", soil = "coarse" }
simulate = { climate = "humid", storms = 100, statistics_only = true }
sweep.grid.run.storms = [100, 1e11, 1e11]
"""
SCRIPT = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
from sojourn import heist, sweep

model, climate = heist.Model(soil=heist.Soil.preset("coarse")), heist.Climate.preset("humid")
with ProcessPoolExecutor(2, multiprocessing.get_context(*sys.argv[1:])) as pool:
    grid = {"run.storms": [100, 1e11, 1e11]}
    sweep(model, climate, grid=grid, statistics_only=True, output="case-sweep/sweep", executor=pool)
"""
COMMAND = ["-m", "sojourn", "sweep", "case.toml", "--processes", "2"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("arguments", "name"),
    [(COMMAND, "TERM"), (COMMAND, "KILL"), (["-c", SCRIPT], "TERM"), (["-c", SCRIPT, "spawn"], "TERM")],
)
def test_no_worker_outlives_a_sweep(arguments, name, tmp_path):
    psutil = pytest.importorskip("psutil")
    (tmp_path / "case.toml").write_text(CASE)
    records, workers = tmp_path / "case-sweep/sweep/members.jsonl", []
    with subprocess.Popen([sys.executable, *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        try:
            while not (records.exists() and records.stat().st_size):
                assert process.poll() is None
                time.sleep(0.05)
            workers = psutil.Process(process.pid).children()
            process.send_signal(getattr(signal, f"SIG{name}"))
            # The workers share this pipe, so it ends only when the last of them does.
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
            for worker in filter(psutil.Process.is_running, workers):
                worker.kill()
    assert len(workers) >= 2
    if name == "TERM":
        assert process.returncode == 143 and b"Traceback" not in said
        assert (b"To resume" in said) == (arguments is COMMAND)


def test_a_lost_scheduler_says_how_to_resume(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(processes=False, protocol="tcp://", **options) as cluster,
        distributed.Client(cluster.scheduler_address) as client,
    ):
        client._timeout = 1  # for reconnecting only, since a busy machine needs longer to connect
        submit = client.submit

        def submit_and_fail(function, *shared, **keywords):
            future = submit(function, *shared, **keywords)
            if shared:
                cluster.close()
            return future

        client.submit = submit_and_fail
        with pytest.raises(BrokenExecutor, match="Dask scheduler was lost") as raised:
            kept(output=tmp_path, threads=None, executor=client)
    assert "To resume" in raised.value.__notes__[0]
    assert kept(output=tmp_path).complete
