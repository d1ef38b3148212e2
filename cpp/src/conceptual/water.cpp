#include "conceptual/water.hpp"

#include "checks.hpp"
#include "ode/event.hpp"
#include "sojourn/error.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::conceptual {
namespace {

/// A store or a flux is small below this share of its own peak, or this share of the largest flux's.
constexpr double small_for_itself = 1e-2, small_for_all = 1e-5;
constexpr double rounding = 1e-13;
/// A rate that jumps with a store can hold the store at the jump, and no step is then short enough. After so
/// many attempts, the rest of the row is taken in so many equal steps.
constexpr std::size_t most_attempts = 2000, forced_steps = 2000;
/// What is left of a step that could not tell when a mode ended.
constexpr double shortening = 0.25;
/// An estimate this far below the tolerance is trusted even across a kink.
constexpr double negligible_error = 1e-3;
/// A step may be this much longer than planned, if that saves one.
constexpr double stretch = 1.1;

/// A kink within this share of a step from one of its ends does little harm.
constexpr double near_end = 0.02;

bool is_inside(double share) { return share > near_end && share < 1 - near_end; }

} // namespace

Water::Water(const Structure& structure, const std::vector<double>& initial, double tolerance)
    : state{initial, initial}, structure_(structure), stores_(structure.stores.size()),
      fluxes_(structure.fluxes.size()), tolerance_(tolerance), rates_(structure),
      integrator_(stores_, stores_ + fluxes_), floors_(stores_ + fluxes_), moved_(fluxes_), point_(stores_),
      trial_(floors_) {
    state.peaks.resize(stores_ + fluxes_);
    for (const formula::Instruction& instruction : structure.instructions)
        if (instruction.result >= stores_ + fluxes_)
            for (const auto& [a, b] : formula::compared(instruction)) kinks_.push_back({a, b, 0});
    flow_.passed.resize(fluxes_);
    flow_.before = flow_.after = point_;
    flow_.first_rates = flow_.last_rates = moved_;
}

void Water::preview(const double* inputs) {
    rates_.start_row(inputs);
    rates_.choose_modes(state.water.data(), integrator_.step.first_slopes.data());
}

bool Water::advance(double duration, const double* inputs, const Listener& listener) {
    ode::Step& step = integrator_.step;
    rates_.start_row(inputs);
    for (std::size_t i = 0; i < step.start.size(); ++i) step.start[i] = i < stores_ ? state.water[i] : 0;
    spill_at_once(listener);
    rates_.choose_modes(step.start.data(), step.first_slopes.data());
    set_floors(duration);
    check_rates();
    note_kinks();

    integrator_.restart();
    double remaining = duration, length = state.first_step, forced_length = 0;
    bool aimed = false; // at a kink
    while (remaining > 0) {
        if (integrator_.attempts() == most_attempts) forced_length = remaining / forced_steps;
        const bool forced = forced_length > 0;
        length = forced ? std::min(forced_length, remaining) : length;
        if (!aimed) length = remaining / std::max(std::ceil(remaining / (stretch * length)), 1.0);
        rates_.forget_margins();
        const double error = integrator_.attempt(*this, length, tolerance_);
        if (error == infinity && (forced || length < rounding * rounding * duration)) give_up(duration);
        // The estimate of the error misses much of what a kink causes, so a step that has one is cut there.
        const bool smooth = forced || error < negligible_error;
        std::optional<double> kink = smooth ? std::nullopt : first_kink();
        searched_ = false;
        const double share = forced ? 1 : error > 1 || kink ? 0 : first_event().value_or(1);
        if (!smooth && is_inside(share)) kink = share * (1 + near_end / 2);
        aimed = kink.has_value();
        if (aimed) {
            length *= *kink;
            continue;
        }
        const bool is_first = remaining == duration;
        if (share > 0) {
            accept(share, duration, listener);
            remaining -= share * length;
        }
        length = share == 0 && error <= 1 ? shortening * length : integrator_.adapt(error, remaining);
        if (is_first && share > 0) state.first_step = length;
        Monitor::pulse();
    }
    for (std::size_t i = 0; i < stores_; ++i) state.water[i] = step.start[i];
    for (std::size_t i = 0; i < step.start.size(); ++i)
        state.peaks[i] = std::max(state.peaks[i], i < stores_ ? step.start[i] : step.start[i] / duration);
    return forced_length == 0;
}

void Water::spill_at_once(const Listener& listener) {
    std::vector<double>& values = integrator_.step.start;
    for (const std::size_t i : structure_.spilling) {
        const double excess = values[i] - rates_.level(i);
        if (excess <= 0) continue;
        const std::size_t spill = *structure_.stores[i].spill;
        for (std::size_t j = 0; j < stores_; ++j) flow_.before[j] = values[j] + structure_.stores[j].passive;
        values[i] = rates_.level(i);
        values[stores_ + spill] += excess;
        if (const auto target = structure_.fluxes[spill].target) values[*target] += excess;
        if (!listener) continue;
        // The listener may read the rates.
        rates_.choose_modes(values.data(), integrator_.step.first_slopes.data());
        for (std::size_t j = 0; j < stores_; ++j) flow_.after[j] = values[j] + structure_.stores[j].passive;
        for (std::size_t k = 0; k < fluxes_; ++k) {
            flow_.first_rates[k] = flow_.last_rates[k] = k == spill ? excess : 0;
            flow_.passed[k] = {{flow_.first_rates[k]}};
        }
        flow_.duration = 0;
        flow_.row_share = 1;
        listener(flow_);
    }
}

