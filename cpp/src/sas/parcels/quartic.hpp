// Interpolation within an element. Its five characteristics have the labels -2, ..., 2, from old to young.
#pragma once

#include <algorithm>
#include <array>

namespace sojourn::sas {

/// The rise of a value over each cell.
inline std::array<double, 4> rises(const double* nodes) {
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

/// The rises over the cells of an element's halves, which meet at the label `cut`. No part of a cell rises
/// by more than the whole or against it, so that ranks stay in order.
inline std::array<double, 8> halves(const double* rises, double cut) {
    const Quartic quartic(rises);
    std::array<double, 8> found{};
    const auto part = [&](int cell, double t, double least) {
        const double rise = quartic.mean_slope(cell - 2, t) * (t - (cell - 2));
        return std::min(std::max(rise, std::min(least, rises[cell])), std::max(least, rises[cell]));
    };
    if (cut == 0) { // as most are
        for (int k = 0; k < 4; ++k) {
            found[2 * k] = part(k, k - 1.5, 0);
            found[2 * k + 1] = rises[k] - found[2 * k];
        }
        return found;
    }
    int cell = 0;
    double used = 0; // of that cell's rise
    for (int k = 0; k < 8; ++k) {
        const double t = k < 4 ? cut - (3 - k) * (2 + cut) / 4 : 2 - (7 - k) * (2 - cut) / 4;
        for (; cell < 4 && t >= cell - 1; used = 0) found[k] += rises[cell++] - used;
        if (cell == 4) break;
        const double reached = part(cell, t, used);
        found[k] += reached - used;
        used = reached;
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
