"""Three published structures, in continuous time. Lengths are in millimetres."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sojourn._base.checks import choice
from sojourn._base.errors import InputError, suggest
from sojourn._base.parameters import Parameter
from sojourn._base.time import SECONDS
from sojourn._chemistry.isotope import Isotope
from sojourn._chemistry.solute import Solute
from sojourn.conceptual._model import Model
from sojourn.conceptual._parts import Flux, Store

_CASCADE = 11  # the linear stores that stand for GR4J's unit hydrograph


class _Default(NamedTuple):
    """A parameter's default and its range for a fit. Its unit has days to the power `days`."""

    value: float
    lower: float
    upper: float
    days: int = 0


def hbv(
    *,
    precipitation: Parameter = "P",
    temperature: Parameter | None = "T",
    pet: Parameter = "PET",
    solutes: Mapping[str, Solute | Isotope] | None = None,
    initial_age: float | None = None,
    time_unit: str = "D",
    **parameters: float,
) -> Model:
    """Return Bergstrom's HBV model: the stores ``snow``, ``soil``, ``upper`` and ``lower``.

    Print it to see its equations. Its outlets are ``Q`` and ``ET``.

    Parameters
    ----------
    precipitation, pet
        The columns of precipitation and potential evaporation [mm/T].
    temperature
        The column of air temperature [degrees Celsius]. None leaves out the snow.
    solutes
        The solutes, by name. With any, ``bounds`` includes the passive volumes.
    initial_age
        The age of the initial water [T].
    time_unit
        The unit of time. The defaults and the bounds are converted to it.
    **parameters
        Values in place of the defaults: ``threshold`` [degrees], ``melt_factor`` [mm/T per degree],
        ``capacity`` [mm], ``beta`` [-], ``limit`` [-], ``percolation`` [mm/T], ``quick`` [1/T at 1 mm],
        ``alpha`` [-], ``slow`` [1/T], ``passive_soil``, ``passive_upper`` and ``passive_lower`` [mm].
    """
    defaults = {
        "capacity": _Default(200, 30, 600),
        "beta": _Default(2, 0.5, 6),
        "limit": _Default(0.7, 0.2, 1),
        "percolation": _Default(1.5, 0, 8, -1),
        "quick": _Default(0.05, 0.002, 0.5, -1),
        "alpha": _Default(0.5, 0, 1.5),
        "slow": _Default(0.05, 0.002, 0.3, -1),
        "passive_soil": _Default(100, 0, 1000),
        "passive_upper": _Default(0, 0, 300),
        "passive_lower": _Default(500, 0, 5000),
    }
    stores = {
        "soil": Store(initial="0.6 * capacity", passive="passive_soil"),
        "upper": Store(initial=5, passive="passive_upper"),
        "lower": Store(initial=25, passive="passive_lower"),
    }
    inputs, wetting = {"P": precipitation, "PET": pet}, "rainfall"
    fluxes = {"rainfall": Flux(None, "soil", rate="P")}
    if temperature is not None:
        defaults = {"threshold": _Default(0, -3, 3), "melt_factor": _Default(3, 0.5, 10, -1), **defaults}
        stores = {"snow": Store(), **stores}
        inputs, wetting = {**inputs, "T": temperature}, "(rainfall + melt)"
        fluxes = {
            "snowfall": Flux(None, "snow", rate="P * clip((threshold + 1 - T) / 2, 0, 1)"),
            "rainfall": Flux(None, "soil", rate="P - snowfall"),
            "melt": Flux("snow", "soil", rate="melt_factor * max(T - threshold, 0)"),
        }
    fluxes |= {
        "evaporation": Flux("soil", "ET", rate="PET * min(1, soil / (limit * capacity))"),
        "recharge": Flux("soil", "upper", rate=f"{wetting} * (soil / capacity) ** beta"),
        "seepage": Flux("upper", "lower", rate="percolation"),
        "quickflow": Flux("upper", "Q", rate="quick * upper ** (1 + alpha)"),
        "baseflow": Flux("lower", "Q", rate="slow * lower"),
    }
    common = _common(defaults, parameters, solutes, initial_age, time_unit)
    return Model(stores=stores, fluxes=fluxes, outlets=["Q", "ET"], inputs=inputs, **common)


