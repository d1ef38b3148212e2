"""The numbers of docs/validation/transas.md, from the script that draws its figures."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("ignore:The record from")  # it has one hour past four years


@pytest.fixture
def script(published, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs/figures")
    return importlib.import_module("transas")


def test_the_median_ages_of_fig_3(script, capsys):
    plt.close(script.examples())
    assert re.findall(r"median age (\d+) d", capsys.readouterr().out) == ["44", "185", "286", "425"]


@pytest.mark.parametrize(
    ("storage", "expected", "gain"),
    [(300, 6.5e-3, 6), (500, 4.6e-3, 8), (1000, 2.7e-3, 13), (2000, 1.5e-3, 22)],
)
def test_the_errors_of_fig_4(script, storage, expected, gain):
    classic_density, classic_stream = script.errors(1, storage, "classic-euler", 24)
    density, stream = script.errors(1, storage, "euler", 24)
    assert classic_density == pytest.approx(density, rel=0.1)
    assert stream == pytest.approx(expected, rel=0.02)
    assert round(classic_stream / stream) == gain
    assert script.errors(1, storage, "adaptive", 24)[1] < 5e-7


@pytest.mark.parametrize(
    ("k", "density", "stream"),
    [
        (0.2, 2.3e-5, 2.3e-2),
        (0.7, 7.9e-6, 2.2e-3),
        (1.2, 2.8e-6, 3.1e-3),
        (2, 1.2e-6, 4.3e-3),
        (3, 7.1e-7, 6.5e-3),
    ],
)
def test_the_errors_of_figs_5_and_6(script, k, density, stream):
    assert script.errors(k, 1000, "euler", 24) == pytest.approx((density, stream), rel=0.02)
    assert max(script.errors(k, 1000, "adaptive", 24)) < 5e-6
    found, true, _ = script.compare(k, 1000, "adaptive", 24)
    assert np.abs(found - true).max() < 2e-4
    if k == 0.2:
        found, true, _ = script.compare(k, 1000, "euler", 24)
        assert np.abs(found - true).max() == pytest.approx(1.3, abs=0.05)


def test_euler_is_of_first_order(script):
    coarse, fine = (script.errors(1, 1000, "euler", hours)[1] for hours in (24, 6))
    assert coarse / fine == pytest.approx(4, abs=0.1)
