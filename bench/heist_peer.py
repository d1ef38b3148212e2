"""HEIST as a plain numba loop: bucket ET, Poisson storms, and a unit load with each."""

import numba
import numpy as np


@numba.njit
def simulate(
    depth, field_capacity, wilting_point, retardation, decay, rate, mean_depth, max_et, storms, seed
):
    """Return the travel time and the delivery ratio of each load, NaN for those still inside."""
    np.random.seed(seed)  # noqa: NPY002 - this seeds numba's own generator
    capacity = depth * (field_capacity - wilting_point)
    mobility = 1 / (retardation * field_capacity)
    bottoms, deficits = np.full(storms + 1, depth), np.zeros(storms + 1)
    position, entered = np.zeros(storms), np.zeros(storms)
    travel_time, delivery_ratio = np.full(storms, np.nan), np.full(storms, np.nan)
    top, oldest, time, total_deficit = 0, 0, 0.0, 0.0

    for storm in range(storms):
        rain = np.random.exponential(mean_depth)  # noqa: NPY002
        entered[storm] = time

        # Go down through the fronts and the loads together, as far as the water reaches.
        water, reach, load = rain, 0.0, storm
        while water > 0 and top >= 0:
            deficit, room = deficits[top], deficits[top] * (bottoms[top] - reach)
            front = bottoms[top] if water >= room else reach + water / deficit
            while load >= oldest and position[load] < front:
                position[load] += (water - deficit * (position[load] - reach)) * mobility
                load -= 1
            if water >= room:
                top -= 1
            water, reach = water - room, front
        top += 1
        bottoms[top], deficits[top] = reach, 0.0
        total_deficit = max(total_deficit - rain, 0.0)

        while oldest <= storm and position[oldest] >= depth:
            travel_time[oldest] = time - entered[oldest]
            delivery_ratio[oldest] = np.exp(-decay * travel_time[oldest])
            oldest += 1

        dry_spell = np.random.exponential(1 / rate)  # noqa: NPY002
        time += dry_spell
        et = (capacity - total_deficit) * (1 - np.exp(-max_et * dry_spell / capacity))
        total_deficit += et
        while top > 0 and (deficits[top - 1] - deficits[top]) * bottoms[top] <= et:
            et -= (deficits[top - 1] - deficits[top]) * bottoms[top]
            top -= 1
        deficits[top] += et / bottoms[top]
    return travel_time, delivery_ratio
