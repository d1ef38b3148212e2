"""spotpy's algorithms find the best fit, whichever way they search."""

import pandas as pd
import pytest
from scipy import stats

from sojourn import InputError, SojournWarning
from sojourn.calibration import spotpy_setup

spotpy = pytest.importorskip("spotpy")
OBSERVED = {"y": "y_obs"}
BOUNDS = {"p.a": (-10, 10), "p.b": (-2, 2)}


@pytest.mark.parametrize("objective", ["likelihood", "nse", "rmse"])
@pytest.mark.parametrize(
    ("name", "options", "best"), [("sceua", {"ngs": 4}, "idxmin"), ("dds", {}, "idxmax")]
)
def test_an_algorithm_finds_the_line(line, objective, name, options, best):
    setup = spotpy_setup(*line, OBSERVED, BOUNDS, objective=objective)
    sampler = getattr(spotpy.algorithms, name)(setup, dbformat="ram", random_state=1)
    sampler.sample(500, **options)
    runs = pd.DataFrame(sampler.getdata()[["like1", "parp.a", "parp.b"]])
    slope = runs["parp.b"][getattr(runs["like1"], best)()]
    assert slope == pytest.approx(stats.linregress(line[1].t, line[1].y_obs).slope, abs=0.02)


@pytest.mark.parametrize("objective", ["likelihood", "nse", "kge", "rmse"])
@pytest.mark.parametrize("name", ["abc", "fscabc"])
def test_a_bee_colony_keeps_high_scores_for_good_fits_and_does_not_stop_at_them(line, name, objective):
    model, forcing = line
    small = forcing.assign(y_obs=forcing.y_obs / 100)  # so that the likelihood's logarithm is above zero
    setup = spotpy_setup(
        model, small, OBSERVED, {"p.a": (0.01, 0.03), "p.b": (0.004, 0.006)}, objective=objective
    )
    sampler = getattr(spotpy.algorithms, name)(setup, dbformat="ram", random_state=1)
    sampler.sample(100, eb=10)
    runs = sampler.getdata()
    assert len(runs) >= 100 and (runs["like1"] < 0).all()
    scores = [
        setup.objectivefunction(setup.simulation([run["parp.a"], run["parp.b"]]), setup.evaluation())
        for run in runs[:10]
    ]
    assert stats.spearmanr(runs["like1"][:10], scores)[0] == pytest.approx(-1 if objective == "rmse" else 1)


def test_mcmc_takes_the_same_steps_with_and_without_a_noise(line):
    def steps(**options):
        setup = spotpy_setup(*line, OBSERVED, BOUNDS, **options)
        with pytest.warns(SojournWarning, match="not a posterior"):
            sampler = spotpy.algorithms.mcmc(setup, dbformat="ram", random_state=1)
        sampler.sample(300)
        return sampler.getdata()["parp.b"].tolist()

    assert steps() == steps(noise=1) == steps(objective="nse")


def test_padds_is_refused(line):
    with pytest.raises(InputError, match=r"use sojourn.calibration.pareto"):
        spotpy.algorithms.padds(spotpy_setup(*line, OBSERVED, BOUNDS), dbformat="ram")


def test_a_wrapper_that_negates_the_score_is_left_to_do_so(line):
    setup = spotpy_setup(*line, OBSERVED, BOUNDS, objective="nse")

    class Negated(type(setup)):
        def objectivefunction(self, simulation, evaluation, params=None):
            return -super().objectivefunction(simulation, evaluation)

    setup.__class__ = Negated
    sampler = spotpy.algorithms.sceua(setup, dbformat="ram", random_state=1)
    sampler.sample(300, ngs=4)
    assert -1 < sampler.getdata()["like1"].min() < -0.9


def test_an_sql_database_takes_any_names_and_rejected_runs(line, formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = formula(lambda t, **p: p["a b"] + p["a.b"] * t, {"a b": 0, "a.b": 0}, lambda **p: p["a.b"] < 1)
    setup = spotpy_setup(model, line[1], OBSERVED, {"p.a b": (-10, 10), "p.a.b": (-2, 2)})
    sampler = spotpy.algorithms.lhs(setup, dbname="runs", dbformat="sql", random_state=1)
    sampler.sample(12)
    runs = sampler.getdata()
    assert runs.dtype.names[:3] == ("like1", "parp_a_b", "parp_a_b_")
    assert (runs["like1"] < -1e30).sum() == (runs["parp_a_b_"] >= 1).sum() == setup.rejected == 3