def two_box(
    *,
    precipitation: Parameter = "P",
    pet: Parameter | None = "PET",
    solutes: Mapping[str, Solute | Isotope] | None = None,
    initial_age: float | None = None,
    time_unit: str = "D",
    **parameters: float,
) -> Model:
    """Return the two nonlinear boxes of Kirchner (2016), ``upper`` and ``lower``.

    Each box drains as a power of its water. A share of the upper box's drainage goes straight to the outlet
    ``Q``. The paper has no evaporation. Here the upper box evaporates to ``ET``, and less so as it empties.

    Parameters
    ----------
    precipitation, pet
        The columns of precipitation and potential evaporation [mm/T]. None leaves out the evaporation.
    solutes, time_unit
        As in `hbv`.
    initial_age
        The age of the initial water [T].
    **parameters
        Values in place of the defaults: ``share`` [-] of the drainage that goes to the stream;
        ``upper_storage`` and ``lower_storage`` [mm], at which the boxes pass on an inflow of
        ``reference_flow`` [mm/T]; ``upper_exponent`` and ``lower_exponent`` [-]; and ``limit`` [-], the share
        of ``upper_storage`` below which evaporation falls.
    """
    defaults = {
        "share": _Default(0.6, 0.1, 0.9),
        "upper_storage": _Default(100, 20, 500),
        "upper_exponent": _Default(10, 1, 20),
        "lower_storage": _Default(2000, 500, 10000),
        "lower_exponent": _Default(20, 1, 50),
        "reference_flow": _Default(3, 3, 3, -1),  # a fit could not tell it from the storages
    }
    drainage = "reference_flow * (upper / upper_storage) ** upper_exponent"
    fluxes = {
        "rainfall": Flux(None, "upper", rate="P"),
        "quickflow": Flux("upper", "Q", rate=f"share * ({drainage})"),
        "recharge": Flux("upper", "lower", rate=f"(1 - share) * ({drainage})"),
        "baseflow": Flux(
            "lower", "Q", rate="(1 - share) * reference_flow * (lower / lower_storage) ** lower_exponent"
        ),
    }
    inputs, outlets = {"P": precipitation}, ["Q"]
    if pet is not None:
        defaults["limit"] = _Default(0.5, 0.1, 1.5)
        fluxes["evaporation"] = Flux("upper", "ET", rate="PET * min(1, upper / (limit * upper_storage))")
        inputs, outlets = {**inputs, "PET": pet}, ["Q", "ET"]
    stores = {"upper": Store(initial="upper_storage"), "lower": Store(initial="lower_storage")}
    common = _common(defaults, parameters, solutes, initial_age, time_unit)
    return Model(stores=stores, fluxes=fluxes, outlets=outlets, inputs=inputs, **common)


