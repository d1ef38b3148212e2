#pragma once

#include <string>
#include <vector>

#include "heist/load_queue.hpp"
#include "heist/tubes.hpp"
#include "sojourn/budget.hpp"

namespace sojourn::heist {

/// All of one chemical: the loads on the surface, and a queue for each stratum of each stream tube.
class Plume {
public:
    Plume(const Model& model, const Strata& strata, std::size_t chemical, const Kernels& kernels);

    /// Follows a batch whose water is known. Fills its masses, and lists in `fate` what left in any row.
    void advance(Batch& batch, Fate& fate);

    /// The running total of count_mass().
    double mass() const;
    double count_mass(double time) const;
    std::vector<Load> waiting() const;
    std::vector<Resident> loads() const;
    double surviving(std::size_t load) const;
    std::vector<Part> parts(double time) const;
    std::size_t count_parts() const;

    void save(Snapshot& snapshot, const std::string& prefix) const;
    /// For a plume that is empty.
    void restore(const Snapshot& snapshot, const std::string& prefix, double time);

private:
    /// A load, with sums over the parts that have left, by their shares.
    struct Passing {
        Load load;
        double travel_time, delivered;
        std::size_t parts; ///< that have not left
    };
    /// Where a part is. `load` is an index of passing_.
    struct Place {
        std::size_t tube;
        const Stratum& stratum;
        const LoadQueue& queue;
        std::size_t position, load;
    };

    double clock(double time) const { return varies_ ? exposure_.value() : time; }
    /// Whether each load is whole, and its mass follows from its age.
    bool is_simple() const {
        return queues_.size() == 1 && !varies_ && !decays_at_surface_ && !properties_.is_taken_up();
    }
    /// Sets the decay clock and the decay of each row.
    void set_decay(const Batch& batch);
    /// Takes the loads that are applied, and lists in `entering_` those that a storm carries in.
    void pass_surface(const Batch& batch, ByRow<MassEntry>& masses);
    /// Corrects what pass_surface() gave, where loads decay while they wait.
    void decay_on_surface(const Batch& batch, ByRow<MassEntry>& masses);
    /// For a batch of one row.
    void take_up(const Batch& batch, MassEntry& masses);
    /// Notes that these parts have left a tube at its base.
    void deliver(const Batch& batch, std::size_t tube, const Crossings& parts, Fate& fate);
    void forget_departed();
    double count_on_surface(double now) const;
    class Reader;
    void restore_surface(const Reader& reader, double time);
    void restore_loads(const Reader& reader, double time);
    void restore_parts(const Reader& reader, double time);

    /// Visits the Place of each part in the soil: tube by tube, and in each from the oldest.
    template <class Visit>
    void each_part(Visit visit) const {
        for (std::size_t tube = 0; tube < tubes_.size(); ++tube) {
            std::size_t load = oldest_in_[tube];
            for (std::size_t stratum = strata_.size(); stratum-- > 0;) {
                const LoadQueue& queue = queues_[tube * strata_.size() + stratum];
                for (std::size_t i = 0; i < queue.size(); ++i)
                    visit(Place{tube, strata_[stratum], queue, i, load++});
            }
        }
    }

    std::size_t chemical_;
    Chemical properties_;
    std::vector<Stratum> strata_;
    std::vector<Tube> tubes_;
    bool varies_, decays_at_surface_;
    std::vector<double> rates_; ///< of decay in each stratum, per decay clock
    Sum exposure_;              ///< the integral of a rate of decay that varies
    double last_storm_ = 0;     ///< on the decay clock

    /// Oldest first: those that have departed, then those in the soil, and then those on it.
    std::vector<Passing> passing_;
    std::size_t oldest_ = 0, first_waiting_ = 0; ///< where the last two groups start
    std::vector<std::size_t> oldest_in_;         ///< for each tube, the first load that has not left it
    std::vector<LoadQueue> queues_;              ///< tube by tube, and in each from the top
    std::vector<Held> on_surface_;               ///< the waiting loads, if they decay
    double surface_mass_ = 0;

    // These hold only within a batch.
    Kernels kernels_;
    ByRow<double> clock_ = {};                ///< the decay clock at the start of each row
    ByRow<double> passed_ = {};               ///< how far it moves in each
    std::vector<Decay> decay_;                ///< in each stratum
    Crossings entering_, arriving_, leaving_; ///< at the surface, and at the top and bottom of a stratum
};

} // namespace sojourn::heist
