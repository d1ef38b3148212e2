#pragma once

#include <cstddef>
#include <vector>

#include "sojourn/series.hpp"

namespace sojourn {

/// The numbers of a row that differ between rows. Only these need to be read again.
struct Varying {
    struct Number {
        double* field;
        Series series;
    };
    std::vector<Number> numbers;

    /// Gives a field the first value of its series, and keeps the pair unless that is constant.
    void add(double& field, Series series) {
        field = series[0];
        if (!series.is_constant()) numbers.push_back({&field, series});
    }
    void read(std::size_t row) const {
        for (const Number& number : numbers) *number.field = number.series[row];
    }
};

} // namespace sojourn
