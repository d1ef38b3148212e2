#include <algorithm>

#include "biofilter.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

using namespace biofilter;

class BiofilterEngine : public Engine {
public:
    BiofilterEngine(py::handle setup, py::handle record, py::handle ages)
        : stepper_(to_biofilter_setup(setup)), record_(record),
          ages_(ages, 2, Columns::age_sources, record_.solutes.size()),
          columns_(stepper_.setup(), ages_.has_means()) {}

    void step(double* outputs) override {
        read_row(record_, 0, row_);
        const bool was_moist = stepper_.storage() > 0;
        stepper_.step(row_);
        dried_ |= was_moist && stepper_.storage() == 0;
        std::fill_n(outputs, columns_.count, 0.0);
        write_row(stepper_, columns_, outputs, 1);
        if (ages_) ages_.write(stepper_.profile(), outputs + columns_.count);
    }
    std::size_t output_count() const override { return columns_.ages + ages_.count(); }
    std::vector<Budget> budgets() const override { return budgets_of(stepper_); }
    double shortfall() const override { return stepper_.work().shortfall; }
    Snapshot findings() const override { return {{"dried", {dried_ ? 1.0 : 0.0}}}; }
    Snapshot save() const override { return stepper_.save(); }
    void restore(const Snapshot& snapshot) override { stepper_.restore(snapshot); }

private:
    Stepper stepper_;
    BiofilterRecord record_;
    AgeColumns ages_;
    Columns columns_;
    Row row_;
    bool dried_ = false;
};

} // namespace

void register_biofilter_engine(py::module_& module) {
    module.def("biofilter_engine", make_engine<BiofilterEngine, py::handle, py::handle, py::handle>);
}

} // namespace sojourn::bindings
