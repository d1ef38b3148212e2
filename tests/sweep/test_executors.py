import multiprocessing
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

from sojourn import SojournWarning, Solute, sas, sweep

RANDOM = np.random.default_rng(5)
FORCING = pd.DataFrame({"J": RANDOM.exponential(1, 60), "Q": 1.0, "Cin": RANDOM.normal(size=60)})
MODEL = sas.Model(inflow="J", outflows={"Q": sas.Power(1)}, initial_storage=30, solutes={"C": Solute("Cin")})
run = partial(sweep, MODEL, FORCING, grid={"outflows.Q.k": np.linspace(0.5, 2, 31)}, keep=["C_Q"])


def assert_same(result, reference):
    pd.testing.assert_frame_equal(result.table, reference.table, check_exact=True)
    pd.testing.assert_frame_equal(result.series("C_Q"), reference.series("C_Q"), check_exact=True)
    assert len((result.folder / "members.jsonl").read_text().splitlines()) == 31


@pytest.fixture(scope="module")
def reference():
    return run(threads=1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with (
        # By default the cluster gives up a worker that takes 15 s to restart, as one may on a busy machine.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def killing(marker, times):
    """Return a measure that ends its own worker process at the middle member, so many times."""
    parent = os.getpid()

    def measure(result):
        if result.model.outflows["Q"].k == 1.25 and os.getpid() != parent and len(marker.read_text()) < times:
            marker.write_text(marker.read_text() + "x")
            os._exit(1)
        return {"left": result.balance.loc["C", "left"]}

    marker.write_text("")
    return measure


def test_threads_give_the_same_results(reference):
    assert_same(run(threads=2), reference)
    with ThreadPoolExecutor(3) as executor:
        assert_same(run(executor=executor), reference)
        assert executor.submit(int).result() == 0


def test_a_broken_pool_of_processes_can_be_resumed(reference, tmp_path):
    class Breaking(ProcessPoolExecutor):
        batches = 0

        def submit(self, task):
            self.batches += 1
            return super().submit(partial(os._exit, 1) if self.batches == 6 else task)

    with Breaking(1, multiprocessing.get_context("spawn")) as executor, pytest.raises(BrokenExecutor):
        run(executor=executor, output=tmp_path)
    assert (tmp_path / "members.jsonl").stat().st_size > 0
    assert_same(run(output=tmp_path), reference)


def test_dask_gives_the_same_results(client, reference):
    assert_same(run(executor=client), reference)


def test_dask_gives_the_same_results_when_a_worker_is_killed(client, tmp_path):
    measure = killing(tmp_path / "kills", 1)
    assert_same(run(executor=client, measure=measure), run(threads=1, measure=measure))
    assert (tmp_path / "kills").read_text() == "x"


def test_only_a_member_that_always_kills_its_worker_fails(client, tmp_path, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)  # fewer restarts to wait for
    with pytest.warns(SojournWarning, match="1 of 31 members failed.*KilledWorker"):
        result = run(executor=client, measure=killing(tmp_path / "kills", 99))
    assert result.failures["outflows.Q.k"].to_list() == [1.25]
