// The gravel under a biofilter's media: a mixed store that exfiltrates, and drains through a raised outlet.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "sojourn/biofilter/bucket.hpp"
#include "sojourn/biofilter/outlet.hpp"
#include "sojourn/reactions.hpp"

namespace sojourn::biofilter {

/// The reservoir's shape. Its level is its water over its porosity, and heights count from its bottom [L].
struct ReservoirDesign {
    double depth = 1;
    double porosity = 1;
    double outlet_height = 0;
    double outlet_exponent = 0.5;
    double media_depth = 0; ///< above zero, the water over a full reservoir adds to its level
    double initial_level = 0;
};

/// What acts on the reservoir during a row.
struct ReservoirRow {
    double exfiltration = 0;        ///< while there is water [L/T]
    double outlet_coefficient = 0;  ///< the underdrain carries this times (level - outlet_height)^exponent
    std::vector<double> decay = {}; ///< for each solute [1/T]; if it is empty, as in the media
};

/// A parabola over the shares of a step from 0 to 1, in Bernstein's form. It lies within its three values.
struct Arc {
    double first = 0, middle = 0, last = 0;

    double operator()(double share) const {
        return first + share * (2 * (middle - first) + share * ((first - middle) + (last - middle)));
    }
    /// The arc with this mean that only rises or only falls. Its ends are as near to these as that allows.
    static Arc of_flow(double first, double mean, double last);
    /// The arc whose mean, weighted by `flow`, is this. It has these ends, unless it would then change sign.
    static Arc of_concentration(double first, double mean, double last, const Arc& flow);
};

/// What follows from a design, in depths of water [L].
struct Gravel {
    Gravel(const ReservoirDesign& design, double media_storage);

    /// A depth to the power of the outlet's exponent.
    double power(double depth) const;

    double capacity;
    double sill; ///< the water below the outlet
    double exponent;
    double per_porosity; ///< to the power of the exponent
    double full_power;   ///< the head on the outlet of a full reservoir, to that power
    double scale;        ///< the water beside which errors are judged
    bool pressed;        ///< whether the water above it adds to its level
};

/// Columns for dry rows that repeat, with a zero for each row. Those of a reservoir may be null, to drop
/// them.
struct Recession {
    using ByWay = std::array<double*, 2>;

    double *storages, *drainages, *ets; ///< of the media
    double* waters;                     ///< in the reservoir
    ByWay outflows;
    std::vector<ByWay> leaving; ///< each solute's concentration in those, and then the mean age
};

struct Piece;

/// The water, solutes and mean age in the reservoir. Nothing sorbs in it, and it has no pools.
class Reservoir {
public:
    enum Way : std::size_t { underdrain, exfiltration };

    /// A solute, or the age of the water, as it enters and reacts during a step.
    struct Carried {
        Arc inflow;
        double decay = 0, equilibrium = 0;
    };

    /// `media_storage` is the water in saturated media. `chemistry` has an entry for each solute.
    Reservoir(const ReservoirDesign& design, double media_storage, const std::vector<double>& concentrations,
              std::optional<double> initial_age, const std::vector<Chemistry>& chemistry);

    double water() const { return water_.value(); }
    bool is_full() const;
    /// The limit that it sets to the media's drainage while it is full.
    Backwater backwater(const ReservoirRow& row) const;
    /// The flow in the underdrain at the present level, without the weight of any water above.
    double free_outflow(const ReservoirRow& row) const;
    /// The water that it can still take before the underdrain flows [L].
    double room_below_outlet() const { return gravel_.sill - water(); }
    /// A time for which the underdrain will not fall, if the inflow falls from this at the rate `decline` or
    /// less.
    double rising_duration(const ReservoirRow& row, double inflow, double decline) const;
    /// A time for which an inflow of at most this cannot fill it.
    double unfilled_duration(const ReservoirRow& row, double inflow) const;
    /// The share of a step after which this inflow would have filled it, or else 1.
    double share_until_full(const ReservoirRow& row, const Arc& inflow, double duration) const;

    /// Each solute, and then the age if that is known. Set them before each step.
    std::vector<Carried>& carried() { return carried_; }
    void open_row();
    /// Takes the media's drainage for a time, and passes what the underdrain carries to any `outlet`.
    void step(const ReservoirRow& row, const Arc& inflow, double duration, Outlet* outlet);

    /// Whether it is empty, and an inflow of at most this exfiltrates at once.
    bool soaks(const ReservoirRow& row, double inflow) const {
        return water() == 0 && inflow <= row.exfiltration;
    }
    /// The step for that case. Only the middle of each carried arc is read, which must be its mean.
    void soak(double inflow, double duration, Outlet* outlet);

    /// Takes the drainage of `count` dry rows, which must not fill it, and writes its own columns. What has
    /// left is then that of them all. Returns the underdrain's highest mean over a row. `inflow` gives the
    /// drainage at the start of a row, and the carried arcs must be those of the first.
    double step_recession(const ReservoirRow& row, double duration, std::size_t count, const Recession& rows,
                          const std::function<double(std::size_t)>& inflow);

    /// What has left since open_row(): the volume, and flow-weighted means, which are NaN without water.
    double volume(Way way) const { return volumes_[way]; }
    double concentration(std::size_t solute, Way way) const { return tracks_[solute].leaving[way].value(); }
    double mean_age() const;

    /// The account of a solute, without what entered.
    Budget solute_budget(std::size_t solute) const;

    Snapshot save() const;
    void restore(const Snapshot& snapshot);

private:
    using Nodes = std::array<double, 3>;

    struct Track {
        double concentration = 0;
        std::vector<Parent> parents = {};
        Budget budget = {};
        std::array<FlowMean, 2> leaving = {};
        // In the piece under trial.
        double start = 0;
        Nodes values = {}, formed = {};
    };

    struct Spell;

    bool changes_slowly(const ReservoirRow& row, double water, double inflow, double duration) const;
    std::size_t soak_rows(const Spell& spell);
    std::size_t exfiltrate_rows(const Spell& spell);
    void step_row(const Spell& spell, double last_inflow);
    double carry(const Piece& piece);
    void book(const Piece& piece, Outlet* outlet);

    ReservoirDesign design_;
    Gravel gravel_;
    std::size_t solutes_;
    Sum water_;
    std::vector<Carried> carried_;
    std::vector<Track> tracks_;
    std::vector<std::size_t> order_; ///< of the tracks, each after its parents
    std::array<double, 2> volumes_ = {};
    std::vector<double> piped_;      ///< room for the concentrations that go to the outlet
    std::vector<double> old_shares_; ///< room for exfiltrate_rows()
};

} // namespace sojourn::biofilter
