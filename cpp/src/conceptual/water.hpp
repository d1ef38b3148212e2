// The water of linked stores, in continuous time.
#pragma once

#include <functional>

#include "conceptual/flow.hpp"
#include "conceptual/rates.hpp"
#include "ode/integrator.hpp"

namespace sojourn::conceptual {

/// Integrates each store's water and each flux's volume. A step ends where a store's mode changes.
class Water {
public:
    /// All that one row hands to the next.
    struct State {
        std::vector<double> water;
        /// The most water that each store has held, and then each flux's highest mean rate over a row. They
        /// say what is small, whatever the units.
        std::vector<double> peaks;
        double first_step = infinity; ///< the length to try at the start of a row
    };
    using Listener = std::function<void(const Flow&)>;

    /// `structure` must outlive this.
    Water(const Structure& structure, const std::vector<double>& initial, double tolerance);

    State state;

    /// Sets rates() and registers() to those at the start of a row, without taking it.
    void preview(const double* inputs);
    /// Takes a row, and tells any `listener` of each step. Returns whether it kept to the tolerance.
    bool advance(double duration, const double* inputs, const Listener& listener);
    /// By flux, in the last row.
    const double* volumes() const { return integrator_.step.start.data() + stores_; }
    /// By flux, at the end of the last step.
    const double* rates() const { return integrator_.step.first_slopes.data() + stores_; }
    const std::vector<double>& registers() const { return rates_.registers(); }

    // What the integrator asks of a system.
    void slopes(const double* water, double* slopes) { rates_.evaluate(water, slopes); }
    double magnitude(std::size_t i, double value) const { return std::abs(value) + floors_[i]; }

private:
    void spill_at_once(const Listener& listener);
    void set_floors(double duration);
    std::optional<double> first_kink() const;
    void note_kinks();
    std::optional<double> first_event();
    void accept(double share, double duration, const Listener& listener);
    bool balance_volumes();
    void check_rates();
    bool is_nearly_zero(std::size_t flux);
    [[noreturn]] void refuse(std::size_t flux, double rate, const double* water) const;
    [[noreturn]] void give_up(double duration);

    const Structure& structure_;
    std::size_t stores_, fluxes_;
    double tolerance_;
    Rates rates_;
    ode::Integrator integrator_;
    std::vector<double> floors_;        ///< by component: the size below which it counts as small
    std::vector<double> moved_;         ///< by flux, in the step
    std::vector<double> point_, trial_; ///< stores and their slopes, off the accepted course
    bool searched_ = false;             ///< whether the rates were last evaluated at such a point
    /// Two registers that a formula compares, and their difference at the start of the step.
    struct Kink {
        std::size_t a, b;
        double start;
    };
    std::vector<Kink> kinks_;
    Flow flow_;
};

} // namespace sojourn::conceptual
