"""An argument that cannot take effect is refused, or else warned of. All the data is synthetic."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import Ages, InputError, SojournWarning, Solute, SpinUp, biofilter, heist, network, richards, sas
from sojourn.calibration import Samples, sobol, spotpy_setup
from sojourn.cli import main

FORCING = pd.DataFrame({"J": np.resize([3.0, 0, 0], 12), "Q": 1.0, "seen": np.arange(12.0)})
STORE = sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=20, solutes={"C": Solute(1)})
CELL = biofilter.Model(inflow="J", max_storage=9, conductivity=4, solutes={"C": Solute(1)})
COLUMN = richards.Model(
    layers=[richards.Layer(thickness=200, soil=richards.VanGenuchten.preset("loam"))],
    inflow="J",
    initial_head=-500,
)
ZONE = heist.Model(soil=heist.Soil.preset("coarse"), rain="J", max_et=1)
POINT = network.Model(nodes={"point": network.Junction(inflow="J")})
BOUNDS = {"initial_storage": (10, 30)}
UNREACTIVE = {"C": Solute(initial=1, equilibrium=5)}
setup = partial(spotpy_setup, STORE, FORCING, parameters=BOUNDS)
indices = partial(sobol, STORE, FORCING, BOUNDS, outputs={"last": lambda result: 1}, samples=8)
swept = partial(sojourn.sweep, STORE, FORCING, grid={"initial_storage": [20]})

REFUSED = {
    "roots": lambda: replace(COLUMN, roots=richards.Feddes(depth=100)),
    "sorption": lambda: replace(STORE, solutes={"C": richards.Solute(sorption=[2, 3])}),
    "stress_storage": lambda: replace(CELL, stress_storage=3),
    "warm_up": lambda: indices(warm_up=3),
    "calibration": lambda: indices(calibration=(0, 6)),
    "validation": lambda: indices(validation=(0, 6)),
}
SALTED = {"a": network.Junction(inflow="J"), "b": network.Junction(concentrations={"C": 4})}
WARNED = [
    ("groundwater", lambda: replace(COLUMN, solutes={"C": richards.Solute(groundwater=2)}).run(FORCING)),
    ("diffusion", lambda: replace(CELL, solutes={"C": richards.Solute(diffusion=2)})),
    ("tolerance", lambda: SpinUp(cycles=3, tolerance=1e-6)),
    ("max_cycles", lambda: SpinUp(cycles=3, max_cycles=9)),
    ("grid", lambda: Ages(quantiles=[0.5], grid=[1, 2])),
    ("ages", lambda: POINT.run(FORCING, ages=Ages(quantiles=[0.5]))),
    ("applications", lambda: replace(ZONE, applications="J").run(FORCING)),
    ("mass", lambda: heist.Schedule(mass=2)),
    ("load_interval", lambda: ZONE.simulate(heist.Climate.preset("humid"), storms=9, load_interval=5)),
    ("noise", lambda: setup({"C_Q": "seen"}, objective="nse", noise=1)),
    ("autocorrelation", lambda: setup({"C_Q": "seen"}, objective="rmse", autocorrelation=0.5)),
    ("weight of Samples", lambda: setup({"C_Q": "seen", "storage": Samples("seen", weight=2)})),
    ("roots", lambda: replace(COLUMN, et=0, roots=richards.Feddes(depth=100)).run(FORCING)),
    ("stress_storage", lambda: replace(CELL, et=0, stress_storage=3).run(FORCING)),
    ("tolerance", lambda: replace(STORE, method="euler", tolerance=1e-8).run(FORCING)),
    ("equilibrium", lambda: replace(STORE, solutes=UNREACTIVE).run(FORCING, spin_up=2)),
    ("equilibrium", lambda: replace(CELL, solutes=UNREACTIVE).run(FORCING)),
    ("equilibrium", lambda: replace(COLUMN, solutes=UNREACTIVE).run(FORCING)),
    ("equilibrium", lambda: sojourn.Stepper(replace(CELL, solutes=UNREACTIVE))),
    ("a: .*equilibrium", lambda: network.Model(nodes={"a": replace(CELL, solutes=UNREACTIVE)}).run(FORCING)),
    ("tolerance", lambda: replace(CELL, tolerance=1e-8).run(FORCING)),
    ("concentrations", lambda: network.Model(nodes=SALTED, links=[network.Link("a", "b")]).run(FORCING)),
    ("overwrite", lambda: swept(overwrite=True)),
    ("retry_failed", lambda: swept(retry_failed=True)),
]


@pytest.mark.parametrize("name", REFUSED)
def test_an_argument_that_would_be_ignored_is_refused(name):
    with pytest.raises(InputError, match=f"{name} has no effect"):
        REFUSED[name]()


@pytest.mark.parametrize(("name", "call"), WARNED)
def test_an_idle_argument_is_warned_of_once(name, call):
    if name in ("noise", "autocorrelation", "weight of Samples"):
        pytest.importorskip("spotpy")
    with pytest.warns(SojournWarning, match=f"{name} has no effect") as raised:
        call()
    assert sum("has no effect" in str(one.message) for one in raised) == 1


def test_a_sweep_from_a_state_questions_initial_values():
    state = STORE.run(FORCING).state.undated()
    with pytest.warns(SojournWarning, match="initial_storage does not set how they start"):
        swept(state=state)


def test_a_fit_may_start_from_an_idle_argument():
    model = replace(STORE, solutes=UNREACTIVE)
    seen = (
        replace(STORE, solutes={"C": Solute(initial=1, equilibrium=5, decay=0.2)}).run(FORCING).table["C_Q"]
    )
    fit = sojourn.calibrate(model, FORCING, {"C_Q": seen}, {"solutes.C.decay": (0, 1)}, search="local")
    assert fit.parameters["solutes.C.decay"] == pytest.approx(0.2, rel=1e-4)


def test_a_store_takes_a_columns_solute_that_asks_for_nothing_more():
    table = replace(STORE, solutes={"C": richards.Solute(1)}).run(FORCING).table
    pd.testing.assert_frame_equal(table, STORE.run(FORCING).table)


def test_a_folder_for_an_example_needs_its_name(tmp_path, capsys):
    assert main(["example", "--output", str(tmp_path)]) == 2
    assert "Name the example" in capsys.readouterr().err
