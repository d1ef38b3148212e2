"""The layers, roots, water table and solutes of a column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn._base.checks import FINITE, FRACTION, NON_NEGATIVE, POSITIVE, LeftOut, Range, changed, number
from sojourn._base.errors import InputError
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._chemistry import solute as _solute
from sojourn._chemistry.sorbent import check_sorbent
from sojourn.richards._soils import MILLIMETRES, BrooksCorey, VanGenuchten
from sojourn.richards._temperature import celsius

HEAD = Range("a pressure head of zero or less (suction is negative)", upper=0)
ON_ISOTHERM = Range("zero or more, since freundlich is not 1", 0)
_UNSTATED_REFERENCE = LeftOut(1)
# The conventional field capacity and wilting point, a third of a bar and 15 bars, in mm.
_USUAL_HEADS = {"stress_head": -3300.0, "wilting_head": -150_000.0}


def is_sequence(value: Any) -> bool:
    """Say whether `value` lists several values."""
    return np.ndim(value) > 0 if hasattr(value, "ndim") else isinstance(value, list | tuple | range)


def numbers(name: str, values: Any, allowed: Range) -> tuple[float, ...]:
    """Return a sequence of numbers in range as a tuple, which the caller's later edits miss."""
    if not is_sequence(values):
        raise InputError(f"{name} must be a list of numbers, but it is {values!r}.")
    return tuple(number(f"{name}[{i}]", value, allowed) for i, value in enumerate(values))


