#include <algorithm>

#include "biofilter.hpp"
#include "stepper.hpp"
#include "street.hpp"

namespace sojourn::bindings {
namespace {

using namespace biofilter;

class BiofilterEngine : public Engine {
public:
    BiofilterEngine(py::handle setup, py::handle record, py::handle ages, py::handle street)
        : stepper_(to_biofilter_setup(setup)), record_(record),
          ages_(ages, 2, Columns::age_sources, record_.solutes.size()),
          columns_(stepper_.setup(), ages_.has_means()) {
        if (!street.is_none()) street_.emplace(street);
    }

    void step(double* outputs) override {
        read_row(record_, 0, row_);
        const bool was_moist = stepper_.storage() > 0;
        if (street_)
            step_below_street(outputs + filter_outputs());
        else
            stepper_.step(row_);
        dried_ |= was_moist && stepper_.storage() == 0;
        write_row(stepper_, columns_, outputs);
        if (ages_) ages_.write(stepper_.profile(), outputs + columns_.count);
    }
    std::size_t output_count() const override {
        return filter_outputs() + (street_ ? street_->street.columns() : 0);
    }
    std::vector<Budget> budgets() const override { return budgets_of(stepper_); }
    double shortfall() const override { return stepper_.work().shortfall; }
    Snapshot findings() const override { return {{"dried", {dried_ ? 1.0 : 0.0}}}; }
    Snapshot save() const override {
        Snapshot snapshot = stepper_.save();
        if (street_) street_->street.save(snapshot);
        return snapshot;
    }
    void restore(const Snapshot& snapshot) override {
        if (street_) street_->street.restore(snapshot);
        stepper_.restore(snapshot);
    }

private:
    std::size_t filter_outputs() const { return columns_.ages + ages_.count(); }

    /// Steps the street and then the filter. If either refuses the row, both stay as they were.
    void step_below_street(double* outputs) {
        Street& street = street_->street;
        before_ = street.state();
        try {
            const std::vector<double>& cells = street.step(street_->record, 0);
            row_.weather.inflow = cells[Street::inflow];
            for (std::size_t solute = 0; solute < row_.solutes.size(); ++solute)
                row_.solutes[solute].inflow = cells[Street::waters + solute];
            stepper_.step(row_);
            std::copy(cells.begin(), cells.end(), outputs);
        } catch (...) {
            street.state() = before_;
            throw;
        }
    }

    Stepper stepper_;
    BiofilterRecord record_;
    AgeColumns ages_;
    Columns columns_;
    Row row_;
    bool dried_ = false;
    std::optional<GivenStreet> street_;
    conceptual::Water::State before_;
};

} // namespace

void register_biofilter_engine(py::module_& module) {
    module.def("biofilter_engine",
               make_engine<BiofilterEngine, py::handle, py::handle, py::handle, py::handle>);
}

} // namespace sojourn::bindings
