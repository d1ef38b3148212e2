"""Each mistake gets an InputError that names its place and a remedy."""

import re

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, Linear, Solute, sas
from sojourn.io import read_case

FORCING = pd.DataFrame(
    {"J": [4.0, 0, 6, 0, 2, 1], "Q": 2.0, "ET": 0.5, "Cin": 10.0, "k": 0.6},
    pd.date_range("2020-01-01", periods=6),
)
ROW = r"row 2 \(2020-01-03\)"
UNIFORM = {"Q": sas.Uniform(), "ET": sas.Uniform()}


def model(flow=None, **changes):
    keywords = {
        "inflow": "J",
        "outflows": {"Q": flow or sas.Power("k"), "ET": sas.Uniform()},
        "initial_storage": 100,
        "solutes": {"C": Solute(inflow="Cin")},
    }
    return sas.Model(**keywords | changes)


def run(forcing=FORCING, flow=None, **changes):
    return model(flow, **changes).run(forcing, time_unit="D")


def with_value(column, value, row=2):
    return FORCING.assign(**{column: FORCING[column].astype(type(value)).mask(np.arange(6) == row, value)})


@pytest.mark.parametrize(
    ("column", "argument"), [("J", "inflow"), ("Q", "outflows.Q"), ("ET", "outflows.ET")]
)
@pytest.mark.parametrize(
    ("value", "remedy"),
    [(np.nan, "prepare.Fill"), (np.inf, "Correct"), (-0.1, "Correct"), (-999.0, "prepare.Missing")],
)
def test_a_bad_flux(column, argument, value, remedy):
    with pytest.raises(InputError, match=rf"'{column}' \({argument}\).* {value:g} at {ROW}.*{remedy}"):
        run(with_value(column, value))


@pytest.mark.parametrize(
    ("column", "argument"), [("J", "inflow"), ("k", "outflows.Q.k"), ("Cin", "solutes.C.inflow")]
)
def test_a_missing_column(column, argument):
    with pytest.raises(InputError, match=rf"{argument} needs column '{column}'.*Choose from .*'ET'"):
        run(FORCING.drop(columns=column))


def test_a_missing_row():
    with pytest.raises(InputError, match=rf"{ROW} to row 3 \(2020-01-05\) is 2 D.*prepare.InsertRows"):
        run(FORCING.drop("2020-01-04"))


def test_a_repeated_row():
    with pytest.raises(InputError, match=r"row 3 \(2020-01-03\) is repeated. Remove"):
        run(FORCING.iloc[[0, 1, 2, 2, 3]])


def test_dates_without_a_time_unit():
    with pytest.raises(InputError, match=r"time_unit is required.*'D' for mm/d"):
        model().run(FORCING)


def test_a_concentration_may_be_missing_only_where_there_is_no_inflow():
    assert run(with_value("Cin", np.nan, row=1)).table.equals(run().table)
    with pytest.raises(InputError, match=rf"'Cin' \(solutes.C.inflow\).*nan at {ROW}.*prepare.Fill"):
        run(with_value("Cin", np.nan))


