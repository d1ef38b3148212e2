"""Draw the picture of docs/theory/sas.md: python docs/figures/sas_method.py [FOLDER]."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
from pages import output_folder

RAIN = [6, 0, 0, 0, 5, 0]  # mm in each row
OUTFLOW, EXPONENT, STORAGE = 9.0, 0.4, 200.0
SUBSTEPS = 400
TIME = np.arange(len(RAIN) * SUBSTEPS + 1) / SUBSTEPS


def characteristic(rank: float, birth: float = 0) -> np.ndarray:
    """Follow one boundary by small Euler steps, which is enough for a sketch."""
    ranks = np.full(len(TIME), rank, dtype=float)
    for n in range(round(birth * SUBSTEPS), len(TIME) - 1):
        speed = RAIN[n // SUBSTEPS] - OUTFLOW * (ranks[n] / STORAGE) ** EXPONENT
        ranks[n + 1] = max(ranks[n] + speed / SUBSTEPS, 0)
    return ranks


def main() -> None:
    figure, axes = plt.subplots(figsize=(8, 4.6), layout="constrained")
    old = np.append(np.cumsum(np.random.default_rng(3).uniform(0.25, 0.9, 14))[::-1] + 9, 9)
    for n, (upper, lower) in enumerate(itertools.pairwise(old)):
        axes.fill_between(TIME, characteristic(lower), characteristic(upper), color=f"{0.9 - 0.08 * (n % 2)}")
    for rank in np.linspace(old[-1], old[0], 5):
        axes.plot(TIME, characteristic(rank), "k", linewidth=1.2)
    axes.fill_between(TIME, characteristic(0), characteristic(9), color="tan", alpha=0.35)
    axes.fill_between(TIME, characteristic(0, 4), characteristic(0), color="tab:blue", alpha=0.3)
    axes.fill_between(TIME, 0, characteristic(0, 4), color="tab:green", alpha=0.3)
    for birth in (0, 4):
        axes.plot(TIME, np.where(birth <= TIME, characteristic(0, birth), np.nan), "k", linewidth=1.2)

    # The first rain's parcel is halved, ever closer to the rank whose water just dries up in the third row.
    lower, upper = 0.0, characteristic(0)[2 * SUBSTEPS]
    front = ((1 - EXPONENT) * OUTFLOW / STORAGE**EXPONENT) ** (1 / (1 - EXPONENT))
    for _ in range(4):
        rank = (lower + upper) / 2
        lower, upper = (rank, upper) if rank < front else (lower, rank)
        axes.plot(TIME, np.where(TIME >= 2, characteristic(rank, 2), np.nan), "tab:blue", linewidth=1)

    arrow = {"arrowstyle": "->", "linewidth": 0.8}
    for text, tip, place in (
        ("A group: many parcels,\nfive characteristics", (2.5, 13.0), (3.3, 17.5)),
        ("A single parcel", (1.5, 8.2), (1.15, 8.0)),
        ("The first rain's parcel\nis halved", (2.4, 1.75), (2.15, 3.9)),
        ("Its youngest water\ndries up in this row", (2.3, 0.25), (0.85, -2.6)),
    ):
        axes.annotate(text, tip, place, arrowprops=None if "single" in text else arrow)
    axes.set_xticks(np.arange(len(RAIN)) + 0.5, ["rain" if rain else "dry" for rain in RAIN], minor=True)
    axes.set_xticks(range(len(RAIN) + 1), [])
    axes.tick_params(which="minor", length=0)
    axes.grid(axis="x", linewidth=0.5)
    axes.set(
        xlim=(0, len(RAIN)), ylim=(-3, 22), xlabel="Rows", ylabel="Rank: the volume that is younger (mm)"
    )
    figure.savefig(output_folder() / "sas_method.png", dpi=90)


if __name__ == "__main__":
    main()
