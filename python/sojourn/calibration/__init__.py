"""Fitting any model to observations, and how sure the fit is."""

from sojourn.calibration._calibrate import calibrate
from sojourn.calibration._compare import compare
from sojourn.calibration._fit import Fit
from sojourn.calibration._pareto import Front, pareto
from sojourn.calibration._posterior import Posterior
from sojourn.calibration._samples import Samples
from sojourn.calibration._sobol import Sensitivity, sobol
from sojourn.calibration._spotpy import spotpy_setup

__all__ = [
    "Fit",
    "Front",
    "Posterior",
    "Samples",
    "Sensitivity",
    "calibrate",
    "compare",
    "pareto",
    "sobol",
    "spotpy_setup",
]
