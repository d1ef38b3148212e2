// The arithmetic and the checks that lead from a row's inputs to a model's parameters.
#pragma once

#include <string>
#include <vector>

#include "convert.hpp"
#include "formula/operations.hpp"

namespace sojourn::bindings {

/// Replays what a sojourn._stepping.tracing.TracedForcing recorded. It writes to that object's cells, which
/// are the one-row arrays that an Engine reads.
class Program {
public:
    explicit Program(py::handle traced);

    std::size_t input_count() const { return inputs_.size(); }
    /// Throws InputError if the row, which starts at the time `elapsed`, breaks a rule.
    void run(double elapsed, double duration, const double* inputs);
    /// Follows a row that was taken.
    void commit();

private:
    enum class Kind {
        compute,
        require,      ///< that b holds; a is the value to quote
        require_range ///< that a is from b to c, and no code for a missing value
    };
    struct Instruction {
        Kind kind;
        formula::Operation operation; ///< to compute
        double* result;
        const double *a, *b, *c;
        std::size_t message; ///< of a check
    };
    struct Message {
        std::string rule, remedy;
    };

    /// The applications of a Schedule.
    struct Timetable {
        double* cell;                   ///< the mass that falls in the row
        std::vector<double> times;      ///< since the start, rising
        std::vector<double> masses;     ///< at those times
        double horizon;                 ///< up to which they are known
        std::size_t given = 0, due = 0; ///< how many come before the row's start, and before its end
    };

    double* hold(py::handle cell);
    bool is_missing_code(double value) const;
    [[noreturn]] void refuse(const Instruction& check, const char* remedy = nullptr) const;

    std::vector<Array> cells_;
    double* duration_;
    std::vector<double*> inputs_;
    std::vector<Instruction> instructions_;
    std::vector<Timetable> timetables_;
    std::vector<Message> messages_;
    std::vector<double> missing_codes_;
    double smallest_code_;  ///< by size, so that most values need no search
    bool accepted_ = false; ///< whether the last row passed every check
};

} // namespace sojourn::bindings
