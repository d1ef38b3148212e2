"""The worked examples of the fitting page, with their figures. Each prints its fit and its cost.

    python docs/figures/fitting.py [FOLDER [EXAMPLE ...]]

``hafren`` and ``kortright`` need SOJOURN_REFERENCE_DATA, and are left out without it.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import sojourn
from sojourn import Linear, Solute, biofilter, sas
from sojourn.calibration import calibrate
from sojourn.examples import catchment

DATA = os.environ.get("SOJOURN_REFERENCE_DATA")


def synthetic():
    forcing = catchment.forcing(years=3)
    model = sas.Model(
        inflow="rain",
        outflows={"Q": sas.Power(Linear("wetness", 1, 0)), "ET": sas.Uniform()},
        initial_storage=2000,
        solutes={"d18O": Solute(inflow="d18O_rain", initial=-9.5)},
    )
    observed = {"d18O_Q": "d18O_stream"}
    parameters = {
        "initial_storage": (100, 5000, "log"),
        "outflows.Q.k.intercept": (0.3, 1.5),
        "outflows.Q.k.slope": (-1, 0.5),
    }
    fit = calibrate(model, forcing, observed, parameters, validation=("2017-10-01", None), time_unit="D")
    print(fit)
    return {"fit": fit.plot()}


def storms():
    hours = np.arange(0, 240, 0.25)
    forcing = pd.DataFrame({"I": 0.19 * (hours % 24 < 2), "Br_in": 100 * (hours // 24 % 2)}, hours)
    physical = biofilter.Model(
        inflow="I",
        max_storage=0.246,
        conductivity=0.15,
        initial_storage=0.09,
        solutes={"Br": Solute(inflow="Br_in")},
    )
    outlet = replace(physical, max_storage=0.73).run(forcing).table["Br_drainage"][hours % 24 < 5].iloc[::2]
    outlet += np.random.default_rng(1).normal(0, 2, len(outlet))
    fit = calibrate(
        physical,
        forcing,
        {"Br_drainage": outlet},
        {"max_storage": (0.1, 2)},
        objective="rmse",
        calibration=(24, 48),
    )
    print(fit, "Physical:", fit.scores_of(physical), sep="\n\n")
    posterior = fit.sample(noise=2, walkers=6)
    print(posterior)
    return {"bands": posterior.plot_bands()}


def hafren():
    forcing = sojourn.read_table(Path(DATA, "data", "lower_hafren.csv"))
    published = sas.Model(
        inflow="J",
        outflows={"Q": sas.Gamma(0.6856, scale=Linear("S_scale", 0, 1)), "ET": sas.Uniform(scale=398)},
        solutes={"Cl": Solute(inflow="Cl_in", initial=7.11, partition={"ET": 0})},
        tolerance=1e-3,
    )
    fit = calibrate(
        published,
        forcing,
        observed={"Cl_Q": "Cl_obs"},
        parameters={
            "outflows.Q.shape": (0.2, 1.5),
            "outflows.Q.scale.slope": (0.1, 10, "log"),
            "outflows.Q.scale.intercept": (0, 5000),
            "outflows.ET.scale": (50, 10_000, "log"),
            "solutes.Cl.initial": (4, 10),
        },
        validation=("1999-01-01", None),
        search="local",
        time_unit="D",
    )
    print(fit, "Published:", fit.scores_of(published), sep="\n\n")
    return {"hafren": fit.plot()}


def kortright():
    forcing = sojourn.read_table(Path(DATA, "data", "kortright_bromide.csv"))
    model = biofilter.Model(
        inflow="inflow",
        max_storage=200,
        conductivity=8,
        initial_storage=40,
        selection={"drainage": sas.Beta(3, 2)},
        solutes={"Br": Solute(inflow="Br_in")},
    )
    fit = calibrate(
        model,
        forcing,
        observed={"Br_drainage": "Br_obs"},
        parameters={
            "max_storage": (50, 600),
            "initial_storage": (0, 200),
            "selection.drainage.a": (0.3, 30, "log"),
            "selection.drainage.b": (0.3, 30, "log"),
        },
        search="local",
        time_unit="min",
    )
    print(fit)
    return {"kortright": fit.plot()}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    examples = {
        example.__name__: example for example in [synthetic, storms, *([hafren, kortright] if DATA else [])]
    }
    for name in sys.argv[2:] or examples:
        wall, processor = time.perf_counter(), time.process_time()
        for stem, figure in examples[name]().items():
            figure.savefig(folder / f"fitting_{stem}.png", dpi=85)
        print(f"{name}: {time.perf_counter() - wall:.0f} s, {time.process_time() - processor:.0f} s of CPU\n")
