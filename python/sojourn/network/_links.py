"""The links between nodes, and the order in which they let the nodes be run."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sojourn._base.checks import FRACTION, Floats, instance
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter, varies
from sojourn.network._nodes import Node

_ROUNDING = 1e-12  # fractions this close to a whole are the whole


@dataclass(frozen=True)
class Link:
    """Sends an outflow of one node, or a share of it, to another node.

    Parameters
    ----------
    source
        ``"node.outflow"``, or just the node if it has one outflow. A biofilter has ``underdrain`` (``outlet``
        if it has an outlet lag), ``exfiltration``, ``overflow`` and ``et``; ``drainage`` is the first two.
    target
        The node that receives it.
    fraction
        The share to send [-], which may vary in time. The default is all that the outflow's other links
        leave.
    """

    source: str
    target: str
    fraction: Parameter | None = None

    def __post_init__(self) -> None:
        instance("Link's source", self.source, str)
        instance("Link's target", self.target, str)
        if self.fraction is not None:
            check_parameter("Link's fraction", self.fraction, FRACTION)


class Wiring(NamedTuple):
    """The nodes from upstream to downstream, and the links of each ``(node, outflow)`` by their position."""

    order: list[str]
    links: dict[tuple[str, str], dict[int, Link]]

    @classmethod
    def of(cls, nodes: Mapping[str, Node], links: Sequence[Link]) -> "Wiring":
        """Check that the links join these nodes, share out no more than there is, and form no cycle."""
        by_outflow: dict[tuple[str, str], dict[int, Link]] = {
            (name, outflow): {} for name, node in nodes.items() for outflow in node._outflows()
        }
        upstream: dict[str, list[str]] = {name: [] for name in nodes}
        for position, link in enumerate(links):
            if link.target not in nodes:
                raise InputError(
                    f"links.{position}.target is {link.target!r}, which is not a node. "
                    f"{suggest(link.target, nodes)} An outlet is a node too: a Junction()."
                )
            if not nodes[link.target]._takes_links:
                raise InputError(
                    f"links.{position}.target is {link.target!r}, which takes its water from the forcing "
                    "alone. Lead the link to another node."
                )
            for name, outflow in _sources(f"links.{position}.source", link.source, nodes):
                by_outflow[name, outflow][position] = link
                upstream[link.target].append(name)
        for (name, outflow), attached in by_outflow.items():
            _check_split(f"{name}.{outflow}", [link.fraction for link in attached.values()])
        try:
            return cls(list(graphlib.TopologicalSorter(upstream).static_order()), by_outflow)
        except graphlib.CycleError as error:
            raise InputError(
                f"The links form a cycle: {' -> '.join(error.args[1])}. Water can only pass downstream, so "
                "remove one of these links."
            ) from None

    def shares(self, name: str, outflow: str, forcing: Forcing) -> list[tuple[str | None, Floats]]:
        """Return each target of an outflow with its share. The target None is outside the network."""
        links = self.links[name, outflow]
        fixed = [
            (link.target, forcing.parameter(f"links.{position}.fraction", link.fraction, FRACTION))
            for position, link in links.items()
            if link.fraction is not None
        ]
        total = np.asarray(sum(share for _, share in fixed), dtype=float)
        rule = f"The fractions of {name}.{outflow} must add up to at most 1"
        forcing.require(total <= 1 + _ROUNDING, rule, total, "Lower them, or leave one out to take the rest.")
        taker = next((link.target for link in links.values() if link.fraction is None), None)
        rest = np.where(total < 1 - _ROUNDING, 1 - total, 0.0)
        return [*fixed, (taker, rest)] if taker or rest.any() else [*fixed]


def _sources(place: str, source: str, nodes: Mapping[str, Node]) -> list[tuple[str, str]]:
    name, dot, outflow = source.partition(".")
    if name not in nodes:
        raise InputError(f"{place} is {source!r}, but there is no node {name!r}. {suggest(name, nodes)}")
    known = nodes[name]._outflows()
    if outflow in known:
        return [(name, outflow)]
    if not dot and len(known) == 1:
        return [(name, known[0])]
    if meant := nodes[name]._outflow_aliases().get(outflow):
        return [(name, one) for one in meant]
    choices = ", ".join(repr(f"{name}.{one}") for one in known)
    raise InputError(f"{place} is {source!r}, which does not name one outflow. Choose from {choices}.")


def _check_split(source: str, fractions: Sequence[Any]) -> None:
    if sum(fraction is None for fraction in fractions) > 1:
        raise InputError(
            f"Several links take all the rest of {source}. Give a fraction to each, or to all but one."
        )
    total = sum(fraction for fraction in fractions if fraction is not None and not varies(fraction))
    if total > 1 + _ROUNDING:
        raise InputError(
            f"The fractions of {source} add up to {total:.13g}, which is more than there is. Lower them, or "
            "leave one out to take the rest."
        )
