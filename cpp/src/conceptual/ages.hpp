// The answers about ages that the cells give.
#pragma once

#include "conceptual/cells.hpp"
#include "sojourn/ages/recorder.hpp"

namespace sojourn::conceptual {

/// All the stores as one. Its "outflows" are the outlets, and then the stores.
class Profile : public AgeProfile {
public:
    /// Both arguments must outlive this.
    Profile(const Structure& structure, const Cells& cells) : structure_(structure), cells_(cells) {}

    /// Reads the cells at an instant with these rates.
    void update(const double* rates);

    double elapsed() const override { return ages_.back(); }
    double storage() const override { return storage_; }
    double rank(double age) const override;
    double age(double rank) const override;
    double density(double age) const override;
    double concentration(std::size_t solute, double age) const override;
    std::vector<double> age_edges() const override { return ages_; }
    double selected(std::size_t source, double rank) const override;
    double selected_rank(std::size_t source, double share) const override;

private:
    /// An edge, counted from the youngest, and a share of the way to the next.
    struct Place {
        std::size_t edge;
        double beyond;
    };
    static Place find(const std::vector<double>& rising, double value);
    static double at(const std::vector<double>& values, Place place);
    double share(std::size_t source, Place place) const;
    void weigh_fluxes(const Indices& outlet, const double* rates, std::vector<double>& weights) const;

    const Structure& structure_;
    const Cells& cells_;
    double storage_ = 0;
    std::vector<double> ages_, ranks_;             ///< of each edge, up to that of the initial water
    std::vector<std::vector<double>> store_ranks_; ///< likewise, by store
    std::vector<double> volumes_;                  ///< by store
    std::vector<std::vector<double>> weights_;     ///< by outlet and flux
};

/// Answers an AgeRequest for each outlet and store. Periods have only the outlets.
class AgeReporter {
public:
    /// The first two arguments must outlive this. `rates` are those at the start of the first row.
    AgeReporter(const Structure& structure, Cells& cells, AgeRequest request, std::size_t solutes,
                std::size_t rows, const double* rates);

    /// Call before the cells open a row.
    void start_row();
    /// Call after they close it. Writes the quantiles, young fractions and initial shares, `stride` apart.
    void end_row(const double* rates, double* columns, std::size_t stride);
    /// Returns the distributions, and leaves the reporter spent.
    AgeRecord finish();

private:
    void add_to_periods(double time);
    void add(PeriodAges& period, double time, double from, double to, bool with_initial_water);

    const Structure& structure_;
    Cells& cells_;
    const AgeRequest request_;
    Profile profile_;
    std::size_t sources_, row_ = 0;
    std::optional<AgeRecorder> recorder_;
    AgeRecord periods_;
    std::vector<std::pair<double, double>> entries_; ///< when each entering period starts and ends
    std::vector<double> row_values_;
    std::vector<double> taken_;
};

} // namespace sojourn::conceptual