void Water::set_floors(double duration) {
    constexpr double least = 1e-200;
    double largest = 0;
    for (std::size_t k = 0; k < fluxes_; ++k) largest = std::max(largest, state.peaks[stores_ + k]);
    if (largest == 0)
        for (std::size_t k = 0; k < fluxes_; ++k) largest = std::max(largest, rates()[k]);
    const double common = small_for_all * largest * duration + least;
    for (std::size_t i = 0; i < floors_.size(); ++i)
        floors_[i] = common + small_for_itself * state.peaks[i] * (i < stores_ ? 1 : duration);
}

void Water::note_kinks() {
    for (Kink& kink : kinks_) kink.start = registers()[kink.a] - registers()[kink.b];
}

/// About the share of the step just tried at which a min, a max or a comparison turns.
std::optional<double> Water::first_kink() const {
    std::optional<double> first;
    for (const Kink& kink : kinks_) {
        const double share = kink.start / (kink.start - (registers()[kink.a] - registers()[kink.b]));
        if (is_inside(share) && share < first.value_or(1)) first = share;
    }
    return first;
}

/// The share of the step just tried after which a store's mode ends, as in ode::find_event.
std::optional<double> Water::first_event() {
    const ode::Step& step = integrator_.step;
    std::optional<double> first;
    const auto search = [&](auto margin, double slack) {
        const auto found = ode::find_event(margin, slack);
        if (found && (!first || *found < *first)) first = found;
    };
    for (std::size_t i = 0; i < stores_; ++i) {
        const double slack = tolerance_ * floors_[i];
        if (rates_.mode(i) != Mode::free) {
            if (rates_.least_margin(i) * step.length >= -slack) continue;
            searched_ = true;
            const auto margin = [&](double share) {
                for (std::size_t j = 0; j < stores_; ++j)
                    point_[j] = step.start[j] + integrator_.path(j)(share);
                rates_.evaluate(point_.data(), trial_.data());
                return rates_.margin(i) * step.length;
            };
            search(margin, slack);
            continue;
        }
        // The water strays from a straight line by less than its tangents at the ends do.
        const double start = step.start[i], change = step.change[i];
        const double bend = std::abs(step.length * step.first_slopes[i] - change) +
                            std::abs(step.length * step.last_slopes[i] - change);
        const bool may_empty = start + std::min(change, 0.0) - bend < -slack;
        const bool may_fill = start + std::max(change, 0.0) + bend > rates_.level(i) + slack;
        if (!may_empty && !may_fill) continue;
        const ode::Path path = integrator_.path(i);
        if (may_empty) search([&](double share) { return start + path(share); }, slack);
        if (may_fill) search([&](double share) { return rates_.level(i) - start - path(share); }, slack);
    }
    return first;
}

/// Moves on by a share of the step just tried.
void Water::accept(double share, double duration, const Listener& listener) {
    ode::Step& step = integrator_.step;
    for (std::size_t k = 0; k < fluxes_; ++k)
        moved_[k] = share < 1 ? integrator_.path(stores_ + k)(share) : step.change[stores_ + k];
    bool changed = balance_volumes() || share < 1 || searched_;
    for (std::size_t i = 0; i < stores_; ++i)
        changed = changed || (rates_.mode(i) != Mode::free && rates_.margin(i) < 0);
    if (listener) {
        flow_.duration = share * step.length;
        flow_.row_share = flow_.duration / duration;
        for (std::size_t i = 0; i < stores_; ++i) {
            flow_.before[i] = step.start[i] + structure_.stores[i].passive;
            flow_.after[i] = point_[i] + structure_.stores[i].passive;
        }
        for (std::size_t k = 0; k < fluxes_; ++k) {
            flow_.passed[k] = integrator_.path(stores_ + k).until(share).rising_to(moved_[k]);
            flow_.first_rates[k] = rates()[k];
        }
    }
    for (std::size_t i = 0; i < stores_; ++i) step.start[i] = point_[i];
    for (std::size_t k = 0; k < fluxes_; ++k) step.start[stores_ + k] += moved_[k];
    if (changed)
        rates_.choose_modes(step.start.data(), step.first_slopes.data());
    else
        step.first_slopes = step.last_slopes;
    check_rates();
    note_kinks();
    if (!listener) return;
    for (std::size_t k = 0; k < fluxes_; ++k) flow_.last_rates[k] = std::max(rates_.formula(k), rates()[k]);
    listener(flow_);
}

