"""The nodes and links of a network, and their checks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sojourn._base.checks import POSITIVE, changed, choice, instance, named, number
from sojourn._base.errors import InputError, suggest
from sojourn._base.model import GivenFlux, OwnModel, any_of
from sojourn._base.state import State
from sojourn._chemistry.isotope import Isotope
from sojourn._linking.store import Linkable
from sojourn.network._links import Link, Wiring
from sojourn.network._nodes import Junction, Node, entry_state, state_of, with_entry_state

_REACTIONS = ("decay", "partition", "sorption", "koc", "exchange", "parents", "applications")
_SAME_AREA = 1e-3  # a share by which two statements of one area may differ, as when one is rounded
# Square metres in a hectare, km2, ft2 and acre, and square feet in an acre.
_AREA_UNITS = (1e4, 1e6, 0.09290304, 4046.8564224, 43560)


@dataclass(frozen=True, kw_only=True)
class Parameters(OwnModel):
    """The fields of `Model`, which explains each, and all that follows from them without a run."""

    nodes: Mapping[str, Node]
    links: Sequence[Link] = ()
    areas: Mapping[str, float] = field(default_factory=dict)
    spills: Mapping[str, str] = field(default_factory=dict)

    _reports = ("ages",)

    def __post_init__(self) -> None:
        for name in ("nodes", "areas", "spills"):
            object.__setattr__(self, name, named(name, getattr(self, name), object))
        if not isinstance(self.links, list | tuple):
            raise InputError(f"links must be a list of Link, but it is {self.links!r}.")
        links = tuple(instance(f"links.{i}", link, Link) for i, link in enumerate(self.links))
        object.__setattr__(self, "links", links)
        self._check_nodes()
        self._check_solutes()
        self._check_areas()
        self._check_spills()
        Wiring.of(self.nodes, self.links)

    @property
    def _stores(self) -> dict[str, Linkable]:
        return {name: node for name, node in self.nodes.items() if not isinstance(node, Junction)}

    @property
    def _solutes(self) -> list[str]:
        carried = [store.solutes for store in self._stores.values()]
        junctions = [node.concentrations for node in self.nodes.values() if isinstance(node, Junction)]
        return list(dict.fromkeys(solute for solutes in carried or junctions for solute in solutes))

    @property
    def _isotopes(self) -> dict[str, Isotope]:
        carried = (item for store in self._stores.values() for item in store.solutes.items())
        return {name: solute for name, solute in carried if isinstance(solute, Isotope)}

    def _has_products(self) -> bool:
        return any(store._has_products() for store in self._stores.values())

    def _captures(self) -> bool:
        return any(store._captures() for store in self._stores.values())

    def _area(self, name: str) -> float:
        """Return the area over which a node's fluxes are depths."""
        if not self.areas:
            return 1.0
        return float(self.areas.get(name) or self.nodes[name]._stated_area() or 1)

    def _mismatched_areas(self) -> dict[str, float]:
        """Return each filter_area that is not the number which `areas` gives for its filter."""
        stated = {name: own for name in self.areas if (own := self.nodes[name]._stated_area())}
        return {
            name: own
            for name, own in stated.items()
            if not math.isclose(self.areas[name], own, rel_tol=_SAME_AREA)
        }

    def _mismatch(self, name: str, own: float) -> str:
        return f"areas.{name} is {self.areas[name]:g}, but nodes.{name}.inflow.filter_area is {own:g}."

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        fluxes = {}
        for name, node in self.nodes.items():
            prefix, linked = f"nodes.{name}.", any(link.target == name for link in self.links)
            for key, flux in node._given_fluxes().items():
                if name not in self.spills or key != f"outflows.{self.spills[name]}":
                    fluxes[prefix + key] = flux._replace(store=prefix, linked=linked or name in self.spills)
        return fluxes

    def _drifting_storages(self, state: State | None) -> dict[str, float]:
        return {
            f"nodes.{name}.": storage
            for name, store in self._stores.items()
            if name not in self.spills
            for storage in store._drifting_storages(state and state_of(state, name)).values()
        }

    def _with_storages(self, state: State, storages: Mapping[str, float]) -> State:
        if "entry" in state._layout:
            elapsed, part = entry_state(state)
            state = with_entry_state(state, elapsed, self._with_storages(part, storages))
        arrays = dict(state._arrays)
        for name, store in self._stores.items():
            if f"nodes.{name}." in storages:
                own = store._with_storages(state_of(state, name), {"": storages[f"nodes.{name}."]})
                arrays |= {f"store.{name}.{key}": values for key, values in own._arrays.items()}
        return replace(state, _arrays=arrays)

    def _conserves(self, row: str) -> bool:
        for name, store in self._stores.items():
            if row.startswith(f"nodes.{name}."):
                return store._conserves(row.removeprefix(f"nodes.{name}."))
        return all(store._conserves(row) for store in self._stores.values())

    def _idle_arguments(self) -> Iterator[str]:
        for name, own in list(self._mismatched_areas().items())[:1]:
            yield (
                f"{self._mismatch(name, own)} They are taken to be one area in two units, so catchment_area "
                "must be in the unit of filter_area. To be sure, give both in the unit of areas."
            )
        for name, node in self.nodes.items():
            if not isinstance(node, Junction):
                messages = [*node._idle_arguments(), *self._idle_inflows(node), *self._reacting_deltas(node)]
                yield from (f"nodes.{name}: {message}" for message in messages)
            elif node.inflow == 0 and any(value != 0 for value in node.concentrations.values()):
                yield (
                    f"nodes.{name}.concentrations has no effect, since it describes the junction's own "
                    "inflow, which is 0. Give an inflow, or leave it out."
                )

    def _idle_inflows(self, store: Linkable) -> Iterator[str]:
        """Yield a warning for each concentration of an inflow that is 0. Stores may share their solutes."""
        if not store._takes_links or store.inflow != 0:
            return
        fed = [other for other in self._stores.values() if not other._takes_links or other.inflow != 0]
        for name, solute in store.solutes.items():
            if solute.inflow not in (0, *(other.solutes[name].inflow for other in fed)):
                yield (
                    f"solutes.{name}.inflow has no effect, since it describes the store's own inflow, which "
                    "is 0. Links bring the concentrations of their sources. Give it there, or leave it out."
                )

    def _reacting_deltas(self, store: Linkable) -> Iterator[str]:
        """Yield a warning for each isotope of another store that this one treats as a reactive solute."""
        for name in self._isotopes:
            solute = store.solutes[name]
            if not isinstance(solute, Isotope) and (key := changed(solute, *_REACTIONS)):
                yield (
                    f"solutes.{name} is a Solute with {key}, but another store carries it as an Isotope. "
                    f"The {key} acts on its delta values as on a concentration, so they are wrong from here "
                    "on. Use an Isotope in every store, or give the two substances different names."
                )

    def _check_nodes(self) -> None:
        if not self.nodes:
            raise InputError("nodes is empty. Give at least one store.")
        for name, node in self.nodes.items():
            if "." in name:
                raise InputError(
                    f"The node {name!r} has a dot in its name, where links need none. Rename it."
                )
            if not isinstance(node, Node):
                kind = f"{type(node).__module__.partition('._')[0]}.{type(node).__name__}"
                raise InputError(f"nodes.{name} is a {kind}. Give {any_of(Linkable, 'network.Junction')}.")

    def _check_solutes(self) -> None:
        solutes = self._solutes
        for name, node in self.nodes.items():
            if isinstance(node, Junction):
                for solute in node.concentrations:
                    if solute not in solutes:
                        raise InputError(
                            f"nodes.{name}.concentrations names {solute!r}, which the stores do not carry. "
                            f"Add it to their solutes, or correct it. {suggest(solute, solutes)}"
                        )
                for isotope in self._isotopes:
                    if node.inflow != 0 and isotope not in node.concentrations:
                        raise InputError(
                            f"nodes.{name} has an inflow, but no delta value for the isotope {isotope!r}. "
                            "Give it in concentrations, since 0 per mil does not mean none."
                        )
            elif missing := [solute for solute in solutes if solute not in node.solutes]:
                remedy = (
                    "Isotope(initial=...), with the delta value of its water"
                    if missing[0] in self._isotopes
                    else "Solute() starts at zero and does not react"
                )
                raise InputError(
                    f"nodes.{name} lacks the solute {missing[0]!r}, which another store carries. Add it to "
                    f"its solutes: {remedy}."
                )

    def _check_areas(self) -> None:
        for name, area in self.areas.items():
            choice("A key of areas", name, list(self.nodes))
            number(f"areas.{name}", area, POSITIVE)
        stated = {name: own for name, node in self._stores.items() if (own := node._stated_area())}
        for name, area in self._mismatched_areas().items():
            if not _in_another_unit(name, stated, self.areas):
                raise InputError(
                    f"{self._mismatch(name, area)} "
                    "Both are the area of that filter: give the same number in the same unit."
                )
        if not self.areas and stated and not math.isclose(min(stated.values()), max(stated.values())):
            example = ", ".join(f"{name!r}: {stated.get(name, '...')}" for name in self._stores)
            raise InputError(
                "The stores differ in filter_area, so their depths of water cannot be added. Give the area "
                f"of each: areas={{{example}}}. Junctions then carry volumes."
            )
        if self.areas and (missing := [name for name in self._stores if name not in {*self.areas, *stated}]):
            raise InputError(f"areas lacks {missing[0]!r}. Give the area of every store, or of none.")

    def _check_spills(self) -> None:
        for name, outflow in self.spills.items():
            store = self._stores.get(choice("A key of spills", name, list(self.nodes)))
            given = store._given_outflows() if store else {}
            if not given:
                raise InputError(
                    f"spills names {name!r}, which finds its own outflows. Name only SAS stores."
                )
            place, _ = given[choice(f"spills.{name}", outflow, list(given))]
            if place != f"outflows.{outflow}":
                raise InputError(
                    f"nodes.{name}.{place} has no effect, since that outflow spills. Leave one out."
                )


def _in_another_unit(name: str, stated: Mapping[str, float], areas: Mapping[str, float]) -> bool:
    """Say whether a filter's two areas may differ only in their unit. `stated` holds each filter_area."""
    if not stated.keys() <= areas.keys():  # the unit of those that are left out would be a guess
        return False
    factor = areas[name] / stated[name]
    known = [*_AREA_UNITS, *(1 / unit for unit in _AREA_UNITS)]
    shared = len(stated) > 1 and all(
        math.isclose(areas[other] / own, factor, rel_tol=_SAME_AREA) for other, own in stated.items()
    )
    # With a filter_area of 1, catchment_area is a ratio.
    return stated[name] == 1 or shared or any(math.isclose(factor, one, rel_tol=_SAME_AREA) for one in known)
