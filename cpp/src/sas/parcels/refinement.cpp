#include "sas/parcels/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "sojourn/monitor.hpp"

namespace sojourn::sas {
namespace {

/// A group that is rougher than allowed by this factor is split at once, and otherwise after the step.
constexpr double far_too_rough = 4;
/// Halving a smooth element divides its fourth difference by 16. Beyond this error, it is halved twice at
/// once.
constexpr double too_rough_to_halve = 16;

// The weights of third differences: see roughness().
constexpr double third_if_smooth = 0.025;
constexpr double third_if_kinked = 0.1;
constexpr double third_if_polygon = 0.5;

/// An outflow of old water varies little, so the same error is a larger part of what it shows.
constexpr double old_water = 0.7; // of the storage
constexpr double old_weight = 3;
/// Where tails matter, the fourth difference may be this many times their allowed error, which is far
/// smaller.
constexpr double faint_allowance = 100;

/// Ranks within a group stay in order only while its cells are of like size. This is the narrowest over the
/// widest.
constexpr double uneven = 0.4;
/// A volume is too small to matter below this share of the tolerance, times the extent of the functions.
constexpr double negligible_share = 1e-3;
/// Solute that is left behind can fill any volume. So then only what rounding would spoil is too small.
constexpr double negligible_with_fates = 1e-7;

/// A *front* lies between water that dries up in the step and water that lasts. There, the shares that two
/// characteristics keep differ by more than this factor. A fate has a cusp or a jump there, so the same
/// fourth difference means a larger error.
constexpr double front_contrast = 0.01;
constexpr double front_weight = 2;
constexpr double smooth_weight = 0.5;
/// Without decay, errors are relative to no less than this share of the typical concentration.
constexpr double least_leaving = 1e-3;

/// An age is resolved from this many steps before it is read.
constexpr double notice = 4;
constexpr double nearly_empty = 1e-3; // of the outflow

// The bounds on the work of a step, and on the memory of a run.
constexpr int most_rounds = 40;
constexpr std::size_t most_halvings = 2000;
constexpr std::size_t most_parcels = 1000000;

} // namespace

double selection_roughness(const Step& step, std::size_t q, const Nodes& shares, double top) {
    const Function& function = step.functions[q];
    const double third = !function.view().kinked ? third_if_smooth
                         : function.is_polygon() ? third_if_polygon
                                                 : third_if_kinked;
    return roughness(shares, third) * (top > old_water * step.storage_end ? old_weight : 1);
}

double group_error(const Step& step, double roughness, const Nodes& shares) {
    const double allowed = allowance * step.flow().tolerance;
    const simd::Faint& faint = step.flow().faint;
    if (faint.relative == infinity) return roughness / allowed;
    // The solute may all lie where Omega is flattest.
    const double least = std::max(std::min(shares[0] - shares[1], shares[3] - shares[4]), 0.0);
    return roughness / std::min(allowed, faint_allowance * (faint.relative * least + faint.floor));
}

double negligible_volume(const Step& step) {
    double extent = step.storage_end;
    for (std::size_t q = 0; q < step.outflows(); ++q)
        extent = std::min(extent, step.functions[q].extent(step.storage_end));
    return (step.flow().fates > 0 ? negligible_with_fates : negligible_share) * step.flow().tolerance *
           extent;
}

double allowed_bend(const Step& step, double top, double bottom, double variation) {
    // No outflow has a much greater mean density between there and the nearer end of the store.
    const double room = std::min(top, step.storage_end - bottom);
    double sharpness = 1;
    for (std::size_t q = 0; q < step.outflows(); ++q)
        sharpness = std::max(sharpness, step.functions[q].sharpness());
    // Solute that is left behind leaves all at once when its water dries up, so it must be in the right step.
    const double reach =
        step.flow().fates > 0 ? std::min(room, step.outflow()) : allowance * room / (sharpness * variation);
    return step.flow().tolerance * reach + negligible_volume(step);
}

namespace {

void split(Mesh& mesh, const Step& step, std::size_t element) {
    if (step.flow().fates > 0)
        mesh.straighten(element, allowed_bend(step, mesh.top(element), mesh.bottom(element), 1));
    mesh.split(element);
}

} // namespace

/// The errors of the elements in one step, each over what is allowed.
class Refinement::Estimate {
public:
    Estimate(const Mesh& mesh, const Step& step, const PathSet& paths, const std::vector<Tracer>& tracers,
             const Ages& ages, double end, std::vector<double>& scales)
        : mesh_(mesh), step_(step), paths_(paths), tracers_(tracers), ages_(ages), end_(end),
          allowed_(allowance * step.flow().tolerance), negligible_(negligible_volume(step)), scales_(scales) {
        for (std::size_t q = 0; q < step.outflows(); ++q) {
            const Function& function = step.functions[q];
            sharpness_ = std::max(sharpness_, function.sharpness());
            density_ =
                std::max(density_, function.sharpness() / (function.extent(step.storage_end) + simd::tiny));
        }
        if (step.flow().moments > 1) find_scales();
    }