@pytest.mark.parametrize(
    ("flow", "value", "message"),
    [
        (sas.Power("k"), 0.0, r"outflows.Q.k\) must be a number from 0.01"),
        (sas.Power(Linear("k", 1, -1)), 1.5, "outflows.Q.k, a Linear of column 'k'"),
        (sas.Beta(1, "k"), np.nan, "outflows.Q.b"),
        (sas.Gamma(2, scale="k"), -3.0, "outflows.Q.scale"),
        (sas.Power(2, loc="k"), 500.0, "storage must stay above the first rank that outflows.Q"),
        (sas.Uniform("k", 0.7), 0.8, "outflows.Q.upper must be above lower"),
        (sas.TruncatedNormal("k", 0.1), 50.0, "outflows.Q.mean"),
        (sas.Piecewise([0, "k", 0.7], [0, 0.5, 1]), 0.8, "outflows.Q.points.2"),
        (sas.Piecewise([0, 0.2, 0.4, 1], [0, 0.5, "k", 1]), 0.4, "outflows.Q.probabilities.2"),
        (sas.Mixture([sas.Power(2), sas.Uniform()], ["k", 0.4]), 0.5, "sum of outflows.Q.weights"),
        (sas.Mixture([sas.Power(2), sas.Power("k")], [0.5, None]), -1.0, "outflows.Q.functions.1.k"),
    ],
)
def test_a_parameter_that_leaves_its_range_on_one_row(flow, value, message):
    with pytest.raises(InputError, match=rf"{message}.* at {ROW}\. \w+"):
        run(with_value("k", value), flow)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sas.Power(-1), "Power's k must be a number from 0.01"),
        (lambda: sas.Power(np.nan), "Power's k"),
        (lambda: sas.Power(FORCING["k"]), "give the name of its column"),
        (lambda: sas.Beta(1, 0), "Beta's b"),
        (lambda: sas.Gamma(0.5), "Gamma needs a scale"),
        (lambda: sas.Power(1, scale=0), "Power's scale"),
        (lambda: sas.Power(1, loc=-1), "Power's loc"),
        (lambda: sas.Uniform(upper=30), "If that is a percentage, write 0.3"),
        (lambda: sas.Uniform(0, 398), "or a volume, with scale=1"),
        (lambda: sas.Uniform(0.5, 0.5), "upper must be above lower"),
        (lambda: sas.TruncatedNormal(500, 10), "share of the scale"),
        (lambda: sas.Piecewise([0, 1], [0, 0.5, 1]), "2 points and 3 probabilities"),
        (lambda: sas.Piecewise([0, 1], [0, 0.9]), "last probability must be 1"),
        (lambda: sas.Mixture([sas.Uniform()] * 2, [0.5, 0.4]), "add up to 0.9"),
        (lambda: sas.Mixture([sas.Uniform()] * 2, [None, None]), "at most one is None"),
        (lambda: Solute(decay=-0.1), "Solute's decay"),
        (lambda: Solute(initial="Cin"), "Solute's initial"),
        (lambda: Solute(partition=0), "must be a dict such as {'ET': 0}"),
        (lambda: model(solutes={"C": Solute(partition={"et": 0})}), "Did you mean 'ET'?"),
        (lambda: model(solutes={"C": "Cin"}), "solutes.C must be a Solute"),
        (lambda: model(outflows={}), "outflows is empty"),
        (lambda: model(outflows=["Q"]), "outflows must be a dict"),
        (lambda: model(initial_storage=0), "initial_storage must be"),
        (lambda: model(initial_age=-1), "initial_age must be"),
        (lambda: model(tolerance=0), "tolerance must be"),
        (lambda: model(method="Euler"), "Did you mean 'euler'?"),
        (lambda: model(method="exact"), "outflows.Q is Power"),
        (lambda: model(old_pool=0.9), "old_pool is for the Euler methods"),
        (lambda: model(method="euler", initial_storage=None), "needs an initial_storage"),
        (lambda: model(method="euler", solutes={"C": Solute(decay=1)}), "Use method='adaptive'"),
        (lambda: model(method="euler", solutes={"C": Solute(partition={"ET": 0})}), "conservative solutes"),
        (lambda: run(initial_storage=None), "outflows.Q has no scale"),
        (lambda: run(solutes={"C": Solute(decay=86400)}), "solutes.C.decay times the row's length"),
    ],
)
def test_a_bad_argument(make, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make()


@pytest.mark.parametrize("method", ["adaptive", "exact", "euler"])
def test_a_store_that_would_run_dry_is_told_when_and_what_would_do(method):
    forcing = with_value("Q", 60.0).assign(J=0.0)
    with pytest.raises(InputError, match=rf"run dry in {ROW}") as caught:
        run(forcing, outflows=UNIFORM, initial_storage=20, method=method)
    enough = float(re.search(r"initial_storage of (\S+) or more", str(caught.value))[1])
    table = run(forcing, outflows=UNIFORM, initial_storage=enough, method=method).table
    assert 0 < table["storage"].min() < 1e-3 * enough


def test_an_unknown_key_in_a_case_file(tmp_path):
    (tmp_path / "case.toml").write_text(
        'format = 1\nforcing.path = "a.csv"\n[model]\ntype = "sas"\ninflow = "J"\n'
        'outflows.Q = { type = "Gamma", shape = 1, scal = 9 }'
    )
    with pytest.raises(InputError, match=r"case.toml.*outflows.Q.*Did you mean 'scale'"):
        read_case(tmp_path / "case.toml")
