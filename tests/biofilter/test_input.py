"""Bad input is refused by name."""

import numpy as np
import pytest

import sojourn
from sojourn import InputError, biofilter


@pytest.mark.parametrize(
    "changes",
    [
        {"initial_storage": 0.5},
        {"initial_storage": -0.1},
        {"min_storage": 0.42},
        {"min_storage": 0.5},
        {"stress_storage": 0.5},
        {"underdrain_fraction": 46},
        {"underdrain_fraction": -0.1},
        {"inflow": -1},
        {"et": -1},
        {"conductivity": 0},
        {"exponent": 0},
        {"max_storage": np.nan},
        {"max_ponding": -1},
        {"outlet_lag": -1},
        {"initial_age": -1},
        {"solutes": {"c": sojourn.Solute(partition={"ET": 0})}},
    ],
    ids=str,
)
def test_bad_parameters(make_model, changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        make_model(**changes)


@pytest.mark.parametrize("name", ["inflow", "et", "conductivity", "underdrain_fraction"])
def test_a_bad_row_is_named(make_model, storms, name):
    storms["bad"] = np.where(storms.index == 7, -0.1, 0.1)
    with pytest.raises(InputError, match=f"{name}.*row 7"):
        make_model(**{name: "bad"}).run(storms)


@pytest.mark.parametrize(
    "options",
    [
        {"storms": "label"},
        {"storms": "C"},
        {"storms": [5, 2]},
        {"storms": [1.5]},
        {"storms": 3},
        {"storms": [1], "dry_gap": 2},
    ],
    ids=str,
)
def test_bad_storms(make_model, storms, options):
    with pytest.raises(InputError, match="storms"):
        make_model().run(storms.assign(C=np.arange(72) % 2 + 1), **options)


@pytest.mark.parametrize(
    "options", [{"of": "overflow"}, {"storms": [9]}, {"storms": 1}, {"at": [0]}], ids=str
)
def test_bad_shares(make_model, storms, options):
    with pytest.raises(InputError, match=next(iter(options))):
        make_model().run(storms).storm_shares(**options)


def test_a_runoff_coefficient_is_a_fraction():
    with pytest.raises(InputError, match="runoff_coefficient"):
        biofilter.Rational(rain="P", catchment_area=20, filter_area=1, runoff_coefficient=90)


@pytest.mark.parametrize(
    ("storage", "drainage", "options", "message"),
    [
        ([1, 2, 3], [1, 2], {}, "one length"),
        ([1, 2, 3, 4], [1, -2, 3, 4], {}, "position 1"),
        ([1, 2, 3, 4], [0, 0, 0, 0], {}, "more data"),
        ([1, 2, 3, 4], [4, 3, 2, 1], {}, "does not rise"),
        ([1, 2, 3, 4], [1, 2, 3, 4], {"min_storage": 2}, "min_storage"),
    ],
)
def test_bad_fits(storage, drainage, options, message):
    with pytest.raises(InputError, match=message):
        biofilter.fit_drainage(storage, drainage, **options)