    double operator()(const Mesh::Element& element) {
        element_ = &element;
        const double* const paths = mesh_.paths() + element.cell;
        for (std::size_t k = 0; k < 5; ++k) indices_[k] = static_cast<int>(paths[k]);
        const Nodes ranks = on(paths_.rank_end());
        const bool group = element.is_group();
        double error = !group && ages_.read ? age_error(ranks) : 0;
        roughness_ = group ? rank_error(ranks) : 0;
        for (std::size_t q = 0; q < step_.outflows(); ++q) {
            if (!step_.observed[q] ||
                (step_.functions[q].is_uniform() && (group || step_.flow().reaction == 0)))
                continue;
            const Nodes shares = on(paths_.mean(q));
            const double rough = selection_roughness(step_, q, shares, ranks[0]);
            roughness_ = std::max(roughness_, sas::group_error(step_, rough, shares));
            if (!group && rough * widest_ > allowed_)
                error = std::max(error, rough * variation(q) / allowed_);
        }
        for (std::size_t s = 0; s < tracers_.size() && step_.flow().fates > 0; ++s)
            if (tracers_[s].residual) error = std::max(error, fate_error(s));
        return group ? std::max(roughness_, far_too_rough * error) : error;
    }
    /// Of the last element: its error if it were a group.
    double group_error() const { return roughness_; }

private:
    Nodes on(const double* values) const {
        return {values[indices_[0]], values[indices_[1]], values[indices_[2]], values[indices_[3]],
                values[indices_[4]]};
    }
    double mass(std::size_t s, const Mesh::Element& element) const {
        if (element.is_lone()) return mesh_.cell_mass(s, element.cell);
        const Rises masses = mesh_.cell_masses(s, element.cell);
        return (masses[0] + masses[1]) + (masses[2] + masses[3]);
    }

    /// The mass that is not spread as the water is. It is a quarter of the range times the volume, for a
    /// linear concentration.
    double deviation(std::size_t s) const {
        const double* const x = mesh_.ranks() + element_->cell;
        if (!(x[0] - x[4] > simd::dry)) return 0;
        const Rises masses = mesh_.cell_masses(s, element_->cell);
        const double level = ((masses[0] + masses[1]) + (masses[2] + masses[3])) / (x[0] - x[4]);
        double sum = 0;
        for (std::size_t k = 0; k < 4; ++k) sum += std::abs(masses[k] - level * (x[k] - x[k + 1]));
        return sum;
    }

    /// The parcels of a group take their ranks from its quartic.
    double rank_error(const Nodes& x) const {
        const double error =
            roughness(x, third_if_smooth) * sharpness_ / ((x[0] + negligible_) * allowed_ + simd::tiny);
        if (!(x[0] - x[4] > negligible_ + 100 * simd::thin * x[0])) return error;
        const auto [narrowest, widest] = std::minmax({x[0] - x[1], x[1] - x[2], x[2] - x[3], x[3] - x[4]});
        if (narrowest >= uneven * widest) return error;
        return std::max(error, narrowest < uneven * uneven * widest ? 2 * far_too_rough : 2);
    }

    /// The most that a concentration varies within a parcel, as a share of what an outflow's errors are
    /// relative to. An even concentration has no error, however rough Omega is.
    double variation(std::size_t q) const {
        const double* const x = mesh_.ranks() + element_->cell;
        const double volume = x[0] - x[4];
        if (!(volume > simd::thin * std::abs(x[0]) + simd::dry)) return 0;
        double most = 0;
        for (std::size_t s = 0; s < tracers_.size(); ++s) {
            const Tracer& tracer = tracers_[s];
            if (!tracer.reactive || tracer.residual || tracer.partition[q] == 0) continue;
            const double uneven = 4 * deviation(s) + tracer.enrichment * std::abs(mass(s, *element_));
            most = std::max(most, uneven / (volume * scales_[s * step_.outflows() + q] + simd::tiny));
        }
        return std::min(most, widest_);
    }

