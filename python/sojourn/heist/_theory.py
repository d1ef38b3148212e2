"""The closed forms of Harman et al. (2011), sections 3 and 4."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Range, instance
from sojourn._base.errors import InputError, warn
from sojourn.heist._chemical import Chemical, require_constant
from sojourn.heist._climate import Climate
from sojourn.heist._distributions import DeliveryRatio, TravelTime
from sojourn.heist._properties import Values, common_shape, common_unit, values
from sojourn.heist._soil import Soil
from sojourn.heist._special import exp_or_inf, log, log_recharge_ratio

# Where simulations show the approximation to be poor.
_LOW_RECHARGE = 0.25
_LITTLE_SURVIVES = 0.05
_LARGE_CORRECTION = 1.1
_NEARLY_EXACT = 0.999  # a recharge ratio
# The bounds of the regimes in kappa / Omega (section 4.2).
_MEAN_TIME_LIMITED, _FAST_TIME_LIMITED = 0.5, 2.0


def beyond_theory(soil: Soil) -> str | None:
    """Return the first feature of a soil that the closed forms do not cover."""
    features = {
        "horizons": bool(soil.horizons),
        "a root_depth above its bottom": soil._has_subsoil,
        "a dispersivity": np.any(soil.dispersivity),
    }
    return next((name for name, present in features.items() if present), None)


@dataclass(frozen=True, kw_only=True)
class Theory:
    """Travel time and delivery under Poisson storms and bucket ET, in closed form.

    The forms are exact without ET, and approximate with it. Where the approximation is known to be poor,
    `travel_time` and `delivery_ratio` give a warning. Any number in the arguments may be an array, and every
    result has the shape to which they broadcast. They do not cover horizons, roots that end above the bottom,
    dispersion, uptake, or a decay that varies, and these are refused.

    Parameters
    ----------
    soil, climate, chemical
        The case. The default chemical is a tracer of the water.
    as_printed
        Use eqs. 33-36 as printed, which put the effective parameters into the atom as well. The default keeps
        the true chance that one storm flushes a load, and scales the rest by eq. 32.
    effective
        A pair (`effective_rate` [1/T], `effective_gamma` [-]) to use in place of eq. 31's. See
        `Simulation.theory`.
    """

    soil: Soil
    climate: Climate
    chemical: Chemical = field(default_factory=Chemical)
    as_printed: bool = False
    effective: tuple[Values, Values] | None = None
    _shape: tuple[int, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        common_unit(
            {
                "soil": instance("soil", self.soil, Soil),
                "climate": instance("climate", self.climate, Climate),
                "chemical": instance("chemical", self.chemical, Chemical),
            }
        )
        require_constant("chemical", self.chemical, "Theory")
        if np.any(self.chemical.uptake != 0):
            raise InputError("Theory's closed forms have no uptake. Leave it out, or use Model.simulate.")
        if feature := beyond_theory(self.soil):
            raise InputError(
                f"Theory's closed forms are for a uniform root zone without dispersion, but this soil has "
                f"{feature}. Leave that out, or use Model.simulate."
            )
        if self.effective is not None:
            if not isinstance(self.effective, tuple | list) or len(self.effective) != 2:
                raise InputError(f"effective must be a pair (rate, gamma), but it is {self.effective!r}.")
            pair = tuple(values("effective", one, POSITIVE) for one in self.effective)
            object.__setattr__(self, "effective", pair)
        pairs = dict(zip(("effective rate", "effective gamma"), self.effective or (), strict=False))
        shape = common_shape({**vars(self.soil), **vars(self.climate), **vars(self.chemical), **pairs})
        object.__setattr__(self, "_shape", shape)
        self.soil.retardation(self.chemical)

    @classmethod
    def from_numbers(
        cls,
        *,
        gamma: Values,
        phi: Values,
        adjusted_retardation: Values = 1.0,
        kappa: Values = 0.0,
        as_printed: bool = False,
    ) -> Self:
        """Return the theory for dimensionless numbers, with times in mean intervals between storms.

        Its `soil`, `climate` and `chemical` have those numbers, and can be given to a `Model` to simulate.

        Parameters
        ----------
        gamma, phi, adjusted_retardation, kappa
            In order: the water available to roots, in mean storms [-]; the demand for water over the rain;
            the retardation times the mobile water over the available water; and the rate of decay over the
            rate of storms.
        as_printed
            As for `Theory`.
        """
        depth = 2 * values("gamma", gamma, POSITIVE)
        retardation = values("adjusted_retardation", adjusted_retardation, Range("1 or more, and finite", 1))
        return cls(
            soil=Soil(depth=depth, field_capacity=0.5, wilting_point=0, bulk_density=1, organic_carbon=0.125),
            climate=Climate(storm_rate=1, storm_depth=1, max_et=values("phi", phi, NON_NEGATIVE)),
            chemical=Chemical(koc=4 * (retardation - 1), decay=values("kappa", kappa, NON_NEGATIVE)),
            as_printed=as_printed,
        )

    @property
    def phi(self) -> Values:
        """The aridity index: the demand for water over the rain (eq. 15)."""
        return self._spread(self.climate.max_et / (self.climate.storm_depth * self.climate.storm_rate))

    @property
    def gamma(self) -> Values:
        """The water available to roots, in mean storms (eq. 16)."""
        available = self.soil.depth * (self.soil.field_capacity - self.soil.wilting_point)
        return self._spread(available / self.climate.storm_depth)

    @property
    def kappa(self) -> Values:
        """The rate of decay over the rate of storms."""
        return self._spread(self._decay / self.climate.storm_rate)

    @property
    def retardation(self) -> Values:
        """R (eq. 10)."""
        return self._spread(self.soil.retardation(self.chemical))

    @property
    def adjusted_retardation(self) -> Values:
        """RF, in which F is the mobile water over that available to roots."""
        return self._spread(self.soil._adjusted_retardation(self.chemical))

    @property
    def mean_jumps(self) -> Values:
        """RF gamma: how many mean jumps the root zone is deep."""
        return self.adjusted_retardation * self.gamma

    @property
    def jump_size(self) -> Values:
        """The mean of the exponential distance that a load moves in a storm that reaches it [L] (eq. 17)."""
        return self.soil.depth / self.mean_jumps

    @cached_property
    def _log_recharge_ratio(self) -> Values:
        """The logarithm of `recharge_ratio`, which stays finite where that underflows."""
        return self._spread(log_recharge_ratio(self.gamma, self.phi))

    @property
    def recharge_ratio(self) -> Values:
        """Omega: drainage over infiltration, and the share of storms that drain (eq. 18). It is exact."""
        return self._spread(np.exp(self._log_recharge_ratio))

    @property
    def effective_rate(self) -> Values:
        """The effective rate of jumps [1/T], which is that of storms that drain."""
        return self._spread(np.exp(self._log_effective[0]))

    @property
    def effective_gamma(self) -> Values:
        """Gamma times the square root of the recharge ratio (eq. 31)."""
        return self._spread(np.exp(self._log_effective[1]))

    @property
    def correction(self) -> Values:
        """C, by which the density is scaled to make room for the true atom (eq. 32)."""
        return self._spread(exp_or_inf(self._travel_time(as_printed=False)._log_scale, "The correction C"))

    @property
    def damkohler(self) -> Values:
        """The rate of decay times the mean travel time of eq. 33."""
        log_time = self._travel_time(as_printed=True)._log_moment(1)
        return self._spread(exp_or_inf(log(self._decay) + log_time, "The Damköhler number"))

    @property
    def damkohler_without_et(self) -> Values:
        """The rate of decay times the mean travel time of eq. 23."""
        return self.kappa * self.mean_jumps

    @property
    def decay_per_recharge(self) -> Values:
        """Kappa over Omega: the rate of decay over the rate of storms that drain."""
        return self._spread(exp_or_inf(self._log_decay_per_recharge, "kappa / Omega"))

    @property
    def regime(self) -> Any:
        """What controls the mean delivery: "mean time limited", "colimited" or "fast time limited"."""
        ratio = self._log_decay_per_recharge
        limits = [ratio < np.log(_MEAN_TIME_LIMITED), ratio > np.log(_FAST_TIME_LIMITED)]
        names = np.select(limits, ["mean time limited", "fast time limited"], "colimited")
        return names if names.ndim else str(names)

    @cached_property
    def travel_time(self) -> TravelTime:
        """The distribution of the time from entry to leaching [T] (eqs. 22, 33 and 34)."""
        time = self._travel_time(self.as_printed)
        reasons = {
            f"the recharge ratio is below {_LOW_RECHARGE}": np.less(self.recharge_ratio, _LOW_RECHARGE),
            f"eq. 32 scales it by more than {_LARGE_CORRECTION}": time._log_scale > np.log(_LARGE_CORRECTION),
        }
        if self.effective is None:
            self._warn("travel time", reasons, "its mean or its spread can be off by a tenth or far more")
        return time

    @cached_property
    def delivery_ratio(self) -> DeliveryRatio:
        """The distribution of the share of a load that survives the root zone (eqs. 25, 35 and 36)."""
        delivery = DeliveryRatio(self._travel_time(self.as_printed), self._spread(self.chemical.decay))
        mean, ratio = delivery.mean(), self.recharge_ratio
        reasons = {
            f"kappa / Omega is above {_MEAN_TIME_LIMITED}": self._log_decay_per_recharge
            > np.log(_MEAN_TIME_LIMITED),
            f"less than {_LITTLE_SURVIVES:.0%} survives": np.less(mean, _LITTLE_SURVIVES),
            f"the recharge ratio is below {_LOW_RECHARGE}": np.less(ratio, _LOW_RECHARGE) & (mean < 0.9),
        }
        self._warn("delivery ratio", reasons, "its mean can be off by a tenth, or many times too high")
        return delivery

    @property
    def _decay(self) -> Any:
        return self.chemical.decay

    def _spread(self, value: Any) -> Any:
        return np.broadcast_to(value, self._shape).copy() if self._shape else float(value)

    @property
    def _log_effective(self) -> tuple[Any, Any]:
        if self.effective is not None:
            return np.log(self.effective[0]), np.log(self.effective[1])
        log_ratio = self._log_recharge_ratio
        return np.log(self.climate.storm_rate) + log_ratio, np.log(self.gamma) + log_ratio / 2

    @property
    def _log_decay_per_recharge(self) -> Any:
        return log(self.kappa) - self._log_recharge_ratio

    def _travel_time(self, as_printed: bool) -> TravelTime:
        log_rate, log_gamma = self._log_effective
        log_jumps = np.log(self.adjusted_retardation) + log_gamma
        return TravelTime(log_jumps, log_rate, log_jumps if as_printed else np.log(self.mean_jumps))

    def _warn(self, what: str, reasons: Mapping[str, Any], effect: str) -> None:
        """Warn of the first reason that holds anywhere."""
        for reason, holds in reasons.items():
            poor = holds & np.less(self.recharge_ratio, _NEARLY_EXACT)
            if poor.any():
                where = f" in {np.count_nonzero(poor)} of {poor.size} cases" if self._shape else ""
                warn(
                    f"The closed form of the {what} is a poor approximation{where}, since {reason}: "
                    f"{effect}. Use Model.simulate for a figure to rely on."
                )
                return
