from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import heist

SOIL, HUMID = heist.Soil.preset("coarse"), heist.Climate.preset("humid")
BARE = heist.Soil(depth=500, field_capacity=0.1, wilting_point=0.05)
MODEL = heist.Model(soil=SOIL, chemicals={"b": heist.Chemical.preset("bromacil")}, rain="P", max_et=1)
PONDING = replace(MODEL, infiltration="green-ampt")
RAIN = pd.DataFrame({"P": [1.0, 0, 3]})

REFUSED = {
    "wilting_point .0.2. must be below": lambda: replace(SOIL, wilting_point=0.2),
    "residual .0.05. must be at most": lambda: replace(SOIL, residual=0.05),
    "below its saturated": lambda: replace(SOIL, saturated=0.1),
    "percentage, write 0.1": lambda: replace(SOIL, field_capacity=10),
    "percentage, write 0.01": lambda: replace(SOIL, organic_carbon=1),
    "not a percentage": lambda: replace(SOIL, pore_size_index=37.5),
    r"depth\[1\]": lambda: replace(SOIL, depth=[5, np.nan]),
    "depth must be": lambda: replace(SOIL, depth=None),
    "Did you mean 'semiarid'": lambda: heist.Climate.preset("semi-arid"),
    "storm_rate": lambda: replace(HUMID, storm_rate=0),
    "half_life": lambda: heist.Chemical.from_half_life(0),
    "'coarse' .* not converted": lambda: replace(SOIL, time_unit="h", depth=300),
    "'humid' .* not converted": lambda: replace(HUMID, time_unit="h"),
    "'oxamyl' .* not converted": lambda: replace(heist.Chemical.preset("oxamyl"), time_unit="s"),
    "no rain": lambda: heist.Climate.from_record(RAIN * 0, rain="P", max_et=1),
    "bulk_density and organic_carbon": lambda: replace(MODEL, soil=BARE),
    "pore_size_index": lambda: heist.Model(soil=BARE, et_scheme="feddes"),
    "Did you mean 'green-ampt'": lambda: replace(MODEL, infiltration="green_ampt"),
    "no effect": lambda: replace(MODEL, storm_duration=0.1),
    "only Theory": lambda: replace(MODEL, soil=replace(SOIL, depth=[1, 2])),
    "'water'": lambda: replace(MODEL, chemicals={"water": heist.Chemical()}),
    "not a chemical": lambda: replace(MODEL, applications={"c": "M"}),
    "lacks the chemical": lambda: replace(MODEL, applications={}),
    "Schedule.yearly=day": lambda: replace(MODEL, applications=120),
    "if these are masses": lambda: replace(MODEL, applications=np.array([0, 0, 1])),
    "not a day of every year": lambda: heist.Schedule(yearly="02-29"),
    "needs time_unit": lambda: replace(MODEL, applications=heist.Schedule(yearly=1)).run(RAIN),
    "-1 at row 0": lambda: MODEL.run(-RAIN),
    "applications.*nan at row 0": lambda: replace(MODEL, applications="M").run(RAIN.assign(M=np.nan)),
    "model's max_et": lambda: replace(MODEL, max_et=None).run(RAIN),
    r"preset\(name, time_unit='h'\)": lambda: MODEL.run(RAIN, time_unit="h"),
    "no longer than the row": lambda: replace(PONDING, storm_duration=3).run(RAIN),
    "paths=True": lambda: MODEL.run(RAIN).paths,
    "climate has time_unit": lambda: MODEL.simulate(heist.Climate.preset("humid", time_unit="h"), storms=9),
    "storms must be": lambda: MODEL.simulate(HUMID, storms=0),
    "seed must be": lambda: MODEL.simulate(HUMID, storms=9, seed=-1),
    "storm_duration must be a number": lambda: PONDING.simulate(HUMID, storms=9),
    "do not broadcast": lambda: heist.Theory.from_numbers(gamma=[1, 2], phi=[1, 2, 3]),
    "percentage, write 0.95": lambda: heist.Theory(soil=SOIL, climate=HUMID).travel_time.ppf(95),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(sojourn.InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize("change", [{"organic_carbon": 0.2}, {"bulk_density": 1500}])
def test_a_likely_slip_of_unit_is_pointed_out(change):
    with pytest.warns(sojourn.SojournWarning, match=next(iter(change))):
        replace(SOIL, **change)


def test_peat_is_accepted():
    replace(SOIL, organic_carbon=0.45, bulk_density=0.2)
