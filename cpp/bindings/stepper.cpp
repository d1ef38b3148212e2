#include "stepper.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>

#include "ages.hpp"
#include "sojourn/error.hpp"
#include "sojourn_stepper.h"
#include "stepper_program.hpp"

namespace sojourn::bindings {

AgeColumns::AgeColumns(py::handle request, std::size_t outflows, std::size_t sources, std::size_t solutes)
    : request_(to_age_request(request)), means_(request_ && request.attr("mean").cast<bool>()),
      outflows_(outflows), sources_(sources), solutes_(solutes) {}

std::size_t AgeColumns::count() const {
    return request_ ? means_ * sources_ + request_->columns(sources_) : 0;
}

void AgeColumns::write(const AgeProfile& profile, double* outputs) {
    if (!recorder_) recorder_.emplace(*request_, profile, outflows_, solutes_, 1);
    recorder_->end_row(profile);
    recorder_->move_columns(outputs, 1);
}

namespace {

/// Turns two threads on one stepper into an error, where it would otherwise corrupt the state.
class Claim {
public:
    explicit Claim(std::atomic_flag& busy) : busy_(busy) {
        require(!busy_.test_and_set(std::memory_order_acquire),
                "Another thread is using this stepper. Give each thread its own, with copy().");
    }
    Claim(const Claim&) = delete;
    ~Claim() { busy_.clear(std::memory_order_release); }

private:
    std::atomic_flag& busy_;
};

/// What the warnings about a table need of some cells: their first values, and the extremes of them all.
class InputSummary {
public:
    explicit InputSummary(const std::vector<Array>& cells) {
        for (const Array& cell : cells) series_.push_back({cell});
    }

    void add_row() {
        for (Values& one : series_) {
            const double value = *one.cell.data();
            if (one.first.size() < kept_rows) one.first.push_back(value);
            one.least = std::min(one.least, value); // in this order, a gap changes neither
            one.most = std::max(one.most, value);
        }
    }
    /// The first values lie cell after cell.
    void report(Snapshot& found) const {
        std::vector<double>& first = found["first_values"];
        for (const Values& one : series_) {
            first.insert(first.end(), one.first.begin(), one.first.end());
            found["least_values"].push_back(one.least);
            found["most_values"].push_back(one.most);
        }
    }

private:
    static constexpr std::size_t kept_rows = 1000; // few, since a grid may have a stepper in each cell

    struct Values {
        Array cell;
        std::vector<double> first = {};
        double least = INFINITY;
        double most = -INFINITY;
    };
    std::vector<Values> series_;
};

/// What Python holds, and what the C interface's handle points to.
class Driver {
public:
    /// Places among the outputs, each with the amount to take from it. They turn isotopes into per mil.
    using Offsets = std::vector<std::pair<std::size_t, double>>;

    Driver(const py::object& engine, py::handle traced, std::size_t steps, Offsets offsets,
           const std::vector<Array>& watched)
        : owner_(engine), engine_(engine.cast<Engine&>()), program_(traced),
          output_count_(engine_.output_count()), steps_(steps), offsets_(std::move(offsets)),
          input_summary_(watched) {
        for (const auto& [place, offset] : offsets_)
            require(place < output_count_, "An offset has no output.");
    }

    void step(double duration, const double* inputs, std::size_t input_count, double* outputs,
              std::size_t output_count) {
        if (output_count != output_count_ && output_count == engine_.first_output_count() && outputs) {
            std::vector<double> all(output_count_);
            step(duration, inputs, input_count, all.data(), all.size());
            std::copy_n(all.begin(), output_count, outputs);
            return;
        }
        if (input_count != program_.input_count() || output_count != output_count_)
            refuse_counts(input_count, output_count);
        require((inputs || input_count == 0) && outputs, "The inputs or the outputs are a null pointer.");
        const Claim claim(busy_);
        try {
            require(duration > 0 && duration < INFINITY, "The duration must be a finite number above zero.");
            program_.run(elapsed_.value(), duration, inputs);
            engine_.step(outputs);
        } catch (const InputError& error) {
            throw InputError("At step " + std::to_string(steps_) + ": " + error.what());
        }
        for (const auto& [place, offset] : offsets_) outputs[place] -= offset;
        input_summary_.add_row();
        program_.commit();
        elapsed_ += duration;
        ++steps_;
        if (!warned_ && engine_.shortfall() > 0) warn();
    }

