// Moves paths along an orbit: each is the same course, shifted in time.

#include "simd/lobatto.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// What has fallen by more than this logarithm is gone.
constexpr double gone = 600;
/// A panel that loses more than this logarithm could not be resolved, and its integrals are rough.
constexpr double most_skipped_loss = 10;
/// Below this exponent, a series is better than a difference of exponentials.
constexpr double series_limit = 1e-3;
/// Newton's method starts from the nodes, and seldom needs more than three passes.
constexpr int most_passes = 8;

/// Water slower than this share of the inflow is at rest, and its rank is known better than any mean.
constexpr double resting = 1e-6;
/// Each mean is taken as uncertain by this share of itself, besides its rise.
constexpr double least_uncertainty = 1e-3;

inline Vector falling(Vector exponent) { return only(exponent < Vector(gone), quick_exp(-exponent)); }

/// The mean and the variance of the time at which an amount leaves.
struct Timing {
    Vector centre, variance;
};

/// Within a stretch from 0 to 1, under a weight that falls by the logarithm z.
Timing falling_timing(Vector z) {
    const Mask small = z < Vector(1);
    const Vector z2 = only(small, z * z);
    const Vector per_z = 1 / xsimd::max(z, Vector(1));
    const Vector rest = falling(z);
    const Vector odds = rest / xsimd::select(small, Vector(1), 1 - rest);
    return {xsimd::select(small, 0.5 - z * fma(z2, fma(z2, 1. / 30240, -1. / 720), 1. / 12), per_z - odds),
            xsimd::select(small, fma(z2, fma(z2, 1. / 6048, -1. / 240), 1. / 12),
                          per_z * per_z - odds * (1 + odds))};
}

/// One vector of paths. Those that have no time left go through each stretch unchanged.
class Follower {
public:
    Follower(const Flow& flow, const Substep& substep, const Orbit& orbit, const OrbitPaths& moving,
             const Paths& paths, std::size_t i)
        : flow_(flow), substep_(substep), orbit_(orbit), paths_(paths), i_(i),
          left_(only(before(i, moving.end), load(moving.clock + i))), moving_(left_ > Vector(0)),
          weight_(only(moving_, load(moving.weight + i))), place_(only(moving_, load(moving.place + i))),
          time_(only(moving_, load(moving.time + i))) {
        if (xsimd::none(moving_)) return;
        if (orbit.head_end > 0) take_head();
        if (orbit.count > 0) take_panels();
        if (xsimd::any(left_ > Vector(0))) take_straight(orbit.tail, left_);
        store(moving.place + i, xsimd::select(moving_, place_, load(moving.place + i)));
    }

private:
    /// Where the moments of an Omega or of an exposure are summed.
    struct Sums {
        double* first;
        std::size_t count;
    };
    Sums means(std::size_t q) const { return {paths_.mean + q * paths_.stride + i_, flow_.moments}; }
    Sums exposures(std::size_t f, std::size_t q) const {
        return {exposures_of(flow_, paths_, f) + q * paths_.stride + i_, flow_.fate_moments};
    }
    double* kept(std::size_t f) const { return paths_.kept + f * paths_.stride + i_; }

    void add(Sums sums, std::size_t moment, Vector term) const {
        double* const to = sums.first + moment * flow_.outflows * paths_.stride;
        store(to, load(to) + term);
    }
    /// Adds an amount that leaves in the coming `duration`. Its timing is in shares of that.
    void add(Sums sums, Vector amount, Vector duration, Timing timing) const {
        add(sums, 0, amount);
        if (sums.count == 1) return;
        const Vector centre = fma(duration, timing.centre, time_);
        add(sums, 1, amount * centre);
        add(sums, 2, amount * fma(centre, centre, duration * duration * timing.variance));
    }
    /// The timing of an amount whose rate falls by the logarithm `loss`, while the clock slows by `growth`.
    static Timing timing(std::size_t moments, Vector loss, Vector growth) {
        if (moments == 1) return {0, 0};
        const auto [centre, variance] = falling_timing(xsimd::max(loss, Vector(-1)));
        return {clamp(fma(0.5 * growth, variance + centre * (centre - 1), centre), 0, 1), variance};
    }

