from collections.abc import Callable, Sequence
from typing import Any

from sojourn._checks import Floats
from sojourn._core_biofilter import *  # noqa: F403
from sojourn._core_heist import *  # noqa: F403
from sojourn._core_richards import *  # noqa: F403
from sojourn._core_stepper import *  # noqa: F403

class SasTable: ...

def sas_tabulate(cdf: Callable[[Floats], Floats], unit_interval: bool) -> SasTable: ...
def sas_tabulate_compiled(function: object, has_data: bool, unit_interval: bool) -> SasTable: ...
def sas_evaluate(selection: Sequence[Any], storage: float, ranks: Floats) -> Floats: ...

class SasStepper:
    def __init__(
        self,
        outflows: int,
        initial_storage: float | None,
        initial_concentrations: Sequence[float],
        ages: bool,
        initial_age: float | None,
        method: str,
        tolerance: float,
        old_pool: float,
    ) -> None: ...
    @property
    def storage(self) -> float: ...
    def run(
        self,
        record: Any,
        ages: Any,
        place: Callable[[int], str],
        progress: Callable[[int], None] | None,
    ) -> tuple[Floats, list[Floats], list[Floats], Any]: ...
    def budgets(self) -> list[tuple[float, float, float, float, float, float]]: ...
    def save(self) -> dict[str, Floats]: ...
    def restore(self, arrays: dict[str, Floats]) -> None: ...

def instruction_set() -> str: ...
def available_instruction_sets() -> list[str]: ...
