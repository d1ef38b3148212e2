"""The model as an object, and a run as something that can be watched and stopped."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, Linear, Solute, sas
from sojourn._base import progress as _progress

MODEL = sas.Model(
    inflow="J",
    outflows={
        "Q": sas.Mixture([sas.Power(Linear("wet", 1, -0.5)), sas.Piecewise([0, 1], [0, 1])], [0.4, None]),
        "ET": sas.Uniform(),
    },
    initial_storage=200,
    solutes={"C": Solute("Cin", 40), "N": Solute("Cin", decay=0.1, partition={"ET": 0})},
)


def test_the_table_is_on_the_forcings_index(weather):
    forcing = weather(20).set_axis(pd.date_range("2020-03-01", periods=20, name="day"))
    result = MODEL.run(forcing, time_unit="D")
    assert list(result.table) == ["storage", "C_Q", "C_ET", "C_storage", "N_Q", "N_ET", "N_storage"]
    pd.testing.assert_index_equal(result.table.index, forcing.index)
    assert list(result.balance.index) == ["water", "C", "N"]
    assert result.model is MODEL


def test_a_model_without_solutes_gives_the_storage(weather):
    forcing = weather(20)
    table = dataclasses.replace(MODEL, solutes={}).run(forcing).table
    expected = 200 + (forcing["J"] - forcing["Q"] - forcing["ET"]).cumsum()
    pd.testing.assert_frame_equal(table, expected.to_frame("storage"), rtol=1e-13)


@pytest.mark.parametrize("part", [MODEL, MODEL.outflows["Q"], MODEL.outflows["ET"], MODEL.solutes["N"]])
def test_every_part_is_frozen(part):
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(part, dataclasses.fields(part)[0].name, 1)


def test_later_edits_of_the_arguments_miss_the_model():
    outflows, partition, points = {"ET": sas.Uniform()}, {"ET": 0}, [0, 1]
    outflows["Q"] = sas.Piecewise(points, [0, 1])
    model = sas.Model(inflow="J", outflows=outflows, solutes={"C": Solute(partition=partition)})
    before = repr(model)
    for argument in (outflows, partition, points):
        argument.clear()
    assert repr(model) == before


def test_a_model_and_its_result_pickle(weather):
    copy = pickle.loads(pickle.dumps(MODEL))
    assert copy == MODEL
    result = pickle.loads(pickle.dumps(copy.run(weather(50), ages=Ages(quantiles=[0.5], at=[50]))))
    expected = MODEL.run(weather(50), ages=Ages(quantiles=[0.5], at=[50]))
    assert result.table.equals(expected.table)
    assert result.balance.equals(expected.balance)
    assert result.age_distribution().equals(expected.age_distribution())


@pytest.mark.parametrize("method", ["adaptive", "exact", "euler", "classic-euler"])
def test_a_run_changes_neither_the_model_nor_the_forcing(method, weather):
    outflows = dict.fromkeys(["Q", "ET"], sas.Uniform())
    model = dataclasses.replace(MODEL, outflows=outflows, solutes={"C": Solute("Cin")}, method=method)
    forcing = weather(50)
    forcing.loc[forcing["J"] == 0, "Cin"] = np.nan
    before, pickled = forcing.copy(deep=True), pickle.dumps(model)
    first = model.run(forcing, spin_up=1).table
    assert first.equals(model.run(forcing, spin_up=1).table)
    first.iloc[:] = -1
    pd.testing.assert_frame_equal(forcing, before, check_exact=True)
    assert pickle.dumps(model) == pickled


def test_the_plot_shows_the_fluxes_the_storage_and_the_observations(weather):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    forcing = weather(30).assign(seen=np.where(np.arange(30) % 10, np.nan, 41.5))
    result = MODEL.run(forcing)
    figure = result.plot(observed={"C_Q": "seen"})
    drawn = [line.get_ydata() for panel in figure.axes for line in panel.lines]
    pyplot.close(figure)
    for values in (forcing["Q"], result.table["storage"], result.table["C_Q"], [41.5]):
        assert any(np.isin(values, line).all() for line in drawn)


def test_a_long_run_shows_its_progress_on_a_terminal_only(monkeypatch):
    def bar(*, total, initial, **_):
        raise InterruptedError(total, initial)

    with _progress.progress_bar(1, "rows", None) as report:
        assert report is None
    monkeypatch.setattr("tqdm.tqdm", bar)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    rows = 10**6
    model = sas.Model(
        inflow=1,
        outflows={"Q": sas.Beta(2, 3)},
        initial_storage=1e6,
        solutes={"C": Solute(1)},
        method="euler",
    )
    with pytest.raises(InterruptedError) as caught:
        model.run(pd.DataFrame({"Q": 1.0}, range(rows)))
    total, done = caught.value.args
    assert 0 < done < total == rows


# Left alone, each run would outlast the timeout many times over.
INTERRUPTED = """
import signal, sys, threading, time
from dataclasses import replace
import numpy, pandas
from sojourn import Solute, sas

def interrupt(main=threading.get_ident()):
    places = []
    while len(places) < 10 or len(set(places[-10:])) > 1 or places[-1][0] != "_advance":
        time.sleep(0.02)
        frame = sys._current_frames()[main]
        places.append((frame.f_code.co_name, frame.f_lasti))
    signal.raise_signal(signal.SIGINT)

flows = {f"Q{i}": sas.Beta(0.3, 0.4 + i / 100) for i in range(8)}
forcing = pandas.DataFrame({"J": 8.0, **dict.fromkeys(flows, 1.0), "C": numpy.sin(numpy.arange(10**6))})
model = sas.Model(
    inflow="J", outflows=flows, initial_storage=1e5, solutes={"C": Solute("C")},
    tolerance=1e-10, method=sys.argv[1],
)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
try:
    replace(model, solutes={"C": Solute("C", decay=float(sys.argv[2]))}).run(forcing)
except KeyboardInterrupt:
    print("stopped, then ran", len(model.run(forcing[:2]).table))
"""


@pytest.mark.parametrize(("method", "decay"), [("adaptive", "0"), ("euler", "0"), ("adaptive", "1000")])
def test_ctrl_c_stops_a_run(method, decay):
    """With that decay, the first row alone takes half a million steps."""
    command = [sys.executable, "-c", INTERRUPTED, method, decay]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout.strip() == "stopped, then ran 2"
