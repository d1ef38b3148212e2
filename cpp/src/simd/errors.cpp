// The errors of the elements in one step.
//
// All that an element gives is an integral of quartics through its characteristics. So every error is
// estimated in one way: as a fourth difference over them, times the amount that it multiplies.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

// The fourth difference is blind to a kink in two places, and to a centred step. So third differences count
// too, by these weights.
constexpr double third_if_smooth = 0.025;
constexpr double third_if_kinked = 0.1;
constexpr double third_if_broken = 0.5; ///< where a kink or a jump is all the error that there is

/// An outflow of old water varies little, so the same error is a larger part of what it shows.
constexpr double old_water = 0.7; // of the storage
constexpr double old_weight = 3;
/// Where tails matter, the fourth difference may be this many times their own, far smaller, allowed error.
constexpr double faint_allowance = 100;

/// Fates have a jump or a cusp between the water that dries up and the water that lasts. A quartic's integral
/// is Boole's rule, whose error there is at most a fifth of the fourth difference. That counts at rank 0,
/// where each step can have a cusp. Elsewhere the jump is in a new place in each step, so its mean error over
/// all places counts. For a unit jump that is 0.074, and the mean fourth difference is 2.
constexpr double worst_at_jump = 0.2;
constexpr double mean_at_jump = 0.074 / 2;

/// A group's ranks stay in order only while its narrowest cell is at least this share of its widest.
constexpr double uneven = 0.4;

using Nodes = Lanes<5>;

/// How far five evenly spaced values are from a cubic.
inline Vector roughness(const Nodes& y, double third_weight = third_if_smooth) {
    const Vector older = y[0] - y[3] - 3 * (y[1] - y[2]);
    const Vector younger = y[1] - y[4] - 3 * (y[2] - y[3]);
    return xsimd::max(xsimd::abs(older - younger), third_weight * xsimd::abs(older + younger));
}

inline Mask is_wide(Vector volume, Vector rank) { return volume > fma(xsimd::abs(rank), thin, dry); }

/// The error in an outflow's share of some elements whose older edges are at `top`, over what is allowed.
inline Vector share_error(const Flow& flow, const Function& function, const Nodes& shares, Vector top) {
    const double third = !function.kinked  ? third_if_smooth
                         : function.curved ? third_if_kinked
                                           : third_if_broken;
    const double weight = 1 / (allowance * flow.tolerance);
    return roughness(shares, third) * xsimd::select(top > Vector(old_water * flow.storage_end),
                                                    Vector(old_weight * weight), Vector(weight));
}

/// How many times stricter faint tails make the test of a group, whose solute may lie where Omega is flat.
inline Vector faintness(const Flow& flow, const Nodes& shares) {
    if (!(flow.faint.relative < 1 / tiny)) return 1;
    const Vector least = xsimd::max(xsimd::min(shares[0] - shares[1], shares[3] - shares[4]), Vector(0));
    const Vector faint = faint_allowance * fma(least, flow.faint.relative, flow.faint.floor);
    const Vector noise = thin * shares[0];
    return xsimd::max(allowance * flow.tolerance / (faint + noise), Vector(1));
}

/// A solute in the elements at the start of the step.
struct Contents {
    Vector volume, per_volume; ///< the second is 0 for an element that is too thin to have a concentration
    Vector mass;               ///< its magnitude
    /// The mass that is not spread as the water is. It is a quarter of the range times the volume, for a
    /// linear concentration.
    Vector deviation = 0;

    Contents(const Paths& paths, const ReactiveSolute& solute, const std::uint64_t* cells) {
        const Nodes x(paths.rank, cells);
        const Lanes<4> masses(solute.masses, cells);
        volume = x[0] - x[4];
        const Mask wet = volume > Vector(dry);
        const Vector inverse = 1 / xsimd::max(volume, Vector(dry));
        per_volume = only(is_wide(volume, x[0]), inverse);
        mass = (masses[0] + masses[1]) + (masses[2] + masses[3]);
        for (std::size_t k = 0; k < 4; ++k)
            deviation += xsimd::abs(masses[k] - mass * ((x[k] - x[k + 1]) * inverse));
        deviation = only(wet, deviation);
        mass = xsimd::abs(mass);
    }
};

