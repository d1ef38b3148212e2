#include <algorithm>

#include "heist.hpp"
#include "heist/recorder.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

/// The cells of a parameter that each chemical has.
class ChemicalCells {
public:
    explicit ChemicalCells(py::handle cells)
        : cells_(cells.cast<std::vector<Array>>()), values_(cells_.size()) {}

    Series read() {
        for (std::size_t i = 0; i < cells_.size(); ++i) values_[i] = *cells_[i].data();
        return {values_.data()};
    }

private:
    std::vector<Array> cells_;
    std::vector<double> values_;
};

/// What has happened to one chemical, for the warnings. An *exposure* is an integral of the rate of decay.
struct ChemicalFindings {
    struct Wait {
        double time = 0, exposure = 0;
    };

    bool waits = false;
    Wait waiting, worst_wait;              ///< of the oldest load on the surface
    double entries = 0;                    ///< the storms that have carried loads in
    double entry_exposures = 0;            ///< the sum over the waits that they ended
    double worst_row = 0, worst_decay = 0; ///< the greatest exposure in one row, and that row's rate
    heist::Tally left;

    void add(const heist::Row& row, std::size_t chemical, const heist::Outcome& outcome) {
        heist::each_part_that_left(outcome.chemicals[chemical],
                                   [&](const heist::Part& part) { left.add(part); });
        const double exposure = row.decay[chemical] * row.duration;
        if (exposure > worst_row) {
            worst_row = exposure;
            worst_decay = row.decay[chemical];
        }
        waits |= row.applied[chemical] > 0;
        if (waits && outcome.infiltration > 0) {
            ++entries;
            entry_exposures += waiting.exposure;
            waits = false;
            waiting = {};
        } else if (waits) {
            waiting = {waiting.time + row.duration, waiting.exposure + exposure};
            if (waiting.exposure > worst_wait.exposure) worst_wait = waiting;
        }
    }
};

class HeistEngine : public Engine {
public:
    HeistEngine(const py::dict& model, py::handle weather, py::handle doses)
        : stepper_(to_heist_model(model)), duration_(weather.attr("duration")),
          rain_depth_(weather.attr("rain_depth")), max_et_(weather.attr("max_et")),
          storm_duration_(weather.attr("storm_duration")), applied_(doses), decay_(weather.attr("decay")),
          uptake_(weather.attr("uptake")), chemicals_(stepper_.model().chemicals.size()) {
        open_budgets();
    }

    void step(double* outputs) override {
        const double duration = *duration_.data(), rain = *rain_depth_.data();
        const heist::Row row{duration,      rain, *max_et_.data(), *storm_duration_.data(), applied_.read(),
                             decay_.read(), {},   uptake_.read()};
        stepper_.check(row);
        const heist::Outcome& outcome = recorder_->advance(&row, 1);
        elapsed_ += duration;
        drained_ += outcome.drainage;
        for (std::size_t i = 0; i < chemicals_.size(); ++i) chemicals_[i].add(row, i, outcome);

        const auto write = [&](auto... values) { ((*outputs++ = values), ...); };
        write(rain / duration, outcome.infiltration / duration, outcome.runoff / duration,
              outcome.et / duration, outcome.drainage / duration, outcome.storage);
        for (const heist::Fate& fate : outcome.chemicals) write(fate.leached, fate.decayed, fate.stored);
        for (const heist::Fate& fate : outcome.chemicals)
            write(fate.uptake, outcome.drainage > 0 ? fate.leached / outcome.drainage : 0);
    }
    std::size_t output_count() const override { return 6 + 5 * chemicals_.size(); }
    std::size_t first_output_count() const override { return 6 + 3 * chemicals_.size(); }

    Snapshot findings() const override {
        Snapshot found{{"water", {elapsed_, drained_}}};
        for (std::size_t i = 0; i < chemicals_.size(); ++i) {
            const ChemicalFindings& chemical = chemicals_[i];
            // Until a load has left, the oldest one stands for them all.
            const double so_far =
                chemical.left.weight == 0 && stepper_.count_parts(i) > 0 ? stepper_.surviving(i, 0) : 1;
            found["delivery"].push_back(chemical.left.weight > 0 ? chemical.left.delivery_ratio.mean
                                                                 : so_far);
            found["mean_exposure"].push_back(chemical.entry_exposures / std::max(chemical.entries, 1.0));
            found["worst_wait"].push_back(chemical.worst_wait.time);
            found["worst_exposure"].push_back(chemical.worst_wait.exposure);
            found["worst_row"].push_back(chemical.worst_row);
            found["worst_decay"].push_back(chemical.worst_decay);
        }
        return found;
    }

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
    ChemicalCells applied_, decay_, uptake_;
    std::vector<ChemicalFindings> chemicals_;
    double elapsed_ = 0, drained_ = 0;
};

} // namespace

void register_heist_engine(py::module_& module) {
    module.def("heist_engine", make_engine<HeistEngine, const py::dict&, py::handle, py::handle>);
}

} // namespace sojourn::bindings
