#include "sojourn/biofilter/bucket.hpp"

#include <algorithm>
#include <cmath>

#include "biofilter/unsaturated.hpp"
#include "sojourn/error.hpp"

namespace sojourn::biofilter {
namespace {

/// A flux that changes by less than this share in a step is resolved, however fast transport is.
constexpr double slight_change = 2e-4;
/// A step under a pond that presses on the outlet changes the outflow by at most this share, since it is one
/// substep, and spans at most this many of the pond's relaxation times.
constexpr double pressed_change = 2e-3, pressed_relaxation = 0.05;
/// While the drainage changes by less than this share, its binomial series is exact to rounding.
constexpr double binomial_reach = 0.2;
/// One Taylor series of a recession lasts until the drainage has changed by about this share.
constexpr double series_reach = 0.02;

double whole_power(double base, unsigned exponent) {
    double power = exponent & 1 ? base : 1;
    while (exponent >>= 1) {
        base *= base;
        if (exponent & 1) power *= base;
    }
    return power;
}

/// A step of saturated media, whose drainage is constant.
Stretch saturated(const Design& design, const Sum& ponding, const Weather& weather, double drainage,
                  double limit) {
    const Losses losses{drainage, weather.et};
    const double rise = weather.inflow - losses.total(), bound = rise > 0 ? design.max_ponding : 0;
    if (rise == 0 || ponding.value() == bound)
        return one_substep(limit, losses.total(), losses, rise, design.max_storage, ponding);
    const double reached = (bound - ponding.value()) / rise;
    return one_substep(std::min(reached, limit), losses.total(), losses, 0, design.max_storage,
                       reached <= limit ? Sum(bound) : moved(ponding, rise * limit, bound));
}

/// A step of saturated media whose drainage follows the pond, since that presses on a reservoir's outlet.
///
/// As in Unsaturated, a step at the present speed never passes the pond's bound.
Stretch pressed(const Design& design, const Sum& ponding, const Weather& weather, const Backwater& below,
                double limit) {
    const double start = ponding.value();
    const double fastest = std::min(weather.conductivity, weather.max_infiltration - weather.et);
    const auto drainage = [&](double risen) {
        return std::min(fastest, below.outflow(1, std::max(start + risen, 0.0)));
    };
    const double supply = weather.inflow - weather.et;
    const double first = drainage(0);
    const double rise = supply - first;
    const double distance = std::abs((rise > 0 ? design.max_ponding : 0) - start);
    const double head = below.pressed_head(1, start);
    if (distance <= resolution * design.max_storage) return saturated(design, ponding, weather, first, limit);
    if (std::abs(rise) <= resolution * first)
        return one_substep(limit, weather.inflow, {supply, weather.et}, 0, design.max_storage, ponding);
    const double slope =
        below.exponent * std::min(first, below.outflow(1, start) - below.exfiltration) / head;
    const double reach = std::min(distance, pressed_change * head / std::max(below.exponent, 0.5));
    const double duration = std::min({limit, reach / std::abs(rise), pressed_relaxation / slope});
    // The classic Runge-Kutta method.
    const double second = drainage(rise * duration / 2);
    const double third = drainage((supply - second) * duration / 2);
    const double fourth = drainage((supply - third) * duration);
    return saturated(design, ponding, weather, (first + 2 * (second + third) + fourth) / 6, duration);
}

} // namespace

double two_level_duration(double drift, double rate) {
    if (drift == 0) return infinity;
    // The method's error is about drift rate^3 duration^4 / 720.
    const double fourth_order =
        std::sqrt(std::sqrt(720 * transport_tolerance / (drift * rate * rate * rate)));
    return std::max(fourth_order, slight_change / drift);
}

Bucket::Bucket(const Design& design)
    : design_(design), per_capacity_(1 / (design.max_storage - design.min_storage)),
      per_stress_(1 / design.stress_storage),
      whole_exponent_(design.exponent >= 1 && design.exponent <= 16 &&
                              design.exponent == std::floor(design.exponent)
                          ? static_cast<unsigned>(design.exponent)
                          : 0) {
    require(design.max_storage > 0 && design.max_storage < infinity,
            "max_storage must be finite and above zero.");
    require(design.min_storage >= 0 && design.min_storage < design.max_storage,
            "min_storage must be zero or more, and below max_storage.");
    require(design.exponent > 0 && design.exponent < infinity, "The exponent must be finite and above zero.");
    require(design.max_ponding >= 0, "max_ponding must be zero or more.");
    require(design.stress_storage >= 0 && design.stress_storage <= design.max_storage,
            "stress_storage must lie between zero and max_storage.");
    binomials_[0] = 1;
    for (std::size_t n = 1; n < binomials_.size(); ++n)
        binomials_[n] = binomials_[n - 1] * ((design.exponent + 1) / static_cast<double>(n) - 1);
}

Losses Bucket::losses(double storage, const Weather& weather) const {
    Losses now{0, weather.et};
    if (storage < design_.stress_storage && design_.stress_storage > 0)
        now.et *= std::max(storage, 0.0) * per_stress_;
    if (storage <= design_.min_storage) return now;
    const double wetness =
        storage == design_.max_storage ? 1 : (storage - design_.min_storage) * per_capacity_;
    if (wetness != last_wetness_) {
        last_wetness_ = wetness;
        last_power_ =
            whole_exponent_ ? whole_power(wetness, whole_exponent_) : std::pow(wetness, design_.exponent);
    }
    now.drainage = weather.conductivity * last_power_; // eq. 3b
    return now;
}

Losses Bucket::losses(double storage, const Weather& weather, double near, const Losses& known) const {
    if (whole_exponent_ || storage < design_.stress_storage) return losses(storage, weather);
    const double x = (storage - near) * (1 / (near - design_.min_storage));
    if (!(near > design_.min_storage && std::abs(x) * std::max(design_.exponent, 4.0) < binomial_reach))
        return losses(storage, weather);
    // Estrin's scheme, whose products do not wait for each other.
    const double square = x * x;
    const auto cubic = [&](std::size_t n) {
        return (binomials_[n] + binomials_[n + 1] * x) + (binomials_[n + 2] + binomials_[n + 3] * x) * square;
    };
    const double fourth = square * square;
    return {known.drainage * (cubic(0) + fourth * cubic(4) + fourth * fourth * cubic(8)), weather.et};
}

double Bucket::drainage(double storage, double ponding, const Weather& weather,
                        const Backwater* below) const {
    const double free = losses(storage, weather).drainage;
    if (!below || free == 0) return free;
    const double wetness = (storage - design_.min_storage) * per_capacity_;
    const double unpressed = std::min(free, below->outflow(wetness, 0));
    if (ponding == 0 || storage < design_.max_storage) return unpressed;
    // The pond presses only through saturated media, so it cannot drain them faster than they are fed.
    const double fed = std::max(unpressed, weather.max_infiltration - weather.et);
    return std::min({free, below->outflow(wetness, ponding), fed});
}

bool Bucket::quiet_losses(double storage, const Weather& weather, double reaction, double duration,
                          Losses& mean) const {
    const Losses now = losses(storage, weather);
    const double travel = (weather.inflow - now.total()) * duration, reached = storage + travel;
    const bool draining = storage > design_.min_storage, stressed = storage < design_.stress_storage;
    if (!(2 * reached > storage && reached < design_.max_storage) ||
        draining != (reached > design_.min_storage) || stressed != (reached < design_.stress_storage))
        return false;

    const double g = design_.exponent, per_free = draining ? 1 / (storage - design_.min_storage) : 0;
    const double drainage_slope = g * now.drainage * per_free,
                 et_slope = stressed ? weather.et * per_stress_ : 0;
    const double relaxation = (drainage_slope + et_slope) * duration;
    const double change = std::abs(travel) * (std::max(g, 1.0) * per_free + (stressed ? 1 / storage : 0));
    const double turnover = (weather.inflow + now.total() + reaction * storage) * duration;
    if (!(change + relaxation < 4e-3 && change * turnover <= 12 * substep_tolerance * storage)) return false;

    // The means of the first three powers of the distance travelled, to the third order.
    const double bend = (g - 1) * per_free * travel, curve = bend * drainage_slope * duration;
    const double shift =
        travel * (0.5 - relaxation * (1.0 / 6) + (relaxation * relaxation - curve) * (1.0 / 24));
    const double beyond = 1.0 / 6 - relaxation * (1.0 / 8) + (g - 2) * per_free * travel * (1.0 / 24);
    mean.drainage = now.drainage + drainage_slope * (shift + bend * travel * beyond);
    mean.et = now.et + et_slope * shift;
    return true;
}

// One step waits for the last, so several are taken at once where they can be, from the Taylor series of the
// drainage in time. That agrees with single steps to rounding.
std::size_t Bucket::recede(double storage, const Weather& weather, double duration, std::size_t count,
                           std::array<double*, 3> columns, double& lost, bool only_quiet) const {
    const auto [storages, drainages, ets] = columns;
    std::size_t done = 0;
    lost = 0;
    while (done < count) {
        const double start = storage - lost, free = start - design_.min_storage;
        const Losses now = losses(start, weather);
        const double room =
            std::min(std::abs(free) / std::max(design_.exponent, 3.0), start - design_.stress_storage);
        const double reach = series_reach * room / (now.total() * duration + 1e-300);
        const int steps = static_cast<int>(std::clamp(reach, 0.0, static_cast<double>(count - done)));
        Losses mean;
        const bool quiet = quiet_losses(start, weather, 0, duration, mean);
        if (!quiet && (only_quiet || steps == 0)) break;
        if (quiet && steps < 16) { // longer single steps would differ from the series by more than rounding
            lost += mean.total() * duration;
            storages[done] = storage - lost;
            drainages[done] = mean.drainage;
            ets[done++] = mean.et;
            continue;
        }
        constexpr int terms = 7;
        double rates[terms] = {now.drainage},
               changes[terms]; // of the free water, relative
        for (int n = 1; n < terms; ++n) {
            changes[n] = -(rates[n - 1] + (n == 1 ? weather.et : 0)) * (duration / free) * (1.0 / n);
            rates[n] = 0;
            for (int k = 1; k <= n; ++k)
                rates[n] += (design_.exponent * k - (n - k)) * changes[k] * rates[n - k];
            rates[n] *= 1.0 / n;
        }
        const double et = weather.et;
        for (int i = 0; i < steps; ++i) {
            // The integral to the step's end, and its divided difference over the step.
            double whole = 0, last = 0;
            for (int n = terms; n-- > 0;)
                last = last * i + (whole = whole * (i + 1) + rates[n] * (1.0 / (n + 1)));
            storages[done + i] = start - (whole + et) * (i + 1) * duration, drainages[done + i] = last;
        }
        std::fill_n(ets + done, steps, et);
        done += steps;
        lost = storage - storages[done - 1];
    }
    return done;
}

Stretch Bucket::plan(const Sum& storage, const Sum& ponding, const Weather& weather, double reaction,
                     double limit, double guess, const Backwater* below, double free_change) const {
    if (storage.value() == design_.max_storage) {
        const double least = drainage(design_.max_storage, 0, weather, below);
        if (weather.supply(ponding.value()) >= least + weather.et)
            return least < weather.conductivity && below->media_depth > 0 && below->coefficient > 0
                       ? pressed(design_, ponding, weather, *below, limit)
                       : saturated(design_, ponding, weather, least, limit);
    }
    if (ponding.value() == 0 && weather.inflow <= weather.max_infiltration)
        return plan_media(storage, weather, reaction, limit, guess, below, free_change);

    // The surface limits the infiltration, so the pond and the media do not affect each other.
    Weather fed = weather;
    fed.inflow = weather.max_infiltration;
    const double rise = weather.inflow - fed.inflow;
    const double bound = rise > 0 ? design_.max_ponding : 0;
    const bool stays = rise == 0 || ponding.value() == bound;
    const double reached = stays ? infinity : (bound - ponding.value()) / rise;
    Stretch stretch = plan_media(storage, fed, reaction, std::min(limit, reached), guess, below, free_change);
    if (stays)
        stretch.ponding = ponding;
    else
        stretch.ponding =
            stretch.duration >= reached ? bound : moved(ponding, rise * stretch.duration, bound);
    for (Substep& substep : stretch.substeps) {
        substep.overflow = stays ? rise : 0;
        substep.ponding = stretch.ponding.value();
    }
    return stretch;
}

/// The next step of media that take all the inflow.
Stretch Bucket::plan_media(const Sum& storage, const Weather& weather, double reaction, double limit,
                           double guess, const Backwater* below, double free_change) const {
    if (storage.value() == 0 && weather.inflow <= (design_.stress_storage > 0 ? 0 : weather.et))
        return one_substep(limit, weather.inflow, {0, weather.inflow}, 0, 0, 0);
    return Unsaturated(*this, weather, storage, reaction, below, free_change).plan(limit, guess);
}

} // namespace sojourn::biofilter
