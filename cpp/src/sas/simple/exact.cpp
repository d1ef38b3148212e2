// Uniform selection, which has a closed form (Benettin and Bertuzzo 2018, eq. 7).

#include "sas/selection/functions.hpp"
#include "sas/solver.hpp"
#include "sojourn/mixed/store.hpp"

namespace sojourn::sas {
namespace {

class Exact final : public Solver {
public:
    explicit Exact(const Setup& setup)
        : store_({*setup.initial_storage, setup.outflows, setup.initial_concentrations,
                  setup.ages ? setup.initial_age : std::nullopt, setup.ages, setup.chemistry}),
          functions_(setup.outflows), rates_(setup.outflows), solutes_(setup.initial_concentrations.size()),
          before_(solutes_.size()) {}

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Exact>(*this); }

    void select(const Row& row) override {
        for (std::size_t q = 0; q < rates_.size(); ++q) {
            functions_[q].update(row.outflows[q].selection);
            require(functions_[q].is_uniform(),
                    "The exact method takes uniform selection only. Use the adaptive method.");
        }
    }

    void step(const Row& row) override {
        for (std::size_t q = 0; q < rates_.size(); ++q) rates_[q] = row.outflows[q].rate;
        for (std::size_t s = 0; s < solutes_.size(); ++s) {
            const Solute& solute = row.solutes[s];
            solutes_[s] = {row.inflow > 0 ? solute.inflow : 0, solute.decay, solute.equilibrium,
                           solute.partition.empty() ? nullptr : solute.partition.data(), solute.exchange};
            before_[s] = store_.solute_budget(s);
        }
        store_.step(row.duration, row.inflow, rates_.data(), solutes_.data());
    }

    double water() const override { return store_.storage(); }
    double outflow_concentration(std::size_t solute, std::size_t outflow) const override {
        return store_.outflow_concentration(solute, outflow);
    }
    double mass(std::size_t solute) const override { return store_.mass(solute); }
    double reacted(std::size_t solute) const override {
        return store_.solute_budget(solute).reacted.value() - before_[solute].reacted.value();
    }
    double formed(std::size_t solute) const override {
        return store_.solute_budget(solute).formed.value() - before_[solute].formed.value();
    }
    double pooled(std::size_t solute) const override { return store_.pooled(solute); }
    double mean_age(std::size_t) const override { return store_.outflow_age(); }
    double storage_mean_age() const override { return store_.mean_age(); }
    const AgeProfile& profile() const override { return store_; }
    Snapshot save() const override { return store_.save(); }
    void restore(const Snapshot& snapshot) override { store_.restore(snapshot); }

private:
    MixedStore store_;
    std::vector<Function> functions_;
    std::vector<double> rates_;
    std::vector<SoluteStep> solutes_;
    std::vector<Budget> before_; ///< at the start of the last row
};

} // namespace

std::unique_ptr<Solver> make_exact(const Setup& setup) { return std::make_unique<Exact>(setup); }

} // namespace sojourn::sas
