#pragma once

#include <algorithm>
#include <vector>

#include "sas/selection/functions.hpp"
#include "sas/solver.hpp"

namespace sojourn::sas {

/// When each parcel of water entered, oldest first.
struct EntryTimes {
    std::vector<double> from, to;
    bool initial = false; ///< whether the first parcel is the initial water

    std::size_t size() const { return from.size(); }
    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);
};

/// The water of one instant: its parcel, and the share of the parcel's time of entry that came before it.
struct Entry {
    std::size_t parcel;
    double share;
};

/// What the methods that follow parcels of water share: the clock, the functions, the results and the ages.
///
/// Mean ages are the results of one more tracer, whose concentration is the water's time of entry.
class ParcelSolver : public Solver, private AgeProfile {
public:
    void select(const Row& row) final;
    double water() const final { return finite_ && water_.value() < 0 ? 0 : water_.value(); }
    double outflow_concentration(std::size_t solute, std::size_t outflow) const final {
        return concentrations_[solute * outflows_ + outflow];
    }
    double mass(std::size_t solute) const final { return masses_[solute] + pooled(solute); }
    double reacted(std::size_t solute) const final { return reacted_[solute]; }
    double mean_age(std::size_t outflow) const final {
        return std::max(row_middle_ - outflow_concentration(solutes_, outflow), 0.0);
    }
    /// The last trace of a store that empties has more error than water, so the bounds are enforced.
    double storage_mean_age() const final {
        return std::clamp(elapsed() - masses_[solutes_] / water(), 0.0, elapsed() - initial_[solutes_]);
    }
    const AgeProfile& profile() const final { return *this; }

protected:
    explicit ParcelSolver(const Setup& setup);

    void save_common(Snapshot& snapshot) const;
    void restore_common(const Snapshot& snapshot);

    virtual const EntryTimes& entry_times() const = 0;
    /// The entries must be in order from young to old.
    virtual void ranks_at(const Entry* entries, std::size_t count, double* found) const = 0;
    /// The youngest entry whose rank reaches `rank`, which is above 0.
    virtual Entry entry_at(double rank) const = 0;
    /// The volume that a parcel would have if all its times of entry had left as much as this one.
    virtual double volume_at(Entry entry) const = 0;
    virtual double concentration_at(std::size_t tracer, Entry entry) const = 0;

    double elapsed() const final { return clock_.value(); }
    double storage() const final { return finite_ ? water() : infinity; }

    const std::size_t outflows_, solutes_, tracers_;
    const bool finite_;
    std::vector<double> initial_; ///< each tracer's concentration in the initial water
    std::vector<Function> functions_;
    Sum clock_, water_;
    double row_middle_ = 0;
    std::vector<double> concentrations_, masses_, reacted_;

private:
    /// The oldest parcel that holds water no older than `age`, or the count of parcels.
    std::size_t parcel_aged(double age) const;
    /// The entry of an age that lies in a parcel, or just beyond its older edge.
    Entry entry_in(std::size_t parcel, double age) const;
    const Function& function(std::size_t outflow) const;

    double rank(double age) const final;
    void ranks(const std::vector<double>& ages, std::vector<double>& found) const final;
    double age(double rank) const final;
    double density(double age) const final;
    double concentration(std::size_t solute, double age) const final;
    std::vector<double> age_edges() const final;
    double selected(std::size_t outflow, double rank) const final;
    void selected_shares(std::size_t outflow, const std::vector<double>& ranks,
                         std::vector<double>& shares) const final;
    double selected_rank(std::size_t outflow, double share) const final;

    /// Where the last call of ranks() found each age. The next finds it nearby.
    mutable std::vector<Entry> last_found_;
    mutable std::vector<double> padded_;
};

} // namespace sojourn::sas
