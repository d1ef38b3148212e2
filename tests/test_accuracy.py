"""A run that is less accurate than promised warns, and many such runs warn once. The data is synthetic."""

import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import SojournWarning, Solute, biofilter, calibration, network, richards, sas

DAYS = np.arange(30.0)
FORCING = pd.DataFrame(
    {"t": DAYS, "seen": 3 * DAYS + np.cos(DAYS**2), "J": np.resize([30.0, 0, 0], 30), "Q": 10.0}
)
BOUNDS = {"slope": (0, 8)}


@dataclass(frozen=True)
class Line:
    slope: float = 1.0
    limit: float = 4.0

    def run(self, forcing):
        if self.slope > self.limit:
            warnings.warn(f"Too steep at {self.slope:g}.", sojourn.AccuracyWarning, stacklevel=1)
        return pd.DataFrame({"y": self.slope * forcing["t"]})


def only_warning(call):
    with pytest.warns(SojournWarning) as raised:
        outcome = call()
    [message] = [str(one.message) for one in raised if one.category is sojourn.AccuracyWarning]
    return outcome, message


def test_a_column_whose_balance_is_open_warns():
    loam = richards.VanGenuchten.preset("loam")
    layers = [richards.Layer(thickness=thickness, soil=loam) for thickness in (100, 1e-9, 100)]
    model = richards.Model(layers=layers, inflow="J", initial_head=-500, solutes={"C": Solute(1)})
    result, message = only_warning(partial(model.run, FORCING[:1], step=0.05))
    assert f"{result.balance['relative_error'].max():.2g} for" in message


@pytest.fixture
def strict(monkeypatch):
    """Make every balance count as open."""
    monkeypatch.setattr("sojourn._base.audit.OPEN_BALANCE", -1.0)


STORE = sas.Model(inflow="J", outflows={"Q": sas.Power(0.7)}, initial_storage=90, solutes={"C": Solute(1)})
CELL = biofilter.Model(inflow="J", max_storage=9, conductivity=4, solutes={"C": Solute(1)})
ZONE = sojourn.heist.Model(soil=sojourn.heist.Soil.preset("coarse"), rain="J", max_et=1)


@pytest.mark.parametrize("model", [STORE, CELL, ZONE, network.Model(nodes={"a": STORE, "b": CELL})])
def test_every_model_warns_once_whatever_its_spin_up(model, strict):
    _, message = only_warning(partial(model.run, FORCING, spin_up=2))
    assert "for water" in message
    assert ("for nodes.b.C" in message) == isinstance(model, network.Model)


def test_a_stepper_warns_when_its_balance_is_read(strict):
    stepper = sojourn.Stepper(CELL)
    stepper.step(1.0, J=2)
    assert "for water" in only_warning(lambda: stepper.balance)[1]


def test_eulers_scheme_promises_no_balance_of_solute(strict):
    euler = replace(STORE, method="euler")
    for model in (euler, network.Model(nodes={"a": euler})):
        _, message = only_warning(partial(model.run, FORCING))
        assert "for water" in message and "C," not in message and "C and" not in message


@pytest.fixture(params=["threads", "processes", "dask"])
def workers(request):
    if request.param == "threads":
        yield {"threads": 2}
    elif request.param == "processes":
        if sys.platform != "linux":
            pytest.skip("only Linux forks safely, and a fresh process cannot import this file's model")
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
            yield {"executor": executor}
    else:
        client = pytest.importorskip("distributed").Client
        pages = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
        with client(processes=False, n_workers=1, silence_logs=50, **pages) as executor:
            yield {"executor": executor}


def test_a_sweep_and_a_fit_count_their_inaccurate_runs(workers):
    _, message = only_warning(partial(sojourn.sweep, Line(), FORCING, grid={"slope": range(8)}, **workers))
    assert message.startswith("3 of 8 members") and message.endswith("For member 5: Too steep at 5.")
    fit, message = only_warning(partial(sojourn.calibrate, Line(), FORCING, {"y": "seen"}, BOUNDS, **workers))
    assert message.startswith(f"{(fit.history['slope'] > 4).sum()} of {fit.runs} runs")
    assert "For example: Too steep" in message
    assert fit.warnings == [message]


def test_a_fit_says_if_the_fitted_model_is_inaccurate():
    fit, message = only_warning(partial(sojourn.calibrate, Line(limit=2), FORCING, {"y": "seen"}, BOUNDS))
    assert message.endswith(f"The fitted model is not accurate: Too steep at {fit.model.slope:g}.")


def test_indices_and_a_posterior_count_theirs():
    pytest.importorskip("emcee")
    _, message = only_warning(partial(calibration.sobol, Line(), FORCING, BOUNDS, outputs="y", samples=8))
    assert message.startswith("12 of 24 runs")
    fit, _ = only_warning(partial(sojourn.calibrate, Line(limit=2), FORCING, {"y": "seen"}, BOUNDS))
    posterior, message = only_warning(partial(fit.sample, max_steps=10))
    assert message.startswith(f"{posterior.runs} of {posterior.runs} runs")
    assert only_warning(partial(posterior.bands, draws=5))[1].startswith("5 of 5 runs")


def test_a_resumed_sweep_counts_the_members_in_its_folder(tmp_path):
    run = partial(sojourn.sweep, Line(), FORCING, grid={"slope": range(8)}, output=tmp_path, threads=1)
    only_warning(run)
    records = tmp_path / "members.jsonl"
    records.write_text("".join(records.read_text().splitlines(keepends=True)[:-1]))
    swept, message = only_warning(run)
    assert message.startswith("3 of 8 members")
    assert swept.table["warnings"][6] == "Too steep at 6."