    /// How fast a straight stretch draws two paths together.
    double attraction(const Straight& straight) const {
        double rate = substep_.growth;
        for (std::size_t q = 0; q < flow_.outflows; ++q) rate += flow_.volumes[q] * straight.chords[q].slope;
        return rate;
    }

    void take_head() {
        const Mask inside = moving_ & (place_ < Vector(orbit_.head_end));
        if (xsimd::none(inside)) return;
        const double rate = attraction(orbit_.head);
        const double final_speed = orbit_.head.speed - rate * orbit_.head_end;
        const Vector steady = only(inside, orbit_.head_end - place_) / final_speed;
        const Vector z = rate * steady;
        const Vector clock =
            xsimd::select(xsimd::abs(z) < Vector(series_limit), steady * (1 - z * (0.5 - z * (1. / 3))),
                          quick_log(1 + z) / (rate == 0 ? 1 : rate));
        take_straight(orbit_.head, xsimd::min(clock, left_));
    }

    void take_straight(const Straight& straight, Vector clock) {
        const Mask moving = clock > Vector(0);
        const double rate = attraction(straight);
        const Vector offset = only(moving, place_ - straight.anchor);
        const Vector approach = rate * clock;
        const Vector closer = falling(approach);
        const Vector growth = substep_.growth * clock;
        const Vector expansion = quick_exp(growth);
        const Vector elapsed = clock * mean_growth(growth);
        // The integrals by time of exp(-rate clock), and of (1 - exp(-rate clock)) / rate.
        const Vector fading = clock * mean_growth(growth - approach);
        const Vector drifting =
            xsimd::select(xsimd::abs(approach) < Vector(series_limit),
                          clock * elapsed * (0.5 + growth * (1. / 12) - approach * (1. / 6)),
                          (elapsed - fading) / (rate == 0 ? 1 : rate));
        const Vector duration = weight_ * elapsed;
        const Vector moved = weight_ * fma(offset, fading, straight.speed * drifting);
        const Timing approaching = timing(flow_.moments, approach - growth, growth);
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            add(means(q), duration * straight.chords[q].share, duration, even);
            add(means(q), moved * straight.chords[q].slope, duration, approaching);
        }

