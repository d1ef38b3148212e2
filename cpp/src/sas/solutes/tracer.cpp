#include "sas/solutes/tracer.hpp"

#include <algorithm>
#include <cmath>
#include <string>

namespace sojourn::sas {

Mesh::Load Inflow::load(double volume, double from, double to) const {
    Mesh::Load mean{level, 0};
    for (std::size_t j = 0; j < simd::instants; ++j) {
        const double time = from + (to - from) * simd::gauss::times[j];
        const double part = simd::gauss::weights[j] * time * at(rise, time);
        mean.mass += part;
        mean.tilt += 6 * (0.5 - simd::gauss::times[j]) * part;
    }
    return {volume * (to - from) * mean.mass, volume * (to - from) * mean.tilt};
}

void Tracer::read(const Solute& solute, bool inflowing, const Function* functions) {
    inflow.level = inflowing ? solute.inflow : 0;
    for (std::size_t q = 0; q < partition.size(); ++q) {
        partition[q] = sas::partition(solute, q);
        if (partition[q] == 1) continue;
        strength = std::clamp(std::abs(1 - partition[q]), strength, 1.0);
        partitioned = true;
        uneven |= !functions[q].is_uniform();
    }
    reactive |= coupled || partitioned || solute.decay > 0;
    if (inflowing) bounds.widen(solute.inflow);
    if (solute.decay > 0) bounds.widen(solute.equilibrium);
}

void Tracer::keep_within_bounds(const Step& step, double tolerance) {
    constexpr double release = 0.1; // of the tolerance, so that what was held back goes unnoticed
    const double taking = bounds.held != 0 ? step.taking(partition) : 0;
    const double owed = taking > 0 ? bounds.held / taking : 0;
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const double computed = exposure[q];
        const double limit = release * tolerance * std::min(bounds.most - bounds.least, std::abs(computed));
        exposure[q] = bounds.within(computed + std::clamp(owed, -limit, limit));
        bounds.held += step.volumes[q] * partition[q] * (computed - exposure[q]);
    }
}

void Tracer::save(Snapshot& snapshot, std::size_t index) const {
    // One number says whether it has been partitioned: 0 for never, 1 for unevenly and 2 for evenly.
    const double partitioning = uneven ? 1 : partitioned ? 2 : 0;
    snapshot["tracer_" + std::to_string(index)] = {bounds.least,  bounds.most,       bounds.held,
                                                   drawn.value(), drawn.remainder(), reactive ? 1.0 : 0.0,
                                                   partitioning};
    snapshot["inputs_" + std::to_string(index)] = {bounds.lowest, bounds.highest, strength};
}

void Tracer::restore(const Snapshot& snapshot, std::size_t index) {
    const std::string name = "tracer_" + std::to_string(index);
    const auto& values = entry(snapshot, name, 7);
    if (values[0] > values[1] || !std::isfinite(values[2] + values[3] + values[4])) refuse_snapshot(name);
    bounds.least = values[0];
    bounds.most = values[1];
    bounds.held = values[2];
    drawn = Sum(values[3], values[4]);
    reactive = values[5] != 0;
    partitioned = values[6] != 0;
    uneven = values[6] == 1;
    if (const int format = Mesh::format(snapshot); format > 2) {
        const std::string inputs_name = "inputs_" + std::to_string(index);
        const auto& inputs = finite_entry(snapshot, inputs_name, format > 3 ? 3 : 2);
        bounds.lowest = inputs[0];
        bounds.highest = inputs[1];
        if (format > 3) strength = inputs[2];
        if (strength < 0 || strength > 1) refuse_snapshot(inputs_name);
        return;
    }
    // The first two formats kept no range of the inputs. It comes from the bounds, or from later inflows.
    if (std::isfinite(bounds.least)) bounds.lowest = std::min(bounds.lowest, bounds.least);
    if (std::isfinite(bounds.most)) bounds.highest = std::max(bounds.highest, bounds.most);
}

} // namespace sojourn::sas
