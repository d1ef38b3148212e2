"""The Basic Model Interface, through which coupling frameworks call a model. It needs the extra ``bmi``."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from sojourn._base.checks import Floats, number
from sojourn._base.errors import InputError, import_extra, suggest, warn
from sojourn._base.forcing import Forcing
from sojourn._base.metadata import count_named, is_per
from sojourn._base.model import traits
from sojourn._base.result_units import known_units
from sojourn._base.spin_up import spun_state
from sojourn._base.uneven import WOBBLE
from sojourn._base.units import UDUNITS_TIMES
from sojourn._batch.call import checked_forcing
from sojourn._stepping.parts import Steppable
from sojourn._stepping.stepper import Stepper
from sojourn.io import Case, read_case
from sojourn.io._case import _naming

if TYPE_CHECKING:
    import bmipy
else:
    bmipy = import_extra("bmipy", "bmi")

__all__ = ["Bmi"]


@dataclass(frozen=True, kw_only=True)
class _Table:
    """The keys of ``[bmi]``."""

    units: Mapping[str, str] = field(default_factory=dict)


def _stepper(case: Case, forcing: Forcing) -> Stepper:
    """Return a stepper that starts where the case's run does, and has the same columns."""
    options, time = case.options, forcing.time
    state, ages = options.get("state"), options.get("ages")
    if options.get("spin_up") is not None:
        state = spun_state(options["spin_up"], lambda plan: case.run(spin_up=plan, columns=None))
    if ages is not None:
        mean = any(name.startswith("age_mean_") for name in traits(case.model)._table_columns(time, ages))
        ages = replace(ages, mean=mean, at=(), leaving=(), entering=(), grid=())
    return Stepper(case.model, time_unit=time.unit, start=time.index[0], state=state, ages=ages)


def _units(case: Case, forcing: Forcing, stepper: Stepper, labels: Mapping[str, str]) -> dict[str, str]:
    """Return the `labels`, and the other units that are known. A framework converts values to them."""
    own, unit = traits(case.model), forcing.time.unit
    stated = forcing.frame.attrs.get("units", {})
    known = {name: stated[name] for name in stepper.inputs if name in stated and name not in stepper.outputs}
    known |= known_units(case.model, forcing, stepper.outputs)
    if unit is None:
        return {**known, **labels}
    # A formula may read a column in any unit, so only the columns that are fluxes themselves are checked.
    fluxes = {flux.source for flux in own._given_fluxes().values() if isinstance(flux.source, str)}
    fluxes |= {name for name, (kind, _) in own._meanings().items() if kind == "flux"}
    for name, label in labels.items():
        if name in fluxes and not is_per(label, unit):
            right = f"a rate per {UDUNITS_TIMES[unit]}, as in 'mm {UDUNITS_TIMES[unit]}-1'"
        elif known.get(name) == UDUNITS_TIMES[unit] and count_named(label) not in (None, count_named(unit)):
            right = repr(UDUNITS_TIMES[unit])
        else:
            continue
        warn(
            f"bmi.units.{name} is {label!r}, but time_unit is {unit!r}. No value is converted to its label, "
            f"so a framework would exchange wrong ones. Label it {right}."
        )
    right_units = {name: one for name, one in known.items() if name not in fluxes or is_per(one, unit)}
    return {**right_units, **labels}


