#include "biofilter/recession_writer.hpp"

#include <algorithm>

namespace sojourn::biofilter {

RecessionWriter::RecessionWriter(Stepper& stepper, const Columns& columns, const Output& output,
                                 std::size_t most_rows)
    : stepper_(stepper), columns_(columns), output_(output), most_rows_(most_rows), spare_(3 * most_rows) {
    recession_.leaving.resize(columns.solutes + 1);
}

std::size_t RecessionWriter::take(const Row& row, Rows rows) {
    first_ = rows.first;
    place_columns();
    const double age = stepper_.storage_mean_age();
    const bool has_ages = columns_.count > columns_.ages;
    const std::size_t count = stepper_.step_recession(row, rows.end - rows.first, has_ages, recession_);
    if (count == 0) return 0;
    count_ = static_cast<int>(count);
    if (!stepper_.setup().reservoir) {
        write_share(Columns::underdrain, row.underdrain_fraction);
        write_share(Columns::exfiltration, 1 - row.underdrain_fraction);
    }
    write_solutes();
    write_ages(age, row.duration);
    return count;
}

/// The place of the first row in a column, or null if that is not kept.
double* RecessionWriter::kept(std::size_t column) const {
    return output_.columns[column] ? output_.columns[column] + first_ : nullptr;
}

/// Tells the stepper where to write the columns that it fills itself.
void RecessionWriter::place_columns() {
    const auto or_spare = [&](std::size_t column, std::size_t spare) {
        return kept(column) ? kept(column) : &spare_[spare * most_rows_];
    };
    recession_.storages = or_spare(Columns::storage, 0);
    recession_.drainages = or_spare(Columns::drainage, 1);
    recession_.ets = or_spare(Columns::et, 2);
    if (!stepper_.setup().reservoir) return;
    recession_.waters = kept(columns_.reservoir);
    recession_.outflows = {kept(Columns::underdrain), kept(Columns::exfiltration)};
    for (std::size_t solute = 0; solute < columns_.solutes; ++solute) {
        const std::size_t column = columns_.reservoir + 1 + 2 * solute;
        recession_.leaving[solute] = {kept(column), kept(column + 1)};
    }
    if (columns_.ages > columns_.masses) recession_.leaving.back() = {kept(columns_.ages - 1), nullptr};
}

/// Writes a flux that is a share of the drainage.
void RecessionWriter::write_share(std::size_t column, double share) const {
    if (double* const values = kept(column); values && share * stepper_.fluxes().drainage != 0)
        for (int i = 0; i < count_; ++i) values[i] = share * recession_.drainages[i];
}

void RecessionWriter::write_solutes() const {
    for (std::size_t solute = 0; solute < columns_.solutes; ++solute) {
        const auto fill = [&](Columns::Carrier carrier, double value) {
            if (double* const values = kept(columns_.concentration(solute, carrier)); values && value != 0)
                std::fill_n(values, count_, value);
        };
        for (const auto carrier : {Columns::in_drainage, Columns::in_et, Columns::in_storage})
            fill(carrier, stepper_.storage_concentration(solute));
        fill(Columns::in_overflow, stepper_.overflow_concentration(solute));
    }
}

void RecessionWriter::write_ages(double age, double duration) const {
    for (std::size_t column = columns_.ages; column < columns_.count; ++column) {
        // An outflow's age is a mean over the row, and that of the storage is at its end.
        const double within = column + 1 < columns_.count ? 0.5 : 1;
        if (double* const ages = kept(column))
            for (int i = 0; i < count_; ++i) ages[i] = age + (i + within) * duration;
    }
}

} // namespace sojourn::biofilter