    /// Returns the outputs by their `names`.
    py::dict step_named(double duration, const std::vector<double>& inputs, const py::tuple& names) {
        std::vector<double> outputs(names.size());
        step(duration, inputs.data(), inputs.size(), outputs.data(), outputs.size());
        py::dict row;
        for (std::size_t i = 0; i < outputs.size(); ++i) row[names[i]] = outputs[i];
        return row;
    }

    std::size_t output_count() const { return output_count_; }
    std::pair<std::size_t, double> clock() {
        return read([&] { return std::pair(steps_, elapsed_.value()); });
    }
    py::dict save() {
        return to_dict(read([&] { return engine_.save(); }));
    }
    py::dict findings() {
        return to_dict(read([&] {
            Snapshot found = engine_.findings();
            input_summary_.report(found);
            return found;
        }));
    }
    py::list budgets() {
        py::list all;
        for (const Budget& budget : read([&] { return engine_.budgets(); })) all.append(to_tuple(budget));
        return all;
    }

private:
    template <class Reader>
    std::invoke_result_t<Reader> read(Reader reader) {
        const Claim claim(busy_);
        return reader();
    }

    void warn() {
        warned_ = true;
        const py::gil_scoped_acquire gil;
        call_python(py::module_::import("sojourn._base.work").attr("warn_of_step"), steps_ - 1,
                    engine_.shortfall());
    }

    [[noreturn]] void refuse_counts(std::size_t inputs, std::size_t outputs) const {
        throw InputError("This stepper has " + std::to_string(program_.input_count()) + " inputs and " +
                         std::to_string(output_count_) + " outputs, but the call has " +
                         std::to_string(inputs) + " and " + std::to_string(outputs) +
                         ". Follow its `inputs` and `outputs`.");
    }

    py::object owner_;
    Engine& engine_;
    Program program_;
    std::size_t output_count_, steps_;
    Offsets offsets_;
    InputSummary input_summary_;
    Sum elapsed_;
    bool warned_ = false;
    std::atomic_flag busy_ = ATOMIC_FLAG_INIT;
};

/// Sets Python's error from the exception being handled, by the same translators as any bound function.
void set_python_error() {
    const py::gil_scoped_acquire gil;
    try {
        py::cpp_function([thrown = std::current_exception()] { std::rethrow_exception(thrown); })();
    } catch (py::error_already_set& error) {
        error.restore();
    }
}

sojourn_stepper* stepper_of(PyObject* object) noexcept {
    try {
        const py::object driver =
            call_python(py::module_::import("sojourn._stepping.stepper").attr("driver_of"),
                        py::handle(object ? object : Py_None));
        return reinterpret_cast<sojourn_stepper*>(&driver.cast<Driver&>());
    } catch (...) {
        set_python_error();
        return nullptr;
    }
}

int step(sojourn_stepper* stepper, double duration, const double* inputs, std::size_t input_count,
         double* outputs, std::size_t output_count) noexcept {
    try {
        require(stepper != nullptr, "The stepper is a null pointer. Get one from stepper_of.");
        reinterpret_cast<Driver*>(stepper)->step(duration, inputs, input_count, outputs, output_count);
        return 0;
    } catch (...) {
        set_python_error();
        return -1;
    }
}

const sojourn_api api{SOJOURN_API_VERSION, stepper_of, step};

} // namespace

void register_stepper(py::module_& module) {
    py::class_<Engine>(module, "Engine").def("restore", [](Engine& engine, const py::dict& arrays) {
        engine.restore(to_snapshot(arrays));
    });
    py::class_<Driver>(module, "Driver")
        .def(py::init<const py::object&, py::handle, std::size_t, Driver::Offsets,
                      const std::vector<Array>&>())
        .def_property_readonly("output_count", &Driver::output_count)
        .def("step", &Driver::step_named)
        .def("clock", &Driver::clock)
        .def("findings", &Driver::findings)
        .def("save", &Driver::save)
        .def("budgets", &Driver::budgets);
    module.attr("_stepper_api") = py::capsule(&api, SOJOURN_API_CAPSULE);
}

} // namespace sojourn::bindings
