#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sojourn/richards/column.hpp"

namespace sojourn::richards {

struct Properties {
    double head;         ///< [L]
    double content;      ///< the water content above the residual [-]
    double conductivity; ///< [L/T]
    double potential;    ///< Kirchhoff's: the conductivity integrated over the head, from dryness [L2/T]
};

/// A soil's properties at one wetness, and their derivatives with respect to it.
struct Sample {
    Properties value, slope;
};

/// A soil's curves as functions of its *wetness* u, the solver's unknown.
///
/// Saturated soil has u = (h - h_entry) / head_scale >= 0. Otherwise u = -log(1 + x^p), where x is
/// (h_entry - h) / head_scale. The power p is 1, except that van Genuchten soils with n < 2 take n - 1.
/// Their conductivity has an infinite slope in h at saturation, but a finite one in u.
class Hydraulics {
public:
    explicit Hydraulics(const Soil& soil);

    /// Interpolates the curves with cubic Hermite polynomials.
    Sample at(double wetness) const {
        if (wetness >= 0) return saturated(wetness);
        const double position = -wetness * per_spacing_;
        if (!(position < static_cast<double>(cubics_.size()))) return exact(wetness);
        const auto interval = static_cast<std::ptrdiff_t>(position);
        const double t = position - static_cast<double>(interval);
        const Cubics& c = cubics_[static_cast<std::size_t>(interval)];
        double value[4], slope[4];
        for (std::size_t k = 0; k < 4; ++k) {
            const double cubic = c[3][k] * t, square = cubic + c[2][k], line = square * t + c[1][k];
            value[k] = line * t + c[0][k];
            slope[k] = ((cubic + square) * t + line) * -per_spacing_;
        }
        return {{value[0], value[1], value[2], value[3]}, {slope[0], slope[1], slope[2], slope[3]}};
    }

    /// The head and its derivative in closed form, accurate however near to saturation.
    std::array<double, 2> head(double wetness) const;
    /// The inverse of head().
    double wetness(double head) const;
    /// The conductivity below which d(log K)/dh stays under `steepness` [1/L].
    double gentle_below(double steepness) const;

    /// The change from `wetness` over which the slopes change by no more than about a third.
    double nearly_linear_within(double wetness) const {
        return std::min(4 * spacing_, 0.3 * power_ * std::abs(wetness));
    }

    const Soil& soil() const { return soil_; }
    double power() const { return power_; }
    /// The least wetness whose head and water content a double holds with room to spare.
    double driest() const { return driest_; }
    /// The depth of soil in which capillarity outweighs gravity [L].
    double capillary_length() const { return full_potential_ / soil_.conductivity; }

private:
    using Cubics = std::array<std::array<double, 4>, 4>; ///< by power, then by property

    Sample saturated(double wetness) const {
        const double excess = wetness * soil_.head_scale, k = soil_.conductivity;
        return {{entry_head_ + excess, soil_.saturated - soil_.residual, k, full_potential_ + k * excess},
                {soil_.head_scale, 0, 0, k * soil_.head_scale}};
    }
    /// The closed forms for unsaturated soil. The potential has none, and is that of the dry asymptote.
    Sample exact(double wetness) const;
    void tabulate();

    Soil soil_;
    double entry_head_ = 0, power_ = 1;
    double content_decay_, conductivity_decay_; ///< in dry soil, each falls as |h| to minus this power
    double driest_, spacing_ = 0, per_spacing_ = 0, full_potential_ = 0;
    std::vector<Cubics> cubics_;
    std::vector<double> steepest_; ///< the greatest d(log K)/dh from each knot to dryness
};

} // namespace sojourn::richards
