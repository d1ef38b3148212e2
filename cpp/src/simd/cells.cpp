// The solute in the cells between characteristics, and its exchange with the parcels that a cell stands for.

#include "simd/sas_parts.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// What has decayed below this is dropped, since subnormal numbers are slow.
constexpr double vanished = 1e-200;

/// The value at each cell's older edge less that at its younger edge.
inline Vector across(const double* values) { return load(values) - load(values + 1); }
inline Mask plain(const Cells& cells, std::size_t i) {
    return before(i, cells.count) & (load(cells.plain + i) > Vector(0));
}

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
        const Mask inside = plain(cells, i);
        const Vector volume = across(paths.rank + i), base = load(cells.base + i),
                     kept = load(cells.kept + i);
        // A cell that has collapsed can be left with more error than water. That waits, so as not to spread.
        const Vector size = xsimd::abs(volume);
        const Mask wet = inside & (size > Vector(dry)) & (xsimd::abs(base * kept) <= size * cells.absurd);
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
void react_cells(const Flow& flow, const Paths& shared, Cells& result) {
    const Paths paths = shared;
    const Cells cells = result;
    const double decay = cells.decay, supply = decay * cells.equilibrium;
    Exposures exposures(flow, paths);
    Vector stored = 0, reacted = 0;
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
        const Mask regular = plain(cells, i);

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
            on_mean = fma(source_level, second, on_mean);
            on_moment = fma(source_level, first, on_moment);
            made_end = fma(source_level, remaining_source, made_end);
            lost += source_level * decayed_source - source;
        }
        for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride)
            exposures.add(q, only(regular, fma(on_mean, across(paths.mean + at),
                                               on_moment * across(paths.moment + at))));
        const Vector surviving = kept * share * remaining;
        const Vector kept_end = only(xsimd::abs(surviving) > Vector(vanished), surviving);
        store(cells.kept + i, xsimd::select(regular, kept_end, kept));
        store(cells.made + i, xsimd::select(regular, made_end, made));
        stored += only(regular, fma(base, kept_end, made_end));
        reacted += only(regular, lost);
    }
    exposures.report(cells.exposure);
    result.stored += xsimd::reduce_add(stored);
    result.reacted += xsimd::reduce_add(reacted);
}

void react(const Flow& flow, const Paths& paths, Cells& cells) {
    const bool supplied = cells.decay * cells.equilibrium != 0;
    supplied ? react_cells<true>(flow, paths, cells) : react_cells<false>(flow, paths, cells);
}

/// A number for each of t^2, t^3 and t^4.
template <class T>
struct Powers {
    T square, cube, fourth;
    T of(const double c[4]) const { return c[1] * square + c[2] * cube + c[3] * fourth; }
};

/// Their mean slopes between a and b, which stay defined where a parcel has no width.
template <class T>
Powers<T> mean_slopes(T a, T b) {
    const T sum = a + b;
    return {sum, a * sum + b * b, sum * (a * a + b * b)};
}

/// Half of their slopes at a, less those at b.
template <class T>
Powers<T> slope_tilts(T a, T b) {
    const T gap = a - b;
    return {gap, 1.5 * gap * (a + b), 2.0 * gap * (a * (a + b) + b * b)};
}

// Parcels belong to the mesh's long arrays, so the loops over them finish in scalars instead of overrunning.

inline void read(const double* from, Vector& to) { to = load(from); }
inline void read(const double* from, double& to) { to = *from; }
inline void store(double* to, double value) { *to = value; }

template <class T>
void add_moments(const Parcels& parcels, std::size_t j, T sums[4]) {
    T a, b, mass, tilt;
    read(parcels.edges + j, a);
    read(parcels.edges + j + 1, b);
    read(parcels.masses + j, mass);
    const auto add = [&](T weight, const Powers<T>& powers) {
        sums[1] += weight * powers.square;
        sums[2] += weight * powers.cube;
        sums[3] += weight * powers.fourth;
    };
    sums[0] += mass;
    add(mass, mean_slopes(a, b));
    if (!parcels.tilts) return;
    read(parcels.tilts + j, tilt);
    add(tilt * (1. / 3), slope_tilts(a, b));
}

void moments(const Parcels& shared, double sums[4]) {
    const Parcels parcels = shared;
    Vector totals[4] = {0, 0, 0, 0};
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) add_moments(parcels, j, totals);
    for (int n = 0; n < 4; ++n) sums[n] = j == 0 ? 0 : xsimd::reduce_add(totals[n]);
    for (; j < parcels.count; ++j) add_moments(parcels, j, sums);
}

template <class T>
void spread_over(const Parcels& parcels, std::size_t j, const double kept[4], const double made[4]) {
    T a, b, mass, tilt;
    read(parcels.edges + j, a);
    read(parcels.edges + j + 1, b);
    read(parcels.masses + j, mass);
    const Powers<T> slopes = mean_slopes(a, b);
    const T share = kept[0] + slopes.of(kept);
    T mass_end = mass * share + (b - a) * (made[0] + slopes.of(made));
    if (parcels.tilts) {
        read(parcels.tilts + j, tilt);
        const Powers<T> tilts = slope_tilts(a, b);
        mass_end += tilt * (1. / 3) * tilts.of(kept);
        store(parcels.tilts + j, tilt * share + mass * tilts.of(kept) + (b - a) * tilts.of(made));
    }
    store(parcels.masses + j, mass_end);
}

void spread(const Parcels& shared, const double kept[4], const double made[4]) {
    const Parcels parcels = shared;
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) spread_over<Vector>(parcels, j, kept, made);
    for (; j < parcels.count; ++j) spread_over<double>(parcels, j, kept, made);
}

} // namespace

const SasKernels& sas_kernels() {
    static constexpr SasKernels kernels{select, advance, fit, ride, carry, react, moments, spread};
    return kernels;
}

} // namespace sojourn::SOJOURN_ISA
