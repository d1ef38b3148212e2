// Reading a biofilter's record row by row, and finding the rows that repeat.
#pragma once

#include <cstddef>

#include "sojourn/biofilter/run.hpp"
#include "varying.hpp"

namespace sojourn::biofilter {

/// Rows from `first` to before `end`.
struct Rows {
    std::size_t first = 0, end = 0;
};

/// The record's rows in turn. Only what varies is read again.
class RowReader {
public:
    explicit RowReader(const Record& record);
    RowReader(const RowReader&) = delete;

    const Row& operator[](std::size_t index);

    /// The first row after `index` that differs from it, or else `end`.
    std::size_t end_of_repeats(std::size_t index, std::size_t end) const;
    /// The same for a dry row, where only what acts on the filter counts. The rows' lengths and the
    /// concentrations of an inflow that is not there do not.
    std::size_t end_of_spell(std::size_t index, std::size_t end) const;

private:
    const Record& record_;
    Row row_;
    Varying varying_, acting_;

    static std::size_t first_change(const Varying& varying, std::size_t index, std::size_t end);
};

} // namespace sojourn::biofilter
