"""Mistakes in a model of linked stores."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn import Exchange, Formula, InputError, Isotope, Linear, SojournWarning, Solute, conceptual
from sojourn.conceptual import Flux, Model, Store

FORCING = pd.DataFrame({"P": [4.0, 0, 9], "C": [1, np.nan, 2]})
MODEL = Model(
    parameters={"k": 0.1},
    stores={"soil": Store(initial=10), "ground": Store()},
    fluxes={
        "rain": Flux(None, "soil", "P"),
        "recharge": Flux("soil", "ground", "k * soil"),
        "baseflow": Flux("ground", "Q", "k * ground"),
    },
    outlets=["Q"],
    solutes={"Cl": Solute("C")},
)


def with_fluxes(**fluxes):
    return replace(MODEL, fluxes={**MODEL.fluxes, **fluxes})


def with_store(**stores):
    return replace(MODEL, stores={**MODEL.stores, **stores})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_fluxes(x=Flux("soli", "Q", 1)), "fluxes.x.source is 'soli'.*Did you mean 'soil'"),
        (lambda: with_fluxes(x=Flux("soil", "q", 1)), "fluxes.x.target is 'q'.*Did you mean 'Q'"),
        (lambda: with_fluxes(soil=Flux("soil", "Q", 1)), "both a store and a flux"),
        (lambda: with_fluxes(Cl_Q=Flux("soil", "Q", 1)), "Two columns .* 'Cl_Q'"),
        (
            lambda: with_fluxes(a=Flux(None, "soil", "b"), b=Flux(None, "soil", "a")),
            "in a cycle, . -> . -> .",
        ),
        (lambda: with_fluxes(x=Flux("soil", "Q", "recharge")), "x.rate reads 'recharge'.*if 'soil' is empty"),
        (lambda: with_fluxes(x=Flux(None, "soil", "baseflow")), "x.rate reads 'baseflow'.* cycle"),
        (lambda: with_fluxes(a=Flux("soil", "Q", above=1), b=Flux("soil", "Q", above=2)), "both take"),
        (
            lambda: with_fluxes(a=Flux("soil", "ground", above=1), b=Flux("ground", "soil", above=2)),
            "spill into",
        ),
        (lambda: with_fluxes(x=Flux("soil", "Q", above="ground")), "only parameters and columns"),
        (lambda: with_fluxes(x=Flux(None, "soil", 1, concentrations={"cl": 1})), "Did you mean 'Cl'"),
        (lambda: with_store(lake=Store(initial=5)), "No water reaches the store 'lake'"),
        (lambda: with_store(soil=Store(initial="kk")), "only parameters. Did you mean 'k'"),
        (lambda: with_store(soil=Store(passive="-k")), r"stores.soil.passive, '-k', must be .* zero or more"),
        (lambda: with_store(**{f"s{n}": Store() for n in range(99)}), "from 1 to 100 stores"),
        (lambda: replace(MODEL, outlets=["Q", "ET"]), "No flux leads to the outlet 'ET'"),
        (lambda: replace(MODEL, outlets="Q"), "must be a list"),
        (lambda: replace(MODEL, solutes={"Cl": Solute(partition={"basflow": 0})}), "Did you mean 'baseflow'"),
        (lambda: replace(MODEL, solutes={"Cl": Solute(sorption=1)}), "sorption is not available"),
        (lambda: replace(MODEL, solutes={"Cl": Solute(applications="C")}), "applications is not available"),
        (lambda: replace(MODEL, solutes={"Cl": Solute(exchange=Exchange(capacity=1, rate=1))}), "exchange"),
        (
            lambda: replace(with_store(soil=Store(decay={"Cl": 1})), solutes={"Cl": Isotope()}),
            "stable isotope",
        ),
        (lambda: Flux("soil", "Q"), "either a rate, or a level"),
        (lambda: Flux("soil", "soil", 1), "both its source and its target"),
        (lambda: Flux(None, "soil", above=1), "Give a store"),
        (lambda: Flux("soil", "Q", -1), "zero or more"),
        (lambda: Flux("soil", "Q", "soil ^ 2"), r"Write \*\*"),
        (lambda: Flux("soil", "Q", Formula("soil")), "the text of a formula"),
        (lambda: conceptual.hbv(capcity=1), "Did you mean 'capacity'"),
    ],
)
def test_a_bad_model_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("k * soill", "fluxes.x.rate reads 'soill'.*Did you mean 'soil'"),
        ("0.1 * Q", "cannot read an outlet"),
        ("C", "Column 'C' .* is nan at row 1"),
        (
            "0.1 * (15 - soil)",
            r"row 2.*fluxes.x.rate is negative \(-[\d.e-]+\), with soil = 1[5-9].*, ground = \d",
        ),
        ("0.1 * sqrt(15 - soil)", r"row 2.*fluxes.x.rate is undefined, with soil = 15"),
        ("soil / P", "row 1.*fluxes.x.rate is undefined"),
    ],
)
def test_a_bad_rate_is_named(rate, message):
    with pytest.raises(InputError, match=message):
        with_fluxes(x=Flux("soil", "Q", rate)).run(FORCING)


@pytest.mark.parametrize("inflow", ["C", Linear("C", 0, 1), Formula("2 * C")])
def test_a_concentration_may_have_gaps_only_while_nothing_enters(inflow):
    model = replace(MODEL, solutes={"Cl": Solute(inflow)})
    assert model.run(FORCING).table["Cl_Q"].notna().all()
    with pytest.raises(InputError, match=r"row 1.*fluxes\.rain, but its 'Cl' has a gap"):
        model.run(FORCING.assign(P=1))


def test_names_that_mean_columns():
    forcing = FORCING.assign(x=0.5, Q=0.25)
    table = with_fluxes(x=Flux("soil", "Q", "x + Q")).run(forcing).table
    assert table["x"].to_list() == pytest.approx([0.75] * 3)

    forcing = pd.DataFrame({"rainfall": [4.0, 0], "snow": 9.0, "capacity": 1.0})
    preset = conceptual.hbv(precipitation="rainfall", temperature="snow", pet="capacity")
    plain = conceptual.hbv().run(forcing.set_axis(["P", "T", "PET"], axis=1))
    pd.testing.assert_frame_equal(preset.run(forcing).table, plain.table)


def test_a_preset_refuses_another_time_unit(mountain):
    with pytest.raises(InputError, match="Give the preset time_unit='h'"):
        conceptual.hbv().run(mountain, time_unit="h")


def test_a_parameter_that_nothing_reads_is_questioned():
    with pytest.warns(SojournWarning, match="parameters.beta has no effect"):
        replace(MODEL, parameters={"k": 0.1, "beta": 2}).run(FORCING)


def test_printing_lists_the_equations():
    lines = str(with_fluxes(over=Flux("soil", "Q", above=20))).splitlines()
    assert lines[0].startswith("d soil / dt = rain - recharge - over")
    assert {"recharge = k * soil", "Q = baseflow + over", "k = 0.1"} <= set(lines)
