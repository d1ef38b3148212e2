"""Stable isotopes in per mil. The solvers carry ``1000 + delta``."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from sojourn._base.audit import warn_if_audited
from sojourn._base.checks import NON_NEGATIVE, NOT_GIVEN, LeftOut, Range, listed, named, number
from sojourn._base.expression import Deferred
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._chemistry.solute import Solute

PER_MIL = 1000.0
DELTA = Range("a delta value in per mil, -1000 or more", -PER_MIL)
# Real factors are close to 1. The limits catch one that is given in per mil.
FACTOR = Range("a factor above 0 and at most 2, such as 0.991 for -9 per mil", 0, 2, open_below=True)
_TIGHTER = 0.1  # on the tolerance; it holds deuterium's error to about that of a tracer without fractionation
_FINEST = 1e-10  # the least tolerance that a solver takes


@dataclass(frozen=True)
class Isotope(Solute):
    """A stable isotope of water, as delta values in per mil. It goes wherever a `Solute` does.

    The model carries ``1000 + delta``, which is proportional to the concentration of a rare isotope. Every
    input and result is in per mil, and the balance is in per mil times the depth of water.

    Parameters
    ----------
    inflow
        The delta value of the inflow [per mil]. It may be missing on rows without inflow. Leave it out only
        if no water enters from outside.
    initial
        The delta value of the initial water [per mil]. A soil column also takes one for each layer.
    fractionation
        For each outflow, its isotope ratio over that of the water it takes [-]. The default is 1. Vapour is
        lighter than the water that stays, so the factor of evaporation is below 1.
    diffusion
        For a soil column only: the diffusion coefficient in free water [L2/T].
    groundwater
        For a soil column only: the delta value of water that enters at the bottom [per mil]. The default is
        `initial`.
    """

    inflow: Parameter = NOT_GIVEN
    initial: float | Sequence[float] = 0.0  # type: ignore[assignment]
    fractionation: Mapping[str, Parameter] = field(default_factory=dict)
    _: KW_ONLY
    diffusion: float = 0.0
    groundwater: Parameter | None = None

    # The fields of a Solute that an isotope cannot set.
    decay: Parameter = field(default=0.0, init=False, repr=False)
    equilibrium: Parameter = field(default=0.0, init=False, repr=False)
    partition: Mapping[str, Parameter] = field(default_factory=dict, init=False, repr=False)
    sorption: float = field(default=NOT_GIVEN, init=False, repr=False)
    exchange: None = field(default=None, init=False, repr=False)
    parents: Mapping[str, float] = field(default_factory=dict, init=False, repr=False)
    applications: None = field(default=None, init=False, repr=False)

    _models = ("richards",)
    _offset = PER_MIL
    _values = DELTA
    _partition_field = ("fractionation", FACTOR)

    def __post_init__(self) -> None:
        check_parameter("Isotope's inflow", self.inflow, DELTA)
        factors: dict[str, Any] = named("Isotope's fractionation", self.fractionation, object)
        for outflow, factor in factors.items():
            check_parameter(f"Isotope's fractionation.{outflow}", factor, FACTOR)
        number("Isotope's diffusion", self.diffusion, NON_NEGATIVE)
        if self.groundwater is not None:
            check_parameter("Isotope's groundwater", self.groundwater, DELTA)
        object.__setattr__(self, "fractionation", factors)
        object.__setattr__(self, "partition", factors)
        super().__post_init__()

    def _warn_of_missing_inflow(self, name: str, flow: Any) -> None:
        # A stepper does not know its flow yet, unless that is a constant.
        if isinstance(self.inflow, LeftOut) and (isinstance(flow, Deferred) or np.any(flow)):
            warn_if_audited(
                f"solutes.{name} has no inflow, so water enters at 0 per mil, as ocean water would. Give the "
                "delta value of the inflow, or inflow=0 if that is meant."
            )

    def _check_initial(self) -> None:
        if np.ndim(self.initial) == 0:
            number("Isotope's initial", self.initial, DELTA)
        else:
            layers = listed("Isotope's initial", self.initial)
            object.__setattr__(
                self, "initial", tuple(number("Isotope's initial", one, DELTA) for one in layers)
            )


def tolerance_for(solutes: Mapping[str, Solute], tolerance: float) -> float:
    """Return a solver's tolerance. Fractionation acts on ``1000 + delta``, and so magnifies its errors."""
    fractionates = any(solute._offset and solute.partition for solute in solutes.values())
    return max(tolerance * _TIGHTER, min(tolerance, _FINEST)) if fractionates else tolerance


def isotope_layout(solutes: Mapping[str, Solute]) -> dict[str, list[str]]:
    """Return the entry by which a state tells ``1000 + delta`` from a concentration."""
    names = [name for name, solute in solutes.items() if solute._offset]
    return {"isotopes": names} if names else {}


def label(name: str, solute: Solute | None, otherwise: str = "") -> str:
    """Return the label of a solute's axis. `otherwise` follows the name of one that is not an isotope."""
    return f"{name} [\N{PER MILLE SIGN}]" if isinstance(solute, Isotope) else f"{name} {otherwise}".strip()
