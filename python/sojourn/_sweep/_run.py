"""The function that runs a sweep."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from sojourn._base.checks import listed
from sojourn._base.errors import InputError, warn
from sojourn._base.model import Model
from sojourn._base.progress import progress_bar
from sojourn._batch.workers import workers_for
from sojourn._sweep._fingerprint import fingerprint
from sojourn._sweep._folder import LazyInput, identity, recording
from sojourn._sweep._job import Job, Plan
from sojourn._sweep._ledger import Ledger
from sojourn._sweep._members import Members
from sojourn._sweep._result import Sweep
from sojourn.heist import Climate

_TO_RESUME = "The finished members are kept. To resume, make the same call with a new executor."
_TO_KEEP = "Give output= to keep the finished members, so that a sweep can resume."


def sweep(
    model: Model,
    forcing: pd.DataFrame | Climate | Mapping[Any, pd.DataFrame | Climate],
    members: pd.DataFrame | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    measure: Callable[[Any], Mapping[str, Any] | pd.Series] | None = None,
    keep: Sequence[str] = (),
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Sweep:
    """Run a model for many parameter sets or sites. The results do not depend on who runs them.

    A member that fails is recorded with its reason, and the rest go on. A `measure` that fails for every
    member it is tried on stops the sweep early.

    Parameters
    ----------
    model
        Any `Model`, your own included. Each member is a copy with some of its parameters changed.
    forcing
        A table for the model's ``run``, a `heist.Climate` for its ``simulate``, or a dict of these by site.
    members
        A row for each member, and a column for each parameter, by a dotted name such as ``"outflows.Q.k"``.
        ``"climate.storm_rate"`` changes the climate, and ``"run.seed"`` one of the `options`. A column
        ``"site"`` chooses the forcing; without it, each member is run at every site.
    grid
        Lists of values by the same names. Every combination is run, for each row of `members`.
    measure
        Takes a member's result, and returns the numbers to keep, by name. The default keeps the mean of each
        column over time, the model's summary and the balance.
    keep
        Columns of the result's table to keep whole, for `Sweep.series`.
    output
        The folder that takes the results as they finish. If it holds part of the same sweep, only the rest is
        run; if it holds another, it is refused. The default is a temporary folder.
    overwrite
        Discard the sweep that `output` holds, and start again.
    retry_failed
        Run again the members that `output` records as failed.
    threads
        How many members run at once. The default is one for each processor.
    executor
        A `concurrent.futures.Executor` or a Dask ``Client`` to use instead. It is left open.
    progress
        Whether to show a progress bar. By default, a long sweep on a terminal does.
    **options
        Keywords for the model's ``run`` or ``simulate``, such as ``time_unit``.
    """
    sites = list(forcing) if isinstance(forcing, Mapping) else None
    if sites == []:
        raise InputError("The dict of forcings is empty. Give one for each site.")
    if measure is not None and not callable(measure):
        raise InputError(f"measure must be a function of a result, but it is {measure!r}.")
    if output is None and (overwrite or retry_failed):
        warn(f"{'overwrite' if overwrite else 'retry_failed'} has no effect without output. Give a folder.")
    elif overwrite and retry_failed:
        warn("retry_failed has no effect, since overwrite runs every member again. Give only one.")
    planned = Members(members, grid, sites)
    initial = [name for name in planned.parameters if "initial" in name.rpartition(".")[2].split("_")]
    if initial and options.get("state") is not None:
        warn(f"The members start from state=, so {initial[0]} does not set how they start. Leave one out.")
    plan = Plan(
        model=model,
        options=dict(sorted(options.items())),
        parameters=planned.parameters,
        measure=measure,
        keep=listed("keep", keep),
    )
    forcings = forcing if isinstance(forcing, Mapping) else {None: forcing}
    jobs = {site: _job(plan, site, one) for site, one in forcings.items()}
    with workers_for(executor, threads) as workers, ExitStack() as cleanup:
        if output is None:
            folder = Path(tempfile.mkdtemp(prefix="sojourn-sweep-"))
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        else:
            folder = Path(output).absolute()
        header = _header(plan, forcings, planned, resumable=output is not None)
        with recording(folder, header, overwrite) as recorder:
            ledger = Ledger(folder, planned, len(plan.keep), retry_failed)
            try:
                with progress_bar(len(planned), "members", progress) as report:
                    ledger.run_missing(jobs, workers, recorder, report)
            except BrokenExecutor as error:
                error.add_note(_TO_KEEP if output is None else _TO_RESUME)
                raise
        result = Sweep(folder)
        # A temporary folder lasts as long as its result.
        weakref.finalize(result, cleanup.pop_all().close)
    ledger.warn()
    return result


def _job(plan: Plan, site: object, forcing: object) -> Job:
    try:
        return Job(plan, forcing)
    except InputError as error:
        raise InputError(f"{'' if site is None else f'Site {site!r}: '}{error}") from None


def _header(plan: Plan, forcings: Mapping[Any, object], members: Members, resumable: bool) -> dict[str, Any]:
    inputs = {
        "model": plan.model,
        "forcing": LazyInput(lambda: [(site, fingerprint(forcing)) for site, forcing in forcings.items()]),
        "members": (members.table, members.grid),
        "options": plan.options,
        "measure": plan.measure,
        "kept columns": plan.keep,
    }
    return {
        "members": len(members),
        "index": members.index_name,
        "columns": members.columns,
        "keep": list(plan.keep),
        **identity(inputs if resumable else {}),
    }
