// Linear sorption under any selection: a solute moves as a tracer does in a store that is larger by its
// sorption. The solutes that sorb alike share one such store, and the water has the one without sorption.

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sas/solver.hpp"
#include "sojourn/error.hpp"

namespace sojourn::sas {
namespace {

struct Store {
    double sorption = 0;
    std::vector<std::size_t> solutes;
    std::unique_ptr<Solver> solver;
    Row row;

    explicit Store(double sorption) : sorption(sorption) {}
    Store(const Store& other)
        : sorption(other.sorption), solutes(other.solutes),
          solver(other.solver ? other.solver->clone() : nullptr), row(other.row) {}
};

class Sorbing final : public Solver, private AgeProfile {
public:
    explicit Sorbing(const Setup& setup) : water_(*setup.initial_storage) {
        stores_.emplace_back(0);
        for (std::size_t s = 0; s < setup.chemistry.size(); ++s) {
            const double sorption = setup.chemistry[s].sorption;
            const auto alike = [=](const Store& store) { return store.sorption == sorption; };
            const std::size_t store = std::find_if(stores_.begin(), stores_.end(), alike) - stores_.begin();
            if (store == stores_.size()) stores_.emplace_back(sorption);
            places_.push_back({store, stores_[store].solutes.size()});
            stores_[store].solutes.push_back(s);
        }
        for (Store& store : stores_)
            if (setup.ages || !store.solutes.empty()) store.solver = make_adaptive(setup_of(store, setup));
    }

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Sorbing>(*this); }

    void select(const Row& row) override {
        for (const Outflow& outflow : row.outflows)
            for (const Component& component : outflow.selection)
                require(component.loc == 0 && !component.scale,
                        "Sorption needs selection functions without a loc or a scale.");
        for (Store& store : stores_) {
            if (!store.solver) continue;
            store.row.duration = row.duration;
            store.row.inflow = row.inflow;
            store.row.outflows = row.outflows;
            store.row.solutes.resize(store.solutes.size());
            for (std::size_t n = 0; n < store.solutes.size(); ++n)
                store.row.solutes[n] = row.solutes[store.solutes[n]];
            store.solver->select(store.row);
        }
    }

    void step(const Row& row) override {
        const double before = water();
        for (Store& store : stores_)
            if (store.solver) store.solver->step(store.row);
        water_ += net_inflow(row) * row.duration;
        if (water_.value() < 0) water_ = 0;
        dry_ = before == 0 && water() == 0 && row.inflow == 0;
    }

    double water() const override { return stores_[0].solver ? waters().water() : water_.value(); }
    double outflow_concentration(std::size_t s, std::size_t outflow) const override {
        return dry_ ? unknown : solver(s).outflow_concentration(places_[s].index, outflow);
    }
    double mass(std::size_t s) const override { return solver(s).mass(places_[s].index); }
    double pooled(std::size_t s) const override { return solver(s).pooled(places_[s].index); }
    double storage_concentration(std::size_t s) const override {
        return solver(s).storage_concentration(places_[s].index) * (solver(s).water() / water());
    }
    double reacted(std::size_t s) const override { return solver(s).reacted(places_[s].index); }
    double formed(std::size_t s) const override { return solver(s).formed(places_[s].index); }
    double mean_age(std::size_t outflow) const override { return waters().mean_age(outflow); }
    double storage_mean_age() const override { return waters().storage_mean_age(); }
    const AgeProfile& profile() const override { return *this; }
    Work work() const override {
        Work all;
        for (const Store& store : stores_)
            if (store.solver) all.add(store.solver->work());
        return all;
    }

    Snapshot save() const override {
        Snapshot snapshot{{"water", {water_.value(), water_.remainder()}}};
        for (std::size_t n = 0; n < stores_.size(); ++n)
            if (stores_[n].solver) nest(snapshot, prefix(n), stores_[n].solver->save());
        return snapshot;
    }

    void restore(const Snapshot& snapshot) override {
        water_ = amount_entry(snapshot, "water");
        for (std::size_t n = 0; n < stores_.size(); ++n) {
            if (!stores_[n].solver) continue;
            stores_[n].solver->restore(nested(snapshot, prefix(n)));
            const double excess = stores_[n].solver->water() - stores_[n].sorption - water_.value();
            if (std::abs(excess) > saved_rounding * (water_.value() + stores_.back().sorption))
                refuse_snapshot("water");
        }
    }

private:
    /// Which store has a solute, and its number there.
    struct Place {
        std::size_t store, index;
    };

    Setup setup_of(const Store& store, const Setup& whole) const {
        Setup setup = whole;
        *setup.initial_storage += store.sorption;
        setup.ages = whole.ages && store.sorption == 0;
        setup.initial_concentrations.clear();
        setup.chemistry.clear();
        for (const std::size_t s : store.solutes) {
            setup.initial_concentrations.push_back(whole.initial_concentrations[s]);
            Chemistry& chemistry = setup.chemistry.emplace_back(whole.chemistry[s]);
            chemistry.sorption = 0;
            for (Parent& parent : chemistry.parents) {
                require(places_[parent.solute].store == places_[s].store,
                        "The adaptive method needs a product to sorb as its parents do.");
                parent.solute = places_[parent.solute].index;
            }
        }
        return setup;
    }

    static std::string prefix(std::size_t store) { return "sorbing_" + std::to_string(store) + "."; }
    const Solver& solver(std::size_t solute) const { return *stores_[places_[solute].store].solver; }
    const Solver& waters() const { return *stores_[0].solver; }
    const AgeProfile& ages() const { return waters().profile(); }

    double elapsed() const override { return ages().elapsed(); }
    double storage() const override { return ages().storage(); }
    double rank(double age) const override { return ages().rank(age); }
    double age(double rank) const override { return ages().age(rank); }
    double density(double age) const override { return ages().density(age); }
    std::vector<double> age_edges() const override { return ages().age_edges(); }
    double selected(std::size_t outflow, double rank) const override {
        return ages().selected(outflow, rank);
    }
    double selected_rank(std::size_t outflow, double share) const override {
        return ages().selected_rank(outflow, share);
    }
    /// A solute that sorbs does not keep the age of its water.
    double concentration(std::size_t solute, double age) const override {
        require(solute < places_.size(), "There is no solute with that index.");
        return places_[solute].store == 0 ? ages().concentration(places_[solute].index, age) : unknown;
    }

    std::vector<Store> stores_; ///< the first is the water's, which has no solver if nothing needs one
    std::vector<Place> places_;
    Sum water_;
    bool dry_ = false; ///< throughout the last row
};

} // namespace

std::unique_ptr<Solver> make_sorbing(const Setup& setup) { return std::make_unique<Sorbing>(setup); }

} // namespace sojourn::sas
