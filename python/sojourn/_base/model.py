"""What a model is, and what the code that serves every model may ask of one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import import_module, resources
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, runtime_checkable

from sojourn._base import dotted
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.columns import Meaning
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter
from sojourn._base.state import State
from sojourn._base.time import TimeAxis


@runtime_checkable
class Model(Protocol):
    """Anything with a method ``run(forcing, ...)``.

    To be fitted or swept, a model must also be a dataclass, since each trial is a copy with other values in
    its fields. Make it frozen: several threads may run it at once.
    """

    def run(self, forcing: Any, /, *args: Any, **options: Any) -> Any:
        """Run the model through a table of forcing, and change neither.

        Parameters
        ----------
        forcing
            A table whose rows last from their own label to the next.
        *args, **options
            The model's own options, such as ``time_unit``.

        Returns
        -------
        pandas.DataFrame, or an object with one as its ``table``
            A row for each row of the forcing. Raise `InputError` for parameters that cannot be run.
        """


@runtime_checkable
class Derived(Protocol):
    """A flux that a model works out from the forcing, such as a catchment's runoff."""

    def _inflow(self, forcing: Forcing) -> Floats: ...


class Carried(Protocol):
    """What results and their checks need of a `Solute`."""

    _offset: ClassVar[float]  # what a solver adds to each value

    @property
    def parents(self) -> Mapping[str, float]: ...

    def _misread_delta(self, name: str, forcing: Forcing | None) -> str | None:
        """Return a warning if this seems to be a delta value with a partition."""


class GivenFlux(NamedTuple):
    """A flux that a model takes from its forcing.

    An "et" is a demand, which the model may not meet. "rain" is an inflow that is known to be rain, and
    "catchment rain" falls on the land that an inflow comes from. In a model of several stores, `store` is the
    start of the names of this one's fields. It is `linked` if the forcing does not give all its fluxes.
    """

    role: Literal["inflow", "rain", "catchment rain", "outflow", "et"]
    source: Parameter | Derived
    store: str = ""
    linked: bool = False


class Solved(NamedTuple):
    """What a solver gives, in the forms that a result is made from.

    `ages` is an ``AgeReport``, and `work` says by its ``shortfall`` where the tolerance was missed. `volumes`
    has the water in each row of any outflow that is not among the `columns`.
    """

    columns: Iterable[tuple[str, Floats]]
    budgets: Iterable[tuple[str, Budget]]
    ages: Any = None
    work: Any = None
    volumes: Mapping[str, Floats] = {}


class OwnModel:
    """The base of this package's models. Its answers also stand for those of a user's model: see `traits`."""

    # Whether results change smoothly with the parameters, so that a search may use their slopes.
    _smooth: ClassVar[bool] = True
    # The options of `run` that only add to what it reports, so that a fit's trials can do without them.
    _reports: ClassVar[tuple[str, ...]] = ()

    def run(self, forcing: Any, /, *args: Any, **options: Any) -> Any:
        raise NotImplementedError

    def _solve(self, forcing: Forcing, state: State | None, ages: Any) -> Solved:
        """Do what `run` does with this state and these `Ages`, but stop at the solver's arrays.

        A fit runs a model that has this method through a `Trial`, and any other through `run`.
        """
        raise NotImplementedError

    def _varying(self, names: Sequence[str]) -> Callable[[Sequence[float]], Self]:
        """Return the function from values of these dotted names to a model that has passed its checks."""
        return dotted.setter(self, names)

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        """Name all the columns of a run on these rows, with this request for `Ages` or None."""
        raise NotImplementedError

    def _run_columns(self, time: TimeAxis, options: Mapping[str, Any]) -> list[str]:
        """Do the same for all the options of a run."""
        return self._table_columns(time, options.get("ages"))

    def _meanings(self) -> dict[str, Meaning]:
        """Describe every column that a run may have, but for the states."""
        return {}

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        """Return the fluxes that the forcing gives, by the field that names each."""
        return {}

    def _solved_solutes(self) -> Mapping[str, Carried]:
        """Return the solutes that this model hands to a solver of its own."""
        return {}

    def _carriers(self) -> Iterable[str]:
        """Return each name for which a column ``<solute>_<name>`` would be a concentration."""
        return ()

    def _has_products(self) -> bool:
        """Say whether any solute forms from another."""
        return any(solute.parents for solute in self._solved_solutes().values())

    def _captures(self) -> bool:
        """Say whether any solute is filtered out."""
        return False

    def _balance_terms(self) -> list[str]:
        """Name the columns of the balance."""
        gains = ["initial", "entered", *["formed"] * self._has_products()]
        return [*gains, "left", "reacted", *["captured"] * self._captures(), "stored", "relative_error"]

    def _drifting_storages(self, state: State | None) -> dict[str, float]:
        """Return the water in each store that nothing regulates, by the start of the names of its fields.

        Such a store gains the net inflow of each cycle of a spin-up. No state means the initial water.
        """
        return {}

    def _with_storages(self, state: State, storages: Mapping[str, float]) -> State:
        """Return a state in which those stores hold this much water, of the same ages and concentrations."""
        return state

    def _storage_changes(self, forcing: Forcing) -> Floats | None:
        """Return the change in storage from the start to each row's end, if the forcing alone decides it."""
        return None

    def _conserves(self, row: str) -> bool:
        """Say whether this row of the balance is promised to close."""
        return True

    def _idle_arguments(self) -> Iterator[str]:
        """Yield a warning for each argument that has no effect with the present values of the others.

        These are not refused, since a fit or a sweep may start from such values, or pass through them.
        """
        return iter(())

    def _check_run(self, forcing: Forcing, options: Mapping[str, Any]) -> None:
        """Refuse what a run with these options would refuse, as far as is known without running."""


def traits(model: Model) -> OwnModel:
    """Return the object that answers for a model."""
    return model if isinstance(model, OwnModel) else OwnModel()


def model_packages() -> list[str]:
    """Name this package's models, such as "sas". Each is a folder with a module ``_model``."""
    folders = resources.files("sojourn").iterdir()
    return sorted((folder.name for folder in folders if folder.joinpath("_model.py").is_file()), reverse=True)


def any_of(base: type, *others: str) -> str:
    """Return words such as "a sas.Model or a heist.Model", for the models that derive from `base`."""
    able = [name for name in model_packages() if issubclass(import_module(f"sojourn.{name}").Model, base)]
    *first, last = (f"a {name}" for name in [*(f"{name}.Model" for name in able), *others])
    return f"{', '.join(first)} or {last}"
