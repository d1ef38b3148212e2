// The totals and peaks of each storm, gathered as a run proceeds.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/budget.hpp"

namespace sojourn::biofilter {

/// What to gather. Numbers of columns refer to the cells that StormSums::add() is given.
struct StormRequest {
    /// The volume of a flow or, with a concentration, the load that it carries.
    struct Total {
        std::size_t flow = 0;
        std::optional<std::size_t> concentration;
        double offset = 0; ///< is taken from the concentration
    };
    std::vector<Total> totals;
    std::vector<std::vector<std::size_t>> peaks; ///< each is the highest sum of these columns

    /// The storms' first rows, rising. Without them, a storm starts with inflow after a dry gap.
    std::optional<std::vector<std::size_t>> starts;
    double dry_gap = 0;                 ///< the least time without inflow that separates two storms [T]
    std::vector<std::size_t> cuts = {}; ///< further rows at which a window starts, rising
};

/// Finds the events in a series of rows. One begins where something happens after a pause.
class Events {
public:
    /// `gap` is the shortest pause that separates two events [T].
    explicit Events(double gap) : gap_(gap) {}

    /// Takes the next row, and says whether an event begins in it.
    bool begins(bool happens, double duration) {
        if (!happens) {
            pause_ += duration;
            return false;
        }
        const bool apart = !any_ || (pause_.value() > 0 && pause_.value() >= gap_);
        any_ = true;
        pause_ = 0;
        return apart;
    }

private:
    double gap_;
    bool any_ = false;
    Sum pause_;
};

/// Answers a StormRequest. A window lasts until the next storm starts, or until the next cut.
class StormSums {
public:
    /// `cells` is how many values a row has.
    StormSums(StormRequest request, std::size_t cells);

    /// Adds the row `index`. Dry rows in which nothing peaks may come as one, with their means.
    void add(std::size_t index, double duration, bool wet, const double* cells);
    /// The row at which the next window is known to start, or else `otherwise`.
    std::size_t next_start(std::size_t otherwise) const;

    const std::vector<std::size_t>& starts() const { return starts_; }
    double dry_gap() const { return request_.dry_gap; }
    /// The totals and then the peaks: first of the time before any storm or cut, and then of each window.
    const std::vector<double>& values() const { return values_; }

private:
    std::size_t next_given() const;
    std::size_t next_cut() const;
    std::size_t width() const { return request_.totals.size() + request_.peaks.size(); }

    StormRequest request_;
    std::vector<std::size_t> starts_;
    std::vector<double> values_;
    Events storms_;
    std::size_t cuts_passed_ = 0;
};

} // namespace sojourn::biofilter
