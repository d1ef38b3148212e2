// The exchange of solute between the parcels of an element and its four cells.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// A number for each of t^2, t^3 and t^4.
struct Powers {
    Vector square, cube, fourth;
    Vector of(const double c[4]) const { return c[1] * square + c[2] * cube + c[3] * fourth; }
};

/// One vector of parcels. They belong to the mesh's long arrays, so it must not reach beyond the last.
struct Span {
    const std::size_t first, count;
    const Vector a, b; ///< the labels of their edges
    /// The mean slopes of the powers, which stay defined where a parcel has no width.
    const Powers slopes{a + b, a * (a + b) + b * b, (a + b) * (a * a + b * b)};
    /// The tilts of those slopes: their first Legendre terms.
    const Powers tilts{a - b, 1.5 * (a - b) * (a + b),
                       (a - b) * (1.5 * (a + b) * (a + b) + 0.3 * (a - b) * (a - b))};

    Span(const Parcels& parcels, std::size_t j)
        : first(j), count(parcels.count - j), a(read(parcels.edges)), b(read(parcels.edges + 1)) {}

    Vector read(const double* values) const {
        if (count >= width) return load(values + first);
        return from_lanes([&](std::size_t n) { return values[first + (n < count ? n : count - 1)]; });
    }
    void write(double* values, Vector lanes) const {
        if (count >= width) return store(values + first, lanes);
        for (std::size_t n = 0; n < width; ++n) values[first + (n < count ? n : count - 1)] = lanes.get(n);
    }
};

} // namespace

[[gnu::flatten]] void moments(const Parcels& parcels, double sums[4]) {
    Vector totals[4] = {0, 0, 0, 0};
    const auto add = [&](Vector weight, const Powers& powers) {
        totals[1] += weight * powers.square;
        totals[2] += weight * powers.cube;
        totals[3] += weight * powers.fourth;
    };
    for (std::size_t j = 0; j < parcels.count; j += width) {
        const Span span(parcels, j);
        const Vector mass = only(before(j, parcels.count), span.read(parcels.masses));
        totals[0] += mass;
        add(mass, span.slopes);
        if (parcels.tilts)
            add(only(before(j, parcels.count), span.read(parcels.tilts) * (1. / 3)), span.tilts);
    }
    for (int n = 0; n < 4; ++n) sums[n] = xsimd::reduce_add(totals[n]);
}

[[gnu::flatten]] void spread(const Parcels& parcels, const double kept[4], const double made[4],
                             const double* skews) {
    for (std::size_t j = 0; j < parcels.count; j += width) {
        const Span span(parcels, j);
        const Vector mass = span.read(parcels.masses);
        const Vector share = kept[0] + span.slopes.of(kept);
        Vector mass_end = mass * share + (span.b - span.a) * (made[0] + span.slopes.of(made));
        if (parcels.tilts) {
            const Vector tilt = span.read(parcels.tilts);
            const Vector skew = load(skews + j);
            mass_end += tilt * (1. / 3) * span.tilts.of(kept);
            const Vector by_label =
                tilt * share + mass * span.tilts.of(kept) + (span.b - span.a) * span.tilts.of(made);
            span.write(parcels.tilts, only(skew < Vector(1 / tiny), by_label - skew * mass_end));
        }
        span.write(parcels.masses, mass_end);
    }
}

[[gnu::flatten]] void find_ranks(const Parcels& parcels, const double nodes[5], const double rank[4],
                                 double* ranks, double* skews) {
    constexpr double steepest_tilt = 3; // of any rising quantity, over its mean
    const double steepest = nodes[0] - nodes[4] > thin * nodes[0] ? steepest_tilt : 0;
    for (std::size_t j = 0; j < parcels.count; j += width) {
        const Span span(parcels, j);
        const Vector b = span.b;
        span.write(ranks, clamp(nodes[2] + b * (rank[0] + b * (rank[1] + b * (rank[2] + b * rank[3]))),
                                nodes[4], nodes[0]));
        if (!parcels.tilts) continue;
        const Vector slope = rank[0] + span.slopes.of(rank);
        const Vector tilt = span.tilts.of(rank);
        const Mask known = xsimd::abs(tilt) < steepest * -slope;
        const Vector skew = only(known, tilt / slope);
        store(skews + j, xsimd::select(known, skew, Vector(1 / tiny)));
        span.write(parcels.tilts, clamp(span.read(parcels.tilts) - skew, -1, 1));
    }
}

} // namespace sojourn::SOJOURN_ISA
