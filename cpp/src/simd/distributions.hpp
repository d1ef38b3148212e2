// Vector forms of the distribution functions. Each takes x within its support.
#pragma once

#include "simd/sas_kernels.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

constexpr int most_terms = 20000;

/// Sums 1 / (b1 + a2 / (b2 + a3 / ...)), where term(n) gives a and b for n = 1, 2, ... from a2 on.
template <class Terms>
Vector continued_fraction(Vector first, Terms term) {
    // Numerators and denominators are scaled so that the newest denominator is 1.
    Vector value = 1 / first, older_top = 0, older_bottom = value;
    for (int n = 1; n < most_terms; n += 2) {
        Vector a, b;
        term(n, a, b);
        const Vector top = fma(b, value, a * older_top), bottom = fma(a, older_bottom, b);
        term(n + 1, a, b);
        const Vector scale = 1 / fma(b, bottom, a), next = fma(b, top, a * value) * scale;
        const bool settled = xsimd::none(xsimd::abs(next - value) > 1e-13 * xsimd::abs(next));
        older_top = top * scale;
        older_bottom = bottom * scale;
        value = next;
        if (settled) break;
    }
    return value;
}

/// The regularised incomplete beta function, by DLMF 8.17.22.
inline Vector beta_cdf(Vector x, double a, double b, double log_beta) {
    const Mask mirrored = x > Vector((a + 1) / (a + b + 2));
    const Vector p = xsimd::select(mirrored, Vector(b), Vector(a)),
                 q = xsimd::select(mirrored, Vector(a), Vector(b));
    const Vector z = xsimd::select(mirrored, 1 - x, x);
    const Vector fraction = continued_fraction(1, [&](int n, Vector& top, Vector& bottom) {
        const double m = n / 2;
        top = z * (n % 2 ? -(p + m) * (a + b + m) : m * (q - m)) / ((p + (n - 1.0)) * (p + double(n)));
        bottom = 1;
    });
    const Vector logs = p * xsimd::log(xsimd::max(z, Vector(simd::tiny))) + q * xsimd::log(1 - z) - log_beta;
    const Vector tail = xsimd::select(z > Vector(simd::tiny), quick_exp(logs) * fraction / p, Vector(0));
    return xsimd::select(mirrored, 1 - tail, tail);
}

/// The regularised lower incomplete gamma function, by DLMF 8.7.1 and the even part of 8.9.2.
inline Vector gamma_cdf(Vector x, double shape, double log_gamma) {
    x = xsimd::min(x, Vector(1e12));
    const double split = shape + 4;
    const Mask low = x < Vector(split);
    const Vector factor = quick_exp(shape * xsimd::log(xsimd::max(x, Vector(simd::tiny))) - x - log_gamma);
    Vector lower = 0, upper = 0;
    if (xsimd::any(low)) {
        const Vector z = xsimd::select(low, x, Vector(0));
        Vector term = 1 / shape;
        lower = term;
        for (int n = 1; n < most_terms && xsimd::any(term > 1e-14 * lower); ++n) {
            term *= z * (1 / (shape + n));
            lower += term;
        }
    }
    if (!xsimd::all(low)) {
        const Vector z = xsimd::select(low, Vector(1e12), x) + (1 - shape);
        upper = continued_fraction(z, [&](int n, Vector& top, Vector& bottom) {
            top = n * (shape - n);
            bottom = z + 2.0 * n;
        });
    }
    return xsimd::select(x > Vector(simd::tiny), xsimd::select(low, factor * lower, 1 - factor * upper),
                         Vector(0));
}

/// The complementary error function. xsimd's own is fitted only up to 6; beyond that, DLMF 7.9.2 takes over.
inline Vector erfc(Vector x) {
    constexpr double fitted = 6;
    constexpr double per_root_pi = 0.5641895835477563;
    const Vector near = xsimd::erfc(clamp(x, -fitted, fitted));
    const Mask beyond = x > Vector(fitted);
    if (xsimd::none(beyond)) return near;
    const Vector far = xsimd::max(x, Vector(fitted));
    const Vector fraction = continued_fraction(far, [&](int n, Vector& top, Vector& bottom) {
        top = 0.5 * n;
        bottom = far;
    });
    return xsimd::select(beyond, per_root_pi * quick_exp(-far * far) * fraction, near);
}

