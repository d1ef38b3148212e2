#pragma once

#include <cmath>

namespace sojourn {

/// A sum that carries its own rounding error (Knuth's two-sum), so that long runs do not drift.
class Sum {
public:
    Sum(double value = 0, double remainder = 0) : sum_(value), error_(remainder) {}

    Sum& operator+=(double term) {
        const double next = sum_ + term;
        const double taken = next - sum_;
        error_ += (sum_ - (next - taken)) + (term - taken);
        sum_ = next;
        return *this;
    }
    double value() const { return sum_ + error_; }
    /// What value() loses to rounding. Sum(value(), remainder()) restores the sum.
    double remainder() const { return error_ - (value() - sum_); }

private:
    double sum_, error_;
};

/// The account of water or of one solute over a run. No term is derived from the others.
struct Budget {
    double initial = 0; ///< in store at the start
    double stored = 0;  ///< in store at the end, counted from the state
    Sum entered, left;
    Sum reacted;         ///< lost to reactions; negative where they produce
    double turnover = 0; ///< the sum of the absolute fluxes, which scales the relative error
    Sum formed = 0;      ///< by the decay of other solutes
    Sum captured = 0;    ///< by filtration

    void enter(double amount) { add(entered, amount); }
    void leave(double amount) { add(left, amount); }
    void react(double amount) { add(reacted, amount); }
    void form(double amount) { add(formed, amount); }
    void capture(double amount) { add(captured, amount); }

private:
    void add(Sum& term, double amount) {
        term += amount;
        turnover += std::abs(amount);
    }
};

} // namespace sojourn
