"""A sweep folder of release 0.2.0 whose biofilter drains through an orifice. The data is synthetic.

With that release installed, ``python tests/released/orifice_0_2.py`` writes it. It is never written again by
a later release.
"""

from pathlib import Path

import pandas as pd

import sojourn
from sojourn import biofilter

STORED = Path(__file__).parent / "0.2.0/orifice-sweep"


def sweep(folder):
    gravel = biofilter.Reservoir.from_orifice(
        20, filter_area=40, area_unit="m2", length_unit="mm", time_unit="h", depth=300, porosity=0.4
    )
    inflow = biofilter.Rational(rain="rain", catchment_area=800, filter_area=40)
    model = biofilter.Model(
        inflow=inflow, max_storage=200, conductivity=100, max_ponding=50, reservoir=gravel
    )
    forcing = pd.DataFrame({"rain": [0.0, 5, 20, 3, 0, 0, 0, 0]})
    grid = {"reservoir.outlet_height": [0, 100, 200]}
    return sojourn.sweep(model, forcing, grid=grid, time_unit="h", output=folder)


if __name__ == "__main__":
    sweep(STORED)
