"""Python exits in good order while a daemon thread runs a model."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys, threading, time
import numpy as np, pandas as pd
from sojourn import Solute, biofilter, heist, richards, sas

forcing = pd.DataFrame({"J": np.resize([3.0, 0, 0], int(sys.argv[1])), "Q": 1.0})
loam = richards.Layer(thickness=500, soil=richards.VanGenuchten.preset("loam"))
models = [
    sas.Model(inflow="J", outflows={"Q": sas.Power(0.5)}, initial_storage=90, solutes={"C": Solute(1)}),
    biofilter.Model(inflow="J", max_storage=9, conductivity=4),
    heist.Model(soil=heist.Soil.preset("coarse"), rain="J", max_et=1),
    richards.Model(layers=[loam], inflow="J", initial_head=-500),
]


def run(model):
    while True:
        model.run(forcing)


def slow_zeros(shape, *others, zeros=np.zeros, **options):
    # NumPy lets go of the GIL for an instant when the core asks for a table. This widens that instant.
    if isinstance(shape, tuple) and shape[1:] == (len(forcing),):
        shape = list(shape)  # so that only the core holds the tuple
        inside.set()
        time.sleep(0.1)
    return zeros(shape, *others, **options)


class Lingering:
    def __del__(self, lock=threading.Lock()):
        # Wait while Python exits, so that every thread asks for the GIL. On Windows, sleep fails by then.
        lock.acquire()
        lock.acquire(timeout=0.3)


np.zeros, inside = slow_zeros, threading.Event()
lingering = sys.modules["lingering"] = Lingering()
del lingering
for model in models:
    threading.Thread(target=run, args=[model], daemon=True).start()
assert inside.wait(100)
time.sleep(0.5)
if len(forcing) < 10_000:  # long runs are still under way, and short ones soon ask again
    inside.clear()
    assert inside.wait(100)
"""


@pytest.mark.parametrize("rows", [3000, 600_000], ids=["as a run ends", "as a run reports"])
def test_a_daemon_thread_does_not_abort_the_exit(rows):
    ended = subprocess.run([sys.executable, "-c", SCRIPT, str(rows)], capture_output=True, timeout=200)
    assert (ended.returncode, ended.stderr) == (0, b"")
