"""The way to the plots, which need an extra."""

import importlib
from typing import Any

from sojourn._errors import import_extra


def drawing() -> Any:
    """Return the module that draws fits, posteriors and sensitivities."""
    import_extra("matplotlib", "plot")
    return importlib.import_module("sojourn.plots.calibration")
