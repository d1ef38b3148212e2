"""The mistakes that a structure can have, whatever its forcing."""

from collections.abc import Mapping, Sequence

from sojourn._base.checks import changed, number
from sojourn._base.errors import InputError, suggest
from sojourn._chemistry.solute import Solute
from sojourn.conceptual._order import reached
from sojourn.conceptual._parts import Flux, Store, names_in

MOST_STORES, MOST_FLUXES = 100, 400
_BEYOND_STORES = ("sorption", "exchange", "parents", "applications")


def check_structure(stores: Mapping[str, Store], fluxes: Mapping[str, Flux], outlets: Sequence[str]) -> None:
    """Refuse names that clash or lead nowhere, and stores that can have no part in a run."""
    for kind, parts, most in (("stores", stores, MOST_STORES), ("fluxes", fluxes, MOST_FLUXES)):
        if not 0 < len(parts) <= most:
            raise InputError(f"A model has from 1 to {most} {kind}, but this one has {len(parts)}.")
    kinds: dict[str, str] = {}
    for kind, names in (("a store", stores), ("a flux", fluxes), ("an outlet", outlets)):
        for name in names:
            if name in kinds:
                raise InputError(
                    f"{name!r} is both {kinds[name]} and {kind}, but each needs a column. Rename one."
                )
            kinds[name] = kind
    spills: dict[str | None, str] = {}
    for name, flux in fluxes.items():
        if flux.source is not None and flux.source not in stores:
            raise InputError(
                f"fluxes.{name}.source is {flux.source!r}, which is not a store. "
                f"{suggest(flux.source, stores)} For the outside, give None, or no source in a case file."
            )
        if flux.target is not None and flux.target not in (*stores, *outlets):
            raise InputError(
                f"fluxes.{name}.target is {flux.target!r}, which is not a store or one of the outlets. "
                f"{suggest(flux.target, [*stores, *outlets])}"
            )
        if flux.above is not None and spills.setdefault(flux.source, name) != name:
            raise InputError(
                f"fluxes.{spills[flux.source]} and fluxes.{name} both take what is above a level in "
                f"{flux.source!r}. Keep one, and give the other a rate."
            )
    for outlet in outlets:
        if all(flux.target != outlet for flux in fluxes.values()):
            raise InputError(f"No flux leads to the outlet {outlet!r}. Add one, or leave the outlet out.")
    _check_reach(stores, fluxes)


def _check_reach(stores: Mapping[str, Store], fluxes: Mapping[str, Flux]) -> None:
    """A store that only drains its initial water counts as reached."""
    targets: dict[str, list[str]] = {}
    for flux in fluxes.values():
        targets.setdefault(flux.source or "", []).append(flux.target or "")
    draining = [name for name, store in stores.items() if store.initial != 0 and name in targets]
    targets[""] = targets.get("", []) + draining
    wet = reached("", targets)
    for name in stores:
        if name not in wet:
            raise InputError(f"No water reaches the store {name!r}. Lead a flux to it, or leave it out.")


def check_fixed_formulas(
    stores: Mapping[str, Store], fluxes: Mapping[str, Flux], parameters: Mapping[str, float]
) -> None:
    """Refuse names that a start or a level cannot read."""
    for name, store in stores.items():
        for key in ("initial", "passive"):
            for read in names_in(getattr(store, key)):
                if read not in (*parameters, "pi"):
                    raise InputError(
                        f"stores.{name}.{key} reads {read!r}, but it can read only parameters. "
                        f"{suggest(read, parameters)}"
                    )
    for name, flux in fluxes.items():
        for read in names_in(flux.above):
            if read not in parameters and (read in stores or read in fluxes):
                raise InputError(
                    f"fluxes.{name}.above reads {read!r}, but a level can read only parameters and columns. "
                    "Give the flux a rate instead."
                )


def check_solutes(
    solutes: Mapping[str, Solute], stores: Mapping[str, Store], fluxes: Mapping[str, Flux]
) -> None:
    """Refuse what linked stores cannot do, and values for solutes that the model lacks."""
    for name, solute in solutes.items():
        if key := changed(solute, *_BEYOND_STORES):
            raise InputError(
                f"solutes.{name}.{key} is not available in a conceptual.Model. Leave it out, or join "
                "sas.Model or biofilter.Model stores in a network."
            )
    given = {f"fluxes.{name}.concentrations": flux.concentrations for name, flux in fluxes.items()}
    for key in ("initial_concentrations", "decay", "equilibrium"):
        given |= {f"stores.{name}.{key}": getattr(store, key) for name, store in stores.items()}
    for place, values in given.items() if solutes else ():  # any model may be run for its water alone
        for name, value in values.items():
            if name not in solutes:
                raise InputError(f"{place} names {name!r}, which is not a solute. {suggest(name, solutes)}")
            if solutes[name]._offset and not place.endswith("concentrations"):
                raise InputError(f"{place} names {name!r}, a stable isotope. Leave it out.")
            if place.endswith("initial_concentrations"):
                number(f"{place}.{name}", value, solutes[name]._values)
