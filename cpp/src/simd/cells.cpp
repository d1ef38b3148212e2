// The solute in the cells between characteristics, and its exchange with the parcels that a cell stands for.

#include "simd/sas_parts.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// The value at each cell's older edge less that at its younger edge.
inline Vector across(const double* values) { return load(values) - load(values + 1); }
inline Vector only(Mask lanes, Vector values) { return xsimd::select(lanes, values, Vector(0)); }

/// A running vector sum for each outflow, kept in the scratch space.
class Exposures {
public:
    Exposures(const Flow& flow, const Paths& paths) : sums_(paths.scratch), count_(flow.outflows) {
        for (std::size_t q = 0; q < count_; ++q) store(sums_ + q * width, 0);
    }
    void add(std::size_t q, Vector term) { store(sums_ + q * width, load(sums_ + q * width) + term); }
    void report(double* totals) const {
        for (std::size_t q = 0; q < count_; ++q) totals[q] += xsimd::reduce_add(load(sums_ + q * width));
    }

private:
    double* sums_;
    std::size_t count_;
};

void carry(const Flow& flow, const Paths& shared, Cells& result) {
    const Paths paths = shared; // copies, which the compiler knows that no store changes
    const Cells cells = result;
    Exposures exposures(flow, paths);
    Vector stored = 0;
    for (std::size_t i = 0; i < cells.count; i += width) {
        const Mask inside = before(i, cells.count);
        const Vector volume = across(paths.rank + i), base = load(cells.base + i),
                     kept = load(cells.kept + i);
        // A cell that has collapsed can be left with more error than water. That waits, so as not to spread.
        const Vector size = xsimd::abs(volume);
        const Mask wet = inside & (size > Vector(1e-280)) & (xsimd::abs(base * kept) <= size * cells.absurd);
        const Vector per_volume = kept / xsimd::select(wet, volume, Vector(1));
        const Vector next = xsimd::select(wet, per_volume * across(paths.rank_end + i), kept);
        for (std::size_t q = 0; q < flow.outflows; ++q)
            exposures.add(q, only(wet, base * per_volume * across(paths.mean + q * paths.stride + i)));
        store(cells.kept + i, next);
        stored += only(inside, base * next);
    }
    exposures.report(cells.exposure);
    result.stored += xsimd::reduce_add(stored);
}

// Within a step a cell's concentration grows as exp(z t), where z is the enrichment by outflows that leave
// solute behind, less the decay. Weighing each sink by that gives the sinks' shares of the mass, and scaling
// the shares to add up to 1 conserves it exactly. What the equilibrium supplies is shared out the same way.
template <bool supplied>
std::size_t react_cells(const Flow& flow, const Paths& shared, Cells& result) {
    const Paths paths = shared;
    const Cells cells = result;
    const double decay = cells.decay, supply = decay * cells.equilibrium;
    Exposures exposures(flow, paths);
    Vector stored = 0, reacted = 0;
    std::size_t pending = 0;
    for (std::size_t i = 0; i < cells.count; i += width) {
        const Vector volume = across(paths.rank + i), volume_end = across(paths.rank_end + i);
        Vector mean_volume = 0.5 * (volume + volume_end), left_behind = 0, left_moment = 0, taken = 0,
               taken_moment = 0;
        for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride) {
            const Vector loss = flow.volumes[q] * across(paths.mean + at);
            const Vector moment = flow.volumes[q] * across(paths.moment + at);
            mean_volume += moment;
            left_behind = fma(loss, 1 - cells.partition[q], left_behind);
            left_moment = fma(moment, 1 - cells.partition[q], left_moment);
            taken = fma(loss, cells.partition[q], taken);
            taken_moment = fma(moment, cells.partition[q], taken_moment);
        }
        const Mask inside = before(i, cells.count);
        const Mask regular = inside &
                             (volume > xsimd::max(thin * load(paths.rank + i), Vector(cells.narrowest))) &
                             (volume_end > 0.7 * volume) & (volume_end < 1.01 * volume) &
                             (xsimd::abs(left_behind) < 0.3 * mean_volume);
        if (xsimd::any(inside ^ regular)) pending = append_lanes(inside ^ regular, i, paths.pending, pending);

        // Lateness is the first moment in time of the rate of enrichment. It turns that rate's mean by volume
        // into its mean in time, and enrichment that comes late is met by less of each sink.
        const Vector per_volume = 1 / mean_volume, shrinkage = (volume_end - volume) * (1. / 12);
        const Vector lateness = (left_moment - left_behind * per_volume * shrinkage) * per_volume;
        const Vector z = (left_behind - 12 * shrinkage * lateness) * per_volume - decay, z2 = z * z;
        const Vector high = fma(z2, fma(z, 1. / 362880, 1. / 40320), fma(z, 1. / 5040, 1. / 720));
        const Vector second = fma(z2, fma(z2, high, fma(z, 1. / 120, 1. / 24)), fma(z, 1. / 6, 0.5));
        const Vector first = fma(z, second, 1), rise = z * first; // (e^z - 1) / z, and e^z - 1
        const Vector met = first - first * lateness;

        const Vector remaining = fma(volume_end, rise, volume_end);
        const Vector decayed = decay * fma(mean_volume, met, shrinkage * rise);
        const Vector share = only(regular, 1 / (remaining + decayed + fma(taken, met, taken_moment * rise)));
        const Vector base = load(cells.base + i), kept = load(cells.kept + i), made = load(cells.made + i);
        const Vector level = fma(base, kept, made) * share;
        Vector on_mean = level * met, on_moment = level * rise, made_end = made * share * remaining;
        Vector lost = level * decayed;
        if (supplied) {
            const Vector source = supply * mean_volume, remaining_source = volume_end * first;
            const Vector decayed_source = decay * fma(mean_volume, second, shrinkage * first);
            const Vector source_level =
                source / (remaining_source + decayed_source + fma(taken, second, taken_moment * first));
            on_mean = fma(source_level, second, on_mean), on_moment = fma(source_level, first, on_moment);
            made_end = fma(source_level, remaining_source, made_end);
            lost += source_level * decayed_source - source;
        }
        for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride)
            exposures.add(q, only(regular, fma(on_mean, across(paths.mean + at),
                                               on_moment * across(paths.moment + at))));
        const Vector kept_end = kept * share * remaining;
        store(cells.kept + i, xsimd::select(regular, kept_end, kept));
        store(cells.made + i, xsimd::select(regular, made_end, made));
        stored += only(regular, fma(base, kept_end, made_end));
        reacted += only(regular, lost);
    }
    exposures.report(cells.exposure);
    result.stored += xsimd::reduce_add(stored);
    result.reacted += xsimd::reduce_add(reacted);
    return pending;
}

