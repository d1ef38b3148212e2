"""The runs behind the SAS states of release 0.2.0: one for each class of solute. All the data is synthetic.

With that release installed, ``python tests/released/states_0_2.py`` writes each state, and beside it some of
the later rows of an unbroken run at a far finer tolerance. They are never written again by a later release.
"""

import runpy
from dataclasses import replace
from pathlib import Path

from sojourn import Ages, Exchange, Isotope, Linear, Solute, Stepper, biofilter, sas

HERE = Path(__file__).parent
STORED = HERE / "0.2.0/states"
FORCING = runpy.run_path(str(HERE / "samples_0_2.py"))["forcing"]()[:80]
SAVED_AT = 41  # in a dry spell, after enough rows for old parcels to have been joined
EVERY = 3  # of the later rows is kept
FINE = 1e-8

TRACER = {"C": Solute(inflow="C", initial=5)}
CHLORIDE = {"Cl": Solute(inflow="C", initial=9, partition={"ET": 0})}
OXYGEN = {"O18": Isotope(inflow="delta", initial=-8, fractionation={"ET": 0.991})}
DECAYING = {
    "A": Solute(inflow="C", initial=5, decay=0.03125),
    "Si": Solute(inflow=1, initial=3, decay=0.015625, equilibrium=8),
}
CHAIN = {
    "A": Solute(inflow="C", initial=2, decay=0.03125, exchange=Exchange(capacity=50, rate=0.125)),
    "B": Solute(parents={"A": 0.5}, decay=0.0078125),
}
SORBING = TRACER | {"A": Solute(inflow="C", initial=2, decay=0.015625, sorption=0.25)}
AGES = {"ages": Ages(quantiles=[0.125], younger_than=[20])}
STORE = sas.Model(
    inflow="J",
    outflows={"Q": sas.Power(Linear("wet", 0.875, -0.5)), "ET": sas.Uniform()},
    initial_storage=200,
    solutes=TRACER,
)
POWER_LAWS = replace(STORE, outflows={"Q": sas.Power(0.625), "ET": sas.Power(0.75)})
UNBOUNDED = replace(
    STORE, outflows={"Q": sas.Gamma(0.75, scale=150), "ET": sas.Uniform(scale=30)}, initial_storage=None
)
MIXED = replace(STORE, outflows={"Q": sas.Uniform(), "ET": sas.Uniform()})
CELL = biofilter.Model(
    inflow="J",
    et="ET",
    max_storage=60,
    conductivity=8,
    initial_storage=20,
    initial_age=3,
    selection={"drainage": sas.Beta(3, 2)},
    solutes=TRACER | {"Cl": replace(CHLORIDE["Cl"], partition={"et": 0})},
)

# A model, and the options of its run.
STATES = {
    "conservative": (STORE, {}),
    "decay": (replace(STORE, solutes=DECAYING), {}),
    "chloride": (replace(STORE, solutes=CHLORIDE | OXYGEN), {}),
    "left-behind": (replace(POWER_LAWS, solutes=CHLORIDE), {}),
    "left-behind-isotope": (replace(POWER_LAWS, solutes=OXYGEN), {}),
    "unbounded": (replace(UNBOUNDED, solutes=TRACER | CHLORIDE | DECAYING), {}),
    "ages": (replace(STORE, initial_age=50), AGES),
    "unknown-age": (UNBOUNDED, AGES),
    "products-and-pools": (replace(STORE, solutes=CHAIN), {}),
    "sorption": (replace(STORE, solutes=SORBING, solids=500), {}),
    "mixed": (replace(MIXED, solutes=CHAIN | CHLORIDE | {"P": SORBING["A"]}, solids=500), {}),
    "euler": (replace(STORE, method="euler", old_pool=0.875), {}),
    "biofilter": (CELL, AGES),
    "biofilter-reactive": (replace(CELL, solutes=CHAIN | {"P": SORBING["A"]}, solids=100), {}),
    "stepper": (replace(STORE, solutes=TRACER | CHLORIDE), {}),  # saved by a Stepper, and so without a date
}


def saved(name):
    model, options = STATES[name]
    if name != "stepper":
        return model.run(FORCING[:SAVED_AT], time_unit="D", **options).state
    stepper = Stepper(model)
    for _, row in FORCING[:SAVED_AT].iterrows():
        stepper.step(1.0, row)
    return stepper.state


if __name__ == "__main__":
    STORED.mkdir()
    for name, (model, options) in STATES.items():
        saved(name).save(STORED / f"{name}.state")
        fine = model if name == "euler" else replace(model, tolerance=FINE)
        table = fine.run(FORCING, time_unit="D", **options).table
        table[SAVED_AT::EVERY].to_csv(STORED / f"{name}.csv", float_format="%.8g")
