"""Redraw figs. 3-6 of Benettin and Bertuzzo (2018) from tran-SAS's test data, and print the errors."""

import argparse
import warnings
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from sojourn import Ages, Linear, SojournWarning, Solute, datasets, sas
from sojourn._figures.panels import new_figure

STEPS = (1, 2, 3, 4, 6, 8, 12, 24)  # hours
STORAGES = (300, 500, 1000, 2000)
EXPONENTS = (0.2, 0.3, 0.5, 0.7, 1, 1.2, 1.5, 2, 3)
COLOURS = dict(zip(EXPONENTS, mpl.colormaps["turbo"](np.linspace(0.05, 0.95, 9)), strict=True)) | {1: "black"}
STYLES = {"classic-euler": ":", "euler": "--", "adaptive": "-"}
INSTANT = 1e-5  # hours: a row so short that its mean is the value at its end
AGE_DAY = 2745  # the day at whose end the store's ages are compared
SHAPES = {  # the paper's table 1
    r"$\omega_1$: power, k from 0.3 to 0.9": sas.Power(Linear("wi", 0.9, -0.6)),
    r"$\omega_2$: power, k = 0.7": sas.Power(0.7),
    r"$\omega_3$: random sampling": sas.Uniform(),
    r"$\omega_4$: beta(1.5, 0.8)": sas.Beta(1.5, 0.8),
}
TRACER = Solute(inflow="Cin", initial=50)


@cache
def record(hours):
    return datasets.transas(hours=hours)


@cache
def solve(k, storage, method, starts, tolerance=1e-5, with_ages=True):
    """Return the stream's concentration by day and row, and the store's age density [1/d] on `AGE_DAY`.

    As in the paper, the record runs twice with daily mean fluxes, so that only the solver's step changes.
    `starts` are the hours at which each day's rows begin.
    """
    days = pd.concat([record(24)] * 2)
    rows = days.iloc[np.repeat(np.arange(len(days)), len(starts))]
    rows.index = np.add.outer(24 * np.arange(len(days)), starts).ravel()
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Power(k), "ET": sas.Power(k)},
        initial_storage=storage,
        solutes={"C": TRACER},
        method=method,
        tolerance=tolerance,
    )
    ages = Ages(at=[24 * AGE_DAY], grid=24 * np.arange(AGE_DAY + 1)) if with_ages else None
    result = model.run(rows, step=24 - starts[-1], uneven=True, ages=ages, progress=False)
    by_day = result.table["C_Q"].to_numpy().reshape(len(days), -1)
    return by_day, np.diff(result.age_distribution()["cdf_storage"]) if with_ages else None


def compare(k, storage, method, hours):
    """Return the concentration on each day's last row, its true value, and the error in the age density.

    An Euler step gives the concentration at its end, and an adaptive step the mean over it.
    """
    stream, density = solve(k, storage, method, tuple(range(0, 24, hours)))
    starts = tuple(24 - length for length in (*STEPS[::-1], INSTANT))
    last = starts.index(24 - hours)
    best = "exact" if k == 1 else "adaptive"
    fine, _ = solve(k, storage, best, starts, 1e-8, False)
    _, true_density = solve(k, storage, best, (0,), 1e-7)
    mean = np.average(fine[:, last:], axis=1, weights=np.diff(starts, append=24)[last:])
    return stream[:, -1], mean if method == "adaptive" else fine[:, -1], density - true_density


def errors(*case):
    stream, true, density_error = compare(*case)
    return np.std(density_error), np.std(stream - true) / np.std(true)