/// One vector of elements.
class Estimate {
public:
    Estimate(const Flow& flow, const Paths& paths, const Criteria& criteria, const std::uint64_t* cells)
        : flow_(flow), paths_(paths), criteria_(criteria), cells_(cells),
          allowed_(allowance * flow.tolerance) {}

    void write(const Errors& errors, std::size_t at) const {
        const Nodes ranks(paths_.rank_end, cells_);
        Vector as_group = rank_error(ranks);
        Vector as_parcel = 0;
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            const Function& function = flow_.functions[q];
            if (is_straight(function) || !criteria_.observed[q]) continue;
            const Nodes shares(paths_.mean + q * paths_.stride, cells_);
            const Vector error = share_error(flow_, function, shares, ranks[0]);
            as_group = xsimd::max(as_group, error * faintness(flow_, shares));
            if (xsimd::any(error * criteria_.variation > Vector(1)))
                as_parcel = xsimd::max(as_parcel, error * variation(q));
        }
        Vector of_fates = 0;
        for (std::size_t s = 0; s < criteria_.count; ++s)
            if (criteria_.solutes[s].has_fate)
                of_fates = xsimd::max(of_fates, fate_error(criteria_.solutes[s]));
        store(errors.as_group + at, as_group);
        store(errors.as_parcel + at, as_parcel);
        store(errors.of_fates + at, of_fates);
        store(errors.rank_roughness + at, roughness(ranks, third_if_kinked));
    }

private:
    /// The parcels of a group take their ranks from its quartic.
    Vector rank_error(const Nodes& x) const {
        const Vector error =
            roughness(x) * criteria_.sharpness / fma(x[0] + criteria_.negligible, allowed_, tiny);
        const Vector v[4] = {x[0] - x[1], x[1] - x[2], x[2] - x[3], x[3] - x[4]};
        const Vector narrowest = xsimd::min(xsimd::min(v[0], v[1]), xsimd::min(v[2], v[3]));
        const Vector widest = xsimd::max(xsimd::max(v[0], v[1]), xsimd::max(v[2], v[3]));
        const Mask matters = x[0] - x[4] > fma(x[0], 100 * thin, criteria_.negligible);
        return xsimd::select(matters & (narrowest < uneven * widest), Vector(1 / tiny), error);
    }

    /// The most that a concentration varies within a parcel, as a share of what an outflow's errors are
    /// relative to. An even concentration has no error, however rough Omega is.
    Vector variation(std::size_t q) const {
        Vector most = 0;
        for (std::size_t s = 0; s < criteria_.count; ++s) {
            const ReactiveSolute& solute = criteria_.solutes[s];
            if (solute.has_fate || solute.partition[q] == 0) continue;
            const Contents contents(paths_, solute, cells_);
            const Vector range = fma(contents.deviation, 4, solute.enrichment * contents.mass);
            most = xsimd::max(most, range * contents.per_volume * (1 / (solute.scales[q] + tiny)));
        }
        return xsimd::min(most, Vector(criteria_.variation));
    }

    /// The water's share of an outflow is known exactly. So the errors are in the solute's departure from
    /// water, and in its uneven part. What is left behind in the wrong place can also leave a step early or
    /// late.
    Vector fate_error(const ReactiveSolute& solute) const {
        const Contents contents(paths_, solute, cells_);
        const Vector like_water =
            xsimd::min(contents.mass, enriched * solute.typical * xsimd::abs(contents.volume));
        const Vector youngest = Nodes(paths_.rank, cells_)[4];
        const Vector at_jump =
            xsimd::select(youngest <= Vector(0), Vector(worst_at_jump), Vector(mean_at_jump));
        double outflow = 0;
        double taking = 1e100; // the least of the outflows that carry the solute
        Vector left_behind = 0;
        Vector error = 0;
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            outflow += flow_.volumes[q];
            const double own = flow_.volumes[q] * solute.partition[q];
            if (solute.partition[q] > 0 && own < taking) taking = own;
            if (solute.partition[q] != 1) {
                // Halving cannot smooth rounding, which would count for much in a thin parcel of salt.
                constexpr double rounding = 1e-13;
                const Nodes shares(paths_.mean + q * paths_.stride, cells_);
                left_behind += xsimd::abs(Vector(1 - solute.partition[q])) * flow_.volumes[q] *
                               xsimd::max(roughness(shares) - rounding * shares[0], Vector(0));
            }
            if (solute.partition[q] == 0) continue;
            const Nodes water(paths_.exposure + q * paths_.stride, cells_);
            Nodes departure(exposures_of(flow_, paths_, solute.fate) + q * paths_.stride, cells_);
            for (std::size_t k = 0; k < 5; ++k)
                departure.at[k] = contents.mass * departure[k] - like_water * water[k];
            // The uneven part gets no allowance, since it may all lie where the water's fate is roughest.
            Vector now =
                fma(contents.deviation, roughness(water), roughness(departure, third_if_broken) * at_jump);
            // An outflow of zero may have no finite concentration at a singular end.
            if (flow_.volumes[q] == 0) now = only(contents.volume > Vector(criteria_.negligible), now);
            error = xsimd::max(error, now * (1 / (flow_.tolerance * solute.scales[q] + tiny)));
        }
        const Vector misplaced = contents.mass * xsimd::min(left_behind * contents.per_volume, Vector(1));
        // At a singular end, any one of those may get it all. One that has all but stopped counts as larger.
        const double diluting = taking * allowance > outflow ? taking * allowance : outflow;
        const double allowed = flow_.tolerance * solute.strength * solute.typical * diluting;
        return xsimd::max(error, misplaced * (1 / (allowed + tiny)));
    }

    const Flow& flow_;
    const Paths& paths_;
    const Criteria& criteria_;
    const std::uint64_t* const cells_;
    const double allowed_;
};

} // namespace

