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

    /// Takes as many of these repeats of the last row as it can, and counts them.
    std::size_t take(const Row& row, Rows rows);

private:
    double* kept(std::size_t column) const;
    void place_columns();
    void write_share(std::size_t column, double share) const;
    void write_solutes() const;
    void write_ages(double age, double duration) const;

    Stepper& stepper_;
    const Columns& columns_;
    const Output& output_;
    std::size_t most_rows_;
    std::vector<double> spare_; ///< for the columns of the media that are not kept

    // Of the rows that are being written.
    std::size_t first_ = 0;
    int count_ = 0;
    Recession recession_{};
};

} // namespace sojourn::biofilter