class _Run:
    """A case on its way through its forcing."""

    def __init__(self, case: Case) -> None:
        if case.forcing is None or not isinstance(case.model, Steppable):
            raise InputError(
                "The interface needs a case with [forcing], of the type sas, conceptual, heist or biofilter."
            )
        forcing = checked_forcing(case.forcing, case.options)
        self.time, self.row = forcing.time, 0
        self.stepper = _stepper(case, forcing)
        names = self.stepper.inputs
        self.series = {name: forcing.column("The model", name) for name in names if name in case.forcing}
        self.inputs = {name: np.full(1, np.nan) for name in names}
        self.outputs = {name: np.full(1, np.nan) for name in self.stepper.outputs}
        self.given: set[str] = set()
        labels = case._builder.value(_Table, case._document.get("bmi", {}), "bmi").units
        for name in labels:
            self.variable(name, "bmi.units")
        self.units = _units(case, forcing, self.stepper, labels)
        self._read_forcing()

    def variable(self, name: str, argument: str = "The call") -> Floats:
        """Return a variable's array. A name that is both an input and an output is the output."""
        if name in self.outputs:
            view = self.outputs[name].view()
            view.flags.writeable = False  # or a value meant for the input of that name would be lost
            return view
        if name not in self.inputs:
            hint = suggest(name, self.inputs | self.outputs)
            raise InputError(f"{argument} names {name!r}, which is no variable. {hint}")
        return self.inputs[name]

    def advance(self, end: int) -> None:
        """Take the rows before `end`. What ``set_value`` gave holds for all of them."""
        if end == self.row:
            return
        for name in self.inputs.keys() - self.series.keys() - self.given:
            if np.isnan(self.inputs[name][0]):
                raise InputError(f"The forcing has no column {name!r}. Add it, or give it with set_value.")
        held = {name: float(self.inputs[name][0]) for name in self.given}
        while self.row < end:
            values = {name: float(value[0]) for name, value in self.inputs.items()} | held
            try:
                found = self.stepper.step(float(self.time.durations[self.row]), values)
            except InputError as error:
                raise InputError(f"In {self.time.place(self.row)}: {error}") from None
            self.row += 1
            for name, value in found.items():
                self.outputs[name][0] = value
            self._read_forcing()

    def _read_forcing(self) -> None:
        self.given -= self.series.keys()
        for name, series in self.series.items():
            self.inputs[name][0] = series[self.row] if self.row < len(series) else np.nan


