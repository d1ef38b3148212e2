"""Fitting any model to observations, and how sure the fit is."""

from sojourn.calibration._calibrate import calibrate
from sojourn.calibration._fit import Fit
from sojourn.calibration._posterior import Posterior
from sojourn.calibration._samples import Samples
from sojourn.calibration._sobol import Sensitivity, sobol
from sojourn.calibration._spotpy import spotpy_setup

__all__ = ["Fit", "Posterior", "Samples", "Sensitivity", "calibrate", "sobol", "spotpy_setup"]
