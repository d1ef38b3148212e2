#include "heist/green_ampt.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::heist {

namespace {

/// G: the integral of Brooks-Corey relative conductivity over suction, from saturation to `water_content`.
double capillary_drive(const Soil& soil, double water_content) {
    const double n = soil.pore_size_index;
    const double saturation = std::max(water_content - soil.residual, 0.0) / (soil.saturated - soil.residual);
    return soil.air_entry * (2 + 3 * n - std::pow(saturation, 3 + 1 / n)) / (1 + 3 * n);
}

/// The time that a ponded front takes to go `distance` on from `depth`, times Ksat over the pore space.
double ponded_time(double depth, double drive, double distance) {
    return distance - drive * std::log1p(distance / (depth + drive));
}

/// The inverse of ponded_time. That is convex, so Newton's method falls steadily from an upper bound.
double ponded_distance(double depth, double drive, double time) {
    double distance = time + std::sqrt(time * (time + 2 * drive));
    for (int pass = 0; pass < 100 && distance > 0; ++pass) {
        const double slope = (depth + distance) / (depth + distance + drive);
        const double correction = (ponded_time(depth, drive, distance) - time) / slope;
        distance -= correction;
        if (correction <= 1e-12 * distance) break;
    }
    return std::max(distance, 0.0);
}

} // namespace

double green_ampt(const Soil& soil, Stack stack, bool subsoil, double rain_depth, double duration) {
    const double intensity = rain_depth / duration;
    if (intensity <= soil.conductivity) return rain_depth;
    double depth = 0, time_left = duration, runoff = 0;
    for (std::size_t i = stack.size() + subsoil; i-- > 0;) {
        const Front layer = subsoil && i == 0 ? Front{} : stack[i - subsoil];
        const double bottom = i > 0 ? layer.depth : INFINITY;
        const double water_content = soil.field_capacity - layer.deficit;
        const double pores = soil.saturated - water_content;
        const double drive = capillary_drive(soil, water_content);

        // All the rain enters until the capacity has fallen to its intensity.
        const double ponding = drive * soil.conductivity / (intensity - soil.conductivity);
        const double unponded = std::clamp(ponding, depth, bottom);
        time_left -= (unponded - depth) * pores / intensity;
        if (time_left <= 0) break;

        const double speed = soil.conductivity / pores;
        const double crossing = i > 0 ? ponded_time(unponded, drive, bottom - unponded) / speed : INFINITY;
        if (crossing >= time_left) {
            runoff += intensity * time_left - pores * ponded_distance(unponded, drive, speed * time_left);
            break;
        }
        runoff += intensity * crossing - pores * (bottom - unponded);
        time_left -= crossing;
        depth = bottom;
    }
    return rain_depth - std::clamp(runoff, 0.0, rain_depth);
}

} // namespace sojourn::heist
