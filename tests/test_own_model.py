"""A user's own model is fitted and swept like any other, on any workers."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import InputError, Solute, biofilter, calibration, heist, network, richards, sas

DAYS = np.arange(40.0)
FORCING = pd.DataFrame({"t": DAYS, "seen": 3 * np.exp(-DAYS / 9)}, pd.date_range("2020-01-01", periods=40))
BOUNDS = {"start": (1, 9), "residence": (1, 30)}


@dataclass(frozen=True)
class Recession:
    start: float = 1.0
    residence: float = 5.0

    def run(self, forcing):
        return pd.DataFrame({"Q": self.start * np.exp(-forcing["t"] / self.residence)})


def test_what_counts_as_a_model():
    assert all(issubclass(one.Model, sojourn.Model) for one in (sas, heist, biofilter, richards, network))
    assert isinstance(Recession(), sojourn.Model)
    assert not isinstance(Solute(), sojourn.Model)


def test_it_is_fitted_and_drawn():
    fit = sojourn.calibrate(Recession(), FORCING, {"Q": "seen"}, BOUNDS, time_unit="D")
    assert fit.parameters == pytest.approx({"start": 3, "residence": 9}, rel=1e-5)
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert len(fit.plot().axes) == 2
    pyplot.close("all")


def test_it_is_swept():
    swept = sojourn.sweep(Recession(), FORCING, grid={"start": [1, 2]}, keep=["Q"], time_unit="D")
    assert swept.table["mean.Q"].to_list() == pytest.approx(np.exp(-DAYS / 5).mean() * np.array([1, 2]))
    assert swept.series("Q").index.equals(FORCING.index)
    assert swept.series("Q")[1].to_list() == pytest.approx(2 * np.exp(-DAYS / 5))


@pytest.mark.parametrize(
    ("outcome", "message"), [(DAYS, "gave a ndarray"), (pd.DataFrame({"Q": DAYS[1:]}), "39 rows for .* 40")]
)
def test_a_run_must_give_a_row_for_each_row(outcome, message):
    class Wrong(Recession):
        def run(self, forcing):
            return outcome

    with pytest.raises(InputError, match=message):
        sojourn.calibrate(Wrong(), FORCING, {"Q": "seen"}, BOUNDS, time_unit="D")
    with pytest.raises(InputError, match=message):
        sojourn.sweep(Wrong(), FORCING, grid={"start": [1]}, time_unit="D")


RAIN = np.random.default_rng(3).exponential(1, (2, 80))
STORE = sas.Model(
    inflow="J", outflows={"Q": sas.Power(0.7)}, initial_storage=30, solutes={"C": Solute("Cin")}
)
RECORD = pd.DataFrame({"J": RAIN[0], "Q": 1.0, "Cin": RAIN[1]})
RECORD["seen"] = STORE.run(RECORD).table["C_Q"] + 0.01 * np.cos(np.arange(80) ** 2)
FREE = {"outflows.Q.k": (0.5, 2), "initial_storage": (20, 90)}


def studied(**workers):
    fit = sojourn.calibrate(STORE, RECORD, {"C_Q": "seen"}, FREE, **workers)
    indices = calibration.sobol(STORE, RECORD, FREE, outputs=["C_Q"], samples=8, **workers).indices
    with pytest.warns(sojourn.SojournWarning, match="not converged"):
        samples = fit.sample(max_steps=10, walkers=6, **workers).samples
    return fit.history, pd.DataFrame([fit.parameters]), indices, samples


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_threads_processes_and_a_cluster_agree_exactly(client):
    pytest.importorskip("emcee")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        alone, *others = (
            studied(**one) for one in ({"threads": 1}, {"executor": pool}, {"executor": client})
        )
    for other in [*others, studied(threads=2)]:
        for ours, theirs in zip(alone, other, strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_cluster_is_sent_the_forcing_once_and_all_its_workers_run(client):
    sent = []

    class Counted:
        def __reduce__(self):
            sent.append(1)
            return int, ()

    def measure(result):
        from distributed import get_worker

        return {"worker": get_worker().address}

    def times_pickled(members):
        sent.clear()
        grid = {"initial_storage": np.linspace(20, 90, members)}
        swept = sojourn.sweep(
            STORE, RECORD.assign(note=Counted()), grid=grid, measure=measure, executor=client
        )
        return len(sent), swept.table["worker"].nunique()

    # Dask may pickle an object more than once to send it.
    assert times_pickled(200) == (times_pickled(1)[0], 2)
