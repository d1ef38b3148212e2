"""The water in a forcing: its totals, and what they say about its units."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.metadata import rate_unit_warning
from sojourn._base.model import Derived, GivenFlux, Model, traits
from sojourn._base.running import running_total_warning
from sojourn._base.time import SECONDS
from sojourn._batch.call import checked_forcing
from sojourn.io._names import unit_in
from sojourn.prepare._step import numbers

# In mm a year. Few places have more rain, while ordinary rain in tenths of a millimetre comes to more.
_MUCH_RAIN = 4_000
_LEAST_RAIN, _MOST_ET = 100, 3_500  # what a desert has, and more than any potential ET
_MOST_METRES = 13  # more than the wettest place has, so that a smaller total may be in metres
_SIGNS = {"inflow": 1, "rain": 1, "catchment rain": 0, "outflow": -1, "et": -1}
_SLIPS = {
    10: "tenths of a millimetre, or centimetres",
    24: "rates per hour against rates per day, or inches",
    60: "rates per minute against rates per hour",
    1000: "metres against millimetres",
}


class Flux(NamedTuple):
    """A `GivenFlux` with its field, the name to show, and its rates."""

    field: str
    name: str
    given: GivenFlux
    rates: Floats

    @property
    def sign(self) -> int:
        """Whether it adds to its store, takes from it, or is no part of its balance."""
        return _SIGNS[self.given.role]


def given(model: Model) -> dict[str, GivenFlux]:
    """Return the fluxes that a model takes from its forcing, by field, without those that are zero."""
    return {field: flux for field, flux in traits(model)._given_fluxes().items() if flux.source}


def fluxes(model: Model, forcing: Forcing) -> list[Flux]:
    """Return the fluxes of a model with their rates, gaps included."""
    found = []
    for field, flux in given(model).items():
        if isinstance(source := flux.source, str):
            name, rates = source, numbers(forcing.frame, field, source)
        else:
            values = source._inflow(forcing) if isinstance(source, Derived) else forcing.flux(field, source)
            name, rates = field, np.broadcast_to(values, len(forcing))
        found.append(Flux(field, name, flux, rates))
    return found


def show(found: list[Flux], forcing: Forcing) -> None:
    """Print the totals of each year and of the record, and what is left of the inflow."""
    if not found:
        return
    time = forcing.time
    amounts = pd.DataFrame({flux.name: flux.rates * time.durations for flux in found})
    if sum(flux.sign != 0 for flux in found) > 1 and len({flux.given.store for flux in found}) == 1:
        amounts["in - out"] = sum(amounts[flux.name].fillna(0) * flux.sign for flux in found)
    lines = {}
    if time.dated:
        for year, rows in amounts.groupby(time.index.year):
            days = time.durations[rows.index].sum() * SECONDS[str(time.unit)] / SECONDS["D"]
            lines[f"{year}" if days > 364 else f"{year} ({days:.0f} d)"] = rows.sum()
    lines["whole record"] = amounts.sum()
    if _years(forcing) > 0.9:
        lines["mean per year"] = amounts.sum() / _years(forcing)
    table = pd.DataFrame(lines).T
    digits = ".1f" if table.abs().to_numpy().max() >= 100 else ".4g"
    print("\nTotals, in the forcing's unit of length:")
    print(table.to_string(float_format=lambda total: format(total, digits)))


def warn_of_units(model: Model, table: Any, options: Mapping[str, Any], site: str | None = None) -> None:
    """Give the warnings of ``sojourn check`` before a run. Refusing bad input is left to the run."""
    try:
        forcing = checked_forcing(table, options)
        found = fluxes(model, forcing)
    except InputError:
        return
    for message in unit_warnings(found, forcing):
        warn(message if site is None else f"Site {site!r}: {message}")


def unit_warnings(found: list[Flux], forcing: Forcing) -> list[str]:
    """Return a warning for each total that suggests a wrong unit. Each store is judged on its own."""
    stores = dict.fromkeys(flux.given.store for flux in found)
    groups = ([flux for flux in found if flux.given.store == store] for store in stores)
    return list(dict.fromkeys(message for group in groups for message in _store_warnings(group, forcing)))


def _store_warnings(found: list[Flux], forcing: Forcing) -> Iterator[str]:
    totals = {flux.field: float(np.nansum(flux.rates * forcing.time.durations)) for flux in found}

    def total(*roles: str) -> float:
        # Where links bring or take water, the given fluxes need not match each other.
        return sum(totals[one.field] for one in found if one.given.role in roles and not one.given.linked)

    entered, left = total("inflow", "rain"), total("outflow")
    long = _years(forcing) > 0.9
    # Over less than a year, storage may explain much of a difference.
    margin = 1.25 if long else 5
    if entered > 0 and left > 0 and not 1 / margin < left / entered < margin:
        of = f" of {store.rstrip('.')}" if (store := found[0].given.store) else ""
        yield (
            f"The outflows{of} total {left / entered:.3g} times the inflow.{_slip(left / entered)} Check "
            "their units."
        )
    # A store whose outflows are all given is not fed by a larger area, so its inflow is rain.
    rain = total("rain", "catchment rain") or (entered if left > 0 else 0.0)
    for flux in found:
        unit = forcing.frame.attrs.get("units", {}).get(flux.name) or unit_in(flux.name)
        if forcing.time.unit and (message := rate_unit_warning(flux.name, unit, forcing.time.unit)):
            yield message
        role = flux.given.role
        is_rain = role in ("rain", "catchment rain") or (role == "inflow" and left > 0)
        yearly = totals[flux.field] / _years(forcing) if long else np.nan
        advice = f"Check its unit, and that it is a rate per {forcing.time.unit} and not a total per row."
        if role == "et" and yearly > _MOST_ET:
            yield (
                f"{flux.name} totals {yearly:.0f} a year, which is too much if that is millimetres. {advice}"
            )
        elif (is_rain or (role == "outflow" and left > 0)) and yearly > _MUCH_RAIN:
            yield (
                f"{flux.name} totals {yearly:.0f} a year, which is too much for all but the wettest places "
                f"if that is millimetres. {advice}"
            )
        elif is_rain and _MOST_METRES < yearly < _LEAST_RAIN:
            yield (
                f"{flux.name} totals {yearly:.3g} a year, which is very little if that is millimetres. "
                f"{advice}"
            )
        elif role == "et" and long and (rain or entered) > 0 and totals[flux.field] > 0:
            share = totals[flux.field] / (rain or entered)
            if share > 20 or (rain > 0 and share < 0.03):
                supply = "rain" if total("catchment rain") else "inflow"
                yield f"{flux.name} totals {share:.3g} times the {supply}. {advice}"
        steps = np.diff(flux.rates[~np.isnan(flux.rates)])
        rises = isinstance(flux.given.source, str) and (steps > 0).sum() > max(20, 50 * (steps < 0).sum())
        if rises and not running_total_warning(flux.name, flux.rates):  # of which the model itself warns
            yield (
                f"{flux.name} hardly ever falls, so it may be a running total. Turn it into the amount in "
                "each row with a Deaccumulate step."
            )


def _slip(ratio: float) -> str:
    for factor, cause in _SLIPS.items():
        if abs(abs(np.log(ratio)) - np.log(factor)) < 0.3:
            return f" A factor of {factor} suggests {cause}."
    return ""


def _years(forcing: Forcing) -> float:
    time = forcing.time
    return 0.0 if time.unit is None else float(time.durations.sum()) * SECONDS[time.unit] / SECONDS["Y"]
