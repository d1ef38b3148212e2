"""A sweep on two threads against one, and its memory over 30,000 members."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from records import Omission, Row, Title, beside, finding
from timing import attempt, check, in_turns, sized

import sojourn
from sojourn import sas
from sojourn.examples import catchment


def catchment_sweep(members: int) -> Callable[..., sojourn.Sweep]:
    """Return a sweep over the selection function of a catchment, on 24 years of generated days."""
    model = sas.Model(
        inflow="rain",
        outflows={"Q": sas.Power(0.7), "ET": sas.Uniform()},
        initial_storage=1500,
        solutes={"d18O": sojourn.Solute(inflow="d18O_rain", initial=-9.5)},
    )
    grid = {"outflows.Q.k": np.linspace(0.4, 1.6, members)}
    return partial(
        sojourn.sweep, model, catchment.forcing(years=24), grid=grid, time_unit="D", progress=False
    )


def two_threads(name: str) -> Iterator[Row]:
    run = catchment_sweep(sized(48, 4))
    two, one = in_turns(partial(run, threads=2), partial(run, threads=1))
    table = one.answer.table
    check(table.equals(two.answer.table), "a sweep differs between one thread and two")
    check(table["balance.d18O.relative_error"].max() < 1e-10, "a member's balance does not close")
    yield beside(name, two.seconds, "One thread", one.seconds)


def memory(name: str, members: int) -> Iterator[Row]:
    """Sample the process's memory at every tenth of a sweep of tiny members."""
    import psutil  # not in `measure`, where its absence would count as the failure of a member

    model = sas.Model(inflow=1, outflows={"Q": sas.Uniform()}, initial_storage=1, method="exact")
    sizes = []

    def measure(result: Any) -> dict[str, float]:
        if result.model.initial_storage % (members // 10) == 0:
            sizes.append(psutil.Process().memory_info().rss / 1e6)
        return {"storage": result.table["storage"].iloc[-1]}

    forcing, grid = pd.DataFrame({"Q": [0.5, 0.5]}), {"initial_storage": range(1, members + 1)}
    with tempfile.TemporaryDirectory() as folder:
        result = sojourn.sweep(model, forcing, grid=grid, measure=measure, output=folder, threads=1)
        check(np.array_equal(result.table["storage"], np.arange(members) + 2), "a member is wrong or lost")
    result = f"{sizes[0]:.0f} MB after a tenth of them, and at most {max(sizes):.0f} MB after that"
    yield finding(Title.MEMORY, name, result, megabytes=max(sizes))


def measure() -> Iterator[Row | Omission]:
    yield from attempt("A sweep of 48 catchments on two threads", two_threads)
    yield from attempt("A process that sweeps 30,000 members of two rows", memory, sized(30_000, 1000))
