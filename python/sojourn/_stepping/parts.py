"""What a model hands to a `Stepper`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from sojourn._ages.request import Ages
from sojourn._base.checks import Floats
from sojourn._base.core import _core
from sojourn._base.forcing import Forcing
from sojourn._base.state import State
from sojourn._base.time import TimeAxis


class StepperParts(NamedTuple):
    """A model's solver on a traced forcing, and the names that its results go by."""

    kind: str
    layout: dict[str, Any]  # as in State
    outputs: list[str]
    substances: list[str]  # the rows of the balance after water
    engine: "_core.Engine"
    warn_of_state: Callable[[State], None] | None = None  # warns of what a state overrides
    # From the engine's findings to the warnings that a run would give, by subject. None is no warning.
    step_warnings: Callable[[Mapping[str, Floats]], Mapping[str, str | None]] | None = None
    # Cells or constants, and from the time axis and their values in the first rows to further warnings.
    watched: tuple[Any, ...] = ()
    row_warnings: Callable[..., Iterable[str]] | None = None


@runtime_checkable
class Steppable(Protocol):
    """A model that can advance a row at a time."""

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts: ...
