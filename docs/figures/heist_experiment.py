"""Redraw figures 5 and 6 of Harman et al. (2011) from a sweep over 400 random soils and climates."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import sojourn
from sojourn import heist
from sojourn._figures.panels import new_figure

CASES = 400
ORGANIC_MATTER = 2.5  # percent; the paper does not give it
FEWEST_STORMS, MOST_STORMS = 100_000, 1_500_000
# The length of a run, in the time that a load or a draining storm takes: what is aimed at, and the least.
WANTED_SPANS, FEWEST_SPANS = 3000, 200


def retention(sand: np.ndarray, clay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the water contents at 33 and 1500 kPa, from fractions (Saxton and Rawls 2006, eqs. 1-2)."""
    terms = np.array([sand, clay, sand * clay, np.ones_like(sand)])
    wet = [-0.251, 0.195, 0.452, 0.299] @ terms + ORGANIC_MATTER * (0.011 + 0.006 * sand - 0.027 * clay)
    dry = [-0.024, 0.487, 0.068, 0.031] @ terms + ORGANIC_MATTER * (0.006 + 0.005 * sand - 0.013 * clay)
    return 1.283 * wet**2 + 0.626 * wet - 0.015, 1.14 * dry - 0.02


def draw_cases(seed: int = 2011) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the fields of the soils and of the climates, in mm and days (paragraph 61)."""
    random = np.random.default_rng(seed)
    sand = random.uniform(0, 1, CASES)
    field_capacity, wilting_point = retention(sand, random.uniform(0, np.minimum(0.2, 1 - sand)))
    soils = {
        "depth": random.lognormal(np.log(1000), 2.5, CASES),
        "field_capacity": field_capacity,
        "wilting_point": wilting_point,
        "residual": wilting_point,  # which makes the adjusted retardation 1
    }
    climates = {
        "storm_rate": np.exp(random.uniform(np.log(0.05), np.log(0.5), CASES)),
        "storm_depth": np.exp(random.uniform(np.log(4), np.log(25), CASES)),
        "max_et": random.gamma(4, 250, CASES) / 365,
    }
    return soils, climates


def run_experiment() -> pd.DataFrame:
    """Return a row for each case that can be resolved, and report the others."""
    soils, climates = draw_cases()
    theory = heist.Theory(soil=heist.Soil(**soils), climate=heist.Climate(**climates))
    ratio = np.maximum(theory.recharge_ratio, 1e-300)
    span = np.maximum(theory.gamma / np.sqrt(ratio), 1 / ratio)  # in storms
    kept = span <= MOST_STORMS / FEWEST_SPANS
    dry = ~kept & (theory.phi > 1)
    print(f"Left out: {dry.sum()} cases that hardly drain, and {(~kept & ~dry).sum()} that are too deep.")

    members = pd.DataFrame(
        {f"soil.{name}": values for name, values in soils.items()}
        | {f"climate.{name}": values for name, values in climates.items()}
    )[kept]
    span = span[kept]
    members["run.seed"] = members.index
    members["run.storms"] = np.clip(WANTED_SPANS * span, FEWEST_STORMS, MOST_STORMS).astype(int)
    members["run.spin_up"] = (1000 + 10 * span).astype(int)
    # Loads that share most of their storms add work and no information.
    intervals = span / 20 / members["climate.storm_rate"]
    members["run.load_interval"] = intervals.astype(object).where(span > 100, None)

    model = heist.Model(soil=heist.Soil.preset("coarse"), chemicals={"tracer": heist.Chemical()})
    table = sojourn.sweep(model, heist.Climate.preset("humid"), members, statistics_only=True).table
    table.columns = table.columns.str.removeprefix("chemicals.tracer.")
    return table.assign(omega=ratio[kept], gamma=theory.gamma[kept], rate=members["climate.storm_rate"])


def effective_parameters(table: pd.DataFrame) -> Figure:
    """Figure 5."""
    figure, axes = new_figure(1, 2, size=(9, 3.6))
    line = np.linspace(0, 1, 200)
    rate, gamma = table["effective_rate"] / table["rate"], table["effective_gamma"] / table["gamma"]
    panels = [
        (rate, 1, r"$\lambda_e/\lambda_p$", r"$\Omega$"),
        (gamma, 0.5, r"$\gamma_e/\gamma$", r"$\sqrt{\Omega}$"),
    ]
    for panel, (values, power, name, law) in zip(axes, panels, strict=True):
        panel.plot(line, line**power, color="black", linewidth=1, label=law)
        dots = panel.scatter(table["omega"], values, s=12, c=table["gamma"], norm="log")
        panel.set(xlabel=r"recharge ratio $\Omega = \lambda_d/\lambda_p$", ylabel=name)
        panel.legend(frameon=False)
        compare(name, values / table["omega"] ** power)
    figure.colorbar(dots, ax=axes, label=r"$\gamma$")
    return figure


def moments(table: pd.DataFrame) -> Figure:
    """Figure 6: eqs. 33 and 34, and in the insets eq. 23, which ignores ET."""
    figure, axes = new_figure(1, 2, size=(9, 4))
    mean, variance = table["gamma"] / table["rate"], 2 * table["gamma"] / table["rate"] ** 2
    panels = [
        ("mean [d]", table["travel_time_mean"], mean, 0.5),
        ("variance [d$^2$]", table["travel_time_sd"] ** 2, variance, 1.5),
    ]
    for panel, (name, simulated, without_et, power) in zip(axes, panels, strict=True):
        inset = panel.inset_axes((0.66, 0.08, 0.32, 0.32))
        predicted = without_et / table["omega"] ** power
        for target, values, size in ((inset, without_et, 3), (panel, predicted, 12)):
            dots = target.scatter(
                simulated, values, s=size, c=1 - table["omega"], cmap="cividis", clim=(0, 1)
            )
            target.loglog(*[[simulated.min(), simulated.max()]] * 2, color="black", linewidth=0.7)
        inset.set_title("ignoring ET", fontsize="small")
        inset.tick_params(labelsize="x-small")
        panel.set(xlabel=f"simulated {name}", ylabel=f"closed-form {name}")
        compare(name, simulated / predicted)
    figure.colorbar(dots, ax=axes, label="ET / rain")
    return figure


def compare(name: str, ratios: pd.Series) -> None:
    low, middle, high = ratios.quantile([0.05, 0.5, 0.95])
    print(f"{name}, simulated / predicted: {middle:.2f} ({low:.2f} to {high:.2f}) in {ratios.count()} cases")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    results = run_experiment()
    effective_parameters(results).savefig(folder / "experiment_parameters.png", dpi=90)
    moments(results).savefig(folder / "experiment_moments.png", dpi=90)
