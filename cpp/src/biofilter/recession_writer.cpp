#include "biofilter/recession_writer.hpp"

#include <algorithm>
#include <numeric>

#include "non_finite.hpp"

namespace sojourn::biofilter {

RecessionWriter::RecessionWriter(Stepper& stepper, const Columns& columns, const Output& output,
                                 std::size_t most_rows)
    : stepper_(stepper), columns_(columns), output_(output), most_rows_(most_rows),
      spare_(sizeof(Recession) / sizeof(double*) * most_rows), held_(columns.solutes + 1) {}

std::size_t RecessionWriter::take(const Row& row, Rows rows, std::vector<double>& cells) {
    const bool has_reservoir = stepper_.setup().reservoir.has_value();
    first_ = rows.first;
    std::size_t spares = 0;
    const auto or_spare = [&](double* place) { return place ? place : &spare_[spares++ * most_rows_]; };
    recession_ = {or_spare(kept(Columns::storage)), or_spare(kept(Columns::drainage)),
                  or_spare(kept(Columns::et)), or_spare(has_reservoir ? kept(columns_.reservoir) : nullptr),
                  or_spare(nullptr)};
    const double age = stepper_.storage_mean_age();
    reservoir_is_empty_ = stepper_.reservoir() == 0;
    for (std::size_t i = 0; i < held_.size(); ++i) held_[i] = stepper_.held_in_reservoir(i);
    const std::size_t count = stepper_.step_recession(row, rows.end - rows.first, recession_);
    if (count == 0) return 0;
    count_ = static_cast<int>(count);

    const auto mean = [&](const double* values) { return std::reduce(values, values + count_) / count_; };
    drainage_ = mean(recession_.drainages);
    old_share_ = reservoir_is_empty_ ? 0 : mean(recession_.old_shares);
    std::fill(cells.begin(), cells.end(), 0.0);
    cells[Columns::storage] = stepper_.storage();
    cells[Columns::drainage] = drainage_;
    cells[Columns::et] = mean(recession_.ets);
    const double piped = has_reservoir ? 0 : row.underdrain_fraction;
    cells[Columns::underdrain] = write_flux(Columns::underdrain, piped);
    cells[Columns::exfiltration] = reservoir_is_empty_
                                       ? write_flux(Columns::exfiltration, 1 - piped)
                                       : write_flux(Columns::exfiltration, 0, row.reservoir.exfiltration);
    write_solutes(row, cells);
    write_ages(age, row.duration);
    return count;
}

/// The place of the first row in a column, or null if that is not kept.
double* RecessionWriter::kept(std::size_t column) const {
    return output_.columns[column] ? output_.columns[column] + first_ : nullptr;
}

/// Writes a flux that is a share of the drainage plus a constant, and returns its mean.
double RecessionWriter::write_flux(std::size_t column, double share_of_drainage, double constant) const {
    const double mean = share_of_drainage * drainage_ + constant;
    if (double* const values = kept(column); values && mean != 0)
        for (int i = 0; i < count_; ++i) values[i] = share_of_drainage * recession_.drainages[i] + constant;
    return mean;
}

void RecessionWriter::write_solutes(const Row& row, std::vector<double>& cells) const {
    for (std::size_t solute = 0; solute < columns_.solutes; ++solute) {
        const auto fill = [&](Columns::Carrier carrier, double value) {
            const std::size_t column = columns_.concentration(solute, carrier);
            cells[column] = value;
            if (double* const values = kept(column); values && value != 0) std::fill_n(values, count_, value);
        };
        const double in_media = stepper_.storage_concentration(solute);
        for (const auto carrier : {Columns::in_drainage, Columns::in_et, Columns::in_storage})
            fill(carrier, in_media);
        fill(Columns::in_overflow, stepper_.bypass_concentration(row, solute));
        if (!stepper_.setup().reservoir) continue;
        for (const auto way : {Reservoir::underdrain, Reservoir::exfiltration}) {
            const std::size_t column = columns_.reservoir + 1 + 2 * solute + way;
            cells[column] = write_mixture(column, held_[solute], in_media, 0);
        }
    }
}

void RecessionWriter::write_ages(double age, double duration) const {
    if (columns_.ages > columns_.masses) write_mixture(columns_.ages - 1, held_.back(), age, duration);
    for (std::size_t column = columns_.ages; column < columns_.count; ++column) {
        // An outflow's age is a mean over the row, and that of the storage is at its end.
        const double within = column + 1 < columns_.count ? 0.5 : 1;
        if (double* const ages = kept(column))
            for (int i = 0; i < count_; ++i) ages[i] = age + (i + within) * duration;
    }
}

/// Writes what leaves the reservoir, from the values of its old water and of the drainage. Both gain `growth`
/// in each row. Returns the mean without that growth.
double RecessionWriter::write_mixture(std::size_t column, double old, double entering, double growth) const {
    if (reservoir_is_empty_ && drainage_ == 0) entering = unknown;
    if (double* const values = kept(column))
        for (int i = 0; i < count_; ++i) {
            const double share = reservoir_is_empty_ ? 0 : recession_.old_shares[i];
            values[i] = share * old + (1 - share) * entering + (i + 0.5) * growth;
        }
    return old_share_ * old + (1 - old_share_) * entering;
}

} // namespace sojourn::biofilter
