// The Euler schemes, as the tran-SAS program computes them. Their cost is quadratic in the rows.

#include <algorithm>
#include <cmath>

#include "sas/grid.hpp"
#include "sas/parcels/parcel_solver.hpp"

namespace sojourn::sas {
namespace {

class Euler final : public ParcelSolver {
public:
    explicit Euler(const Setup& setup)
        : ParcelSolver(setup), modified_(setup.method == Method::euler), old_pool_(setup.old_pool),
          edges_{*setup.initial_storage}, times_{{0}, {0}, true}, youngest_(outflows_, 1),
          work_(outflows_ + 1) {
        for (const double concentration : initial_) parcels_.push_back({concentration});
    }

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Euler>(*this); }

    void step(const Row& row) override {
        for (const Solute& solute : row.solutes)
            for (std::size_t q = 0; q < outflows_; ++q)
                require(solute.decay == 0 && partition(solute, q) == 1,
                        "The Euler methods take conservative solutes only. Use the adaptive method.");
        require(water() > 0, "The Euler methods cannot start from an empty store. Use the adaptive method.");
        row_middle_ = elapsed() + row.duration / 2;
        const bool first = elapsed() == 0;
        times_.from.push_back(elapsed());
        clock_ += row.duration;
        water_ += net_inflow(row) * row.duration;
        times_.to.push_back(elapsed());
        for (std::size_t s = 0; s < tracers_; ++s)
            parcels_[s].push_back(s < solutes_
                                      ? (std::isfinite(row.solutes[s].inflow) ? row.solutes[s].inflow : 0)
                                      : row_middle_);
        move(row);
        if (!first && edges_[1] >= old_pool_ * edges_[0]) merge_oldest();
        for (std::size_t s = 0; s < tracers_; ++s) {
            masses_[s] = weigh(parcels_[s], edges_.data());
            for (std::size_t q = 0; q < outflows_; ++q)
                concentrations_[s * outflows_ + q] = weigh(parcels_[s], work_[q]);
        }
    }

    Snapshot save() const override {
        Snapshot snapshot{{"edges", edges_}, {"youngest_shares", youngest_}};
        save_common(snapshot);
        times_.save(snapshot);
        for (std::size_t s = 0; s < tracers_; ++s)
            snapshot["concentration_" + std::to_string(s)] = parcels_[s];
        return snapshot;
    }

    void restore(const Snapshot& snapshot) override {
        restore_common(snapshot);
        times_.restore(snapshot);
        if (!times_.initial) refuse_snapshot("initial_parcel");
        edges_ = finite_entry(snapshot, "edges", times_.size());
        if (!std::is_sorted(edges_.rbegin(), edges_.rend()) || edges_.back() < 0) refuse_snapshot("edges");
        youngest_ = finite_entry(snapshot, "youngest_shares", outflows_);
        for (std::size_t s = 0; s < tracers_; ++s)
            parcels_[s] = finite_entry(snapshot, "concentration_" + std::to_string(s), times_.size());
    }

private:
    /// Eqs. 9 and 10, but with the event water added to the total storage too.
    void move(const Row& row) {
        double event = row.inflow;
        for (std::size_t q = 0; q < outflows_; ++q) event -= row.outflows[q].rate * youngest_[q];
        event = modified_ ? std::max(0.0, event * row.duration) : 0;

        edges_.push_back(0);
        const std::size_t count = edges_.size();
        work_.reserve(count);
        double* const ranks = work_[outflows_];
        for (std::size_t j = 0; j < count; ++j) ranks[j] = edges_[j] + event;
        for (std::size_t q = 0; q < outflows_; ++q) {
            functions_[q].evaluate(ranks[0], ranks, work_[q], count);
            for (std::size_t j = 0; j < count && ranks[j] >= ranks[0]; ++j) work_[q][j] = 1;
            youngest_[q] = work_[q][count - 1];
        }
        double least = 0;
        for (std::size_t j = count; j-- > 0;) {
            double net = row.inflow;
            for (std::size_t q = 0; q < outflows_; ++q) net -= row.outflows[q].rate * work_[q][j];
            edges_[j] = least = std::max(least, edges_[j] + row.duration * net);
        }
    }

    void merge_oldest() {
        const double pool = edges_[0] - edges_[1], joining = edges_[1] - older_edge(2);
        for (auto& parcels : parcels_) {
            // A pool that has run out is replaced, even by a parcel without volume.
            parcels[0] =
                pool > 0 ? (parcels[0] * pool + parcels[1] * joining) / (pool + joining) : parcels[1];
            parcels.erase(parcels.begin() + 1);
        }
        for (std::size_t q = 0; q < outflows_; ++q)
            std::copy(work_[q] + 2, work_[q] + edges_.size(), work_[q] + 1);
        for (auto* values : {&edges_, &times_.from, &times_.to}) values->erase(values->begin() + 1);
    }

    /// The sum of each parcel's concentration times the rise of `cumulative` across it.
    static double weigh(const std::vector<double>& parcels, const double* cumulative) {
        const std::size_t last = parcels.size() - 1;
        double sums[4] = {parcels[last] * cumulative[last]}; // four, so that no addition waits for the last
        std::size_t j = 0;
        for (; j + 4 <= last; j += 4)
            for (std::size_t k = 0; k < 4; ++k)
                sums[k] += parcels[j + k] * (cumulative[j + k] - cumulative[j + k + 1]);
        for (; j < last; ++j) sums[0] += parcels[j] * (cumulative[j] - cumulative[j + 1]);
        return sums[0] + sums[1] + sums[2] + sums[3];
    }

    const EntryTimes& entry_times() const override { return times_; }
    double older_edge(std::size_t parcel) const { return parcel < edges_.size() ? edges_[parcel] : 0; }
    double volume(std::size_t parcel) const { return edges_[parcel] - older_edge(parcel + 1); }
    void ranks_at(const Entry* entries, std::size_t count, double* found) const override {
        for (std::size_t n = 0; n < count; ++n)
            found[n] = edges_[entries[n].parcel] - entries[n].share * volume(entries[n].parcel);
    }
    Entry entry_at(double rank) const override {
        const auto reaches = [=](double edge) { return edge >= rank; };
        const std::size_t j =
            std::partition_point(edges_.begin() + 1, edges_.end(), reaches) - edges_.begin() - 1;
        return {j, volume(j) > 0 ? std::clamp((edges_[j] - rank) / volume(j), 0.0, 1.0) : 1};
    }
    double volume_at(Entry entry) const override { return std::max(volume(entry.parcel), 0.0); }
    double concentration_at(std::size_t tracer, Entry entry) const override {
        return parcels_[tracer][entry.parcel];
    }
    Work work() const override { return {1, edges_.size(), 0}; }

    bool modified_;
    double old_pool_;
    std::vector<double> edges_; ///< the older edge of each parcel, oldest first
    EntryTimes times_;
    std::vector<std::vector<double>> parcels_; ///< each tracer's concentrations
    std::vector<double> youngest_;             ///< each outflow's last Omega at the youngest edge
    Grid work_;                                ///< each outflow's Omega, then the ranks that it was taken at
};

} // namespace

std::unique_ptr<Solver> make_euler(const Setup& setup) { return std::make_unique<Euler>(setup); }

} // namespace sojourn::sas