std::size_t react(const Flow& flow, const Paths& paths, Cells& cells) {
    const bool supplied = cells.decay * cells.equilibrium != 0;
    return supplied ? react_cells<true>(flow, paths, cells) : react_cells<false>(flow, paths, cells);
}

/// The mean slopes of t^2, t^3 and t^4 between a and b. They stay defined where a parcel has no width.
template <class T>
struct Slopes {
    T square, cube, fourth;
    Slopes(T a, T b) : square(a + b), cube(a * square + b * b), fourth(square * (a * a + b * b)) {}
    T of(const double c[4]) const { return c[0] + c[1] * square + c[2] * cube + c[3] * fourth; }
};

// Parcels belong to the mesh's long arrays, so these two finish in scalars instead of overrunning.

void moments(const double* edges, const double* masses, std::size_t count, double sums[4]) {
    Vector totals[4] = {0, 0, 0, 0};
    const auto add = [](auto* to, auto mass, auto slopes) {
        to[0] += mass, to[1] += mass * slopes.square, to[2] += mass * slopes.cube,
            to[3] += mass * slopes.fourth;
    };
    std::size_t j = 0;
    for (; j + width <= count; j += width)
        add(totals, load(masses + j), Slopes<Vector>(load(edges + j), load(edges + j + 1)));
    for (int n = 0; n < 4; ++n) sums[n] = j == 0 ? 0 : xsimd::reduce_add(totals[n]);
    for (; j < count; ++j) add(sums, masses[j], Slopes<double>(edges[j], edges[j + 1]));
}

void spread(const double* edges, double* masses, std::size_t count, const double kept[4],
            const double made[4]) {
    const auto updated = [&](auto mass, auto a, auto b) {
        const Slopes<decltype(a)> slopes(a, b);
        return mass * slopes.of(kept) + (b - a) * slopes.of(made);
    };
    std::size_t j = 0;
    for (; j + width <= count; j += width)
        store(masses + j, updated(load(masses + j), load(edges + j), load(edges + j + 1)));
    for (; j < count; ++j) masses[j] = updated(masses[j], edges[j], edges[j + 1]);
}

} // namespace

const SasKernels& sas_kernels() {
    static constexpr SasKernels kernels{select, advance, carry, react, moments, spread};
    return kernels;
}

} // namespace sojourn::SOJOURN_ISA
