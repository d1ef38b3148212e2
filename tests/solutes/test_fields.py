"""The fields of a solute, and which model takes which."""

from dataclasses import replace

import pandas as pd
import pytest

import sojourn
from sojourn import Exchange, InputError, Schedule, Solute, biofilter, heist, richards, sas
from sojourn._base.forcing import Forcing
from sojourn._chemistry.series import applied
from sojourn._chemistry.solute import chain_order


def store(**solutes):
    return sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=50, solutes=solutes)


def cell(**solutes):
    return biofilter.Model(inflow="J", max_storage=50, conductivity=9, solutes=solutes)


def test_there_is_one_schedule():
    assert sojourn.Schedule is heist.Schedule


def test_a_column_s_solute_keeps_its_positional_arguments():
    solute = richards.Solute("C", 1, 0.1, 2, {"et": 0}, sorption=[1, 2])
    assert (solute.equilibrium, solute.partition, solute.sorption) == (2, {"et": 0}, (1, 2))


@pytest.mark.parametrize("model", [store, cell])
@pytest.mark.parametrize("field", [{"koc": 1}, {"initial": [1, 2]}, {"sorption": [1, 2]}])
def test_a_store_names_the_column_for_what_only_that_can_do(model, field):
    with pytest.raises(InputError, match=rf"solutes.A.{next(iter(field))} .* use a richards.Model"):
        model(A=richards.Solute(**field))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Exchange(capacity=-1, rate=1), "capacity must be .* zero or more, but it is -1. Give"),
        (lambda: Exchange(capacity=1, rate=-1), "rate must be"),
        (lambda: Solute(exchange=3), "must be an Exchange"),
        (lambda: Solute(sorption=-1), "sorption must be"),
        (lambda: Solute(parents=["A"]), "dict from names to yields"),
        (lambda: Solute(parents={"A": -1}), "parents.A must be"),
        (lambda: Solute(applications=3), "column's name, a list of dates or a Schedule"),
    ],
)
def test_bad_values_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_parents_come_before_their_products():
    solutes = {"C": Solute(parents={"A": 0.2, "B": 1}), "B": Solute(parents={"A": 0.8}), "A": Solute()}
    assert chain_order(solutes) == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("solutes", "message"),
    [
        ({"NH4": Solute(), "NO3": Solute(parents={"NH3": 1})}, "names 'NH3'.*Add it.*'NH4'"),
        ({"A": Solute(parents={"A": 1})}, "cycle, A -> A.*remove 'A' from solutes.A.parents"),
        (
            {"A": Solute(parents={"C": 1}), "B": Solute(parents={"A": 1}), "C": Solute(parents={"B": 1})},
            "cycle, A -> B -> C -> A.*remove 'C' from solutes.A.parents",
        ),
        ({"A": Solute(decay=1, equilibrium=2), "B": Solute(parents={"A": 1})}, "A.equilibrium out"),
    ],
)
def test_a_chain_that_cannot_be_followed_is_refused(solutes, message):
    with pytest.raises(InputError, match=message):
        chain_order(solutes)


def test_applications_are_masses_in_rows():
    forcing = Forcing.of(pd.DataFrame({"dose": [0, 3.0, 0]}, index=[0, 2, 4]), None)
    assert applied(forcing, "applications", "dose").tolist() == [0, 3, 0]
    assert applied(forcing, "applications", Schedule(dates=[0, 1, 5], mass=2)).tolist() == [4, 0, 2]
    assert applied(forcing, "applications", None) == 0


POOL = Exchange(capacity=5, rate=1)
YOUNG = {"Q": sas.Power(0.5)}


@pytest.mark.parametrize("model", [store, cell])
@pytest.mark.parametrize(
    ("solutes", "message"),
    [
        (
            {"A": Solute(sorption=500)},
            "solutes.A sorbs, so the model needs solids.*bulk density times the depth",
        ),
        ({"A": richards.Solute(sorption=500)}, "needs solids"),
        ({"A": Solute(parents={"B": 1})}, "not one of the solutes"),
        ({"A": Solute(parents={"B": 1}), "B": Solute(parents={"A": 1})}, "cycle"),
    ],
)
def test_a_store_refuses_what_it_cannot_follow(model, solutes, message):
    with pytest.raises(InputError, match=message):
        model(**solutes)


@pytest.mark.parametrize(
    ("changes", "solute", "message"),
    [
        ({"method": "euler"}, Solute(exchange=POOL), "has exchange. Use method='adaptive'"),
        ({"initial_storage": None}, Solute(exchange=POOL), "Give an initial_storage"),
        ({"initial_storage": None}, Solute(sorption=1), "Give an initial_storage"),
        (
            {"outflows": {"Q": sas.Mixture([sas.Uniform(scale=9)], [1])}},
            Solute(sorption=1),
            "Q.functions.0.scale",
        ),
        ({"outflows": YOUNG}, Solute(sorption=1, parents={"A": 1}), "needs uniform selection"),
    ],
)
def test_a_sas_store_says_what_its_method_lacks(changes, solute, message):
    with pytest.raises(InputError, match=message):
        replace(store(), **changes, solids=9, solutes={"A": Solute(), "B": solute})


def test_the_column_names_the_stores_for_exchange():
    layer = richards.Layer(thickness=9, soil=richards.VanGenuchten.preset("sand"))
    with pytest.raises(InputError, match=r"use a sas\.Model or biofilter\.Model"):
        richards.Model(layers=[layer], inflow=1, initial_head=-9, solutes={"A": Solute(exchange=POOL)})


def test_exchange_that_is_too_fast_for_the_rows_is_refused(weather):
    solute = Solute(exchange=Exchange(capacity=5, rate=2000))
    models = [replace(store(A=solute), outflows=YOUNG), replace(cell(A=solute), selection={"et": YOUNG["Q"]})]
    for model in models:
        with pytest.raises(InputError, match=r"solutes\.A\.exchange\.rate times the row's length"):
            model.run(weather.assign(Q=1.0))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (replace(cell(A=Solute()), solids=9), "solids has no effect"),
        (cell(A=Solute(), B=Solute(parents={"A": 1})), "until A has a decay"),
        (cell(A=Solute(applications=[-5])), "outside the record"),
    ],
)
def test_what_has_no_effect_is_warned_of(weather, model, message):
    with pytest.warns(sojourn.SojournWarning, match=message):
        model.run(weather)
