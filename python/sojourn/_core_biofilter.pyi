from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sojourn._ages import AgeRequest
from sojourn._checks import Floats
from sojourn.biofilter import _inputs

def biofilter_run(
    setup: _inputs.Setup,
    record: _inputs.Record,
    state: Mapping[str, Floats] | None,
    ages: AgeRequest | None,
    progress: Callable[[int], None] | None,
    /,
) -> tuple[Floats, list[tuple[float, ...]], dict[str, Floats], Any]: ...
def biofilter_shares_since(
    setup: _inputs.Setup,
    record: _inputs.Record,
    state: Mapping[str, Floats] | None,
    starts: Sequence[int],
    rows: Sequence[int],
    outflow: int | None,
    /,
) -> Floats: ...
