"""A rainfall-runoff model with its own time loop, which gets tracers and ages from sojourn."""

import pandas as pd

import sojourn


def simulate(stepper: sojourn.Stepper, weather: pd.DataFrame, storage: float, rate: float) -> pd.DataFrame:
    """Drain `storage` at `rate` a step, and return the discharge beside what the stepper makes of it."""
    rows = []
    for rain, tracer in zip(weather["J"], weather["C"], strict=True):
        discharge = rate * storage
        outputs = stepper.step(1.0, J=rain, Q=discharge, C=tracer)
        storage = outputs["storage"]
        rows.append({"Q": discharge, **outputs})
    return pd.DataFrame(rows, index=weather.index)