inline Vector piecewise_cdf(Vector x, const double* points, std::size_t count) {
    const double* probabilities = points + count;
    Vector value = 0;
    for (std::size_t i = 0; i + 1 < count; ++i) {
        const double slope = (probabilities[i + 1] - probabilities[i]) / (points[i + 1] - points[i]);
        value = xsimd::select(x > Vector(points[i]), fma(x - points[i], slope, probabilities[i]), value);
    }
    return xsimd::select(x >= Vector(points[count - 1]), Vector(1), value);
}

/// Moves each lane's start from a branch down to its leaf, and drops the leading bits that choose the way.
inline Bits descend(const double* nodes, Bits bits, std::uint64_t starts[width]) {
    alignas(64) std::uint64_t patterns[width];
    bits.store_aligned(patterns);
    for (std::size_t lane = 0; lane < width; ++lane)
        for (; nodes[starts[lane]] <= -1; patterns[lane] <<= 2)
            starts[lane] = 4 * (static_cast<std::uint64_t>(-nodes[starts[lane]]) + (patterns[lane] >> 62));
    return Bits::load_aligned(patterns);
}

/// A tabulated function at x, in two stages.
struct Lookup {
    const simd::Polynomials& table;
    const Mask far; ///< whether it is the upper end that is nearer
    const Vector distance, least;
    /// Of the distance, within the table's range. A lane whose result is not wanted may hold NaN, which a
    /// clamp would keep.
    const Bits bits = xsimd::bitwise_cast<std::uint64_t>(
        xsimd::select(distance > least, xsimd::min(distance, Vector(table.sides[0].most)), least));

    Lookup(const simd::Polynomials& table, Vector x)
        : table(table), far(x > Vector(table.two_sided ? 0.5 : 1e308)),
          distance(xsimd::select(far, 1 - x, x)),
          least(xsimd::select(far, Vector(table.sides[1].least), Vector(table.sides[0].least))) {}

    /// The start of each lane's root in the nodes.
    Bits root() const {
        const auto offset = [&](int side) {
            return Bits(static_cast<std::uint64_t>(table.sides[side].offset));
        };
        const Bits offsets = xsimd::select(xsimd::batch_bool_cast<std::uint64_t>(far), offset(1), offset(0));
        return ((bits >> (52 - simd::Polynomials::root_bits)) + offsets) << 2;
    }

    /// The function's value, from those starts.
    Vector cdf(std::uint64_t starts[width]) const {
        const auto number = [](Bits pattern) { return xsimd::bitwise_cast<double>(pattern); };
        const auto second = [&](Vector pair) {
            return number(xsimd::bitwise_cast<std::uint64_t>(pair) << 32);
        };
        Bits rest = bits << (12 + simd::Polynomials::root_bits);
        Vector c[4];
        load_columns(table.nodes, starts, c);
        if (xsimd::any(c[0] <= Vector(-1))) {
            rest = descend(table.nodes, rest, starts);
            load_columns(table.nodes, starts, c);
        }
        const Vector t = number((rest >> 12) | Bits(0x3ff0000000000000)) - 1.5;
        const Vector t2 = t * t;
        Vector value =
            fma(t2, fma(t2, fma(t, second(c[3]), c[3]), fma(t, second(c[2]), c[2])), fma(t, c[1], c[0]));
        const Mask inside = distance > Vector(0);
        if (xsimd::any(inside & (distance < least)))
            value *=
                quick_pow(xsimd::min(distance, least) / least,
                          xsimd::select(far, Vector(table.sides[1].power), Vector(table.sides[0].power)));
        value = only(inside, value);
        return xsimd::select(far, 1 - value, value);
    }
};

} // namespace
} // namespace sojourn::SOJOURN_ISA
