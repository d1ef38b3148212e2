"""SAS stores, biofilters, soil columns and linked stores in series and in parallel, with one balance."""

from sojourn.network._links import Link
from sojourn.network._model import Model
from sojourn.network._nodes import Junction
from sojourn.network._result import Result

__all__ = ["Junction", "Link", "Model", "Result"]