        for (std::size_t f = 0; f < flow_.fates; ++f) {
            double losing = 0;
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                losing += flow_.takings[f * flow_.outflows + q] * straight.chords[q].density;
            const Vector remaining = xsimd::select(moving, falling(losing * clock), Vector(1));
            const Vector residence = load(kept(f)) * clock * mean_growth(-losing * clock);
            const Timing leaving = timing(flow_.fate_moments, losing * clock, growth);
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                add(exposures(f, q), residence * straight.chords[q].density, duration, leaving);
            store(kept(f), load(kept(f)) * remaining);
        }
        const Vector offset_end = fma(offset, closer, straight.speed * clock * mean_growth(-approach));
        place_ = xsimd::select(moving, straight.anchor + offset_end, place_);
        weight_ *= expansion;
        time_ += duration;
        left_ -= clock;
    }

    void take_panels() {
        const double onward = orbit_.target > orbit_.source ? 1 : -1;
        const Vector behind = xsimd::max((place_ - orbit_.source) * onward, Vector(tiny));
        const Vector ahead = xsimd::max((orbit_.target - place_) * onward, Vector(tiny));
        const Vector start = quick_log(behind) - quick_log(ahead);
        const std::size_t each = fate_integral(flow_, flow_.fates);
        Vector u = start;
        Mask moved(false);
        for (std::size_t n = 0; n < orbit_.count && xsimd::any(left_ > Vector(0)); ++n) {
            const Panel& panel = orbit_.panels[n];
            const Mask inside = (left_ > Vector(0)) & (start < Vector(panel.to));
            if (xsimd::none(inside)) continue;
            const double half = (panel.to - panel.from) / 2;
            const Vector from =
                xsimd::select(inside, xsimd::max((start - panel.from) / half - 1, Vector(-1)), Vector(-1));
            const Vector to = take_panel(panel, orbit_.integrals + n * each, inside, from);
            u = xsimd::select(inside, fma(to + 1, half, panel.from), u);
            moved = moved | inside;
        }
        place_ = xsimd::select(moved, Places(orbit_, u).place, place_);
    }

    /// The s at which a panel's clock reads `goal`, in the lanes that end in it.
    Vector find_end(const Panel& panel, const Integral& clock, Mask ending, Vector from, Vector goal) const {
        Vector s = -1;
        Vector lower = 0;
        Vector rate = (nodes[1] - nodes[0]) / panel.clocks[1];
        for (std::size_t n = 1; n + 1 < panel_nodes; ++n) {
            const Mask beyond = goal > Vector(panel.clocks[n]);
            s = xsimd::select(beyond, Vector(nodes[n]), s);
            lower = xsimd::select(beyond, Vector(panel.clocks[n]), lower);
            rate = xsimd::select(
                beyond, Vector((nodes[n + 1] - nodes[n]) / (panel.clocks[n + 1] - panel.clocks[n])), rate);
        }
        const Mask rising = ending & (rate > Vector(0)) & (rate < Vector(1 / tiny));
        s = clamp(s + only(rising, (goal - lower) * rate), from, 1);
        for (int pass = 0; pass < most_passes; ++pass) {
            const Vector quotient = polynomial(clock.terms, s);
            const Vector slope = fma(s + 1, derivative(clock.terms, s), quotient);
            const Vector step = only(rising & (slope > Vector(0)), (goal - (s + 1) * quotient) / slope);
            s = clamp(s + step, from, 1);
            if (xsimd::all(step * step <= (0.1 * flow_.tolerance) * (s - from))) break;
        }
        return s;
    }

    /// Takes the lanes `inside` from s = `from` on, and returns the s that each reaches.
    Vector take_panel(const Panel& panel, const Integral* integrals, Mask inside, Vector from) {
        const Integral& clock = integrals[0];
        const bool late = xsimd::any(from > Vector(-1));
        const Vector skipped = late ? clamp(value(clock, from), 0, clock.total) : Vector(0);
        const Mask ending = inside & (left_ < clock.total - skipped);
        const bool early = xsimd::any(ending);
        const Vector taken = only(inside, xsimd::min(left_, clock.total - skipped));
        Vector to = 1;
        if (early) to = xsimd::select(ending, find_end(panel, clock, ending, from, skipped + taken), to);
        const auto until = [&](const Integral& integral) {
            return early ? value(integral, to) : Vector(integral.total);
        };
        const auto since = [&](const Integral& integral) { return late ? value(integral, from) : Vector(0); };

        Vector expansion = xsimd::select(inside, Vector(panel.expansion), Vector(1));
        Vector elapsed = only(inside, panel.elapsed);
        if (late || early) {
            expansion = quick_exp(substep_.growth * taken);
            elapsed = taken * mean_growth(substep_.growth * taken);
        }
        const Vector unskipped = only(inside, late ? quick_exp(-substep_.growth * skipped) : Vector(1));
        const Vector duration = weight_ * elapsed;
        // A time in the panel's moments is `origin` + `scale` times that in the step.
        const Vector scale = weight_ * unskipped;
        Vector origin = time_;
        if (late && flow_.moments > 1) origin -= weight_ * skipped * mean_growth(-substep_.growth * skipped);
        const auto add_integrals = [&](Sums sums, const Integral* moments, Vector factor) {
            const auto amount = [&](std::size_t n) {
                return factor * (until(moments[n * flow_.outflows]) - since(moments[n * flow_.outflows]));
            };
            const Vector whole = amount(0);
            add(sums, 0, whole);
            if (sums.count == 1) return;
            const Vector first = scale * amount(1);
            add(sums, 1, fma(origin, whole, first));
            add(sums, 2, fma(origin, fma(origin, whole, 2 * first), scale * scale * amount(2)));
        };
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            add(means(q), duration * integrals[1 + q].base, duration, even);
            add_integrals(means(q), integrals + 1 + q, scale);
        }

        for (std::size_t f = 0; f < flow_.fates; ++f) {
            const Integral* const fate = integrals + fate_integral(flow_, f);
            const Vector skipped_loss = clamp(since(fate[0]), 0, most_skipped_loss);
            const Vector unit = only(inside, load(kept(f)) * (late ? quick_exp(skipped_loss) : Vector(1)));
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                add_integrals(exposures(f, q), fate + 1 + q, unit);
            const Vector remaining = late || early
                                         ? falling(xsimd::max(until(fate[0]) - skipped_loss, Vector(0)))
                                         : Vector(fate[0].base);
            store(kept(f), xsimd::select(inside, load(kept(f)) * remaining, load(kept(f))));
        }
        weight_ *= expansion;
        time_ += duration;
        left_ = xsimd::select(ending, Vector(0), left_ - taken);
        return to;
    }

    const Flow& flow_;
    const Substep& substep_;
    const Orbit& orbit_;
    const Paths& paths_;
    const std::size_t i_;
    const Timing even{0.5, 1. / 12};
    Vector left_; ///< on the clock
    const Mask moving_;
    Vector weight_, place_, time_;
};

} // namespace

