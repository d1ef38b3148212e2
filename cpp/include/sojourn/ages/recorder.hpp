#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/ages/period.hpp"
#include "sojourn/ages/profile.hpp"

namespace sojourn {

/// The questions that a run is asked about ages. Mean ages are each solver's own.
struct AgeRequest {
    std::optional<double> initial_age; ///< of the initial water, at elapsed() = 0
    std::vector<double> quantiles;     ///< probabilities between 0 and 1
    std::vector<double> younger_than;  ///< ages
    /// Whole distributions are taken when this many rows have ended.
    std::vector<std::size_t> moments;
    std::vector<RowRange> leaving;  ///< periods whose outflow gets a flow-weighted distribution
    std::vector<RowRange> entering; ///< periods whose inflow gets forward transit times
    /// Rising ages at which to give distributions. If it is empty, the recorder chooses them.
    std::vector<double> grid;
    /// The shortest row and the run's length, which bound the ages chosen for periods.
    double resolution = 0, span = 0;

    /// How many columns an AgeRecord has for this many sources.
    std::size_t columns(std::size_t sources) const {
        return (quantiles.size() + younger_than.size() + 1) * sources;
    }
};

/// The water of one instant by age. A "source" is each outflow in turn and then, if it is bounded, the store.
struct AgeDistribution {
    std::vector<double> ages, rank;
    std::vector<std::vector<double>> cdf, pdf;      ///< by source, then by age
    std::vector<std::vector<double>> concentration; ///< by solute, then by age
};

struct AgeRecord {
    /// One value a row for each quantile, each young fraction and then the initial share, each by source.
    std::vector<std::vector<double>> columns;
    std::vector<AgeDistribution> distributions;
    std::vector<PeriodAges> leaving, entering;
};

/// A share of initial water this small is rounding, and does not make a young fraction unknown.
inline constexpr double negligible_share = 1e-12;

/// The rank below which all water is younger than `age`, counting the initial water where its age is known.
double rank_with_initial(const AgeProfile& profile, double age, std::optional<double> initial_age);

/// Answers an AgeRequest from a store's profile as a run proceeds.
class AgeRecorder {
public:
    /// `profile` is the store before the first row.
    AgeRecorder(AgeRequest request, const AgeProfile& profile, std::size_t outflows, std::size_t solutes,
                std::size_t rows);

    /// Whether the request needs flowed() at all.
    bool follows_flow() const { return !leaving_.empty() || !entering_.empty(); }
    /// Whether the coming row counts towards a distribution over a period.
    bool in_period() const;
    /// The fewest rows like the coming one that would give an outflow's volume in a period so far. It is 1 if
    /// the row is followed for entering water, or if the ages on the grid are not whole numbers of rows.
    double rows_averaged(const AgeProfile& profile, double duration, const double* outflows) const;
    /// Call before a row whose selection functions may differ from those of the last. With `weighted`,
    /// flowed() will be given weights, and leaving water then has no use for this instant.
    void reselect(const AgeProfile& profile, bool weighted = false);
    /// Call after each row, or after each part of one, with the mean rates since the last call. Leaving water
    /// is summed by the trapezoidal rule, unless `weight` gives the time that this instant stands for.
    void flowed(const AgeProfile& profile, double duration, double inflow, const double* outflows,
                std::optional<double> weight = {});
    /// Call at the end of each row, after flowed().
    void end_row(const AgeProfile& profile);
    /// Whether the request reports nothing that moves while the store only drains.
    bool only_initial_shares() const {
        return record_.columns.size() == sources_ && pending_.empty() && !follows_flow();
    }
    /// Ends `count` more rows with the last row's values, which only_initial_shares() can allow.
    void repeat_row(std::size_t count);
    /// Moves the values since the last call out to `table`, whose columns lie `stride` apart.
    void move_columns(double* table, std::size_t stride);
    /// Hands over the answers, and leaves the recorder spent.
    AgeRecord finish();

private:
    void record_columns(const AgeProfile& profile);
    void prepare_row(const AgeProfile& profile);
    double share(const AgeProfile& profile, std::size_t source, double rank) const;
    AgeDistribution distribution(const AgeProfile& profile) const;

    AgeRequest request_;
    std::size_t outflows_, sources_, solutes_, row_ = 0;
    std::vector<std::size_t> pending_; ///< the moments still to come, as indices, the next one last
    std::vector<LeavingWater> leaving_;
    std::vector<EnteringWater> entering_;
    std::vector<double> initial_shares_;
    bool on_edges_ = false; ///< whether rows are even, and each age of the grid is a whole number of them
    AgeRecord record_;
};

} // namespace sojourn
