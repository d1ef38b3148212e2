"""A SAS problem in mesas, on one thread."""

import os
from collections.abc import Callable
from copy import deepcopy

import numpy as np
import pandas as pd
from sas_problems import Problem

# All that can be switched off without changing the answer. A `max_age` or a lower order would change it.
LEAN = {"record_arrays": (), "validate_inputs": False, "warning": False}
# mesas tabulates each row's function for plots alone, which can take far longer than the run.
NO_TABLE = {"nsegment": 1}


def mesas_run(problem: Problem, substeps: int = 1) -> Callable[[], np.ndarray]:
    """Return a run that gives the concentration in Q. It is set up, and a short run has compiled it."""
    _prepared(problem, problem.forcing.iloc[:20], substeps)()
    return _prepared(problem, problem.forcing, substeps)


def _prepared(problem: Problem, forcing: pd.DataFrame, substeps: int) -> Callable[[], np.ndarray]:
    os.environ["MESAS_PARALLEL"] = "0"  # read on import
    from mesas.sas.model import Model

    solute = problem.model.solutes["C"]
    config = {
        "sas_specs": {
            outflow: {"only": deepcopy(spec) | (NO_TABLE if "func" in spec else {})}
            for outflow, spec in problem.functions.items()
        },
        "solute_parameters": {
            "Cin": {"C_old": solute.initial, "alpha": {"Q": 1, "ET": 1, **solute.partition}}
        },
    }
    model = Model(forcing.reset_index(drop=True), config=config, dt=problem.step, n_substeps=substeps, **LEAN)

    def run() -> np.ndarray:
        model.run()
        return model.data_df["Cin --> Q"].to_numpy()

    return run
