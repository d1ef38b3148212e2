#include "richards/hydraulics.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "sojourn/error.hpp"

namespace sojourn::richards {
namespace {

/// log(1 + exp(x)), without overflow.
double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

std::array<double, 4> listed(const Properties& p) { return {p.head, p.content, p.conductivity, p.potential}; }

} // namespace

Hydraulics::Hydraulics(const Soil& soil) : soil_(soil) {
    require(soil.residual >= 0 && soil.residual < soil.saturated && soil.saturated <= 1,
            "A soil needs 0 <= residual < saturated <= 1.");
    require(soil.head_scale > 0 && soil.conductivity > 0 &&
                std::isfinite(soil.head_scale * soil.conductivity),
            "A soil needs a finite head scale and conductivity above zero.");
    if (soil.retention == Retention::van_genuchten) {
        content_decay_ = soil.shape - 1;
        power_ = std::min(1.0, content_decay_);
    } else {
        content_decay_ = soil.shape;
        entry_head_ = -soil.head_scale;
    }
    conductivity_decay_ = 2 + (2 + soil.connectivity) * content_decay_;
    require(content_decay_ > 0.009 && content_decay_ < 100, "A soil's shape is out of range.");
    require(conductivity_decay_ > 1 && conductivity_decay_ < 1e4, "A soil's connectivity is out of range.");
    driest_ = -softplus(power_ * std::min(250.0, 200 / content_decay_));
    tabulate();
}

std::array<double, 2> Hydraulics::head(double wetness) const {
    if (wetness >= 0) return {entry_head_ + wetness * soil_.head_scale, soil_.head_scale};
    const double powered = std::expm1(-wetness);
    const double suction = soil_.head_scale * std::pow(powered, 1 / power_);
    return {entry_head_ - suction, suction / powered * (1 + powered) / power_};
}

double Hydraulics::wetness(double head) const {
    const double excess = (head - entry_head_) / soil_.head_scale;
    return excess >= 0 ? excess : -std::log1p(std::pow(-excess, power_));
}

double Hydraulics::gentle_below(double steepness) const {
    const auto knot = std::lower_bound(steepest_.begin(), steepest_.end(), steepness, std::greater<>());
    if (knot == steepest_.begin()) return unlimited;
    return at(-static_cast<double>(knot - steepest_.begin()) / per_spacing_).value.conductivity;
}

Sample Hydraulics::exact(double wetness) const {
    const auto [h, head_slope] = head(wetness);
    double log_saturation, saturation_rate; // a rate is the derivative of a logarithm
    double conductivity, conductivity_rate;
    if (soil_.retention == Retention::brooks_corey) {
        log_saturation = content_decay_ * wetness;
        saturation_rate = content_decay_;
        conductivity = std::exp(conductivity_decay_ * wetness);
        conductivity_rate = conductivity_decay_;
    } else {
        // With y = |alpha h|^n: Se = (1 + y)^-m and K / Ks = Se^l (1 - (y / (1 + y))^m)^2.
        const double n = soil_.shape, m = 1 - 1 / n, powered = std::expm1(-wetness);
        const double log_y = n / power_ * std::log(powered), y_rate = -n / power_ * (1 + powered) / powered;
        const double log_full = -softplus(log_y), log_empty = -softplus(-log_y);
        log_saturation = m * log_full;
        saturation_rate = -m * std::exp(log_empty) * y_rate;
        const double open = std::max(-std::expm1(m * log_empty), 1e-300);
        conductivity = std::exp(soil_.connectivity * log_saturation + 2 * std::log(open));
        conductivity_rate =
            soil_.connectivity * saturation_rate - 2 * m * std::exp(m * log_empty + log_full) * y_rate / open;
    }
    conductivity *= soil_.conductivity;
    const double content = (soil_.saturated - soil_.residual) * std::exp(log_saturation);
    return {
        {h, content, conductivity, -conductivity * h / (conductivity_decay_ - 1)},
        {head_slope, content * saturation_rate, conductivity * conductivity_rate, conductivity * head_slope}};
}

void Hydraulics::tabulate() {
    // No curve changes by more than about 8% in an interval, so the cubics are good to about 1e-7.
    const double fastest = std::max(conductivity_decay_, 2 + 2 * content_decay_) / power_;
    const double spacing = std::min(0.01, 0.08 / fastest);
    // The table ends where the soil is as good as dry, and the potential has reached its asymptote.
    const double end = softplus(power_ * std::min(16 / (1 + content_decay_) + 3, 300 / conductivity_decay_));
    const auto intervals = static_cast<std::size_t>(std::ceil(end / spacing));
    spacing_ = spacing;
    per_spacing_ = 1 / spacing;
    cubics_.resize(intervals);
    steepest_.resize(intervals);

    Sample dry = exact(-spacing * static_cast<double>(intervals));
    double steepest = 0;
    for (std::size_t i = intervals; i-- > 0;) {
        const double wetness = -spacing * static_cast<double>(i);
        Sample wet = exact(std::min(wetness, -1e-100));
        // Simpson's rule for the mean of K over the interval's heads, which stays true where dh/du is
        // singular.
        const Sample middle = exact(wetness - spacing / 2);
        const double weight = dry.slope.head + 4 * middle.slope.head + wet.slope.head;
        const double weighted = dry.slope.potential + 4 * middle.slope.potential + wet.slope.potential;
        const double rise = weight > 0 ? weighted / weight * (wet.value.head - dry.value.head) : 0;
        wet.value.potential = dry.value.potential + rise;

        const auto from = listed(wet.value), to = listed(dry.value);
        const auto from_slope = listed(wet.slope), to_slope = listed(dry.slope);
        for (std::size_t k = 0; k < 4; ++k) {
            // Slopes within three times the chord's keep a cubic monotone (Fritsch and Carlson 1980).
            const double change = std::min(to[k] - from[k], 0.0);
            const double first = std::clamp(-spacing * from_slope[k], 3 * change, 0.0);
            const double last = std::clamp(-spacing * to_slope[k], 3 * change, 0.0);
            cubics_[i][0][k] = from[k];
            cubics_[i][1][k] = first;
            cubics_[i][2][k] = 3 * change - 2 * first - last;
            cubics_[i][3][k] = first + last - 2 * change;
        }
        steepest_[i] = steepest = std::max(steepest, wet.slope.conductivity / (wet.slope.potential + 1e-300));
        dry = wet;
    }
    full_potential_ = dry.value.potential;
}

} // namespace sojourn::richards
