from collections.abc import Callable
from typing import Any

from sojourn._checks import Floats

def heist_run(
    model: dict[str, Any],
    duration: Floats,
    rain_depth: Floats,
    max_et: Floats,
    storm_duration: Floats,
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
