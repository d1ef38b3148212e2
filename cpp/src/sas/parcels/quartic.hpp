// Interpolation within an element. Its five characteristics have the labels -2, ..., 2, from old to young.
#pragma once

#include <algorithm>
#include <array>

namespace sojourn::sas {

using Rises = std::array<double, 4>; ///< the rise of a value over each cell

inline Rises rises(const double* nodes) {
    return {nodes[1] - nodes[0], nodes[2] - nodes[1], nodes[3] - nodes[2], nodes[4] - nodes[3]};
}

/// The quartic in the label t that has given rises, and is 0 at t = 0.
struct Quartic {
    /// Row n: what the rise over each cell adds to the coefficient of t^(n + 1).
    static constexpr double basis[4][4] = {{-1. / 12, 7. / 12, 7. / 12, -1. / 12},
                                           {1. / 24, -15. / 24, 15. / 24, -1. / 24},
                                           {1. / 12, -1. / 12, -1. / 12, 1. / 12},
                                           {-1. / 24, 3. / 24, -3. / 24, 1. / 24}};
    std::array<double, 4> c{};

    Quartic() = default;
    explicit Quartic(const double* rises) {
        for (int n = 0; n < 4; ++n)
            for (int k = 0; k < 4; ++k) c[n] += basis[n][k] * rises[k];
    }
    double operator()(double t) const { return t * (c[0] + t * (c[1] + t * (c[2] + t * c[3]))); }
    double slope(double t) const { return c[0] + t * (2 * c[1] + t * (3 * c[2] + t * 4 * c[3])); }
    double mean_slope(double a, double b) const {
        return c[0] + c[1] * (a + b) + c[2] * (a * a + a * b + b * b) + c[3] * (a + b) * (a * a + b * b);
    }
    /// The tilt of the slope between a and b: its first Legendre term.
    double slope_tilt(double a, double b) const {
        return (a - b) *
               (c[1] + 1.5 * c[2] * (a + b) + c[3] * (1.5 * (a + b) * (a + b) + 0.3 * (a - b) * (a - b)));
    }
};

/// The rises over the halves of each cell. Each has the sign of its cell's, so that ranks stay in order.
inline std::array<double, 8> halves(const double* rises) {
    const Quartic quartic(rises);
    std::array<double, 8> found;
    for (int k = 0; k < 4; ++k) {
        const double first = quartic.mean_slope(k - 2, k - 1.5) / 2;
        found[2 * k] = std::clamp(first, std::min(rises[k], 0.0), std::max(rises[k], 0.0));
        found[2 * k + 1] = rises[k] - found[2 * k];
    }
    return found;
}

/// Rank as a function of the label.
struct RankCurve {
    const double* nodes;
    Quartic quartic;

    explicit RankCurve(const double* ranks) : nodes(ranks), quartic(rises(ranks).data()) {}
    double operator()(double t) const {
        const int cell = std::clamp(static_cast<int>(t + 2), 0, 3);
        return std::min(std::max(nodes[2] + quartic(t), nodes[cell + 1]), nodes[cell]);
    }
};

} // namespace sojourn::sas
