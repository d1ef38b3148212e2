// Steps with error control, for any system (see step.hpp), stiff or not.
#pragma once

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "ode/dormand_prince.hpp"
#include "ode/rosenbrock.hpp"

namespace sojourn::ode {

/// What to multiply a step's length by, after an error of `error` times the allowed one.
inline double growth(double error, double order) {
    constexpr double safety = 0.85, least = 0.1, most = 6;
    // Below this error, a method of order 5 or less grows by the most. That spares the power.
    constexpr double ratio = safety / most;
    constexpr double slight = ratio * ratio * ratio * ratio * ratio;
    return error > slight ? std::clamp(safety * std::pow(error, -1 / order), least, most) : most;
}

/// Starts with explicit steps, and turns to implicit ones where stability would keep them short.
class Integrator {
public:
    Integrator(std::size_t states, std::size_t size)
        : step(states, size), explicit_(states, size), implicit_(states, size) {}

    /// The caller sets its start and its first slopes.
    Step step;

    /// Call where the system has changed at a jump.
    void restart() {
        stiff_ = false;
        attempts_ = 0;
    }
    std::size_t attempts() const { return attempts_; }

    /// Tries a step, and returns its largest error over the allowed one, or infinity if it is undefined.
    /// The allowed error is `tolerance` times the system's `magnitude(i, value)`, which is above zero.
    template <class System>
    double attempt(System& system, double length, double tolerance) {
        step.length = length;
        ++attempts_;
        if (stiff_)
            implicit_.take(system, step);
        else
            explicit_.take(system, step);
        double worst = 0, sum = 0;
        for (std::size_t i = 0; i < step.error.size(); ++i) {
            const double value = std::max(std::abs(step.start[i]), std::abs(step.start[i] + step.change[i]));
            worst = std::max(worst, std::abs(step.error[i]) / system.magnitude(i, value));
            sum += step.error[i] + step.last_slopes[i];
        }
        return std::isfinite(sum) ? worst / tolerance : infinity;
    }

    /// The course of a component in the step just tried.
    Path path(std::size_t i) const { return stiff_ ? implicit_.path(step, i) : explicit_.path(step, i); }

    /// Chooses the method for the `remaining` time, and returns the next length. path() then no longer holds.
    double adapt(double error, double remaining) {
        const double length =
            step.length * growth(error, stiff_ ? Rosenbrock::error_order : DormandPrince::error_order);
        if (!stiff_ && error <= 1 && remaining > worthwhile_steps * length)
            stiff_ = length * explicit_.fastest_rate(step) > near_limit * DormandPrince::stability_limit;
        stiff_ = stiff_ || attempts_ >= most_explicit_attempts;
        return length;
    }

private:
    /// Implicit steps pay only in place of this many explicit ones.
    static constexpr double worthwhile_steps = 8;
    static constexpr double near_limit = 0.6;
    /// A kink can hide stiffness from the estimate of the fastest rate.
    static constexpr std::size_t most_explicit_attempts = 100;

    DormandPrince explicit_;
    Rosenbrock implicit_;
    bool stiff_ = false;
    std::size_t attempts_ = 0;
};

} // namespace sojourn::ode
