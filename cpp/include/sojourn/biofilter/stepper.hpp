// A stormwater biofilter, a row at a time: a pond over media that drain by a power law.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/ages/recorder.hpp"
#include "sojourn/biofilter/bucket.hpp"
#include "sojourn/biofilter/media.hpp"
#include "sojourn/biofilter/outlet.hpp"
#include "sojourn/biofilter/reservoir.hpp"
#include "sojourn/mixed/store.hpp"

namespace sojourn::biofilter {

/// What stays the same for a whole run.
struct Setup {
    Design design;
    double initial_storage = 0;                 ///< [L]
    std::vector<double> initial_concentrations; ///< one for each solute
    std::optional<double> initial_age;          ///< [T]; without it, mean ages are NaN
    double outlet_lag = 0;                      ///< [T], from the underdrain to the outlet
    /// Whether rows give selection functions. Otherwise selection is uniform, and solved exactly.
    bool selective = false;
    double tolerance = 1e-6;               ///< of the SAS solver, if the stepper is selective
    std::vector<Chemistry> chemistry = {}; ///< in the media: one for each solute, or none
    std::optional<ReservoirDesign> reservoir = std::nullopt;
    /// For each solute, or for none: the concentration that stands for a gap on a row without inflow.
    std::vector<std::optional<double>> gap_concentrations = {};
};

/// The fluxes and parameters of one row, constant within it. Keep one, and change its numbers for each step.
struct Row {
    double duration = 1; ///< [T]
    Weather weather;
    double underdrain_fraction = 1; ///< of the drainage; the rest exfiltrates. It is 1 over a reservoir
    std::vector<Solute> solutes;
    Selections selections = {{{sas::Component{}}, {sas::Component{}}}}; ///< read only by a selective stepper
    ReservoirRow reservoir = {}; ///< read only by a stepper with a reservoir
};

/// Means over a row [L/T].
struct Fluxes {
    double infiltration = 0, drainage = 0, underdrain = 0, exfiltration = 0, overflow = 0, et = 0, outlet = 0;
};

/// A biofilter that advances a row at a time. Bad arguments throw InputError and leave it as it was.
class Stepper {
public:
    explicit Stepper(Setup setup);

    /// A `recorder` is told of the flow in each part of the row. The caller ends its row.
    void step(const Row& row, AgeRecorder* recorder = nullptr);
    /// The same for a row whose numbers are those of the last, and so need no check.
    void step_unchecked(const Row& row, AgeRecorder* recorder = nullptr);

    /// Repeats a row up to `count` times, which is far quicker than step(). The row must be dry and change no
    /// concentration in the media, and their drainage must be free and change slowly. Returns how often, and
    /// writes each repeat to `rows`. Of the accessors for the last row, only the fluxes and the
    /// concentrations are updated, to their means over all the repeats. With `only_quiet`, the drainage must
    /// change so little that its mean age over a row is that at the row's middle.
    std::size_t step_recession(const Row& row, std::size_t count, bool only_quiet, const Recession& rows);
    /// With a reservoir, the underdrain's highest mean over one of those repeats.
    double recession_peak() const { return recession_peak_; }
    /// Whether any number of repeats of `row`, which was the last, may be taken as one long row. No peak
    /// is missed within peakless_duration(). The outlet's lag is the caller's concern.
    bool may_merge_repeats(const Row& row) const;
    /// For how long the last row, which was dry, can go on without a peak in the underdrain. If the time is
    /// infinite, the underdrain stays below its mean over that row. Otherwise it does not fall.
    double peakless_duration(const Row& row) const;
    /// Takes on selection functions without advancing, so that the age profile can use them.
    void select(const Selections& selections) { media_.select(selections); }

    const Setup& setup() const { return setup_; }
    double storage() const { return storage_.value(); }
    double ponding() const { return ponding_.value(); }
    /// The water in the reservoir [L].
    double reservoir() const { return reservoir_ ? reservoir_->water() : 0; }
    /// The longest that water had stood in the pond without a break, at any moment of the last row [T]. The
    /// time before a restore() does not count.
    double longest_ponding() const { return longest_ponding_; }
    const Fluxes& fluxes() const { return fluxes_; }
    /// What the last row took of the SAS solver, if the stepper is selective.
    sas::Work work() const { return work_; }