def each_layer(name: str, value: float | Sequence[float], layers: int) -> list[float]:
    """Return a value for each layer, from one for all or one for each."""
    if not isinstance(value, Sequence):
        return [value] * layers
    if len(value) != layers:
        raise InputError(
            f"{name} has {len(value)} values, but the number of layers is {layers}. "
            "Give one number, or one for each layer."
        )
    return list(value)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A uniform layer of soil.

    Parameters
    ----------
    thickness
        [L]
    soil
        Its retention and conductivity curves.
    dispersivity
        For solutes [L]. By default it is a tenth of the whole column's depth, the usual first guess.
    bulk_density
        Needed only by solutes that sorb [M/L3], in the inverse of the unit of their `sorption` or `koc`.
    organic_carbon
        As a fraction of the soil's mass [-]. Needed only by solutes with a `koc`.
    decay_factor
        Multiplies the rate of decay of every solute in this layer [-].
    """

    thickness: float
    soil: VanGenuchten | BrooksCorey
    dispersivity: float | None = None
    bulk_density: float | None = None
    organic_carbon: float | None = None
    decay_factor: float = 1.0

    def __post_init__(self) -> None:
        number("Layer's thickness", self.thickness, POSITIVE)
        if not isinstance(self.soil, VanGenuchten | BrooksCorey):
            raise InputError(
                f"Layer's soil must be a VanGenuchten or a BrooksCorey, but it is {self.soil!r}. "
                "For a texture, write VanGenuchten.preset('loam')."
            )
        if self.dispersivity is not None:
            number("Layer's dispersivity", self.dispersivity, NON_NEGATIVE)
        if self.bulk_density is not None:
            number("Layer's bulk_density", self.bulk_density, POSITIVE)
        if self.organic_carbon is not None:
            number("Layer's organic_carbon", self.organic_carbon, FRACTION)
        check_sorbent("Layer", self.organic_carbon, self.bulk_density)
        number("Layer's decay_factor", self.decay_factor, NON_NEGATIVE)


@dataclass(frozen=True, kw_only=True)
class Feddes:
    """Roots that take up water after Feddes et al. (1978), without compensation.

    Parameters
    ----------
    depth
        Of the roots [L]. By default they fill the column. It may vary in time, and then be 0 in rows
        without ET.
    density
        Their relative density [-] in equal slices, from the surface down to `depth`.
    stress_head, wilting_head
        Uptake falls linearly from the potential rate at the first of these heads to nothing at the second
        [L]. If the soils have a `length_unit`, as presets do, the defaults are -3.3 m and -150 m.
    aeration_head, anoxic_head
        The same for soil that is too wet [L]. By default no soil is.
    """

    depth: Parameter | None = None
    density: Sequence[float] = (1.0,)
    stress_head: float | None = None
    wilting_head: float | None = None
    aeration_head: float | None = None
    anoxic_head: float | None = None

    def __post_init__(self) -> None:
        if self.depth is not None:
            check_parameter("Feddes's depth", self.depth, POSITIVE)
        object.__setattr__(self, "density", numbers("Feddes's density", self.density, NON_NEGATIVE))
        if not sum(self.density) > 0:
            raise InputError(
                f"Feddes's density is {self.density}, so there are no roots. Give a value above 0."
            )
        if (self.aeration_head is None) != (self.anoxic_head is None):
            raise InputError("Feddes has only one of aeration_head and anoxic_head. Give both, or neither.")
        _check_heads(self._given_heads())

    def _given_heads(self) -> dict[str, float]:
        names = ("wilting_head", "stress_head", "aeration_head", "anoxic_head")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _heads(self, length_unit: str | None) -> dict[str, float]:
        """Return the heads that apply, from the driest to the wettest."""
        given = self._given_heads()
        heads: dict[str, float] = {}
        for name in ("wilting_head", "stress_head"):
            if name in given:
                heads[name] = given[name]
            elif length_unit is not None:
                heads[name] = _USUAL_HEADS[name] / MILLIMETRES[length_unit]
            else:
                raise InputError(
                    f"The roots need a {name}, which has no default because the unit of length is unknown. "
                    "In metres, the usual values are roots=Feddes(stress_head=-3.3, wilting_head=-150). "
                    "Or give the soil a length_unit."
                )
        heads |= given
        _check_heads(heads)
        return heads


def _check_heads(heads: dict[str, float]) -> None:
    drier, least = "", -np.inf
    for name, head in heads.items():
        if number(f"Feddes's {name}", head, HEAD) <= least:
            raise InputError(
                f"Feddes's {name} ({head:g}) must be above its {drier} ({least:g}). Heads are negative, and "
                "rise from wilting_head through stress_head and aeration_head to anoxic_head."
            )
        drier, least = name, head


@dataclass(frozen=True)
class FixedHead:
    """A pressure head held at the bottom of the column. Water may leave or enter there.

    Parameters
    ----------
    head
        [L]. It is 0 for a water table at the bottom, and positive for one above it.
    """

    head: Parameter = 0.0

    def __post_init__(self) -> None:
        check_parameter("FixedHead's head", self.head)


@dataclass(frozen=True, kw_only=True)
class Solute(_solute.Solute):
    """A `sojourn.Solute` with what only a column has: layers, an isotherm, temperature and moisture.

    Dissolved and sorbed solute react alike. Roots take it up with the water unless
    ``partition={"et": 0}``. An application is mixed into the top of the soil at the start of its row,
    whether or not it rains.

    Parameters
    ----------
    initial
        The dissolved concentration [M/L3] at the start, for all layers or for each. The solids are in
        equilibrium with it.
    sorption
        The distribution coefficient Kd [L3/M], for all layers or for each.
    diffusion
        The diffusion coefficient in free water [L2/T].
    groundwater
        The concentration of water that enters at a `FixedHead` [M/L3]. By default it is the `initial` of the
        lowest layer.
    koc
        In place of `sorption`: Kd is this times each layer's `organic_carbon` [L3/M].
    freundlich
        The exponent [-] of the isotherm: the sorbed mass per mass of soil is
        ``Kd * reference_concentration * (C / reference_concentration) ** freundlich``.
    reference_concentration
        At which Kd holds [M/L3], in the unit of the other concentrations. Published values are for 1 mg/L,
        so give 1000 if you work in ug/L. Give it whenever `freundlich` is not 1.
    q10
        The factor by which decay is faster in soil that is 10 degrees warmer [-]. It needs the model's
        `temperature`.
    reference_temperature
        At which `decay` holds [degrees Celsius].
    moisture_exponent
        Decay is multiplied by ``min(1, (water content / that at a suction of 1 m) ** moisture_exponent)``
        [-]. It needs soils with a `length_unit`.
    inflow
        The concentration of the inflow [M/L3]. It may be missing on rows without inflow.
    decay
        The rate of the first-order reaction [1/T].
    equilibrium
        The concentration that the reaction tends to [M/L3].
    partition
        For an outflow, its concentration over that of the water it takes [-]. The default is 1, but 0 for
        evaporation.
    exchange
        A column has no pool, so it refuses one.
    parents
        The solutes whose decay forms this one, each with the mass formed over the mass that decays [-].
    applications
        A column of the mass applied in each row [M/L2], a list of dates, or a `sojourn.Schedule`.
    """

    initial: float | Sequence[float] = field(default=0.0, kw_only=False)  # type: ignore[assignment]
    sorption: float | Sequence[float] = 0.0  # type: ignore[assignment]
    diffusion: float = 0.0
    groundwater: Parameter | None = None
    koc: float | None = None
    freundlich: float = 1.0
    reference_concentration: float = _UNSTATED_REFERENCE
    q10: float = 1.0
    reference_temperature: float = 20.0
    moisture_exponent: float = 0.0

    _models = ("richards",)

    def __post_init__(self) -> None:
        super().__post_init__()
        number("Solute's diffusion", self.diffusion, NON_NEGATIVE)
        if self.groundwater is not None:
            check_parameter("Solute's groundwater", self.groundwater)
        if self.koc is not None:
            number("Solute's koc", self.koc, NON_NEGATIVE)
            if changed(self, "sorption"):
                raise InputError("A Solute has both a koc and a sorption, which each set Kd. Give only one.")
        self._check_isotherm()
        number("Solute's q10", self.q10, Range("from 0.1 to 20", 0.1, 20))
        celsius("Solute's reference_temperature", self.reference_temperature)
        number("Solute's moisture_exponent", self.moisture_exponent, NON_NEGATIVE)

    def _check_initial(self) -> None:
        if is_sequence(self.initial):
            object.__setattr__(self, "initial", numbers("Solute's initial", self.initial, FINITE))
        else:
            super()._check_initial()

    def _checked_sorption(self) -> Any:
        check = numbers if is_sequence(self.sorption) else number
        return check("Solute's sorption", self.sorption, NON_NEGATIVE)

    def _check_isotherm(self) -> None:
        number("Solute's freundlich", self.freundlich, Range("from 0.1 to 2", 0.1, 2))
        number("Solute's reference_concentration", self.reference_concentration, POSITIVE)
        if self.freundlich == 1:
            return
        if self.equilibrium != 0:
            raise InputError(
                f"A Solute's equilibrium needs linear sorption, but its freundlich is {self.freundlich:g}. "
                "Leave one of them out."
            )
        number("Solute's initial", np.min(self.initial, initial=0), ON_ISOTHERM)
