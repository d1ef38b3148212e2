// Writing the table for the dry rows that a Stepper takes as a recession.
#pragma once

#include <cstddef>
#include <vector>

#include "biofilter/rows.hpp"

namespace sojourn::biofilter {

/// Fills the table column by column, where a step would fill it row by row.
class RecessionWriter {
public:
    /// It takes at most `most_rows` at once.
    RecessionWriter(Stepper& stepper, const Columns& columns, const Output& output, std::size_t most_rows);

    /// Takes as many of these repeats of the last row as it can, and counts them. If there are any, `cells`
    /// are then those of one long row that stands for them all.
    std::size_t take(const Row& row, Rows rows, std::vector<double>& cells);

private:
    double* kept(std::size_t column) const;
    double write_flux(std::size_t column, double share_of_drainage, double constant = 0) const;
    void write_solutes(const Row& row, std::vector<double>& cells) const;
    void write_ages(double age, double duration) const;
    double write_mixture(std::size_t column, double old, double entering, double growth) const;

    Stepper& stepper_;
    const Columns& columns_;
    const Output& output_;
    std::size_t most_rows_;
    std::vector<double> spare_; ///< for the columns of a Recession that are not kept

    // Of the rows that are being written.
    std::size_t first_ = 0;
    int count_ = 0;
    Recession recession_{};
    double drainage_ = 0;            ///< its mean
    double old_share_ = 0;           ///< its mean
    bool reservoir_is_empty_ = true; ///< or there is none
    std::vector<double> held_;       ///< what the reservoir carried at the start
};

} // namespace sojourn::biofilter
