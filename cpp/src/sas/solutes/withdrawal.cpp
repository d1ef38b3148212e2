#include "sas/solutes/withdrawal.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

using simd::instants;

/// No concentration is taken as real beyond this many times the typical one, in a cell that has collapsed.
constexpr double implausible = 100;
/// A polygon's density is at most this many times its sharpness over its extent.
constexpr double densest = 2;

} // namespace

simd::Cells cells_of(Mesh& mesh, std::size_t index, double typical) {
    return {mesh.cells(), mesh.field(index, Mesh::base), mesh.field(index, Mesh::kept),
            mesh.field(index, Mesh::made), implausible * typical};
}

void Withdrawal::find(Mesh& mesh, const Step& step, PathSet& paths, std::size_t index, const Tracer* tracer) {
    const std::size_t outflows = step.outflows();
    if (grid_.rows() == 0) grid_ = Grid(instants * outflows + 1);
    grid_.reserve(mesh.cells());
    const double* const partition = tracer ? tracer->partition.data() : nullptr;
    taking_.resize(outflows);
    for (std::size_t q = 0; q < outflows; ++q) taking_[q] = step.volumes[q] * (tracer ? partition[q] : 1);
    double* const kept = grid_[instants * outflows];
    const std::size_t times = tracer && !tracer->reacts() ? 1 : instants;
    view_ = {mesh.cells(), grid_.stride(), outflows, times, partition, taking_.data(), grid_[0], kept};

    simd::Cells cells = cells_of(mesh, index, tracer ? tracer->typical : infinity);
    if (tracer && mesh.inherits(index))
        cells.implausible = -infinity; // the kernel does not see all of its mass
    const bool enriches = tracer && tracer->strength > 0;
    const std::size_t lone = mesh.times().initial;
    if (enriches) find_enrichments(step, *tracer);
    const bool has_fate = tracer && tracer->has_fate;
    const bool spent = has_fate && lone && mesh.is_initial_spent();
    if (has_fate) cells.count = lone - spent;
    step.kernels().withdraw(step.flow(), paths.view(), cells, enriches ? enrichments_.data() : nullptr,
                            view_);
    if (has_fate) {
        masses_.reserve(mesh.cells());
        mesh.find_masses(index, masses_[0]);
        const simd::SoluteFate solute{tracer->fate, lone,       spent,
                                      cells.kept,   masses_[0], simd::enriched * tracer->typical};
        step.kernels().integrate_fate(step.flow(), paths.view(), solute, view_);
    } else if (tracer && tracer->uneven) {
        step.kernels().add_slopes(paths.view(), cells, lone, view_);
    }
}

void Withdrawal::find_enrichments(const Step& step, const Tracer& tracer) {
    // The mean and the first moment of 1 / storage. A store that starts or ends empty is left to the cells'
    // edges.
    const double mean = (step.storage + step.storage_end) / 2;
    const double growth = (step.storage_end - step.storage) / mean;
    const double square = growth * growth / 4;
    const bool steady = square < 0.01;
    const double excess = steady ? 1. / 3 + square * (1. / 5 + square * (1. / 7 + square / 9))
                                 : (std::atanh(std::sqrt(square)) / std::sqrt(square) - 1) / square;
    enrichments_.resize(step.outflows());
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const Function& function = step.functions[q];
        const double volume = step.volumes[q] * (1 - tracer.partition[q]);
        if (function.is_uniform() && excess < 1) {
            enrichments_[q] = {volume, true, (1 + square * excess) / mean, -growth * excess / (4 * mean)};
        } else {
            const double extent = function.extent(std::min(step.storage, step.storage_end)) + simd::tiny;
            enrichments_[q] = {
                volume, false,
                function.is_polygon() ? densest * function.sharpness() / extent : 1 / simd::dry, 0};
        }
    }
}

} // namespace sojourn::sas
