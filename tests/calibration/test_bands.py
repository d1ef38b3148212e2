"""Bands of several columns, of functions and of scenarios. All the data is synthetic."""

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, InputError, SojournWarning, Solute, sas
from sojourn.calibration import Samples, calibrate
from sojourn.calibration._experiment import Experiment

pytest.importorskip("emcee")
RANDOM = np.random.default_rng(8)
STEADY = pd.DataFrame({"J": 1.0, "Q": 1.0, "C": RANDOM.uniform(1, 9, 60)})
MIXED = sas.Model(
    inflow="J",
    outflows={"Q": sas.Uniform()},
    initial_storage=10,
    solutes={"C": Solute("C", 5)},
    method="exact",
)
CLEAN = MIXED.run(STEADY).table["C_Q"]


def posterior_of(samples):
    fit = calibrate(MIXED, STEADY, {"C_Q": samples}, {"initial_storage": (2, 40)}, search="local")
    with pytest.warns(SojournWarning, match="not converged"):
        return fit.sample(noise=0.03, walkers=6, max_steps=40, threads=1)


@pytest.fixture(scope="module")
def posterior():
    return posterior_of(Samples(CLEAN * np.exp(RANDOM.normal(0, 0.03, 60)), transform="log"))


def test_several_columns_take_one_pass(posterior, monkeypatch):
    alone = posterior.bands(draws=20)
    runs, attempt = [], Experiment.attempt
    monkeypatch.setattr(Experiment, "attempt", lambda *given: runs.append(1) or attempt(*given))
    both = posterior.bands(["C_Q", "storage"], draws=20)
    assert len(runs) == 20 and both["C_Q"].equals(alone)
    assert list(both["storage"]) == ["lower", "median", "upper"]


def test_the_noise_of_logarithms_is_a_factor(posterior):
    band = posterior.bands(draws=20)
    assert (band["predictive_upper"] / band["median"]).to_numpy() == pytest.approx(
        np.exp(1.645 * 0.03), rel=0.01
    )


@pytest.mark.parametrize("grid", [(), np.arange(0.0, 30)])
def test_the_ages_in_a_scenario_are_those_of_each_storage(posterior, grid):
    storage = posterior.bands(lambda result: result.model.initial_storage, draws=21).iloc[0]
    wet = pd.concat([STEADY, STEADY], ignore_index=True).assign(J=2.0, Q=2.0)
    ages = Ages(quantiles=[0.5], at=[120], grid=grid)
    median = posterior.bands(["age_q50_Q", "C_Q"], forcing=wet, ages=ages, draws=21)["age_q50_Q"].iloc[-1]
    assert median.to_list() == pytest.approx(storage * np.log(2) / 2, rel=1e-3)
    band = posterior.bands(lambda result: result.age_distribution(), forcing=wet, ages=ages, draws=21)[
        "cdf_Q"
    ]
    assert band["lower"].to_numpy() == pytest.approx(1 - np.exp(-2 * band.index / storage["upper"]), abs=1e-3)


def test_composites_keep_their_own_rows():
    posterior = posterior_of(Samples(CLEAN.groupby(CLEAN.index // 5 * 5).mean(), kind="mean"))
    both = posterior.bands(["C_Q", "C_storage"], draws=4)
    assert len(both) == 60 and both["C_Q"].dropna().equals(posterior.bands("C_Q", draws=4))
    assert posterior.bands("C_Q", forcing=STEADY[:9], draws=4).shape == (9, 3)


def test_draws_that_cannot_run_the_scenario_are_reported(posterior):
    dry = STEADY[:2].assign(J=0.0, Q=posterior.samples["initial_storage"].median() / 2)
    with pytest.warns(SojournWarning, match=r"of the 30 draws could not be run.*run dry"):
        assert posterior.bands("storage", forcing=dry, draws=30)["lower"].min() > 0
    with pytest.raises(InputError, match=r"3 of the 3 draws.*forcing lacks"):
        posterior.bands(forcing=STEADY[["J", "Q"]], draws=3)


@pytest.mark.parametrize(
    ("wanted", "options", "message"),
    [
        ([], {}, "needs a column"),
        (["C_q"], {}, "Did you mean 'C_Q'"),
        (lambda result: result, {}, "gave a Result"),
        (lambda result: {str(result.model.initial_storage): 1}, {}, "the same rows and columns"),
        ("C_Q", {"drows": 3}, "Did you mean 'draws'"),
    ],
)
def test_bad_input(posterior, wanted, options, message):
    with pytest.raises(InputError, match=message):
        posterior.bands(wanted, draws=5, **options)


def test_every_kind_of_band_is_drawn(posterior):
    plt = pytest.importorskip("matplotlib.pyplot")
    for wanted, options, panels in [
        (None, {}, 1),
        (["C_Q", "young_5_Q"], {"forcing": STEADY[:20], "ages": Ages(younger_than=[5])}, 2),
        (lambda result: result.age_distribution()[["cdf_Q", "pdf_Q"]], {"ages": Ages(at=[60])}, 2),
        (lambda result: result.table.mean(), {}, 1),
    ]:
        figure = posterior.plot_bands(wanted, draws=4, **options)
        assert [len(panel.collections) > 0 for panel in figure.axes] == [True] * panels
        plt.close(figure)


def test_the_advice_offers_the_columns_of_new_ages(posterior):
    with pytest.raises(InputError, match="Did you mean 'age_q50_Q'"):
        posterior.bands("age_q5O_Q", ages=Ages(quantiles=[0.5]), draws=2)


def test_the_columns_may_be_those_of_a_table(posterior):
    names = ["C_Q", "storage"]
    assert posterior.bands(pd.Index(names), draws=4).equals(posterior.bands(names, draws=4))
