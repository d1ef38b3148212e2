"""A sweep on two threads against one, and its memory over 100,000 members. Run it alone to print both."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from timing import Measurement, best_times, check, sized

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


def two_threads() -> Measurement:
    run = catchment_sweep(sized(48, 4))
    table = run(threads=1).table
    check(table.equals(run(threads=2).table), "a sweep differs between one thread and two")
    check(table["balance.d18O.relative_error"].max() < 1e-10, "a member's balance does not close")
    two, one = best_times(partial(run, threads=2), partial(run, threads=1), repeats=7)
    return Measurement(f"A sweep of {len(table)} catchments on two threads", two, "One thread", one)


def memory(members: int) -> Measurement:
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
        start = time.perf_counter()
        result = sojourn.sweep(model, forcing, grid=grid, measure=measure, output=folder, threads=1)
        seconds = time.perf_counter() - start
        check(np.array_equal(result.table["storage"], np.arange(members) + 2), "a member is wrong or lost")
    note = f"{sizes[0]:.1f} MB resident after a tenth of them, and at most {max(sizes):.1f} MB after that"
    return Measurement(f"A sweep of {members:,} members of two rows", seconds, note=note)


def measure() -> list[Measurement]:
    return [two_threads(), memory(sized(100_000, 1000))]


if __name__ == "__main__":
    for measurement in measure():
        print(measurement)
