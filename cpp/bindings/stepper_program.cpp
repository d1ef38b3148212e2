#include "stepper_program.hpp"

#include <algorithm>
#include <cmath>

#include "checks.hpp"
#include "sojourn/error.hpp"

namespace sojourn::bindings {

Program::Program(py::handle traced)
    : duration_(hold(traced.attr("time").attr("durations"))),
      missing_codes_(traced.attr("missing_codes").cast<std::vector<double>>()), smallest_code_(INFINITY) {
    for (const double code : missing_codes_) smallest_code_ = std::min(smallest_code_, std::abs(code));
    for (const auto cell : traced.attr("columns").attr("values")()) inputs_.push_back(hold(cell));
    for (const auto given : traced.attr("timetables"))
        timetables_.push_back({hold(given.attr("cell")), given.attr("times").cast<std::vector<double>>(),
                               given.attr("masses").cast<std::vector<double>>(),
                               given.attr("horizon").cast<double>()});
    for (const auto given : traced.attr("instructions")) {
        const py::list operands = given.attr("operands");
        const auto operand = [&](std::size_t n) { return hold(operands[n < operands.size() ? n : 0]); };
        const auto name = given.attr("operation").cast<std::string>();
        const Kind kind = name == "require"         ? Kind::require
                          : name == "require_range" ? Kind::require_range
                                                    : Kind::compute;
        const auto operation = kind == Kind::compute ? formula::operation_named(name) : formula::Operation{};
        instructions_.push_back({kind, operation, hold(given.attr("result")), operand(0), operand(1),
                                 operand(2), messages_.size()});
        messages_.push_back(
            {given.attr("rule").cast<std::string>(), given.attr("remedy").cast<std::string>()});
    }
}

double* Program::hold(py::handle cell) {
    Array& array = cells_.emplace_back(cell.cast<Array>());
    require(array.size() == 1, "A stepper's parameters must have one value each.");
    return array.mutable_data();
}

void Program::commit() {
    for (Timetable& timetable : timetables_) timetable.given = timetable.due;
}

void Program::run(double elapsed, double duration, const double* inputs) {
    // Dry rows often repeat, and every cell then holds its value already.
    bool same = accepted_ && *duration_ == duration;
    *duration_ = duration;
    for (double* const cell : inputs_) {
        same &= *cell == *inputs;
        *cell = *inputs++;
    }
    for (Timetable& timetable : timetables_) {
        // A time on an edge starts a row, whatever the rounding.
        const double end = elapsed + duration * (1 - 1e-6);
        require(end <= timetable.horizon, "A stepper lays out yearly applications for a century. "
                                          "Continue with its copy(), which lays out the next.");
        const auto& times = timetable.times;
        timetable.due = std::lower_bound(times.begin() + timetable.given, times.end(), end) - times.begin();
        double mass = 0;
        for (std::size_t i = timetable.given; i < timetable.due; ++i) mass += timetable.masses[i];
        same &= *timetable.cell == mass;
        *timetable.cell = mass;
    }
    if (same) return;
    accepted_ = false;
    for (const Instruction& next : instructions_) {
        const double a = *next.a;
        if (next.kind == Kind::compute) {
            *next.result = formula::apply(next.operation, a, *next.b, *next.c);
        } else if (next.kind == Kind::require) {
            if (*next.b == 0) refuse(next);
        } else {
            if (is_missing_code(a)) refuse(next, "That looks like a code for a missing value: fill it.");
            if (!(a >= *next.b && a <= *next.c)) refuse(next);
        }
    }
    accepted_ = true;
}

bool Program::is_missing_code(double value) const {
    return std::abs(value) >= smallest_code_ &&
           std::find(missing_codes_.begin(), missing_codes_.end(), value) != missing_codes_.end();
}

void Program::refuse(const Instruction& check, const char* remedy) const {
    const Message& message = messages_[check.message];
    throw InputError(message.rule + ", but it is " + in_digits(*check.a) + ". " +
                     (remedy ? remedy : message.remedy));
}

} // namespace sojourn::bindings
