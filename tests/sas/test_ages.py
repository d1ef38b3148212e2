"""Ages, against closed forms, characteristics integrated one by one, and Niemi's relation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from sojourn import Ages, InputError, Solute, sas

TARGET = 1e-4
QUANTILES = (0.05, 0.5, 0.9)
EULER = ("euler", "classic-euler")


def weather(days, seed=3):
    """Synthetic daily forcing with storms, drizzle and a long dry spell."""
    random = np.random.default_rng(seed)
    rain = random.exponential(7, days) * (random.random(days) < 0.45)
    rain[days // 2 : days // 2 + days // 12] = 0
    wetness = pd.Series(rain).ewm(span=12).mean().to_numpy() / 3
    season = np.sin(2 * np.pi * np.arange(days) / 365)
    columns = {"J": rain, "Q": 0.4 + 1.3 * wetness, "ET": 1.2 + 0.8 * season, "k": 0.3 + 0.6 / (1 + wetness)}
    return pd.DataFrame({**columns, "Cin": 50 + 8 * season + random.normal(0, 4, days)})


def split(forcing, parts):
    """Return the same daily forcing on rows that are `parts` times as short."""
    rows = forcing.iloc[np.repeat(np.arange(len(forcing)), parts)]
    return rows.set_axis(np.arange(len(rows)) / parts)


def store(flow, et=None, **options):
    options = {"initial_storage": 150, **options}
    return sas.Model(inflow="J", outflows={"Q": flow, "ET": et or sas.Uniform()}, **options)


def quantile_column(quantile, source):
    return f"age_q{100 * quantile:g}_{source}"


# Steady flow. With ages in turnover times, the rank x of an age obeys dx/dT = 1 - Omega(x).


def _root_share(age):
    return 1 + special.lambertw(-np.exp(-1 - np.maximum(age, 1e-12) / 2)).real


def _delayed_share(age):
    return -np.expm1(-np.maximum(age - 0.4, 0) / 0.6)


TURNOVER = 40
STEADY = {  # the function, then the shares of the store and of the outflow that are younger than an age
    "uniform": (sas.Uniform(), lambda T: -np.expm1(-T), lambda T: -np.expm1(-T)),
    "square": (sas.Power(2), np.tanh, lambda T: np.tanh(T) ** 2),
    "root": (sas.Power(0.5), lambda T: _root_share(T) ** 2, _root_share),
    "inverse square": (sas.InversePower(2), lambda T: T / (1 + T), lambda T: 1 - (1 + T) ** -2.0),
    "inverse root": (
        sas.Beta(1, 0.5),
        lambda T: 1 - np.maximum(1 - T / 2, 0) ** 2,
        lambda T: np.minimum(T / 2, 1),
    ),
    "delayed": (
        sas.Uniform(lower=0.4),
        lambda T: np.minimum(T, 0.4) + 0.6 * _delayed_share(T),
        _delayed_share,
    ),
    "unbounded": (sas.Gamma(1, scale=2 * TURNOVER), None, lambda T: T / (1 + T)),
}


def steady_errors(name, method, step=1.0, turnovers=10):
    """Return the largest error of each column: relative for mean ages, and otherwise in probability."""
    function, stored, flowing = STEADY[name]
    model = sas.Model(
        inflow="J", outflows={"Q": function}, initial_storage=stored and 2 * TURNOVER, method=method
    )
    forcing = pd.DataFrame({"J": 2.0, "Q": 2.0}, index=np.arange(0, turnovers * TURNOVER, step))
    young = (2.5, 30, 70.3)
    table = model.run(forcing, ages=Ages(quantiles=QUANTILES, younger_than=young)).table
    time = forcing.index.to_numpy() + step
    errors = {}
    for source, share in ({"Q": flowing} | ({"storage": stored} if stored else {})).items():
        new = share(time / TURNOVER)
        errors[f"initial_share_{source}"] = table[f"initial_share_{source}"] - (1 - new)
        for age in young:
            column = f"young_{age:g}_{source}"
            errors[column] = table[column][time > age] - share(age / TURNOVER)
        for quantile in QUANTILES:
            column = quantile_column(quantile, source)
            found = share(table[column].to_numpy() / TURNOVER) - quantile
            errors[column] = np.where(table[column].isna(), np.maximum(new - quantile, 0), found)
    return pd.Series({column: np.abs(np.asarray(error)).max() for column, error in errors.items()})


@pytest.mark.parametrize(("name", "method"), [("uniform", "exact"), *((name, "adaptive") for name in STEADY)])
def test_steady_ages_match_closed_forms(name, method):
    errors = steady_errors(name, method)
    assert errors.max() < TARGET, errors.to_string()


@pytest.mark.parametrize("method", EULER)
@pytest.mark.parametrize("name", ["uniform", "square", "inverse square", "delayed"])
def test_steady_euler_ages_approach_closed_forms_at_first_order(name, method):
    coarse, fine = (steady_errors(name, method, step, turnovers=3).max() for step in (0.5, 0.125))
    assert fine < min(coarse / 3.5, 2 * 0.125 / TURNOVER)


@pytest.mark.parametrize(
    ("name", "method"),
    [("uniform", "exact"), *((name, "adaptive") for name in STEADY if name != "unbounded")],
)
def test_steady_mean_ages_match_closed_forms(name, method):
    function, stored, flowing = STEADY[name]
    model = sas.Model(inflow="J", outflows={"Q": function}, initial_storage=80, initial_age=25, method=method)
    table = model.run(pd.DataFrame({"J": 2.0, "Q": 2.0}, index=range(300)), ages=Ages()).table
    for end in (1, 7, 50, 300):
        # A mean is the integral of the share that is older, and the initial water is 25 older than the run.
        in_store = integrate.quad(lambda t: 1 - stored(t / TURNOVER), 0, end)[0] + 25 * (
            1 - stored(end / TURNOVER)
        )
        in_flow = integrate.quad(
            lambda t: TURNOVER * stored(t / TURNOVER) + 25 * (1 - flowing(t / TURNOVER)), end - 1, end
        )[0]
        assert_allclose(
            table.loc[end - 1, ["age_mean_storage", "age_mean_Q"]], [in_store, in_flow], rtol=TARGET
        )


# Unsteady flow. Characteristics do not interact, so any one can be integrated without the others.


def _power(k):
    return lambda rank, storage, row: np.minimum(rank / storage, 1) ** (row.k if k == "k" else k)


def _beta(rank, storage, row):
    return special.betainc(1.5, 0.8, np.minimum(rank / storage, 1))


def _piston(rank, storage, row):
    return special.ndtr((rank / storage - 0.5) / 0.03)


UNSTEADY = {  # for Q and for ET: the function, and the same in NumPy
    "power_variable": [(sas.Power("k"), _power("k")), (sas.Uniform(), _power(1))],
    "power_0.7": [(sas.Power(0.7), _power(0.7)), (sas.Uniform(), _power(1))],
    "uniform": [(sas.Uniform(), _power(1))] * 2,
    "beta": [(sas.Beta(1.5, 0.8), _beta), (sas.Uniform(), _power(1))],
    "power_0.3": [(sas.Power(0.3), _power(0.3))] * 2,
    "power_3": [(sas.Power(3), _power(3))] * 2,
    "gamma": [
        (sas.Gamma(0.6, scale=2000), lambda rank, *_: special.gammainc(0.6, rank / 2000)),
        (sas.Uniform(scale=300), lambda rank, *_: np.minimum(rank / 300, 1)),
    ],
    "piston": [
        (sas.TruncatedNormal(0.5, 0.03), _piston),
        (sas.Uniform(upper=0.3), lambda rank, storage, _: np.minimum(rank / storage / 0.3, 1)),
    ],
}


def younger_shares(forcing, initial_storage, omegas, times, ages):
    """Return the shares of Q, ET and the store that are younger than `ages` at `times`, which end days."""
    ranks, shares = np.zeros(len(times)), np.full((3, len(times)), np.nan)
    storage = initial_storage
    for day, row in enumerate(forcing.itertuples()):
        lived = np.clip(day + 1 - (times - ages), 0, 1)
        alive = (lived > 0) & (times > day)
        net = row.J - row.Q - row.ET
        storage += net

        def slope(progress, rank, row=row, span=lived[alive], end=storage, net=net):
            flow, et = (
                omega(np.maximum(rank, 0), end - net * span * (1 - progress), row) for omega in omegas
            )
            return span * (row.J - row.Q * flow - row.ET * et)

        if alive.any():
            path = integrate.solve_ivp(slope, (0, 1), ranks[alive], rtol=1e-9, atol=1e-9, first_step=1)
            ranks[alive] = np.maximum(path.y[:, -1], 0)
        done = times == day + 1
        shares[:, done] = [*(omega(ranks[done], storage, row) for omega in omegas), ranks[done] / storage]
    return shares


def unsteady_errors(name, forcing, storage, method="adaptive", parts=1, every=17):
    """Return the largest error in probability of each age column, over the ends of some of the days."""
    functions, omegas = zip(*UNSTEADY[name], strict=True)
    sources = ["Q", "ET"] if name == "gamma" else ["Q", "ET", "storage"]
    model = store(*functions, initial_storage=None if name == "gamma" else storage, method=method)
    young = (2.5, 30, 90)
    table = model.run(split(forcing, parts), ages=Ages(quantiles=QUANTILES, younger_than=young)).table
    claims = []  # each says that a share of a source is younger than an age at a time
    for time in range(len(forcing), 0, -every):
        row = table.iloc[time * parts - 1]
        for place, source in enumerate(sources):
            new = 1 - row[f"initial_share_{source}"]
            claims.append((f"initial_share_{source}", place, time, time, new))
            for age in young:
                column = f"young_{age:g}_{source}"
                claims += [(column, place, time, age, row[column])] * (age < time)
            for quantile in QUANTILES:
                column = quantile_column(quantile, source)
                assert np.isnan(row[column]) == (new < quantile)
                claims += [(column, place, time, row[column], quantile)] * bool(new >= quantile)
    columns, places, times, ages, claimed = map(np.array, zip(*claims, strict=True))
    true = younger_shares(forcing, storage, omegas, times, ages)[places, np.arange(len(claims))]
    return pd.Series(np.abs(claimed - true)).fillna(np.inf).groupby(columns).max()


@pytest.mark.parametrize(
    ("name", "method"), [("uniform", "exact"), *((name, "adaptive") for name in UNSTEADY)]
)
def test_unsteady_ages_match_a_run_without_thinning(name, method):
    errors = unsteady_errors(name, weather(400), 300, method)
    assert errors.max() < TARGET, errors.to_string()


@pytest.mark.parametrize("name", UNSTEADY)
def test_ages_on_the_reference_forcing_match_a_run_without_thinning(name, shared):
    forcing = pd.read_csv(shared / "reference/sas_forcing.csv").iloc[:800]
    forcing[["J", "Q", "ET"]] *= 24
    errors = unsteady_errors(name, forcing, 1000, every=47)
    assert errors.max() < TARGET, errors.to_string()


@pytest.mark.parametrize("name", ["power_variable", "power_3"])
def test_ages_over_a_period_match_characteristics(name):
    """Each instant has the selection function of its own row, even where the next row's is far from it."""
    parts, start, end, grid = 32, 12, 20, np.array([1, 2, 5.5, 11])
    forcing = weather(end)
    functions, omegas = zip(*UNSTEADY[name], strict=True)
    result = store(*functions).run(forcing, ages=Ages(leaving=[(start, end)], grid=grid))
    # The midpoint rule, in a unit of time that makes each midpoint the end of a row.
    rows = split(forcing, parts).copy()
    rows[["J", "Q", "ET"]] /= parts
    times = np.arange(start * parts + 1, end * parts, 2)
    shares = younger_shares(rows, 150, omegas, np.repeat(times, len(grid)), np.tile(grid * parts, len(times)))
    for outflow, share in zip(("Q", "ET"), shares[:2], strict=True):
        true = np.average(share.reshape(len(times), -1), axis=0, weights=rows[outflow].iloc[times])
        assert_allclose(result.outflow_ages()[f"cdf_{outflow}"].loc[grid], true, rtol=0, atol=TARGET)


