from collections.abc import Callable
from typing import Any

def richards_run(
    column: dict[str, Any],
    forcing: dict[str, Any],
    profiles: list[tuple[int, float]],
    max_steps: int,
    progress: Callable[[int], None] | None,
) -> dict[str, Any]: ...