    /// An error in the rank of an age misplaces that volume, times the density that it meets: now if the age
    /// is read now, and otherwise later.
    double age_error(const Nodes& x) const {
        const double volume = x[0] - x[4];
        const double rough = roughness(x, third_if_kinked);
        const double from = mesh_.times().from[element_->parcel];
        const double duration = mesh_.times().to[element_->parcel] - from;
        // In a store that all but empties, the errors of the paths hide the order of the water.
        if (step_.storage_end < nearly_empty * step_.outflow()) return 0;
        if (!(rough > simd::thin * x[0]) ||
            rough * duration < step_.flow().tolerance * volume * step_.duration)
            return 0;
        double share = 0;
        bool read = end_ - from + notice * step_.duration >= ages_.least_age ||
                    x[0] > ages_.least_quantile * step_.storage_end;
        for (std::size_t q = 0; q < step_.outflows(); ++q) {
            const double* const last = paths_.last(q);
            share = std::max(share, last[indices_[0]] - last[indices_[4]]);
            read |= last[indices_[0]] >= ages_.least_quantile / 2;
        }
        return rough * std::max(density_, read ? share / (volume + simd::tiny) : 0) / allowed_;
    }

    /// Writes about each outflow's concentration at a partition of 1.
    void find_leaving(std::size_t s, double* leaving) const {
        const Tracer& tracer = tracers_[s];
        const double* const x = mesh_.ranks();
        for (std::size_t q = 0; q < step_.outflows(); ++q)
            leaving[q] = std::abs(tracer.old) * (1 - paths_.mean(q)[0]);
        for (const Mesh::Element& element : mesh_.elements()) {
            const std::size_t first = element.cell;
            const std::size_t last = first + element.cells;
            const double held = std::abs(mass(s, element));
            if (tracer.residual && !element.is_lone()) {
                for (std::size_t q = 0; q < step_.outflows(); ++q) {
                    const double* const exposures = paths_.exposure(tracer.fate, q) + first;
                    leaving[q] += held * std::min(exposures[1], exposures[3]);
                }
            } else if (x[first] - x[last] > simd::thin * std::abs(x[first]) + simd::dry) {
                const double level = held / (x[first] - x[last]);
                for (std::size_t q = 0; q < step_.outflows(); ++q)
                    leaving[q] += level * (paths_.mean(q)[first] - paths_.mean(q)[last]);
            }
        }
    }

    /// Errors are relative to the variation of the inputs. But an outflow can have a minute part of that if
    /// the solute decays, and many times that if it is left behind. They are then relative to what leaves.
    void find_scales() {
        const std::size_t outflows = step_.outflows();
        const simd::Faint& faint = step_.flow().faint;
        widest_ = 1;
        scales_.resize(tracers_.size() * outflows);
        for (std::size_t s = 0; s < tracers_.size(); ++s) {
            const Tracer& tracer = tracers_[s];
            double* const scales = &scales_[s * outflows];
            if (!(tracer.residual || (tracer.one_signed && tracer.decay > 0))) {
                std::fill_n(scales, outflows, tracer.scale);
                continue;
            }
            find_leaving(s, scales);
            const double least =
                tracer.typical * (tracer.decay > 0 ? faint.floor / faint.relative : least_leaving);
            for (std::size_t q = 0; q < outflows; ++q) {
                const double given = std::max(scales[q], least);
                scales[q] = tracer.residual
                                ? std::max(tracer.strength * given, tracer.one_signed ? 0 : tracer.scale)
                                : std::min(tracer.scale, given);
                if (tracer.partition[q] > 0 && !tracer.residual)
                    widest_ = std::max(widest_, tracer.scale / (scales[q] + simd::tiny));
            }
        }
    }