@pytest.mark.parametrize("method", EULER)
@pytest.mark.parametrize("name", ["uniform", "power_3"])
def test_unsteady_euler_ages_converge_at_first_order(name, method):
    coarse, fine = (unsteady_errors(name, weather(120), 150, method, parts).max() for parts in (2, 8))
    assert fine < min(coarse / 3.5, 0.02)


def test_every_age_under_uniform_selection_matches_the_exact_method():
    forcing = weather(1200)
    ages = Ages(younger_than=[0.4, 7, 90, 500], at=[333, 1200], leaving=[(400, 900)], entering=[(100, 130)])
    ages = replace(ages, grid=np.geomspace(0.1, 1000, 200))
    model = store(sas.Uniform(), initial_storage=600, initial_age=200)
    ours, exact = (replace(model, method=method).run(forcing, ages=ages) for method in ("adaptive", "exact"))
    assert_allclose(ours.table.filter(like="mean"), exact.table.filter(like="mean"), rtol=TARGET)
    for shares in (
        lambda result: result.table.filter(regex="young|initial"),
        lambda result: result.age_distribution(333).filter(like="cdf"),
        lambda result: result.age_distribution(1200).filter(like="cdf"),
        lambda result: result.outflow_ages().filter(like="cdf"),
        lambda result: result.transit_times().filter(like="cdf"),
        lambda result: result.outflow_split(),
    ):
        assert_allclose(shares(ours), shares(exact), rtol=0, atol=TARGET)


