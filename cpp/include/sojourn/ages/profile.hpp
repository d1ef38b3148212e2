#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace sojourn {

/// A store's water at one instant, ranked by age. Every age statistic derives from this view.
///
/// Ranks count only the water that entered since the start. The initial water ranks above it all.
class AgeProfile {
public:
    virtual ~AgeProfile() = default;

    /// The time since the start, spin-up and earlier runs included.
    virtual double elapsed() const = 0;
    /// All the water in store; infinite where old water is unbounded.
    virtual double storage() const = 0;
    /// The volume younger than `age`: S_T.
    virtual double rank(double age) const = 0;
    /// The rank of each of `ages`, which rise. Ages beyond elapsed() count as that.
    virtual void ranks(const std::vector<double>& ages, std::vector<double>& found) const {
        found.resize(ages.size());
        for (std::size_t i = 0; i < ages.size(); ++i) found[i] = rank(std::min(ages[i], elapsed()));
    }
    /// The least age whose rank reaches `rank`, for a rank in [0, rank(elapsed())].
    virtual double age(double rank) const = 0;
    /// dS_T/dT at `age`.
    virtual double density(double age) const = 0;
    /// A solute's concentration in the water of `age`, NaN where there is none.
    /// Beyond elapsed(), that of the initial water.
    virtual double concentration(std::size_t solute, double age) const = 0;
    /// Rising ages, from 0 to elapsed(), between which the density and the concentrations are smooth.
    virtual std::vector<double> age_edges() const = 0;

    /// The share of an outflow that is drawn from below `rank`: Omega.
    virtual double selected(std::size_t outflow, double rank) const = 0;
    /// selected() at each of `ranks`.
    virtual void selected_shares(std::size_t outflow, const std::vector<double>& ranks,
                                 std::vector<double>& shares) const {
        shares.resize(ranks.size());
        for (std::size_t i = 0; i < ranks.size(); ++i) shares[i] = selected(outflow, ranks[i]);
    }
    /// The least rank at which selected() reaches `share`.
    virtual double selected_rank(std::size_t outflow, double share) const = 0;
    /// Sets the share of initial water in each of the `outflows` and then, if `shares` has room, in the
    /// store. Returns rank(elapsed()).
    virtual double initial_shares(std::vector<double>& shares, std::size_t outflows) const {
        const double tracked = rank(elapsed());
        for (std::size_t outflow = 0; outflow < outflows; ++outflow)
            shares[outflow] = 1 - selected(outflow, tracked);
        if (shares.size() > outflows) shares[outflows] = std::max(1 - tracked / storage(), 0.0);
        return tracked;
    }
    /// dOmega/dS_T at `rank`. The default differences selected().
    virtual double selected_density(std::size_t outflow, double rank) const {
        const double reach = 1e-5 * std::max(std::min(rank, storage() - rank), 1e-5 * this->rank(elapsed()));
        const double below = std::max(rank - reach, 0.0), above = std::min(rank + reach, storage());
        return above > below ? (selected(outflow, above) - selected(outflow, below)) / (above - below) : 0;
    }
};

} // namespace sojourn