[[gnu::flatten]] void estimate_errors(const Flow& flow, const Paths& paths, const Criteria& criteria,
                                      const Errors& errors) {
    for (std::size_t e = 0; e < errors.count; e += width)
        Estimate(flow, paths, criteria, errors.cells + e).write(errors, e);
}

double estimate_group(const Flow& flow, const double* ranks, Rows shares) {
    Vector error = 0;
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        if (is_straight(flow.functions[q])) continue;
        Nodes nodes;
        for (std::size_t k = 0; k < 5; ++k) nodes.at[k] = shares.first[q * shares.stride + k];
        error =
            xsimd::max(error, share_error(flow, flow.functions[q], nodes, ranks[0]) * faintness(flow, nodes));
    }
    return error.get(0);
}

void estimate_leaving(const Flow& flow, const Paths& paths, const ReactiveSolute& solute,
                      double* concentrations) {
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        // In a thin cell the rise of Omega may be noise. But no cell gives more solute than it holds.
        const Vector most = 1 / (flow.volumes[q] * solute.partition[q] + tiny);
        const auto leaving = [&](std::size_t i) {
            const double* const shares = paths.mean + q * paths.stride + i;
            const Vector volume = across(paths.rank + i);
            const Mask resolved =
                is_wide(volume, load(paths.rank + i)) & is_wide(across(shares), load(shares));
            Vector exposure = only(resolved, across(shares) / xsimd::max(volume, Vector(dry)));
            if (solute.has_fate) {
                const double* const edges = exposures_of(flow, paths, solute.fate) + q * paths.stride + i;
                exposure = xsimd::max(exposure, xsimd::min(load(edges), load(edges + 1)));
            }
            return xsimd::abs(load(solute.masses + i)) * xsimd::min(exposure, most);
        };
        concentrations[q] = solute.partition[q] == 0 ? 0 : sum_over(paths.count - 1, leaving);
    }
}

} // namespace sojourn::SOJOURN_ISA
