#pragma once

#include <cstddef>
#include <vector>

namespace sojourn::conceptual {

/// A value for each cell, from the oldest to the newest. Cell 0 is the initial water.
using Line = std::vector<double>;

inline void set_scaled(Line& line, const Line& values, double factor) {
    for (std::size_t c = 0; c < line.size(); ++c) line[c] = factor * values[c];
}

inline void add_scaled(Line& line, const Line& values, double factor) {
    for (std::size_t c = 0; c < line.size(); ++c) line[c] += factor * values[c];
}

inline double sum(const Line& line) {
    // Four sums, which the processor can add at once.
    double parts[4] = {};
    std::size_t c = 0;
    for (; c + 4 <= line.size(); c += 4)
        for (std::size_t n = 0; n < 4; ++n) parts[n] += line[c + n];
    for (; c < line.size(); ++c) parts[0] += line[c];
    return (parts[0] + parts[1]) + (parts[2] + parts[3]);
}

} // namespace sojourn::conceptual
