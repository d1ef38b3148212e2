from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sojourn._ages.request import AgeRequest
from sojourn._base.checks import Floats
from sojourn.biofilter import _inputs

def instruction_set() -> str: ...
def available_instruction_sets() -> list[str]: ...
def formula_apply(operation: str, operands: Sequence[Any], rows: int, /) -> Floats: ...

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
        chemistry: Sequence[Any],
        least_quantile: float,
        least_age: float,
    ) -> None: ...
    @property
    def storage(self) -> float: ...
    def run(
        self,
        record: Any,
        ages: Any,
        place: Callable[[int], str],
        progress: Callable[[int], None] | None,
    ) -> tuple[Floats, list[Floats], list[Floats], Any, tuple[Floats, Floats, Floats]]: ...
    def budgets(self) -> list[tuple[float, float, float, float, float, float]]: ...
    def save(self) -> dict[str, Floats]: ...
    def restore(self, arrays: dict[str, Floats]) -> None: ...

def heist_run(
    model: dict[str, Any],
    duration: Floats,
    rain_depth: Floats,
    max_et: Floats,
    storm_duration: Floats,
    decay: list[Floats],
    uptake: list[Floats],
    applied: list[Floats],
    keep: dict[str, bool],
    state: dict[str, Floats] | None,
    progress: Callable[[int], None] | None,
    /,
) -> dict[str, Any]: ...
def heist_simulate(
    model: dict[str, Any],
    storms: dict[str, float],
    seed: list[int],
    keep: dict[str, bool],
    progress: Callable[[int], None] | None,
    /,
) -> dict[str, Any]: ...
def biofilter_run(
    setup: _inputs.Setup,
    record: _inputs.Record,
    state: Mapping[str, Floats] | None,
    ages: AgeRequest | None,
    kept: Sequence[int],
    storms: _inputs.StormRequest,
    progress: Callable[[int], None] | None,
    /,
) -> tuple[
    Floats,
    tuple[list[int], Floats],
    list[tuple[float, ...]],
    dict[str, Floats],
    Any,
    list[int],
    tuple[Floats, ...],
]: ...
def street_run(
    inputs: Any, state: Mapping[str, Floats] | None, kept: Sequence[int], place: Callable[[int], str]
) -> tuple[Floats, dict[str, Floats]]: ...
def biofilter_shares_since(
    setup: _inputs.Setup,
    record: _inputs.Record,
    state: Mapping[str, Floats] | None,
    starts: Sequence[int],
    rows: Sequence[int],
    outflow: int | None,
    /,
) -> Floats: ...
def richards_run(
    column: dict[str, Any],
    forcing: dict[str, Any],
    profiles: list[tuple[int, float]],
    flux_depths: list[float],
    max_steps: int,
    state: dict[str, Floats] | None,
    progress: Callable[[int], None] | None,
) -> dict[str, Any]: ...

class Engine:
    def restore(self, arrays: dict[str, Floats]) -> None: ...

class Driver:
    def __init__(
        self,
        engine: Engine,
        traced: Any,
        steps: int,
        offsets: Sequence[tuple[int, float]],
        watched: Sequence[Floats],
    ) -> None: ...
    @property
    def output_count(self) -> int: ...
    def step(self, duration: float, inputs: Sequence[float], names: tuple[str, ...]) -> dict[str, float]: ...
    def findings(self) -> dict[str, Floats]: ...
    def clock(self) -> tuple[int, float]: ...
    def save(self) -> dict[str, Floats]: ...
    def budgets(self) -> list[tuple[float, float, float, float, float, float]]: ...

def sas_engine(stepper: Any, record: Any, ages: Any) -> Engine: ...
def biofilter_engine(setup: Any, record: Any, ages: Any, street: Any) -> Engine: ...
def heist_engine(model: dict[str, Any], weather: Any, doses: Sequence[Any]) -> Engine: ...
def conceptual_run(
    setup: Any,
    record: Any,
    state: Mapping[str, Floats] | None,
    place: Callable[[int], str],
    progress: Callable[[int], None] | None,
    /,
) -> tuple[Floats, list[tuple[float, ...]], dict[str, Floats], Any, dict[str, Floats]]: ...
def conceptual_engine(setup: Any, record: Any, /) -> Engine: ...