/// Sets point_ to the water that the volumes in moved_ leave in each store. Where the step's error would take
/// a store past a limit, this corrects its outflows, so that no water is made or lost. Returns whether it
/// did.
bool Water::balance_volumes() {
    constexpr int most_passes = 1000;
    const ode::Step& step = integrator_.step;
    bool corrected = false;
    for (std::size_t k = 0; k < fluxes_; ++k) {
        const bool idle = rates()[k] == 0 && step.last_slopes[stores_ + k] == 0;
        if (moved_[k] < (idle ? tolerance_ * floors_[stores_ + k] : 0)) moved_[k] = 0;
    }
    const auto balance = [&](std::size_t i) {
        const Store& store = structure_.stores[i];
        double held = step.start[i], drawn = 0;
        for (const std::size_t k : store.inflows) held += moved_[k];
        for (const std::size_t k : store.outflows) drawn += moved_[k];
        const double left = held - drawn, level = rates_.level(i), noise = rounding * held;
        const bool ran_out = left < step.start[i] && left < rounding * floors_[i];
        const Mode mode = ran_out ? Mode::empty : rates_.mode(i);
        double& water = point_[i];
        water = mode == Mode::full ? level : mode == Mode::empty ? 0 : std::clamp(left, 0.0, level);
        if (std::abs(left - water) <= noise) {
            corrected = corrected || ran_out || (mode == Mode::free && water != left);
            return true;
        }
        corrected = true;
        if (store.spill) {
            double& spilled = moved_[*store.spill];
            drawn -= spilled;
            spilled = std::max(held - drawn - level, 0.0);
        }
        const bool drained = drawn > held || (mode == Mode::empty && drawn > 0 && held - drawn <= level);
        water = drained ? 0 : std::min(held - drawn, level);
        if (drained)
            for (const std::size_t k : store.outflows) moved_[k] *= held / drawn;
        return !drained && water < level;
    };
    for (const Group& group : structure_.groups) {
        for (int pass = 0; pass < most_passes; ++pass) {
            bool settled = true;
            for (const std::size_t i : group.stores) settled = balance(i) && settled;
            if (settled || group.stores.size() == 1) break;
        }
    }
    return corrected;
}

void Water::check_rates() {
    // An undefined rate spoils those that depend on it, and the instructions come in that order.
    const double* const water = integrator_.step.start.data();
    bool sound = true;
    for (std::size_t k = 0; k < fluxes_; ++k)
        sound = sound && rates_.formula(k) >= 0 && rates_.formula(k) < infinity;
    if (sound) return;
    for (const formula::Instruction& instruction : structure_.instructions) {
        if (instruction.result >= stores_ + fluxes_) continue;
        const std::size_t k = instruction.result - stores_;
        const double rate = rates_.formula(k);
        if (!std::isfinite(rate) || (rate < 0 && !is_nearly_zero(k))) refuse(k, rate, water);
    }
}

/// Whether a rate is negative only by rounding, or by the error that the stores may have.
bool Water::is_nearly_zero(std::size_t flux) {
    constexpr double errors = 10; // times the tolerance, since those of several steps add up
    const std::vector<double>& water = integrator_.step.start;
    const double rate = rates_.formula(flux);
    double uncertainty = 0;
    for (std::size_t k = 0; k < fluxes_; ++k)
        uncertainty = std::max({uncertainty, rounding * rates()[k], rounding * state.peaks[stores_ + k]});
    if (rate + uncertainty >= 0) return true;
    std::copy_n(water.begin(), stores_, point_.begin());
    for (std::size_t i = 0; i < stores_; ++i) {
        double highest = rate;
        for (const double sign : {-1, 1}) {
            point_[i] = water[i] + sign * errors * tolerance_ * magnitude(i, water[i]);
            rates_.evaluate(point_.data(), trial_.data());
            highest = std::max(highest, rates_.formula(flux));
        }
        point_[i] = water[i];
        uncertainty += highest - rate;
    }
    rates_.evaluate(water.data(), trial_.data());
    return rate + uncertainty >= 0;
}

void Water::refuse(std::size_t flux, double rate, const double* water) const {
    std::string message = "fluxes." + structure_.fluxes[flux].name + ".rate is ";
    message += std::isfinite(rate) ? "negative (" + in_digits(rate) + ")" : "undefined";
    for (std::size_t i = 0; i < stores_; ++i)
        message += (i ? ", " : ", with ") + structure_.stores[i].name + " = " + in_digits(water[i]);
    throw InputError(message + (std::isfinite(rate)
                                    ? ". Keep it in range with max(..., 0), and add a flux for the other way."
                                    : ". Look for a division by zero, or a root of a negative number."));
}

/// No step is short enough to be defined. Finds the rate that is to blame, just ahead.
void Water::give_up(double duration) {
    const ode::Step& step = integrator_.step;
    for (double ahead = step.length; ahead < duration; ahead *= 2) {
        for (std::size_t i = 0; i < stores_; ++i) point_[i] = step.start[i] + ahead * step.first_slopes[i];
        rates_.evaluate(point_.data(), trial_.data());
        for (std::size_t k = 0; k < fluxes_; ++k)
            if (!std::isfinite(rates_.formula(k))) refuse(k, unknown, point_.data());
    }
    throw InputError("The water grows without bound, or a rate is undefined close by. Check the formulas.");
}

} // namespace sojourn::conceptual