    /// The water's share of an outflow is known exactly. So the errors are in the solute's departure from
    /// water, and in its uneven part. What is left behind in the wrong place can also leave a step early or
    /// late.
    double fate_error(std::size_t s) const {
        const Tracer& tracer = tracers_[s];
        const double* const x = mesh_.ranks() + element_->cell;
        const double held = std::abs(mass(s, *element_));
        if (held == 0) return 0;
        const double like_water = std::min(held, enriched * tracer.typical * std::abs(x[0] - x[4]));
        const double uneven_mass = deviation(s);
        const Nodes kept = on(paths_.kept(0));
        const auto [least, most] = std::minmax_element(kept.begin(), kept.end());
        const double weight = *least < front_contrast * *most ? front_weight : smooth_weight;
        double left_behind = 0;
        for (std::size_t q = 0; q < step_.outflows(); ++q)
            left_behind += std::abs(1 - tracer.partition[q]) * step_.volumes[q] *
                           roughness(on(paths_.mean(q)), third_if_smooth);
        const bool wide = x[0] - x[4] > simd::thin * std::abs(x[0]) + simd::dry;
        const double misplaced = wide ? held * std::min(left_behind / (x[0] - x[4]), 1.0) : 0;
        double error =
            misplaced / (allowed_ * tracer.strength * tracer.typical * step_.outflow() + simd::tiny);
        for (std::size_t q = 0; q < step_.outflows(); ++q) {
            // An outflow of zero may have no finite concentration at a singular end.
            if (tracer.partition[q] == 0 || (step_.volumes[q] == 0 && x[0] - x[4] <= negligible_)) continue;
            const Nodes solute = on(paths_.exposure(tracer.fate, q));
            const Nodes water = on(paths_.exposure(0, q));
            Nodes departure;
            for (std::size_t k = 0; k < 5; ++k) departure[k] = held * solute[k] - like_water * water[k];
            const double now = weight * roughness(departure, third_if_kinked) +
                               uneven_mass * roughness(water, third_if_smooth);
            error = std::max(error, now / (allowed_ * scales_[s * step_.outflows() + q] + simd::tiny));
        }
        return error;
    }

    const Mesh& mesh_;
    const Step& step_;
    const PathSet& paths_;
    const std::vector<Tracer>& tracers_;
    const Ages& ages_;
    const double end_, allowed_, negligible_;
    std::vector<double>&
        scales_;        ///< for each tracer and outflow, the concentration that errors are relative to
    double widest_ = 0; ///< the most that variation() can be
    double sharpness_ = 1;
    double density_ = 0; ///< about the greatest of any function, away from a singular end

    const Mesh::Element* element_ = nullptr;
    int indices_[5] = {}; ///< of its paths
    double roughness_ = 0;
};

void Refinement::follow(Mesh& mesh, Step& step, PathSet& paths, const std::vector<Tracer>& tracers,
                        double end) {
    paths.reset(step.flow());
    paths.append(mesh.ranks(), mesh.cells() + 1);
    std::iota(mesh.paths(), mesh.paths() + mesh.cells() + 1, 0);
    step.follow(paths, 0);

    Estimate estimate(mesh, step, paths, tracers, ages_, end, scales_);
    const std::size_t parcel_limit = std::min(mesh.times().size() + most_halvings, most_parcels);
    roughest_ = shortfall_ = 0;
    for (int round = 0;; ++round) {
        const bool may_halve = round < most_rounds && step.has_work_left();
        std::size_t oldest = mesh.cells(); // of the cells that were divided
        const std::size_t cells = mesh.cells();
        bool divided = false;
        for (std::size_t e = mesh.elements().size(); e-- > 0;) {
            const Mesh::Element& element = mesh.elements()[e];
            if (element.is_lone() || (round > 0 && element.rated)) continue;
            const double error = estimate(element);
            mesh.rate(e, estimate.group_error());
            if (!(error > (element.is_group() ? far_too_rough : 1))) {
                if (element.is_group()) roughest_ = std::max(roughest_, element.roughness);
                continue;
            }
            const std::size_t cell = element.cell;
            const bool may_cut = may_halve && mesh.times().size() < parcel_limit;
            if (element.is_group() && may_cut) {
                split(mesh, step, e);
            } else if (element.is_group()) {
                mesh.split(e); // which makes no parcels, and so comes to an end
            } else if (may_cut) {
                mesh.halve(e);
                for (std::size_t half = 2; half-- > 0 && error > too_rough_to_halve;) mesh.halve(e + half);
            } else {
                shortfall_ = std::min(shortfall_ + error * step.flow().tolerance, 1.0);
                continue;
            }
            oldest = cell;
            divided = true;
        }
        if (!divided) {
            if (round > 0) paths.arrange(mesh.paths(), cells + 1);
            return;
        }
        fresh_.clear();
        const std::size_t followed = paths.size();
        for (std::size_t i = oldest; i < mesh.cells(); ++i) {
            if (mesh.paths()[i] >= 0) continue;
            mesh.paths()[i] = static_cast<double>(followed + fresh_.size());
            fresh_.push_back(mesh.ranks()[i]);
        }
        paths.append(fresh_.data(), fresh_.size());
        step.follow(paths, followed, round > 0);
        if (round > 0) Monitor::pulse();
    }
}

void Refinement::split_coarse(Mesh& mesh, const Step& step) const {
    for (std::size_t e = mesh.elements().size(); e-- > 0 && roughest_ > 1;)
        if (mesh.elements()[e].is_group() && mesh.elements()[e].roughness > 1) split(mesh, step, e);
}

} // namespace sojourn::sas
