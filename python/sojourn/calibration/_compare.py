"""Fits side by side."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from sojourn._base.checks import named
from sojourn._base.errors import InputError, warn
from sojourn._base.model import Model
from sojourn.calibration._calibrate import calibrate
from sojourn.calibration._fit import Fit
from sojourn.calibration._journal import Folder, subfolder
from sojourn.calibration._likelihood import greatest_likelihood
from sojourn.calibration._problem import Problem, score_row
from sojourn.calibration._space import Parameters
from sojourn.calibration._trials import check_only


def compare(
    fits: Mapping[str, Fit | tuple[Model, Parameters]],
    *,
    threads: int | None = None,
    executor: Any = None,
    output: Folder | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Set fits to the same observations side by side, with their likelihoods and their scores.

    The likelihood is that of normal errors with each fit's ``autocorrelation`` and ``transform``, at the
    likeliest noise of each series. It takes the errors to be independent unless the fit says otherwise, and
    so overstates the evidence where they are not.

    Parameters
    ----------
    fits
        By name, a `Fit`, or a pair of a model and its bounds [as each parameter], which is fitted first.
    threads, executor
        Who runs the models of the pairs, as for `calibrate`.
    output
        A folder in which the search of each pair is recorded, as by `calibrate`.
    **keywords
        The other arguments of `calibrate` for the pairs, such as ``forcing``, ``observed`` and ``time_unit``.

    Returns
    -------
    pandas.DataFrame
        A row for each name. ``parameters`` counts those that were fitted. ``aic`` is twice the count of the
        parameters and the series' noises, less twice the ``log_likelihood``, and ``delta_aic`` is its excess
        over the lowest. The scores are ``nse.<series>``, ``kge.<series>`` and ``rmse.<series>``, and the same
        with ``validation.`` in front. ``value.<parameter>`` is a fitted value.
    """
    if not named("fits", fits, object):
        raise InputError("fits is empty. Give a dict such as {'one store': fit, 'two stores': other}.")
    searches = {}
    for name, given in fits.items():
        if isinstance(given, Fit):
            continue
        if not (isinstance(given, tuple) and len(given) == 2 and {"forcing", "observed"} <= keywords.keys()):
            raise InputError(
                f"fits[{name!r}] is a {type(given).__name__}. Give a Fit, or a pair (model, parameters) "
                "together with forcing= and observed=."
            )
        folder = None if output is None else subfolder(output, name)
        searches[name] = partial(
            calibrate,
            given[0],
            parameters=given[1],
            threads=threads,
            executor=executor,
            output=folder,
            **keywords,
        )
    if not searches and (keywords or output is not None):
        raise InputError(
            f"{next(iter(keywords), 'output')} has no effect, since all are fitted. Leave it out."
        )
    for search in searches.values():
        check_only(search)
    done = {name: given if isinstance(given, Fit) else searches[name]() for name, given in fits.items()}

    table = pd.DataFrame.from_dict({name: _row(fit) for name, fit in done.items()}, orient="index")
    first, *_ = done
    odd = [
        name
        for name, fit in done.items()
        if _observations(fit._problem) != _observations(done[first]._problem)
    ]
    if odd:
        warn(
            f"{odd[0]!r} and {first!r} were not fitted to the same observations, so their likelihoods and "
            "AICs cannot be compared. Give both the same series and periods. A series with zeros also needs "
            "the same transform, if one is 'sqrt'."
        )
    table.insert(3, "delta_aic", float("nan") if odd else table["aic"] - table["aic"].min())
    values = pd.DataFrame([fit.parameters for fit in done.values()], list(done)).add_prefix("value.")
    return table.join(values).rename_axis("fit")


def _row(fit: Fit) -> dict[str, float]:
    problem = fit._problem
    likelihood = greatest_likelihood(problem, fit._correlation, fit._simulated())
    aic = 2 * (len(problem.space) + len(problem.parts)) - 2 * likelihood
    return {
        "parameters": len(problem.space),
        "log_likelihood": likelihood,
        "aic": aic,
        **score_row(fit.scores),
    }


def _observations(problem: Problem) -> list[tuple[list[float], bool]]:
    """Return what a likelihood is the density of. Two models may have different names for the same series."""
    found = []
    for column in problem.parts:
        samples, values = problem.targets[column].samples, problem.fitted(column)
        found.append((values.tolist(), samples.transform == "sqrt" and not (values + samples.offset).all()))
    return sorted(found)
