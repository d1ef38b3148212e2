"""What a model hands to a `Stepper`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sojourn import _core
from sojourn._ages import AgeRequest


class StepperParts(NamedTuple):
    """A model's solver on a traced forcing, and the names that its results go by."""

    kind: str
    layout: dict[str, Any]  # as in State
    outputs: list[str]
    substances: list[str]  # the rows of the balance after water
    engine: "_core.Engine"


def age_columns(request: AgeRequest | None, sources: Sequence[str]) -> list[str]:
    """Name the columns that `request` adds to a table."""
    if request is None:
        return []
    ages = request.ages
    statistics = [
        *["age_mean"] * request.mean,
        *ages._quantile_names(),
        *ages._young_names(),
        "initial_share",
    ]
    return [f"{statistic}_{source}" for statistic in statistics for source in sources]