def gr4j(
    *,
    precipitation: Parameter = "P",
    pet: Parameter = "PET",
    solutes: Mapping[str, Solute | Isotope] | None = None,
    initial_age: float | None = None,
    time_unit: str = "D",
    **parameters: float,
) -> Model:
    """Return the state-space GR4J of Santos, Thirel and Perrin (2018).

    The water passes the ``production`` store, a cascade of 11 linear stores and the ``routing`` store. The
    stores ``canopy``, ``surface`` and ``direct`` hold no water, and only divide it. The outlets are ``Q``,
    ``ET`` and ``export``, which is the loss to groundwater. Water that is gained from groundwater has the age
    0, and each solute's ``initial`` concentration.

    Parameters
    ----------
    precipitation, pet
        The columns of precipitation and potential evaporation [mm/T].
    solutes, time_unit
        As in `hbv`.
    initial_age
        The age of the initial water [T].
    **parameters
        Values in place of the defaults: the capacities ``x1`` and ``x3`` [mm], the exchange ``x2`` [mm/T],
        the time ``x4`` [T], and ``passive_production`` and ``passive_routing`` [mm].
    """
    defaults = {
        "x1": _Default(350, 20, 2000),
        "x2": _Default(0, -8, 5, -1),
        "x3": _Default(90, 10, 500),
        "x4": _Default(1.7, 0.5, 8, 1),
        "passive_production": _Default(0, 0, 2000),
        "passive_routing": _Default(500, 0, 5000),
        "day": _Default(1, 1, 1, 1),
    }
    cascade = [f"cascade_{n}" for n in range(1, _CASCADE + 1)]
    stores = {
        "canopy": Store(),
        "surface": Store(),
        "production": Store(initial="0.5 * x1", passive="passive_production"),
        **dict.fromkeys(cascade, Store()),
        "routing": Store(initial="0.5 * x3", passive="passive_routing"),
        "direct": Store(),
    }
    old: dict[str, Any] = {name: solute.initial for name, solute in (solutes or {}).items()}
    wet, speed, exchange = "(production / x1)", f"{_CASCADE - 1} / x4", "(routing / x3) ** 3.5"
    fluxes = {
        "rainfall": Flux(None, "canopy", rate="P"),
        "interception": Flux("canopy", "ET", rate="PET"),
        "net_rain": Flux("canopy", "surface", above=0),
        "infiltration": Flux("surface", "production", rate=f"net_rain * max(1 - {wet} * {wet}, 0)"),
        "runoff": Flux("surface", cascade[0], above=0),
        "evaporation": Flux("production", "ET", rate=f"max(PET - P, 0) * {wet} * (2 - {wet})"),
        "percolation": Flux("production", cascade[0], rate=f"x1 * (4 / 9) ** 4 / (4 * day) * {wet} ** 5"),
        **{f"lag_{n}": Flux(a, cascade[n], rate=f"{speed} * {a}") for n, a in enumerate(cascade[:-1], 1)},
        "to_routing": Flux(cascade[-1], "routing", rate=f"0.9 * {speed} * {cascade[-1]}"),
        "to_direct": Flux(cascade[-1], "direct", rate=f"0.1 * {speed} * {cascade[-1]}"),
        "gain": Flux(None, "routing", rate=f"max(x2, 0) * {exchange}", concentrations=old),
        "loss": Flux("routing", "export", rate=f"max(-x2, 0) * {exchange}"),
        "direct_gain": Flux(None, "direct", rate=f"max(x2, 0) * {exchange}", concentrations=old),
        "direct_loss": Flux("direct", "export", rate=f"max(-x2, 0) * {exchange}"),
        "routed_flow": Flux("routing", "Q", rate="x3 / (4 * day) * (routing / x3) ** 5"),
        "direct_flow": Flux("direct", "Q", above=0),
    }
    common = _common(defaults, parameters, solutes, initial_age, time_unit)
    inputs = {"P": precipitation, "PET": pet}
    return Model(stores=stores, fluxes=fluxes, outlets=["Q", "ET", "export"], inputs=inputs, **common)


def _common(
    defaults: Mapping[str, _Default],
    given: Mapping[str, float],
    solutes: Mapping[str, Solute] | None,
    initial_age: float | None,
    time_unit: str,
) -> dict[str, Any]:
    """Return the fields that every preset fills in the same way."""
    for name in given:
        if name not in defaults:
            raise InputError(f"This preset has no parameter {name!r}. {suggest(name, defaults)}")
    day = SECONDS["D"] / SECONDS[choice("time_unit", time_unit, list(SECONDS))]
    return {
        "parameters": {name: one.value * day**one.days for name, one in defaults.items()} | dict(given),
        "bounds": {
            f"parameters.{name}": (one.lower * day**one.days, one.upper * day**one.days)
            for name, one in defaults.items()
            if one.lower < one.upper and (solutes or not name.startswith("passive_"))
        },
        "solutes": solutes or {},
        "initial_age": initial_age,
        "time_unit": time_unit,
    }
