// The exchange of solute between the parcels of an element and its four cells.

#include <type_traits>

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

inline Vector read(const double* from, Vector) { return load(from); }
inline double read(const double* from, double) { return *from; }
inline void store(double* to, double value) { *to = value; }
inline Vector choose(Mask test, Vector a, Vector b) { return xsimd::select(test, a, b); }
inline double choose(bool test, double a, double b) { return test ? a : b; }
inline double clamp(double x, double least, double most) {
    const double raised = x < least ? least : x;
    return most < raised ? most : raised;
}

/// Calls use(j, a, b) with the edges of the parcels from j on. They belong to the mesh's long arrays, so the
/// last few are taken as scalars instead of overrunning.
template <class Use>
void each_parcel(const Parcels& parcels, Use use) {
    const double* const edges = parcels.edges;
    std::size_t j = 0;
    for (; j + width <= parcels.count; j += width) use(j, load(edges + j), load(edges + j + 1));
    for (; j < parcels.count; ++j) use(j, edges[j], edges[j + 1]);
}

} // namespace

[[gnu::flatten]] void moments(const Parcels& parcels, double sums[4]) {
    Vector vectors[4] = {0, 0, 0, 0};
    double scalars[4] = {};
    each_parcel(parcels, [&](std::size_t j, auto a, auto b) {
        using T = decltype(a);
        T* totals;
        if constexpr (std::is_same_v<T, double>)
            totals = scalars;
        else
            totals = vectors;
        const auto add = [&](T weight, const Powers<T>& powers) {
            totals[1] += weight * powers.square;
            totals[2] += weight * powers.cube;
            totals[3] += weight * powers.fourth;
        };
        const T mass = read(parcels.masses + j, a);
        totals[0] += mass;
        add(mass, mean_slopes(a, b));
        if (parcels.tilts) add(read(parcels.tilts + j, a) * (1. / 3), slope_tilts(a, b));
    });
    for (int n = 0; n < 4; ++n)
        sums[n] = scalars[n] + (parcels.count < width ? 0 : xsimd::reduce_add(vectors[n]));
}

[[gnu::flatten]] void spread(const Parcels& parcels, const double kept[4], const double made[4],
                             const double* skews) {
    each_parcel(parcels, [&](std::size_t j, auto a, auto b) {
        using T = decltype(a);
        const T mass = read(parcels.masses + j, a);
        const Powers<T> slopes = mean_slopes(a, b);
        const T share = kept[0] + slopes.of(kept);
        T mass_end = mass * share + (b - a) * (made[0] + slopes.of(made));
        if (parcels.tilts) {
            const T tilt = read(parcels.tilts + j, a);
            const T skew = read(skews + j, a);
            const Powers<T> tilts = slope_tilts(a, b);
            mass_end += tilt * (1. / 3) * tilts.of(kept);
            const T by_label = tilt * share + mass * tilts.of(kept) + (b - a) * tilts.of(made);
            store(parcels.tilts + j, choose(skew < T(1 / tiny), by_label - skew * mass_end, T(0)));
        }
        store(parcels.masses + j, mass_end);
    });
}

[[gnu::flatten]] void find_ranks(const Parcels& parcels, const double nodes[5], const double rank[4],
                                 double* ranks, double* skews) {
    constexpr double steepest_tilt = 3; // of any rising quantity, over its mean
    const double top = nodes[0];
    const double middle = nodes[2];
    const double bottom = nodes[4];
    const double steepest = top - bottom > thin * top ? steepest_tilt : 0;
    each_parcel(parcels, [&](std::size_t j, auto a, auto b) {
        using T = decltype(a);
        store(ranks + j,
              clamp(middle + b * (rank[0] + b * (rank[1] + b * (rank[2] + b * rank[3]))), bottom, top));
        if (!parcels.tilts) return;
        const T slope = rank[0] + mean_slopes(a, b).of(rank);
        const T tilt = slope_tilts(a, b).of(rank);
        const auto known = (tilt < steepest * -slope) & (tilt > steepest * slope);
        const T skew = choose(known, tilt, T(0)) / choose(known, slope, T(1));
        store(skews + j, choose(known, skew, T(1 / tiny)));
        store(parcels.tilts + j, clamp(read(parcels.tilts + j, a) - skew, -1, 1));
    });
}

} // namespace sojourn::SOJOURN_ISA
