"""Which members of a sweep meet the limits under ``[sweep.targets]``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from sojourn._base.errors import InputError, suggest


@dataclass(frozen=True, kw_only=True)
class Target:
    """The range in which a column of the sweep's table must lie."""

    min: float = -math.inf
    max: float = math.inf


def with_targets(table: pd.DataFrame, targets: Mapping[str, Target], varied: list[str]) -> pd.DataFrame:
    """Add the column ``meets_targets``, and print the first member that does."""
    for name in targets:
        if name not in table:
            raise InputError(f"sweep.targets names {name!r}, which the sweep lacks. {suggest(name, table)}")
    meets = pd.concat([table[name].between(one.min, one.max) for name, one in targets.items()], axis=1).all(
        axis=1
    )
    print(f"{meets.sum():,} of {len(table):,} members meet the targets.")
    if meets.any():
        first = table.loc[meets, [*varied, *targets]].iloc[0]
        print(f"The first is member {first.name}:\n{first.to_string(float_format='{:.4g}'.format)}")
    return table.assign(meets_targets=meets)
