#include "sas/solutes/withdrawal.hpp"

#include <algorithm>

#include "sas/solutes/step_length.hpp"

namespace sojourn::sas {

bool needs_fate(Mesh& mesh, const Step& step, std::size_t index, const Tracer& tracer, double tolerance) {
    if (!tracer.partitioned) return false;
    if (!tracer.uneven) { // short steps then serve, unless the shortest is too long for the least storage
        const double least = step.storage + std::min(step.inflow - step.outflow(), 0.0);
        const double pace =
            shortest_step * std::max(step.inflow, step.outflow()) / std::max(least, simd::dry);
        return enrichment_error(tracer.strength * pace, pace) * tracer.magnified() > tolerance;
    }
    double pace = tracer.enrichment; // of the changes in a cell's rate of enrichment
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const Function& function = step.functions[q];
        if (tracer.partition[q] == 1) continue;
        if (!function.is_polygon()) return true;
        pace = std::max(pace, std::max(step.inflow, step.outflow()) * function.density(step.storage));
    }
    if (enrichment_error(tracer.enrichment, pace) * tracer.magnified() > tolerance) return true;

    // The errors of the water are multiplied by the concentration, and what is beyond this may leave at once.
    const double most = tracer.typical + (simd::enriched - 1) * tracer.scale;
    const double excess =
        step.kernels().excess_mass(mesh.ranks(), mesh.find_masses(index), mesh.cells(), most);
    return excess > simd::allowance * tolerance * tracer.scale * step.outflow();
}

void Withdrawal::find(const Mesh& mesh, const Step& step, PathSet& paths, const Tracer& tracer,
                      const double* masses, const double* kept) {
    grid_.reserve(mesh.cells());
    for (std::size_t q = 0; q < step.outflows(); ++q) taking_[q] = step.volumes[q] * tracer.partition[q];
    view_ = {mesh.cells(),   grid_.stride(), step.outflows(), tracer.times(), tracer.partition.data(),
             taking_.data(), grid_[0]};
    const std::size_t first = mesh.times().initial;
    const std::size_t mixed = tracer.has_fate ? first && !mesh.is_initial_spent() : mesh.cells();
    const simd::Cells cells{masses, kept, tracer.typical, tracer.fate, first, mixed};
    step.kernels().withdraw(step.flow(), paths.view(), cells, view_);
    if (tracer.has_fate) step.kernels().integrate_fate(step.flow(), paths.view(), cells, view_);
}

double Withdrawal::carry(Mesh& mesh, const Step& step, PathSet& paths, std::size_t index,
                         const Tracer& tracer, double survival, double* exposures) {
    const simd::Carried solute{mesh.field(index, Mesh::base), mesh.field(index, Mesh::kept),
                               mesh.field(index, Mesh::made), survival};
    if (!tracer.partitioned)
        return step.kernels().carry_with_water(step.flow(), paths.view(), solute, tracer.typical,
                                               tracer.times(), exposures);
    find(mesh, step, paths, tracer, mesh.masses(index), solute.kept);
    return step.kernels().carry(view_, solute, exposures);
}

} // namespace sojourn::sas