void follow_orbit(const Flow& flow, const Substep& substep, const Orbit& orbit, const OrbitPaths& moving,
                  const Paths& paths) {
    specialised(flow, [&](const Flow& copy) {
        for (std::size_t i = moving.first; i < moving.end; i += width)
            Follower(copy, substep, orbit, moving, paths, i);
    });
}

// The tables give a rank and the means of Omega, each with its own error. They are made to balance by
// changing those that an error in time would have changed most.
void balance_water(const Flow& flow, const Paths& paths, std::size_t first, std::size_t end) {
    for (std::size_t q = 0; q < flow.outflows; ++q)
        select(flow.functions[q], flow.storage_end, paths.rank_end + first,
               paths.scratch + q * paths.stride + first, end - first);
    const double growth =
        flow.storage < 1 / tiny && flow.storage_end > 0 ? 1 - flow.storage / flow.storage_end : 0;
    for (std::size_t i = first; i < end; i += width) {
        const auto update = [&](double* to, Vector values) {
            store(to, xsimd::select(before(i, end), values, load(to)));
        };
        const auto uncertainty = [&](std::size_t at) {
            const Vector mean = load(paths.mean + at);
            return fma(xsimd::abs(mean), least_uncertainty, 2 * xsimd::abs(load(paths.scratch + at) - mean));
        };
        const Vector found = xsimd::min(load(paths.rank_end + i), Vector(flow.storage_end));
        Vector excess = load(paths.rank + i) + flow.inflow - found;
        Vector speed = flow.inflow;
        Vector uncertain = 0;
        for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride) {
            excess = fma(load(paths.mean + at), -flow.volumes[q], excess);
            speed = fma(load(paths.scratch + at), -flow.volumes[q], speed);
            uncertain = fma(uncertainty(at), flow.volumes[q], uncertain);
        }
        speed = xsimd::min(xsimd::abs(speed), xsimd::abs(speed - growth * found));
        speed = xsimd::max(speed - resting * flow.inflow, Vector(0));
        const Mask movable = uncertain > Vector(0);
        const Vector rank =
            clamp(fma(excess, xsimd::select(movable, speed / (speed + uncertain), Vector(1)), found), 0,
                  flow.storage_end);
        update(paths.rank_end + i, rank);
        excess = only(movable, (excess - (rank - found)) / uncertain);
        for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride) {
            update(paths.last + at, load(paths.scratch + at));
            if (flow.volumes[q] > 0)
                update(paths.mean + at, fma(excess, uncertainty(at), load(paths.mean + at)));
        }
    }
}

} // namespace sojourn::SOJOURN_ISA
