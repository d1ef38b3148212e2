#include "sas/solutes/withdrawal.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

using simd::instants;

/// No concentration is taken as real beyond this many times the typical one, in a cell that has collapsed.
constexpr double implausible = 100;
/// A polygon's density is at most this many times what Function::density gives.
constexpr double densest = 2;

simd::Enrichment enrichment(const Step& step, const Function& function, double volume) {
    if (volume == 0) return {0, true, 0, 0};
    if (function.is_uniform()) {
        // The mean and the first moment of 1 / storage. A store that starts or ends empty is left to the
        // cells' edges.
        const double per_mean = 2 / (step.storage + step.storage_end);
        const double growth = (step.storage_end - step.storage) * per_mean;
        const double square = growth * growth / 4;
        const double excess = square < 0.01
                                  ? 1. / 3 + square * (1. / 5 + square * (1. / 7 + square * (1. / 9)))
                                  : (std::atanh(std::sqrt(square)) / std::sqrt(square) - 1) / square;
        if (excess < 1)
            return {volume, true, (1 + square * excess) * per_mean, -growth * excess * per_mean / 4};
    }
    const double density = function.density(std::min(step.storage, step.storage_end));
    return {volume, false, function.is_polygon() ? densest * density : 1 / simd::dry, 0};
}

} // namespace

simd::Cells cells_of(Mesh& mesh, std::size_t index, double typical) {
    return {mesh.cells(), mesh.field(index, Mesh::base), mesh.field(index, Mesh::kept),
            mesh.field(index, Mesh::made), implausible * typical};
}

bool needs_fate(const Mesh& mesh, const Step& step, std::size_t index, const Tracer& tracer,
                double tolerance) {
    if (!tracer.uneven) return false;
    double pace = tracer.enrichment; // of the changes in a cell's rate of enrichment
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const Function& function = step.functions[q];
        if (tracer.partition[q] == 1) continue;
        if (!function.is_polygon()) return true;
        pace = std::max(pace, std::max(step.inflow, step.outflow()) * function.density(step.storage));
    }
    if (tracer.enrichment_error(pace) > tolerance) return true;

    // The errors of the water are multiplied by the concentration, and what is beyond this may leave at once.
    const double most = tracer.typical + (simd::enriched - 1) * tracer.scale;
    const double* const ranks = mesh.ranks();
    double excess = 0;
    for (std::size_t i = 0; i < mesh.cells(); ++i)
        excess +=
            std::max(std::abs(mesh.cell_mass(index, i)) - most * std::abs(ranks[i] - ranks[i + 1]), 0.0);
    return excess > simd::allowance * tolerance * tracer.scale * step.outflow();
}

void Withdrawal::find(const Mesh& mesh, const Step& step, PathSet& paths, std::size_t index,
                      const Tracer* tracer) {
    const std::size_t outflows = step.outflows();
    if (grid_.rows() == 0) grid_ = Grid(instants * outflows);
    grid_.reserve(mesh.cells());
    const double* const partition = tracer ? tracer->partition.data() : nullptr;
    taking_.resize(outflows);
    for (std::size_t q = 0; q < outflows; ++q) taking_[q] = step.volumes[q] * (tracer ? partition[q] : 1);
    const std::size_t times = tracer && !tracer->reacts() ? 1 : instants;
    view_ = {mesh.cells(), grid_.stride(), outflows, times, partition, taking_.data(), grid_[0]};

    const double* const masses = tracer ? mesh.masses(index) : mesh.ranks();
    const bool enriches = tracer && tracer->strength > 0;
    const std::size_t lone = mesh.times().initial;
    enrichments_.resize(outflows);
    for (std::size_t q = 0; q < outflows && enriches; ++q)
        enrichments_[q] = enrichment(step, step.functions[q], step.volumes[q] * (1 - partition[q]));
    const bool has_fate = tracer && tracer->has_fate;
    const bool spent = has_fate && lone && mesh.is_initial_spent();
    const simd::Held held{has_fate ? lone - spent : mesh.cells(), masses,
                          tracer ? implausible * tracer->typical : infinity};
    step.kernels().withdraw(step.flow(), paths.view(), held, enriches ? enrichments_.data() : nullptr, view_);
    if (!has_fate) return;
    const simd::SoluteFate solute{
        tracer->fate, lone, spent, mesh.field(index, Mesh::kept), masses, simd::enriched * tracer->typical};
    step.kernels().integrate_fate(step.flow(), paths.view(), solute, view_);
}

} // namespace sojourn::sas