class Bmi(bmipy.Bmi):
    """The model of a case file, a row at a time, with the results of its ``run``.

    The model is a SAS store, linked stores, HEIST or a biofilter. Each variable is one float on the scalar
    grid 0. The inputs are the columns that the model names, and the outputs are the columns of its result,
    for the last row that was taken. They are NaN before the first. Times count from the start of the
    forcing [T].

    The methods and their arguments are those of the Basic Model Interface, version 2.0.
    """

    _run: _Run | None = None

    @property
    def _now(self) -> _Run:
        if self._run is None:
            raise InputError("No case is open. Call initialize with a case file first.")
        return self._run

    def initialize(self, config_file: str | os.PathLike[str]) -> None:
        """Read a case, and start from its ``state`` or after its ``spin_up`` if it has one.

        Parameters
        ----------
        config_file
            The case file. Its forcing gives the rows, and each input for which it has a column.
        """
        case = read_case(config_file)
        with _naming(case.path):
            self._run = _Run(case)

    def update(self) -> None:
        """Take the next row."""
        run = self._now
        if run.row == len(run.time):
            raise InputError(f"The forcing ended at {run.time.end}. Give the case a longer one.")
        run.advance(run.row + 1)

    def update_until(self, time: float) -> None:
        """Take the rows up to a time. The outputs are then those of the last.

        Parameters
        ----------
        time
            The time since the start [T] at which a row ends.
        """
        run, time = self._now, number("time", time)
        edges, slack = run.time.edges, WOBBLE * run.time.shortest
        if not edges[run.row] - slack <= time <= edges[-1] + slack:
            raise InputError(
                f"time is {time:g}. Choose from {edges[run.row]:g}, the present, to {edges[-1]:g}."
            )
        end = int(np.searchsorted(edges, time - slack))
        if edges[end] - time > slack:
            raise InputError(
                f"time is {time:g}, inside {run.time.place(end - 1)}. Choose the end of a row, such as "
                f"{edges[end]:.10g}, or give the case a forcing with shorter rows."
            )
        run.advance(end)

    def finalize(self) -> None:
        """Close the case, with a warning if its balance is open."""
        run, self._run = self._run, None
        if run is not None:
            _ = run.stepper.balance

    def set_value(self, name: str, src: Any) -> None:
        """Give an input for the next call of `update` or `update_until`, in place of the forcing's.

        An input that the forcing lacks keeps its value until it is set again.

        Parameters
        ----------
        name
            One of the inputs.
        src
            An array of one number, in the units of that column. A flux is a mean rate [L/T].
        """
        run = self._now
        if name not in run.inputs:
            raise InputError(f"set_value names {name!r}, which is no input. {suggest(name, run.inputs)}")
        if np.size(src) != 1 or np.asarray(src).dtype.kind not in "biuf":
            raise InputError(f"The input {name!r} takes an array of one number, but it was given {src!r}.")
        run.inputs[name][:] = np.ravel(src)
        run.given.add(name)

    def set_value_at_indices(self, name: str, inds: Any, src: Any) -> None:
        if len(_checked(inds)):
            self.set_value(name, src)

    def get_value_ptr(self, name: str) -> Floats:
        """Return a variable's own array. That of an output is read-only.

        An input's array shows the forcing of the next row. A value written there replaces that row alone.

        Parameters
        ----------
        name
            An input or an output. A name that is both is the output.
        """
        return self._now.variable(name)

    def get_value(self, name: str, dest: Any) -> Any:
        dest[...] = self.get_value_ptr(name)[0]
        return dest

    def get_value_at_indices(self, name: str, dest: Any, inds: Any) -> Any:
        dest[:] = self.get_value_ptr(name)[_checked(inds)]
        return dest

    def get_component_name(self) -> str:
        return "sojourn"

    def get_input_var_names(self) -> Any:
        return self._now.stepper.inputs

    def get_output_var_names(self) -> Any:
        return self._now.stepper.outputs

    def get_input_item_count(self) -> int:
        return len(self._now.inputs)

    def get_output_item_count(self) -> int:
        return len(self._now.outputs)

    def get_var_units(self, name: str) -> str:
        """Return a variable's units: its label in ``[bmi]``, or else those that are known, or else "1".

        Parameters
        ----------
        name
            An input or an output.
        """
        self._now.variable(name)
        return self._now.units.get(name, "1")

    def get_var_type(self, name: str) -> str:
        return str(self.get_value_ptr(name).dtype)

    def get_var_itemsize(self, name: str) -> int:
        return self.get_value_ptr(name).itemsize

    def get_var_nbytes(self, name: str) -> int:
        return self.get_value_ptr(name).nbytes

    def get_var_grid(self, name: str) -> int:
        self._now.variable(name)
        return 0

    def get_var_location(self, name: str) -> str:
        self._now.variable(name)
        return "node"

    def get_start_time(self) -> float:
        return 0.0

    def get_current_time(self) -> float:
        return float(self._now.time.edges[self._now.row])

    def get_end_time(self) -> float:
        return float(self._now.time.edges[-1])

    def get_time_step(self) -> float:
        run = self._now
        return float(run.time.durations[min(run.row, len(run.time) - 1)])

    def get_time_units(self) -> str:
        return UDUNITS_TIMES.get(self._now.time.unit or "", "1")

    def get_grid_type(self, grid: int) -> str:
        return _of_grid(grid, "scalar")

    def get_grid_rank(self, grid: int) -> int:
        return _of_grid(grid, 0)

    def get_grid_size(self, grid: int) -> int:
        return _of_grid(grid, 1)

    def get_grid_node_count(self, grid: int) -> int:
        return _of_grid(grid, 1)

    def get_grid_edge_count(self, grid: int) -> int:
        return _of_grid(grid, 0)

    def get_grid_face_count(self, grid: int) -> int:
        return _of_grid(grid, 0)

    def _no_geometry(self, *_: Any, **__: Any) -> NoReturn:
        """A scalar grid has no shape, coordinates, edges or faces, so this raises NotImplementedError."""
        raise NotImplementedError("A scalar grid has no shape, coordinates, edges or faces.")

    get_grid_shape = get_grid_spacing = get_grid_origin = get_grid_x = get_grid_y = get_grid_z = _no_geometry
    get_grid_edge_nodes = get_grid_face_edges = get_grid_face_nodes = get_grid_nodes_per_face = _no_geometry


def _of_grid(grid: int, answer: Any) -> Any:
    if grid != 0:
        raise InputError(f"grid is {grid!r}, but the only grid is 0. Use that.")
    return answer


def _checked(indices: Any) -> Any:
    if np.any(indices):
        raise InputError(f"inds is {indices!r}, but each variable has one value. Use the index 0.")
    return np.ravel(indices).astype(np.int64)
