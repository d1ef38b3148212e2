"""The tables of docs/papers.md are complete, and the code and tests that they name exist.

Here too are the claims of the tran-SAS paper's figures that no other test holds.
"""

import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import sas

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = dict(
    section.split("\n", 1) for section in (ROOT / "docs/papers.md").read_text("utf-8").split("\n## ")[1:]
)
BIOFILTER = "1a 1b 2 3a 3b 3c 3d 4a 4b 4c 4d 4e 5a 5b 6a 6b 6c 6d 7a 7b 7c 8a 8b 8c 9a 9b 9c 10"
PAPERS = {
    "tran-SAS": {"Eq": range(1, 11), "Fig": range(1, 7)},
    "HEIST": {"Eq": range(1, 37), "Fig": range(1, 14)},
    "Biofilter": {"Eq": BIOFILTER.split(), "Fig": range(1, 7)},
}


def rows(paper):
    """Return each row's place in the paper without any link, its subject, its code and its tests."""
    lines = [line for line in SECTIONS[paper].splitlines() if line.startswith("|")][2:]
    return [
        [cell.strip() for cell in re.sub(r"\[(.*?)\]\(.*?\)", r"\1", line).split("|")[1:-1]] for line in lines
    ]


def numbers(text):
    """Expand "3-5, 7a" to 3, 4, 5 and 7a."""
    for item in text.split(", "):
        first, _, last = item.partition("-")
        yield from map(str, range(int(first), int(last) + 1)) if last else [first]


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("kind", ["Eq", "Fig"])
def test_every_equation_and_figure_stands_once(paper, kind):
    places = [place.split(". ")[1] for place, *_ in rows(paper) if place.startswith(kind)]
    assert sorted(n for place in places for n in numbers(place)) == sorted(map(str, PAPERS[paper][kind]))


@pytest.mark.parametrize("paper", PAPERS)
def test_the_code_exists(paper):
    for place, _, code, _ in rows(paper):
        names = re.findall("`(.*?)`", code)
        assert names or code.startswith("None: "), f"{place} has neither code nor a reason"
        for name in names:
            if name.endswith(".cpp"):
                assert (ROOT / "cpp/src" / name).is_file(), f"{place} names {name}"
            else:
                attrgetter(name)(sojourn)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_tests_exist(paper):
    names = []
    for place, _, code, tests in rows(paper):
        names = names if tests == "The same" else re.findall("`(.*?)`", tests)
        assert names or code.startswith("None: "), f"{place} has no test"
        for name in names:
            file, function = name.split("::")
            assert f"\ndef {function}(" in (ROOT / "tests" / file).read_text("utf-8"), f"{place} names {name}"


def at_the_end_of_each_day(shared, k, method):
    """Return the stream's concentration. An Euler row gives it, and for the others a very short row does."""
    days = pd.read_csv(shared / "reference/sas_forcing.csv", index_col=0)
    starts = [0] if "euler" in method else [0, 24 - 1e-5]
    rows = days.iloc[np.repeat(np.arange(len(days)), len(starts))]
    rows.index = np.add.outer(24 * np.arange(len(days)), starts).ravel()
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Power(k), "ET": sas.Power(k)},
        initial_storage=1000,
        solutes={"C": sojourn.Solute(inflow="Cin", initial=50)},
        method=method,
    )
    stream = model.run(rows, step=24 - starts[-1], uneven=True).table["C_Q"]
    return stream.to_numpy().reshape(len(days), -1)[:, -1]


def test_event_water_makes_euler_about_ten_times_as_accurate(shared):
    true = at_the_end_of_each_day(shared, 1, "exact")
    modified, classic = (
        np.std(at_the_end_of_each_day(shared, 1, method) - true) / np.std(true)
        for method in ("euler", "classic-euler")
    )
    assert modified < 1e-2
    assert round(np.log10(classic / modified)) == 1


@pytest.mark.parametrize("k", [0.2, 0.7, 3])
def test_the_residuals_of_euler_are_small_and_do_not_build_up(shared, k):
    residuals = at_the_end_of_each_day(shared, k, "euler") - at_the_end_of_each_day(shared, k, "adaptive")
    assert abs(residuals).max() < 1.35  # the paper's 1.3 mg/L
    first, second = np.split(residuals, 2)  # the record runs twice
    assert np.std(second[365:]) == pytest.approx(np.std(first[365:]), rel=0.25)
