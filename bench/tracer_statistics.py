"""How well the tracer statistics recover the ages of our own models: python bench/tracer_statistics.py

The stream's tracer is synthetic in both parts, so its true ages are known.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sojourn
from sojourn import sas, tracers

YEAR = 365.25
STORAGE, FLUX = 300.0, 3.0  # mm and mm/d, in steady flow
ANALYSIS = 0.05  # per mil: the noise of a laboratory
PARTS = 12  # of a day, so that the last is a sample at the day's end


def noise(random, size, memory=0.0):
    """Return noise of unit variance, whose correlation falls by e in `memory` rows."""
    kept = np.exp(-1 / memory) if memory else 0.0
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=2 * size))[size:]


def steady(random, weather):
    """Return four years of a mixed store in steady flow. `weather` is the scatter of the rain's tracer."""
    dates = pd.date_range("2001", "2006-12-31")
    tracer = -10 + 3 * np.cos(2 * np.pi * np.arange(len(dates)) / YEAR) + weather * noise(random, len(dates))
    forcing = pd.DataFrame({"P": FLUX, "Q": FLUX, "rain": tracer}, dates)
    solutes = {"d18O": sojourn.Solute(inflow="rain", initial=-10)}
    model = sas.Model(inflow="P", outflows={"Q": sas.Uniform()}, initial_storage=STORAGE, solutes=solutes)
    return forcing.assign(stream=model.run(forcing, time_unit="D").table["d18O_storage"])["2003":]


def young_water_errors(random, every, memory):
    """Return the error of one estimate, in its standard errors."""
    data = steady(random, weather=0)
    rain = data["rain"] + noise(random, len(data))
    stream = data["stream"] + 0.4 * noise(random, len(data), memory)
    young = tracers.young_water_fraction(rain[::every], stream[::every], rain=data["P"][::every])
    return (young.fraction - 1 / np.hypot(1, 2 * np.pi / YEAR * STORAGE / FLUX)) / young.standard_error


def separation_errors(random, method, **options):
    data = steady(random, weather=3)
    rain, stream = (data[name] + ANALYSIS * noise(random, len(data)) for name in ("rain", "stream"))
    result = method(rain, stream, rain=data["P"], **options)
    truth = -np.diff(np.exp(-np.arange(12) * FLUX / STORAGE))
    if method is tracers.transit_times:
        return (result.table["fraction"] - truth) / result.table["standard_error"]
    return (result.event - truth[0]) / result.standard_errors["event"]


TRIALS = {
    "young water, daily, white noise": lambda random: young_water_errors(random, 1, 0),
    "young water, daily, memory of 20 days": lambda random: young_water_errors(random, 1, 20),
    "young water, fortnightly, memory of 20 days": lambda random: young_water_errors(random, 14, 20),
    "new water, Kirchner": lambda random: separation_errors(random, tracers.new_water_fraction),
    "new water, Newey-West": lambda random: separation_errors(
        random, tracers.new_water_fraction, errors="newey-west"
    ),
    "transit times": lambda random: separation_errors(random, tracers.transit_times),
    "transit times, no smoothing": lambda random: separation_errors(
        random, tracers.transit_times, smoothing=0
    ),
}


def coverage(trial, repeats):
    """Return the shares of the estimates that lie within one and within two standard errors of the truth."""
    random = np.random.default_rng(1)
    errors = np.abs([TRIALS[trial](random) for _ in range(repeats)])
    return np.mean(errors < 1), np.mean(errors < 2)


def under_weather(selection):
    """Return estimates and true values for a store with Erlenbach's rain, flow and rain tracer, by volume."""
    days = sojourn.datasets.alptal().rename(columns={"Q_obs": "Q"})
    warmth = days["T"].clip(lower=0)
    days["ET"] = warmth * (days["P"] - days["Q"]).sum() / warmth.sum()
    times = pd.date_range(days.index[0], periods=PARTS * len(days), freq=pd.Timedelta(days=1) / PARTS)
    model = sas.Model(
        inflow="P",
        outflows={"Q": selection, "ET": sas.Uniform()},
        initial_storage=800,
        initial_age=200,
        solutes={"d18O": sojourn.Solute(inflow="d18O_in", initial=-11.5)},
        tolerance=1e-4,
    )
    forcing, ages = days.reindex(times, method="ffill"), sojourn.Ages(younger_than=[1, 11, 70])
    table = model.run(forcing, time_unit="D", spin_up=1, ages=ages).table[PARTS - 1 :: PARTS]
    table = table.set_axis(days.index)
    arguments = {"rain_tracer": days["d18O_in"], "stream_tracer": table["d18O_Q"], "rain": days["P"]}
    arguments |= {"flow": days["Q"], "robust": False}
    estimates = {
        1: tracers.new_water_fraction(**arguments, weighted=True).backward,
        11: tracers.transit_times(**arguments, weighted=True).table["fraction"].sum(),
        70: tracers.young_water_fraction(**arguments).fraction,
    }
    return {
        age: (one, np.average(table[f"young_{age}_Q"], weights=days["Q"])) for age, one in estimates.items()
    }


if __name__ == "__main__":
    for trial in TRIALS:
        print("{}: {:.0%} within one standard error, {:.0%} within two".format(trial, *coverage(trial, 400)))
    for selection in (sas.Uniform(), sas.Power(0.7), sas.Power(0.4)):
        for age, (estimate, truth) in under_weather(selection).items():
            print(f"{selection}, younger than {age} days: estimated {estimate:.3f}, true {truth:.3f}")
