// The exchange of solute between the parcels of an element and its four cells.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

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

/// The tilts of their slopes between a and b: the first Legendre terms.
template <class T>
Powers<T> slope_tilts(T a, T b) {
    const T gap = a - b;
    return {gap, 1.5 * gap * (a + b), gap * (1.5 * (a + b) * (a + b) + 0.3 * gap * gap)};
}

// Parcels belong to the mesh's long arrays, so the loops over them finish in scalars instead of overrunning.

inline void read(const double* from, Vector& to) { to = load(from); }
inline void read(const double* from, double& to) { to = *from; }
inline void store(double* to, double value) { *to = value; }
inline Vector choose(Mask test, Vector a, Vector b) { return xsimd::select(test, a, b); }
inline double choose(bool test, double a, double b) { return test ? a : b; }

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

template <class T>
void tilt_over(const Parcels& parcels, std::size_t j, const double rank[4], double steepest) {
    T a, b, tilt;
    read(parcels.edges + j, a);
    read(parcels.edges + j + 1, b);
    read(parcels.tilts + j, tilt);
    const T slope = rank[0] + mean_slopes(a, b).of(rank);
    const T gain = slope_tilts(a, b).of(rank);
    const auto known = (gain < steepest * -slope) & (gain > steepest * slope);
    const T gained = choose(known, gain, T(0)) / choose(known, slope, T(1));
    if (!parcels.masses) {
        tilt -= gained;
        return store(parcels.tilts + j, choose(tilt > T(1), T(1), choose(tilt < T(-1), T(-1), tilt)));
    }
    T mass;
    read(parcels.masses + j, mass);
    store(parcels.tilts + j, choose(known, tilt - gained * mass, T(0)));
}

} // namespace

void moments(const Parcels& shared, double sums[4]) {
    const Parcels parcels = shared;
    Vector totals[4] = {0, 0, 0, 0};
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) add_moments(parcels, j, totals);
    for (int n = 0; n < 4; ++n) sums[n] = j == 0 ? 0 : xsimd::reduce_add(totals[n]);
    for (; j < parcels.count; ++j) add_moments(parcels, j, sums);
}

void spread(const Parcels& shared, const double kept[4], const double made[4]) {
    const Parcels parcels = shared;
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) spread_over<Vector>(parcels, j, kept, made);
    for (; j < parcels.count; ++j) spread_over<double>(parcels, j, kept, made);
}

void tilt_by_rank(const Parcels& shared, const double rank[4], double steepest) {
    const Parcels parcels = shared;
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) tilt_over<Vector>(parcels, j, rank, steepest);
    for (; j < parcels.count; ++j) tilt_over<double>(parcels, j, rank, steepest);
}

} // namespace sojourn::SOJOURN_ISA