    /// Flow-weighted means over the last row, or what they would have been without flow. NaN without water.
    double concentration(std::size_t solute, Outflow outflow) const {
        return concentrations_[known_solute(solute)].outflows[known_outflow(outflow)];
    }
    /// That of the inflow includes what it dissolved of any applications.
    double inflow_concentration(std::size_t solute) const { return entering_[known_solute(solute)]; }
    double overflow_concentration(std::size_t solute) const {
        return concentrations_[known_solute(solute)].overflow;
    }
    /// What would overflow without a pond: the row's inflow, or NaN if that has a gap.
    double bypass_concentration(const Row& row, std::size_t solute) const;
    double underdrain_concentration(std::size_t solute) const {
        return leaving(solute, Reservoir::underdrain);
    }
    double exfiltration_concentration(std::size_t solute) const {
        return leaving(solute, Reservoir::exfiltration);
    }
    double outlet_concentration(std::size_t solute) const {
        return outlet_ ? outlet_->concentration(known_solute(solute)) : underdrain_concentration(solute);
    }
    double mean_age(Outflow outflow) const { return mean_ages_[known_outflow(outflow)]; }
    double underdrain_age() const { return reservoir_ ? reservoir_->mean_age() : mean_age(drainage); }

    /// Of the media, at the end of the last row.
    double storage_concentration(std::size_t solute) const {
        return media_.storage_concentration(known_solute(solute));
    }
    Masses masses(std::size_t solute) const { return media_.masses(known_solute(solute)); }
    double storage_mean_age() const { return media_.storage_mean_age(); }
    /// The ages in the media now. It is valid until the stepper next changes.
    const AgeProfile& profile() const { return media_.profile(); }

    /// The accounts of the pond, the media and any reservoir together, since construction or restore().
    Budget water_budget() const;
    Budget solute_budget(std::size_t solute) const;

    Snapshot save() const;
    void restore(const Snapshot& snapshot);

private:
    template <class Mean>
    struct Carried {
        std::array<Mean, 2> outflows{};
        Mean overflow{};
    };

    std::size_t known_solute(std::size_t solute) const {
        require(solute < concentrations_.size(), "There is no such solute.");
        return solute;
    }
    static Outflow known_outflow(Outflow outflow) {
        require(outflow == drainage || outflow == et, "There is no such outflow.");
        return outflow;
    }
    double leaving(std::size_t solute, Reservoir::Way way) const {
        return reservoir_ ? reservoir_->concentration(known_solute(solute), way)
                          : concentration(solute, drainage);
    }
    void check(const Row& row) const;
    void take(const Row& row, AgeRecorder* recorder);
    bool only_drains(const Row& row) const;
    bool recede(const Row& row, double reaction);
    void advance(const Row& row, double reaction, double duration, AgeRecorder* recorder);
    double infiltration_rate(const Weather& weather, double draining) const;
    double pond_duration(const Row& row, double reaction) const;
    void mix_pond(const Row& row, Stretch& stretch);
    void filter(const Row& row, const Stretch& stretch);
    void time_pond(const Stretch& stretch);
    void pass(const Row& row, const Substep& substep, const double* infiltrating, AgeRecorder* recorder);
    double renewal_duration(const Row& row, double reaction, double elapsed, double draining) const;
    Stretch plan_descent(const Row& row, double reaction, double elapsed, double limit, double guess,
                         bool exact, Arc& flow) const;
    void soak(double draining, double duration);
    void recede_reservoir(const Row& row, std::size_t count, const Recession& rows);
    void set_reservoir_reactions(const Row& row);
    void describe_dry_row(const Row& row, Losses mean);
    double now_draining(const Row& row, std::size_t carried) const;
    void descend(const Row& row, Stretch& stretch, const Arc& flow, AgeRecorder* recorder);
    void close_row(const Row& row);
    void open_budgets();

    Setup setup_;
    Bucket bucket_;
    Sum storage_, ponding_;
    Media media_;
    MixedStore pond_;
    Applications applications_;
    std::optional<Reservoir> reservoir_;
    std::optional<Outlet> outlet_;

    Fluxes fluxes_;
    double pond_time_ = 0; ///< since the pond was last empty
    double longest_ponding_ = 0;
    double recession_peak_ = 0;
    sas::Work work_;
    std::vector<Carried<double>> concentrations_;
    std::vector<double> entering_;
    std::array<double, 2> mean_ages_;
    Budget water_;
    std::vector<Budget> surface_; ///< of each solute: the pond's initial mass, inflow, overflow and capture
    std::vector<Sum> descended_;  ///< of each solute: what the media have passed to the reservoir

    // Room for a step's intermediate values, so that it allocates nothing.
    std::vector<Carried<FlowMean>> carried_;
    std::array<FlowMean, 2> ages_;
    std::vector<SoluteStep> pond_solutes_;
    std::array<std::vector<double>, 2> infiltrating_; ///< concentrations, for each substep of a stretch
    std::vector<double> draining_;
};

} // namespace sojourn::biofilter
