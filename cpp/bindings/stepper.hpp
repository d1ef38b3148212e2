// What each model gives to sojourn.Stepper.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "convert.hpp"
#include "sojourn/ages/recorder.hpp"

namespace sojourn::bindings {

/// A model's own Stepper, tied to a record of one row whose values change between steps.
class Engine {
public:
    virtual ~Engine() = default;

    /// Steps through the record's row, without the GIL, and writes the columns of `run`'s table in order.
    virtual void step(double* outputs) = 0;
    virtual std::size_t output_count() const = 0;
    /// How many of them the first release had. A compiled caller may still ask for only those.
    virtual std::size_t first_output_count() const { return output_count(); }
    /// What the model's warnings need to know of the steps so far.
    virtual Snapshot findings() const { return {}; }
    /// Of water and then of each solute, since construction or restore().
    virtual std::vector<Budget> budgets() const = 0;
    /// Of the last step, as in sas::Work.
    virtual double shortfall() const { return 0; }
    virtual Snapshot save() const = 0;
    virtual void restore(const Snapshot& snapshot) = 0;
};

template <class Kind, class... Arguments>
std::unique_ptr<Engine> make_engine(Arguments... arguments) {
    return std::make_unique<Kind>(arguments...);
}

/// The budgets of a SAS or biofilter Stepper: water, and then each solute.
template <class Stepper>
std::vector<Budget> budgets_of(const Stepper& stepper) {
    std::vector<Budget> all{stepper.water_budget()};
    for (std::size_t solute = 0; solute < stepper.setup().initial_concentrations.size(); ++solute)
        all.push_back(stepper.solute_budget(solute));
    return all;
}

/// The quantiles, young fractions and initial shares at the end of a row.
class AgeColumns {
public:
    /// `request` is a sojourn._ages.request.AgeRequest, or None for no columns.
    AgeColumns(py::handle request, std::size_t outflows, std::size_t sources, std::size_t solutes);

    explicit operator bool() const { return request_.has_value(); }
    /// Whether the table also has mean ages, which are the solver's own.
    bool has_means() const { return means_; }
    /// How many columns there are, the mean ages included.
    std::size_t count() const;
    void write(const AgeProfile& profile, double* outputs);

private:
    std::optional<AgeRequest> request_;
    std::optional<AgeRecorder> recorder_;
    bool means_;
    std::size_t outflows_, sources_, solutes_;
};

} // namespace sojourn::bindings
