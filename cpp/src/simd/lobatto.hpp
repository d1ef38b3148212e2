// Integrals of the polynomial through the eight Lobatto nodes of a panel.
#pragma once

#include "simd/orbit.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

using simd::panel_nodes;

constexpr double roots[] = {0.2092992179024789, 0.5917001814331423, 0.8717401485096066};
/// The ends are among them, so a step in Omega cannot hide between two panels.
alignas(64) constexpr double nodes[] = {-1, -roots[2], -roots[1], -roots[0], roots[0], roots[1], roots[2], 1};

/// Row j holds what the value at node j adds to each result.
struct Matrix {
    alignas(64) double rows[panel_nodes][panel_nodes] = {};
};

/// The terms of an Integral.
constexpr Matrix find_terms() {
    Matrix matrix;
    for (std::size_t j = 0; j < panel_nodes; ++j) {
        double basis[panel_nodes] = {1};
        for (std::size_t other = 0; other < panel_nodes; ++other) {
            if (other == j) continue;
            for (std::size_t n = panel_nodes; n-- > 0;)
                basis[n] = ((n > 0 ? basis[n - 1] : 0) - nodes[other] * basis[n]) / (nodes[j] - nodes[other]);
        }
        // Integrate, and divide by s + 1.
        double carried = 0;
        for (std::size_t n = panel_nodes; n-- > 0;) {
            carried = basis[n] / static_cast<double>(n + 1) - carried;
            matrix.rows[j][n] = carried;
        }
    }
    return matrix;
}

/// The integral up to each node.
constexpr Matrix find_sums() {
    const Matrix terms = find_terms();
    Matrix matrix;
    for (std::size_t j = 0; j < panel_nodes; ++j)
        for (std::size_t i = 0; i < panel_nodes; ++i) {
            double value = 0;
            for (std::size_t n = panel_nodes; n-- > 0;) value = value * nodes[i] + terms.rows[j][n];
            matrix.rows[j][i] = value * (nodes[i] + 1);
        }
    return matrix;
}

constexpr Matrix to_terms = find_terms();
constexpr Matrix to_sums = find_sums();

inline void multiply(const Matrix& matrix, const double* values, double* results) {
    for (std::size_t i = 0; i < panel_nodes; i += width) {
        Vector even = 0;
        Vector odd = 0;
        for (std::size_t j = 0; j < panel_nodes; j += 2) {
            even = fma(load(matrix.rows[j] + i), values[j], even);
            odd = fma(load(matrix.rows[j + 1] + i), values[j + 1], odd);
        }
        store(results + i, even + odd);
    }
}

/// The integral over the whole panel.
inline double total(const double* values) {
    double sum = 0;
    for (std::size_t j = 0; j < panel_nodes; ++j) sum += to_sums.rows[j][panel_nodes - 1] * values[j];
    return sum;
}

/// The polynomial of an Integral, without its factor s + 1.
inline Vector polynomial(const double* c, Vector s) {
    const Vector s2 = s * s;
    return fma(s2 * s2, fma(s2, fma(s, c[7], c[6]), fma(s, c[5], c[4])),
               fma(s2, fma(s, c[3], c[2]), fma(s, c[1], c[0])));
}

/// That polynomial's derivative.
inline Vector derivative(const double* c, Vector s) {
    const Vector s2 = s * s;
    return fma(s2 * s2, fma(s2, 7 * c[7], fma(s, 6 * c[6], 5 * c[5])),
               fma(s2, fma(s, 4 * c[4], 3 * c[3]), fma(s, 2 * c[2], c[1])));
}

inline Vector value(const simd::Integral& integral, Vector s) {
    return (s + 1) * polynomial(integral.terms, s);
}

/// The places at coordinates `u` of an orbit, and d place / du. Each is measured from the nearer of the
/// source and the target, to keep its digits.
struct Places {
    Vector place, stretch, remaining;

    Places(const simd::Orbit& orbit, Vector u) {
        const double length = orbit.target - orbit.source;
        const Vector ratio = quick_exp(-xsimd::abs(u));
        const Vector farther = 1 / (1 + ratio);
        const Vector nearer = length * ratio * farther;
        const Mask early = u < Vector(0);
        place = xsimd::select(early, orbit.source + nearer, orbit.target - nearer);
        remaining = xsimd::select(early, length * farther, nearer);
        stretch = nearer * farther;
    }
};

} // namespace
} // namespace sojourn::SOJOURN_ISA