@pytest.mark.parametrize("method", ["adaptive", "exact", *EULER])
def test_what_needs_an_unknown_initial_age_is_not_given(method):
    model, forcing = store(sas.Uniform(), method=method), weather(10)
    ages = Ages(quantiles=[0.9], younger_than=[30])
    assert model.run(forcing, ages=ages).table.filter(regex="q90|young").isna().all(axis=None)
    known = replace(model, initial_age=5).run(forcing, ages=ages).table
    assert_allclose(known["age_q90_Q"], 5 + np.arange(1, 11))
    assert_allclose(known["young_30_Q"], 1)
    with pytest.raises(InputError, match="initial_age"):
        model.run(forcing, ages=Ages(mean=True))


# Forward and backward distributions.

RUNS = [
    ("uniform", "exact"),
    *((name, "adaptive") for name in ("uniform", "power_0.7", "beta", "power_3", "gamma", "piston")),
    *(("power_0.7", method) for method in EULER),
]


def model_of(name, method, **options):
    functions = [function for function, _ in UNSTEADY[name]]
    return store(*functions, initial_storage=None if name == "gamma" else 150, method=method, **options)


@pytest.mark.parametrize(("name", "method"), RUNS)
def test_forward_and_backward_distributions_satisfy_niemis_relation(name, method):
    """J(t - T) times the forward density of T equals Q(t) times the backward one. Both are integrated."""
    parts, start, end = 8, 20, 32
    forcing, model, transits = weather(90), model_of(name, method), np.array([3, 10, 30, 58])
    rows = split(forcing, parts)
    forward = model.run(
        rows if method in EULER else forcing, ages=Ages(entering=[(start, end)], grid=transits)
    )
    times = np.arange(start * parts, 90 * parts + 1) / parts
    backward = model.run(rows, ages=Ages(at=times, grid=times - start))
    distributions = [backward.age_distribution(time) for time in times]
    entered = forcing["J"].iloc[start:end].sum()
    # The Euler methods are of first order in the share of the store that a row brings.
    tolerance = forcing["J"].max() / parts / 150 if method in EULER else TARGET
    for outflow in ("Q", "ET"):
        cdfs = np.array([distribution[f"cdf_{outflow}"].to_numpy() for distribution in distributions])
        steps = np.arange(len(times))
        left = []
        for limit in parts * np.append(transits, 90):
            oldest, youngest = np.minimum(steps, limit), np.clip(steps - (end - start) * parts, 0, limit)
            share = cdfs[steps, oldest] - cdfs[steps, youngest]
            days = np.lib.stride_tricks.sliding_window_view(share, parts + 1)[::parts]
            left.append(integrate.simpson(days, dx=1 / parts) @ forcing[outflow].iloc[start:] / entered)
        found = [*forward.transit_times()[f"cdf_{outflow}"].loc[transits], forward.outflow_split()[outflow]]
        assert_allclose(found, left, rtol=0, atol=tolerance)
    assert forward.outflow_split().sum() == pytest.approx(1, abs=tolerance)