def examples():
    figure, (cycle, dilution, shapes, ages) = new_figure(2, 2, size=(9.5, 6))
    forcing, day = record(12), pd.Timestamp("2016-02-15")
    years = np.arange(len(forcing)) / 730.5
    ranks = np.linspace(0, 1, 501)
    middles = (ranks[1:] + ranks[:-1]) / 2
    cycle.plot(forcing["Cin"].where(forcing["J"] > 0), ".", color="0.8", markersize=1.5)
    for number, (label, function) in enumerate(SHAPES.items()):
        style = {"color": f"C{number}", "linewidth": 0.9}
        common = {"inflow": "J", "outflows": {"Q": function, "ET": sas.Uniform()}, "initial_storage": 1000}
        result = sas.Model(**common, solutes={"C": TRACER}, method="euler").run(
            forcing, time_unit="h", spin_up=1, ages=Ages(at=[day], grid=24 * np.arange(2001))
        )
        cycle.plot(result.table["C_Q"], label=label, **style)
        cycle.plot(day, result.table["C_Q"][day], "kx", zorder=3)
        diluted = sas.Model(**common, solutes={"C": Solute(initial=100)}, method="euler")
        dilution.plot(years, diluted.run(forcing, time_unit="h").table["C_Q"], **style)
        slopes = np.diff([function.cdf(ranks, 1, {"wi": wi}) for wi in np.linspace(0, 1, 21)]) / np.diff(
            ranks
        )
        shapes.fill_between(
            middles, slopes.min(axis=0), slopes.max(axis=0), alpha=0.4 if number == 0 else 1, **style
        )
        cdf = result.age_distribution()["cdf_Q"]
        ages.plot(cdf.index / 24, cdf, **style)
        print(f"{label}: median age {np.interp(0.5, cdf, cdf.index / 24):.0f} d")
    cycle.xaxis.set_major_locator(mpl.dates.YearLocator())
    cycle.xaxis.set_major_formatter(mpl.dates.DateFormatter("%Y"))
    cycle.set(title="(a) sinusoidal input (grey)", ylabel="$C_Q$ [mg/L]")
    dilution.set(title="(b) step reduction", xlabel="time [yr]", ylabel="$C_Q$ [mg/L]")
    shapes.set(title="(c) selection", xlabel="$S_T / S$", ylabel=r"$\omega_Q$", xlim=(0, 1), ylim=(0, 3))
    ages.set(title="(d) ages on 15 February 2016", xlabel="age [d]", ylabel="$P_Q$", ylim=(0, 1))
    figure.legend(*cycle.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def error_curves(cases, methods):
    """Draw the errors against the step. `cases` gives the exponent, storage and colour of each label."""
    figure, axes = new_figure(1, 2, size=(9.5, 4.4))
    found, steps = {}, [hours for hours in STEPS if hours >= OPTIONS.shortest_step]
    for label, (k, storage, colour) in cases.items():
        for method in methods:
            curves = np.transpose([errors(k, storage, method, hours) for hours in steps])
            for panel, name, curve in zip(axes, ("p_S", "C_Q"), curves, strict=True):
                panel.loglog(steps, curve, STYLES[method], color=colour, marker=".", linewidth=1)
                found[name, method, label] = pd.Series(curve, steps)
    print(pd.DataFrame(found).T.sort_index(level=[0, 1], sort_remaining=False).to_string(float_format="%.1e"))
    axes[0].set(title="(a) age density of the store", ylabel="SD of the error in $p_S$ [1/d]")
    axes[1].set(title="(b) stream concentration", ylabel="SD of the error / SD of $C_Q$")
    for panel in axes:
        panel.minorticks_off()
        panel.set(xlabel="step [h]", xticks=steps, xticklabels=steps)
    keys = [Line2D([], [], color=colour, label=label) for label, (*_, colour) in cases.items()]
    keys += [Line2D([], [], color="0.4", linestyle=STYLES[method], label=method) for method in methods]
    figure.legend(handles=keys, loc="outside right center", frameon=False)
    return figure


def random_sampling():
    cases = {f"$S_0$ = {storage} mm": (1, storage, f"C{i}") for i, storage in enumerate(STORAGES)}
    return error_curves(cases, list(STYLES))


def residuals():
    figure, axes = new_figure(3, size=(9.5, 6.2), sharex=True)
    for k in EXPONENTS:
        euler, true, _ = compare(k, 1000, "euler", 24)
        adaptive, true_mean, _ = compare(k, 1000, "adaptive", 24)
        series = (euler, euler - true, adaptive - true_mean)
        for panel, values in zip(axes, series, strict=True):
            panel.plot(
                np.arange(len(true)) / 365.25, values, color=COLOURS[k], linewidth=0.6, label=f"k = {k}"
            )
        print(f"k = {k}: largest residuals {abs(series[1]).max():.2g} and {abs(series[2]).max():.2g} mg/L")
    axes[0].set(title="(a) euler, 24 h", ylabel="$C_Q$ [mg/L]")
    axes[1].set(title="(b) its residuals", ylabel="mg/L")
    axes[2].set(title="(c) the residuals of adaptive, 24 h", ylabel="mg/L", xlabel="time [yr]", xlim=(0, 8))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def power_laws():
    return error_curves({f"k = {k}": (k, 1000, COLOURS[k]) for k in EXPONENTS}, ["euler", "adaptive"])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "images")
parser.add_argument(
    "--shortest-step",
    type=int,
    choices=STEPS,
    default=6,
    help="the shortest step of the error plots [h]; halving it takes about four times as long",
)

if __name__ == "__main__":
    OPTIONS = parser.parse_args()
    warnings.filterwarnings("ignore", "The record from", SojournWarning)  # it has one hour past four years
    for number, draw in {3: examples, 4: random_sampling, 5: residuals, 6: power_laws}.items():
        draw().savefig(OPTIONS.folder / f"transas_fig{number}.png", dpi=90)
