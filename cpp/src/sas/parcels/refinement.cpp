#include "sas/parcels/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "sojourn/monitor.hpp"

namespace sojourn::sas {
namespace {

/// Without decay, errors are relative to no less than this share of the typical concentration.
constexpr double least_leaving = 1e-3;

/// An age is resolved from this many steps before it is read.
constexpr double steps_ahead = 4;
constexpr double nearly_empty = 1e-3; // of the outflow

// The bounds on the work of a step, and on the memory of a run.
constexpr int most_rounds = 40;
constexpr std::size_t most_halvings = 2000;
constexpr std::size_t most_parcels = 1000000;

/// Whether the third differences of the fates are larger in an element's younger half than in its older one.
bool is_rougher_when_young(const Step& step, const PathSet& paths, std::size_t cell) {
    double excess = 0;
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const double* const y = paths.exposure(step.flow(), step.flow().fates - 1, q) + cell;
        excess += std::abs(y[1] - y[4] - 3 * (y[2] - y[3])) - std::abs(y[0] - y[3] - 3 * (y[1] - y[2]));
    }
    return excess > 0;
}

/// Rounding hides how near to the top of the store a solute has gathered. Returns the likely relative error
/// of that. There is none if the densities are steady there, or if the water dries up within the row.
double error_at_top(const Mesh& mesh, const Step& step, const simd::ReactiveSolute& solute) {
    constexpr double wider = 100;
    if (step.storage == infinity) return 0;
    const double depth = Mesh::least_share * step.storage;
    std::size_t cell = mesh.times().initial && mesh.is_initial_spent();
    while (cell < mesh.cells() && mesh.ranks()[cell + 1] > (1 - simd::thin) * step.storage) ++cell;
    const double mass = std::accumulate(solute.masses, solute.masses + cell, 0.0);
    double error = 0;
    double drying = 0; // the inverse of the time in which that water reaches the very top
    for (std::size_t q = 0; q < step.outflows() && mass != 0; ++q) {
        const auto above = [&](double gap) {
            return 1 - step.functions[q](step.storage, step.storage - gap);
        };
        const double change = (above(depth) - above(wider * depth) / wider) / depth;
        drying += step.volumes[q] * change / std::log(wider);
        if (solute.partition[q] > 0 && step.volumes[q] > 0)
            error = std::max(error, std::abs(mass) * (std::abs(change) - simd::noise / depth) /
                                        (solute.scales[q] + simd::tiny));
    }
    return drying > step.needs().work_share ? 0 : std::min(error, 1.0);
}

} // namespace

double allowed_bend(const Step& step, double top, double bottom) {
    // No outflow has a much greater mean density between there and the nearer end of the store.
    const double room = std::min(top, step.storage_end - bottom);
    // Solute that is left behind leaves all at once when its water dries up, so it must be in the right step.
    const double reach =
        step.flow().fates > 0 ? std::min(room, step.outflow()) : simd::allowance * room / step.sharpness();
    return step.flow().tolerance * reach + step.negligible_volume();
}

/// Errors are relative to the variation of the inputs. But an outflow can have a minute part of that if the
/// solute decays, and many times that if it is left behind. They are then relative to what leaves.
void Refinement::set_criteria(Mesh& mesh, const Step& step, PathSet& paths,
                              const std::vector<Tracer>& tracers) {
    const std::size_t outflows = step.outflows();
    scales_.resize(tracers.size() * outflows);
    reactive_.clear();
    indices_.clear();
    double variation = 0;
    for (std::size_t s = 0; s < tracers.size(); ++s) {
        const Tracer& tracer = tracers[s];
        if (!tracer.reactive) continue;
        double* const scales = &scales_[s * outflows];
        indices_.push_back(s);
        reactive_.push_back({mesh.find_masses(s), tracer.partition.data(), scales, tracer.typical,
                             tracer.strength, tracer.enrichment, tracer.has_fate, tracer.fate});
        if (!tracer.has_fate) variation = std::max(variation, 1.0);
        if (!(tracer.has_fate || (tracer.one_signed && tracer.decay > 0))) {
            std::fill_n(scales, outflows, tracer.scale);
            continue;
        }
        step.kernels().estimate_leaving(step.flow(), paths.view(), reactive_.back(), scales);
        const simd::Faint& faint = step.flow().faint;
        const double least =
            tracer.typical * (tracer.decay > 0 ? faint.floor / faint.relative : least_leaving);
        for (std::size_t q = 0; q < outflows; ++q) {
            const double given = std::max(scales[q] + std::abs(tracer.old) * (1 - paths.mean(q)[0]), least);
            scales[q] = tracer.has_fate
                            ? std::max(tracer.strength * given, tracer.one_signed ? 0 : tracer.scale)
                            : std::min(tracer.scale, given);
            if (tracer.partition[q] > 0 && !tracer.has_fate)
                variation = std::max(variation, tracer.scale / (scales[q] + simd::tiny));
        }
    }
    criteria_ = {step.observed.data(), step.sharpness(), step.negligible_volume(), variation,
                 reactive_.size(),     reactive_.data()};
}

