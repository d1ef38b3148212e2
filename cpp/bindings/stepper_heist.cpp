#include "heist.hpp"
#include "heist/recorder.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

class HeistEngine : public Engine {
public:
    HeistEngine(const py::dict& model, py::handle weather, py::handle doses)
        : stepper_(to_heist_model(model)), duration_(weather.attr("duration")),
          rain_depth_(weather.attr("rain_depth")), max_et_(weather.attr("max_et")),
          storm_duration_(weather.attr("storm_duration")) {
        for (const auto one : doses) doses_.push_back(one.cast<Array>());
        for (const auto one : weather.attr("decay")) decay_cells_.push_back(one.cast<Array>());
        applied_.resize(doses_.size());
        decay_.resize(doses_.size());
        open_budgets();
    }

    void step(double* outputs) override {
        const double duration = *duration_.data(), rain = *rain_depth_.data();
        for (std::size_t i = 0; i < doses_.size(); ++i) {
            applied_[i] = *doses_[i].data();
            decay_[i] = *decay_cells_.at(i).data();
        }
        const heist::Row row{duration,          rain,           *max_et_.data(), *storm_duration_.data(),
                             {applied_.data()}, {decay_.data()}};
        stepper_.check(row);
        const heist::Outcome& outcome = recorder_->advance(&row, 1);

        const auto write = [&](auto... values) { ((*outputs++ = values), ...); };
        write(rain / duration, outcome.infiltration / duration, outcome.runoff / duration,
              outcome.et / duration, outcome.drainage / duration, outcome.storage);
        for (const heist::Fate& fate : outcome.chemicals) write(fate.leached, fate.decayed, fate.stored);
    }
    std::size_t output_count() const override { return 6 + 3 * doses_.size(); }

    std::vector<Budget> budgets() const override {
        const heist::History history = heist::Recorder(*recorder_).finish();
        std::vector<Budget> all{history.water};
        for (const auto& chemical : history.chemicals) all.push_back(chemical.budget);
        return all;
    }
    Snapshot save() const override { return stepper_.save(); }
    void restore(const Snapshot& snapshot) override {
        stepper_.restore(snapshot);
        open_budgets();
    }

private:
    void open_budgets() { recorder_.emplace(stepper_, heist::Keep{false, false, false, false}, 0, 0); }

    heist::Stepper stepper_;
    std::optional<heist::Recorder> recorder_;
    Array duration_, rain_depth_, max_et_, storm_duration_;
    std::vector<Array> doses_, decay_cells_;
    std::vector<double> applied_, decay_;
};

} // namespace

void register_heist_engine(py::module_& module) {
    module.def("heist_engine", make_engine<HeistEngine, const py::dict&, py::handle, py::handle>);
}

} // namespace sojourn::bindings
