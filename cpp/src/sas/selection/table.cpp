#include "sas/selection/table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <sstream>

#include "sojourn/error.hpp"

namespace sojourn::sas {
namespace {

constexpr int roots_per_octave = 1 << simd::Polynomials::root_bits;
constexpr double negligible = 1e-12;  // a tail with less probability is not resolved
constexpr double narrowest = 0x1p-40; // an interval's width, relative to its place
constexpr double slack = 1e-6;        // what a caller's function may miss 0 and 1 by, or fall by
constexpr std::size_t most_nodes = 1 << 18;

// Six Chebyshev-Lobatto points, so that neighbouring polynomials meet, then two to check the fit.
constexpr int fitted = 6, sampled = 8, middle = 6;
constexpr double abscissae[sampled] = {
    -0.5, -0.4045084971874737, -0.1545084971874737, 0.1545084971874737, 0.4045084971874737, 0.5, 0, 0.29};

using Coefficients = std::array<double, fitted>;

/// The polynomial through the first six samples, as powers of the abscissa.
Coefficients interpolate(const double* f) {
    Coefficients c;
    std::copy_n(f, fitted, c.begin());
    for (int order = 1; order < fitted; ++order) // Newton's divided differences
        for (int n = fitted - 1; n >= order; --n)
            c[n] = (c[n] - c[n - 1]) * (1 / (abscissae[n] - abscissae[n - order]));
    for (int k = fitted - 2; k >= 0; --k)
        for (int n = k; n < fitted - 1; ++n) c[n] -= abscissae[k] * c[n + 1];
    return c;
}

/// Writes a polynomial as a leaf, and rounds it to match. Its ends keep their values.
void pack(Coefficients& c, double* leaf) {
    const Coefficients exact = c;
    for (int n = 2; n < fitted; n += 2) {
        std::uint64_t bits[2];
        std::memcpy(bits, &c[n], sizeof bits);
        bits[0] = bits[0] >> 32 << 32 | bits[1] >> 32;
        bits[1] = bits[0] << 32;
        std::memcpy(&c[n], bits, sizeof bits);
        leaf[1 + n / 2] = c[n];
    }
    for (int n = 0; n < 2; ++n)
        leaf[n] = c[n] += (exact[n + 2] - c[n + 2]) / 4 + (exact[n + 4] - c[n + 4]) / 16;
}

double misfit(const Coefficients& c, const double* f) {
    double worst = 0;
    for (int i = fitted; i < sampled; ++i) {
        double value = 0;
        for (int n = fitted - 1; n >= 0; --n) value = value * abscissae[i] + c[n];
        worst = std::max(worst, std::abs(value - f[i]));
    }
    return worst;
}

[[noreturn]] void refuse(const char* fault, double x, double value, const char* remedy) {
    std::ostringstream message;
    message << "The selection function is not a distribution function: it " << fault << " (" << value
            << " at x = " << x << "). " << remedy;
    throw InputError(message.str());
}

std::vector<double> sample(const Distribution& cdf, const std::vector<double>& points) {
    std::vector<double> values(points.size());
    cdf(points, values);
    require(values.size() == points.size(), "A selection function must return one value for each x.");
    for (std::size_t i = 0; i < points.size(); ++i)
        if (!(values[i] >= -slack && values[i] <= 1 + slack))
            refuse("leaves the range from 0 to 1", points[i], values[i], "Give its cumulative form.");
    return values;
}

/// The power law that a tail follows in the octave above 2^exponent, or 1 where it is too small to tell.
double tail_power(const Distribution& cdf, bool mirrored, int exponent) {
    constexpr double least_power = 1e-3;
    constexpr double rounding = 1e-14; // of a difference from 1
    const double z = std::ldexp(1.0, exponent);
    auto tail = sample(cdf, mirrored ? std::vector{1 - z, 1 - 2 * z} : std::vector{z, 2 * z});
    if (mirrored) tail = {1 - tail[0], 1 - tail[1]};
    if (tail[0] <= (mirrored ? rounding : 0) || tail[1] <= tail[0]) return 1;
    return std::max(std::log2(tail[1] / tail[0]), least_power);
}

} // namespace

Table::Table(const Distribution& cdf, bool two_sided, double tolerance) : two_sided_(two_sided) {
    const auto roots = lay_roots(cdf);
    // A function that is computed with noise, as by quadrature, can only be followed down to that noise.
    for (; tolerance <= slack; tolerance *= 20) {
        nodes_.resize(4 * roots.size());
        if (fit(cdf, roots, tolerance)) return;
    }
    throw InputError("The selection function is too noisy to follow. Compute it to 1e-7 or better.");
}

/// Finds the octaves of each side that hold probability, and returns their intervals.
std::vector<Table::Interval> Table::lay_roots(const Distribution& cdf) {
    const auto octaves_until = [&](int exponent, int last, bool mirrored, auto reached) {
        const int direction = last > exponent ? 1 : -1;
        while (exponent != last) {
            std::vector<double> points;
            for (int e = exponent; e != last && points.size() < 16; e += direction)
                points.push_back(mirrored ? 1 - std::ldexp(1.0, e) : std::ldexp(1.0, e));
            for (const double value : sample(cdf, points)) {
                if (reached(value)) return exponent;
                exponent += direction;
            }
        }
        return last;
    };
    const auto empty = [](double value) { return value < negligible; };
    const auto full = [](double value) { return value > 1 - negligible; };
    const int highest = two_sided_ ? -1 : octaves_until(0, 100, false, full);
    // 1 - x cannot be told from 0 much below 2^-46.
    const int lowest[2] = {octaves_until(-2, -960, false, empty),
                           two_sided_ ? octaves_until(-2, -46, true, full) : 0};

    std::vector<Interval> roots;
    for (int side = 0; side < (two_sided_ ? 2 : 1); ++side) {
        const auto first_key = static_cast<std::int64_t>(lowest[side] + 1023) * roots_per_octave;
        sides_[side] = {std::ldexp(1.0, lowest[side]), std::nextafter(std::ldexp(1.0, highest), 0.0),
                        tail_power(cdf, side, lowest[side]),
                        static_cast<std::int64_t>(roots.size()) - first_key};
        for (int exponent = lowest[side]; exponent < highest; ++exponent) {
            const double step = std::ldexp(1.0, exponent) / roots_per_octave;
            for (int i = roots_per_octave; i < 2 * roots_per_octave; ++i)
                roots.push_back({roots.size(), side, i * step, (i + 1) * step});
        }
    }
    if (!two_sided_) sides_[1] = sides_[0];
    return roots;
}

/// Fits the intervals, quartering those that miss. A whole level is sampled in one call, which is what
/// makes a Python function affordable. Returns false if the table grows too large.
bool Table::fit(const Distribution& cdf, std::vector<Interval> intervals, double tolerance) {
    while (!intervals.empty()) {
        if (nodes_.size() > 4 * most_nodes) return false;
        std::vector<double> points;
        points.reserve(intervals.size() * sampled);
        for (const auto& interval : intervals)
            for (const double t : abscissae) {
                const double z = (interval.start + interval.end) / 2 + t * (interval.end - interval.start);
                points.push_back(interval.side ? 1 - z : z);
            }
        auto values = sample(cdf, points);

        std::vector<Interval> finer;
        for (std::size_t n = 0; n < intervals.size(); ++n) {
            const auto [node, side, start, end] = intervals[n];
            double* const f = &values[n * sampled];
            if (side) std::transform(f, f + sampled, f, [](double value) { return 1 - value; });
            for (int i = 1; i < fitted; ++i)
                if (f[i] < f[i - 1] - tolerance && f[fitted - 1] < f[0] - 20 * tolerance)
                    refuse("falls", points[n * sampled + i], side ? 1 - f[i] : f[i],
                           "Give its cumulative form.");
            const double width = end - start, rise = f[fitted - 1] - f[0], x = points[n * sampled + middle];
            auto coefficients = interpolate(f);
            pack(coefficients, &nodes_[4 * node]);
            const double rounding = 2e-15 * std::abs(rise) * x / width; // from that of the abscissae
            const bool last = width < narrowest * start;
            if (last && rise > 1e-3)
                refuse("jumps", x, side ? 1 - f[middle] : f[middle], "Spread the jump over a range of x.");
            if (!last && misfit(coefficients, f) > tolerance + std::min(rounding, side ? 1.0 : slack)) {
                const std::size_t first = nodes_.size() / 4;
                nodes_[4 * node] = -static_cast<double>(first);
                nodes_.resize(4 * (first + 4));
                for (int i = 0; i < 4; ++i)
                    finer.push_back({first + i, side, start + i * width / 4, start + (i + 1) * width / 4});
                continue;
            }
            if (width > 1e-3 * x && rise * x / width > sharpness_) {
                sharpness_ = rise * x / width;
                breadth_ = x;
            }
        }
        intervals = std::move(finer);
    }
    return true;
}

std::shared_ptr<const Table> tabulate(const Distribution& cdf, bool unit_interval) {
    require(static_cast<bool>(cdf), "There is no function to tabulate.");
    auto ends = sample(cdf, {0, 1});
    if (ends[0] > slack)
        refuse("does not start at 0", 0, ends[0],
               "Truncate it at 0, as scipy.stats.truncnorm does a normal.");
    double x = 1;
    while (ends[1] < 1 - negligible && !unit_interval && x < 0x1p100) ends[1] = sample(cdf, {x *= 2})[0];
    if (ends[1] < 1 - slack)
        refuse("does not reach 1", x, ends[1],
               unit_interval
                   ? "Without a scale, x is the share of the storage and ends at 1: give a scale, or "
                     "truncate the function."
                   : "Rescale it.");
    const Distribution rescaled = [&](const std::vector<double>& points, std::vector<double>& values) {
        values = sample(cdf, points);
        for (double& value : values) value = std::clamp((value - ends[0]) / (ends[1] - ends[0]), 0.0, 1.0);
    };
    return std::make_shared<const Table>(rescaled, x == 1, 1e-9);
}

} // namespace sojourn::sas
