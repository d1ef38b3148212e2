"""The order in which the rates can be worked out."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from sojourn._base.errors import InputError
from sojourn.conceptual._parts import Amount, names_in


class Route(NamedTuple):
    """What the water needs of a `Flux`. A target that is not a store is outside."""

    name: str
    source: str | None
    target: str | None
    rate: Amount | None
    above: Amount | None

    @property
    def settled_by(self) -> str:
        """The store whose rules give the flux its actual value, or else the flux itself."""
        return self.source or self.name


def in_order(stores: Sequence[str], routes: Sequence[Route], parameters: Sequence[str]) -> list[list[str]]:
    """Return groups of stores, and of fluxes from outside, so that each needs only those before it.

    A store's outflows need its inflows, since it may be empty or full. Stores between which water flows in
    a cycle form one group.
    """
    readable = {route.name: route for route in routes if route.name not in parameters}
    reads = {
        route: [readable[name] for name in names_in(route.rate) if name in readable and name != route.name]
        for route in routes
    }
    needs: dict[str, list[str]] = {name: [] for name in (*stores, *(route.settled_by for route in routes))}
    for route in routes:
        needs[route.settled_by] += [other.settled_by for other in reads[route]]
        if route.target and route.target in stores:
            needs[route.target].append(route.settled_by)
    upstream = {name: reached(name, needs) for name in needs}
    _refuse_cycle({route.name: [one.name for one in read] for route, read in reads.items()}, _READING)
    for route, read in reads.items():
        for other in read:
            if route.settled_by in upstream[other.settled_by]:
                store = other.source or route.source or route.target
                raise InputError(
                    f"fluxes.{route.name}.rate reads {other.name!r}, and the two depend on each other in a "
                    f"cycle: if {store!r} is empty or full, each of its outflows depends on all its other "
                    f"fluxes. Write out the formula of {other.name!r} in place of its name."
                )
    # Whatever is upstream of another has less upstream of itself.
    order = sorted(needs, key=lambda name: len(upstream[name]))
    groups = (tuple(other for other in needs if upstream[other] == upstream[name]) for name in order)
    return [list(group) for group in dict.fromkeys(groups)]


def spilling_order(routes: Sequence[Route]) -> list[str]:
    """Return the stores with a spill, each before the one that it spills into."""
    spills = {route.settled_by: route.target for route in routes if route.above is not None}
    return _refuse_cycle(
        {store: [one for one in spills if spills[one] == store] for store in spills}, _SPILLING
    )


def reached(start: str, neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    """Return `start`, and all that it leads to."""
    found, pending = {start}, [start]
    while pending:
        new = set(neighbours.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


_READING = "The rates read each other in a cycle, {}. Write one of them without the other's name."
_SPILLING = "The stores spill into each other in a cycle, {}. Lead one of these spills elsewhere."


def _refuse_cycle(needs: Mapping[str, Sequence[str]], message: str) -> list[str]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(message.format(" -> ".join(error.args[1]))) from None
