"""The worked examples of the fitting page, with their figures. Each prints its fit and its cost.

    python docs/figures/fitting.py [FOLDER [EXAMPLE ...]]

``hafren`` and ``kortright`` need SOJOURN_REFERENCE_DATA, and are left out without it.
"""

import os
import sys
import time
from pathlib import Path

import sojourn
from sojourn import Linear, Solute, biofilter, sas
from sojourn.calibration import calibrate, sobol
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
    posterior = fit.sample()
    feasible = {"initial_storage": (400, 3000, "log"), "outflows.Q.k.intercept": (0.7, 1.5), "outflows.Q.k.slope": (-0.6, 0)}
    indices = sobol(model, forcing, feasible, observed=observed, time_unit="D")
    print(fit, posterior, indices, sep="\n\n")
    return {"fit": fit.plot(), "posterior": posterior.plot(), "bands": posterior.plot_bands(), "sobol": indices.plot()}


def hafren():
    forcing = sojourn.read_table(Path(DATA, "data", "lower_hafren.csv"))
    published = sas.Model(
        inflow="J",
        outflows={"Q": sas.Gamma(0.6856, scale=Linear("S_scale", 0, 1)), "ET": sas.Uniform(scale=398)},
        solutes={"Cl": Solute(inflow="Cl_in", initial=7.11, partition={"ET": 0})},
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
        time_unit="D",
    )
    print(fit, "Published:", fit.scores_of(published), sep="\n\n")
    return {"hafren": fit.plot()}


def kortright():
    forcing = sojourn.read_table(Path(DATA, "data", "kortright_bromide.csv"))
    model = biofilter.Model(
        inflow="inflow",
        max_storage=200,
        conductivity=5,
        initial_storage=40,
        selection={"drainage": sas.Beta(1, 1)},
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
        time_unit="min",
    )
    print(fit)
    return {"kortright": fit.plot()}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    examples = {example.__name__: example for example in [synthetic, *([hafren, kortright] if DATA else [])]}
    for name in sys.argv[2:] or examples:
        wall, processor = time.perf_counter(), time.process_time()
        for stem, figure in examples[name]().items():
            figure.savefig(folder / f"fitting_{stem}.png", dpi=85)
        print(f"{name}: {time.perf_counter() - wall:.0f} s, {time.process_time() - processor:.0f} s of CPU\n")
