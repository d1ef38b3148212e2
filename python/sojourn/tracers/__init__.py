"""Water ages from measurements alone: young water fractions and ensemble hydrograph separation.

Each series is a pandas Series on dates, with gaps (NaN) where nothing was sampled. A model's simulated tracer
can take the place of the stream's.
"""

from sojourn.tracers._new_water import new_water_fraction
from sojourn.tracers._transit_times import transit_times
from sojourn.tracers._young_water import young_water_fraction

__all__ = ["new_water_fraction", "transit_times", "young_water_fraction"]
