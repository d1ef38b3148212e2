// One step of a system y' = f(y).
//
// The first components of y are its states, which f reads. The others are plain integrals of their slopes.
// A system is any object with a method `slopes(const double* states, double* slopes)`.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

namespace sojourn::ode {

/// How far a component has moved after the share t of a step: a polynomial without a constant term.
struct Path {
    std::array<double, 4> terms{}; ///< of t, t^2, t^3 and t^4

    /// The path t change + t (1 - t) (a + t b + t (1 - t) c), which is the usual form of dense output.
    static Path bent(double change, double a, double b, double c) {
        return {{change + a, b + c - a, -b - 2 * c, c}};
    }
    double operator()(double t) const {
        return t * (terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3])));
    }
    double slope(double t) const {
        return terms[0] + t * (2 * terms[1] + t * (3 * terms[2] + t * 4 * terms[3]));
    }
    /// The first `share` of this path, as a whole step.
    Path until(double share) const {
        const double square = share * share;
        return {{terms[0] * share, terms[1] * square, terms[2] * square * share, terms[3] * square * square}};
    }
    double least_slope() const {
        double least = std::min(slope(0), slope(1));
        // The roots of the slope's own derivative, a t^2 + 2 b t + c.
        const double a = 6 * terms[3], b = 1.5 * terms[2], c = terms[1];
        const double q = -b - std::copysign(std::sqrt(std::max(b * b - a * c, 0.0)), b);
        for (const double t : {q / a, c / q})
            if (t > 0 && t < 1) least = std::min(least, slope(t));
        return least;
    }
    /// The path to a `change` of zero or more that never falls: this one, straightened as far as it must be.
    Path rising_to(double change) const {
        if (change == 0) return {};
        Path path = *this;
        path.terms[0] += change - path(1);
        if (path.terms[0] > 2 * std::abs(terms[1]) + 3 * std::abs(terms[2]) + 4 * std::abs(terms[3]))
            return path;
        const double dip = -path.least_slope();
        if (!(dip > 0)) return path;
        const double kept = change / (change + dip);
        for (double& term : path.terms) term *= kept;
        path.terms[0] += (1 - kept) * change;
        return path;
    }
};

/// What a method is given, and what it finds.
struct Step {
    Step(std::size_t states, std::size_t size)
        : states(states), start(size), first_slopes(size), change(size), error(size), last_slopes(size) {}

    std::size_t states;
    double length = 0;
    std::vector<double> start, first_slopes;
    std::vector<double> change, error, last_slopes;
};

} // namespace sojourn::ode