/// Lists the elements that have quartics, estimates their errors, and counts them. After halvings, it lists
/// only those that they have made, from the cell `first` on.
std::size_t Refinement::estimate_errors(Mesh& mesh, const Step& step, PathSet& paths,
                                        std::optional<std::size_t> first) {
    const auto& elements = mesh.elements();
    if (cells_.size() < elements.size() + simd::padding) {
        cells_.resize(2 * elements.size() + simd::padding);
        listed_.resize(cells_.size());
    }
    std::size_t count = 0;
    for (std::size_t e = 0, size = elements.size(); e < size; ++e) {
        const std::size_t cell = elements[e].cell;
        listed_[count] = static_cast<std::uint32_t>(e);
        cells_[count] = cell;
        count += !elements[e].is_lone() && (!first || (cell >= *first && mesh.paths()[cell + 1] < 0));
    }
    std::fill_n(&cells_[count], simd::padding, cells_[0]);
    for (std::size_t n = 0; n < reactive_.size() && first; ++n)
        reactive_[n].masses = mesh.find_masses(indices_[n], *first);
    errors_.reserve(count);
    step.kernels().estimate_errors(step.flow(), paths.view(), criteria_,
                                   {count, cells_.data(), errors_[as_group], errors_[as_parcel],
                                    errors_[of_fates], errors_[rank_roughness]});
    return count;
}

/// An error in the rank of an age misplaces that volume, times the density that it meets: now if the age is
/// read now, and otherwise later.
double Refinement::age_error(const Mesh& mesh, const Step& step, const PathSet& paths, std::size_t listed,
                             double end) const {
    const std::size_t cell = cells_[listed];
    const std::size_t parcel = mesh.elements()[listed_[listed]].parcel;
    const double top = paths.rank_end()[cell];
    const double volume = top - paths.rank_end()[cell + 4];
    const double rough = errors_[rank_roughness][listed];
    const double from = mesh.times().from[parcel];
    const double duration = mesh.times().to[parcel] - from;
    if (!(rough > simd::thin * top) || rough * duration < step.flow().tolerance * volume * step.duration)
        return 0;
    // In a store that all but empties, the errors of the paths hide the order of the water.
    if (step.storage_end < nearly_empty * step.outflow()) return 0;
    double share = 0;
    double density = 0; // about the greatest of any function, away from a singular end
    bool read = end - from + steps_ahead * step.duration >= ages_.least_age ||
                top > ages_.least_quantile * step.storage_end;
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const Function& function = step.functions[q];
        const double* const last = paths.last(q) + cell;
        share = std::max(share, last[0] - last[4]);
        density = std::max(density, function.density(step.storage_end));
        read |= last[0] >= ages_.least_quantile / 2;
    }
    return rough * std::max(density, read ? share / (volume + simd::tiny) : 0) /
           (simd::allowance * step.flow().tolerance);
}

void Refinement::follow(Mesh& mesh, Step& step, PathSet& paths, const std::vector<Tracer>& tracers,
                        double end) {
    paths.reset(step.flow(), mesh.ranks(), mesh.cells() + 1);
    step.follow(paths);
    set_criteria(mesh, step, paths, tracers);

    const std::size_t parcel_limit = std::min(mesh.times().size() + most_halvings, most_parcels);
    shortfall_ = 0;
    for (const simd::ReactiveSolute& solute : reactive_)
        if (solute.has_fate) shortfall_ = std::max(shortfall_, error_at_top(mesh, step, solute));
    std::optional<std::size_t> divided; // the first cell that the last round has changed
    for (int round = 0;; ++round) {
        std::size_t numbered = paths.size(); // the first path whose index the mesh has
        for (std::size_t n = estimate_errors(mesh, step, paths, divided); n-- > 0;) {
            const std::size_t e = listed_[n];
            bool group = mesh.elements()[e].is_group();
            // No halving would part a parcel from neighbours that have no width.
            if (group && errors_[as_group][n] > 1) group = mesh.middle_share(e) < 1 - step.flow().tolerance;
            double error = std::max(errors_[group ? as_group : as_parcel][n], errors_[of_fates][n]);
            if (!group && ages_.read) error = std::max(error, age_error(mesh, step, paths, n, end));
            if (!(error > 1)) continue;
            // A group has only so many parcels to come apart into.
            const bool may_cut = group || (step.has_work_left() && mesh.times().size() < parcel_limit);
            if (round >= most_rounds || !may_cut) {
                shortfall_ = std::min(shortfall_ + error * step.flow().tolerance, 1.0);
                continue;
            }
            // Halvings go from young to old, so none has moved the characteristics up to this one's.
            for (; numbered > cells_[n]; --numbered)
                mesh.paths()[numbered - 1] = static_cast<double>(numbered - 1);
            mesh.halve(e);
            // At a jump of the fates, that only halves the error.
            if (errors_[of_fates][n] > 2) mesh.halve(e + is_rougher_when_young(step, paths, cells_[n]));
        }
        if (numbered == paths.size()) return;
        follow_new(mesh, step, paths, numbered);
        divided = numbered;
        if (round > 0) Monitor::pulse();
    }
}

/// Follows the characteristics that halvings have made beyond the `first`, and puts all the paths in order.
void Refinement::follow_new(Mesh& mesh, Step& step, PathSet& paths, std::size_t first) {
    fresh_ranks_.clear();
    for (std::size_t i = first; i < mesh.cells(); ++i)
        if (mesh.paths()[i] < 0) fresh_ranks_.push_back(mesh.ranks()[i]);
    fresh_.reset(step.flow(), fresh_ranks_.data(), fresh_ranks_.size());
    step.follow(fresh_, false);
    paths.insert(fresh_, mesh.paths(), mesh.cells() + 1);
}

} // namespace sojourn::sas