def instant_after(model, forcing, grid):
    """Return the distribution at the end of the forcing, and the solver's row for the next instant."""
    days = len(forcing)
    instant = pd.concat([forcing, forcing.iloc[-1:].assign(J=0.0).set_axis([days])])
    result = model.run(instant, step=1e-7, uneven=True, ages=Ages(at=[days], grid=grid))
    return result.age_distribution(), result.table.iloc[-1]


@pytest.mark.parametrize(
    ("name", "method"), [*RUNS, ("power_variable", "adaptive"), ("power_0.3", "adaptive")]
)
def test_the_backward_distribution_and_the_inflow_give_the_solvers_concentration(name, method):
    forcing = weather(400)
    model = model_of(name, method, solutes={"C": Solute(inflow="Cin", initial=40)})
    distribution, row = instant_after(model, forcing, np.arange(401))
    for source in ("Q", "ET", "storage")[: 2 if name == "gamma" else 3]:
        shares = np.diff(distribution[f"cdf_{source}"], append=1)
        rebuilt = shares @ np.append(forcing["Cin"].iloc[::-1], 40)
        assert rebuilt == pytest.approx(row[f"C_{source}"], abs=TARGET * forcing["Cin"].std())


@pytest.mark.parametrize(("name", "method"), [run for run in RUNS if run[1] not in EULER])
def test_the_concentrations_by_age_give_the_solvers_for_a_reactive_solute(name, method):
    forcing = weather(200)
    solute = Solute(inflow="Cin", initial=40, decay=0.01, equilibrium=20, partition={"ET": 0.3})
    grid = np.arange(200 * 512 + 3) / 512
    distribution, row = instant_after(model_of(name, method, solutes={"C": solute}), forcing, grid)
    by_age = (
        distribution["C"].iloc[1::2].fillna(0)
    )  # at the middle of each class; the last is the initial water
    for outflow, partition in (("Q", 1), ("ET", 0.3)):
        shares = np.diff(distribution[f"cdf_{outflow}"].iloc[:-1:2], append=1)
        assert partition * shares @ by_age == pytest.approx(row[f"C_{outflow}"], rel=TARGET)
