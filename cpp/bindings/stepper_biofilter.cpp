#include "biofilter.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

using namespace biofilter;

class BiofilterEngine : public Engine {
public:
    BiofilterEngine(py::handle setup, py::handle record, py::handle ages)
        : stepper_(to_biofilter_setup(setup)), record_(record), ages_(ages, 2, 3, record_.solutes.size()) {
        row_.solutes.resize(record_.solutes.size());
    }

    void step(double* outputs) override {
        read_row();
        stepper_.step(row_);

        const auto write = [&](auto... values) { ((*outputs++ = values), ...); };
        const Fluxes& fluxes = stepper_.fluxes();
        write(stepper_.storage(), stepper_.ponding(), fluxes.infiltration, fluxes.drainage, fluxes.underdrain,
              fluxes.exfiltration, fluxes.overflow, fluxes.et);
        for (std::size_t s = 0; s < row_.solutes.size(); ++s)
            write(stepper_.concentration(s, drainage), stepper_.concentration(s, et),
                  stepper_.overflow_concentration(s), stepper_.storage_concentration(s));
        if (stepper_.setup().outlet_lag > 0) {
            write(fluxes.outlet);
            for (std::size_t s = 0; s < row_.solutes.size(); ++s) write(stepper_.outlet_concentration(s));
        }
        if (ages_.has_means())
            write(stepper_.mean_age(drainage), stepper_.mean_age(et), stepper_.storage_mean_age());
        if (ages_) ages_.write(stepper_.profile(), outputs);
    }
    std::size_t output_count() const override {
        return column_count(stepper_.setup(), false) + ages_.count();
    }
    std::vector<Budget> budgets() const override { return budgets_of(stepper_); }
    Snapshot save() const override { return stepper_.save(); }
    void restore(const Snapshot& snapshot) override { stepper_.restore(snapshot); }

private:
    void read_row() {
        row_.duration = record_.duration[0];
        row_.weather = {record_.inflow[0], record_.et[0], record_.conductivity[0]};
        row_.underdrain_fraction = record_.underdrain_fraction[0];
        for (std::size_t s = 0; s < row_.solutes.size(); ++s) {
            const SoluteSeries& from = record_.solutes[s];
            row_.solutes[s] = {from.inflow[0],
                               from.decay[0],
                               from.equilibrium[0],
                               {from.partition[drainage][0], from.partition[et][0]}};
        }
        for (std::size_t q = 0; q < record_.selections.size(); ++q)
            sas::read_row(record_.selections[q], 0, row_.selections.at(q));
    }

    Stepper stepper_;
    BiofilterRecord record_;
    AgeColumns ages_;
    Row row_;
};

} // namespace

void register_biofilter_engine(py::module_& module) {
    module.def("biofilter_engine", make_engine<BiofilterEngine, py::handle, py::handle, py::handle>);
}

} // namespace sojourn::bindings
