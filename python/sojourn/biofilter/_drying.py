"""Products that form in dry media, of which ET takes a share that the equations do not define.

Mass that lies in no water has no finite concentration when the first drop arrives. What ET takes of it then
depends on a solver's first steps.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.parameters import varies
from sojourn._chemistry.solute import chain_order
from sojourn.biofilter._parameters import Parameters


def exposed_products(model: Parameters) -> list[str]:
    """Name the products that can form in dry media, do not sorb there, and are taken by ET."""
    if model.et == 0 or model.stress_storage:
        return []
    staying, exposed = set[str](), []
    for name in chain_order(model.solutes):
        solute = model.solutes[name]
        partition = solute.partition.get("et", 1)
        forms = any(value and parent in staying for parent, value in solute.parents.items())
        pooled = solute.exchange and solute.exchange.capacity
        if forms or pooled or solute.sorption or varies(partition) or partition == 0:
            staying.add(name)
        if forms and not solute.sorption and partition != 0:
            exposed.append(name)
    return exposed


def drying_warnings(model: Parameters, storage: Floats) -> Iterator[str]:
    """Yield a warning for each exposed product, if the media dry out. `storage` is at the rows' ends."""
    if ((storage == 0) & (np.append(model.initial_storage, storage[:-1]) > 0)).any():
        yield from map(_warning, exposed_products(model))


def step_warnings(model: Parameters, found: Mapping[str, Floats]) -> dict[str, str]:
    """Return the same warnings from what a stepper has found so far."""
    return {name: _warning(name) for name in exposed_products(model)} if found["dried"][0] else {}


def _warning(name: str) -> str:
    return (
        f"The media dry out, and solutes.{name} goes on forming in them. When they are wetted, ET takes a "
        "share of it that is not reliable, and may be most of it. Give a stress_storage, which keeps the "
        "media moist, or give that solute partition={'et': 0}."
    )
