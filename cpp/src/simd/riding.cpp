// Moves paths along an orbit: each is the same course, shifted in time.

#include "simd/lobatto.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// What has fallen by more than this logarithm is gone.
constexpr double gone = 600;
/// A panel that loses more than this logarithm is one that could not be resolved, and its integrals are
/// rough.
constexpr double most_spared = 10;
/// Below this exponent, a series is better than a difference of exponentials.
constexpr double series_limit = 1e-3;
/// Newton's method starts from the nodes, and seldom needs more than three passes.
constexpr int most_passes = 8;

inline Vector falling(Vector exponent) { return only(exponent < Vector(gone), quick_exp(-exponent)); }

/// The tables let solute decay by the clock, at the leg's mean pace. As the store grows or shrinks, that runs
/// ahead of the true time by a small *lead*, which is about a parabola over each stretch.
struct Lead {
    Vector start = 0;
    Vector rise = 0;
    Vector bulge = 0; ///< four times its height above the straight line

    Vector end() const { return start + rise; }
    Vector mean() const { return start + rise * 0.5 + bulge * (1. / 6); }
    /// Its mean under a weight that falls by the logarithm `loss`. That weight's centre and variance, on a
    /// stretch from 0 to 1, are right for a small loss and for a large one.
    Vector mean(Vector loss) const {
        loss = xsimd::min(loss, Vector(gone));
        const Vector centre = (6 + loss) / fma(loss, loss + 4, 12);
        const Vector variance = 1 / fma(loss, loss, 12);
        return start + rise * centre + bulge * (centre * (1 - centre) - variance);
    }
};

bool has_lead(const Flow& flow, const Leg& leg, const Paths& paths) {
    bool decays = false;
    for (std::size_t f = 0; f < flow.fate_count; ++f) decays = decays || flow.fates[f].decay > 0;
    return decays && paths.kept && leg.growth != 0;
}

/// One vector of riders. Those that have no time left go through each stretch unchanged.
class Ride {
public:
    Ride(const Flow& flow, const Leg& leg, const Orbit& orbit, const Riders& riders, const Paths& paths,
         std::size_t i)
        : flow_(flow), leg_(leg), orbit_(orbit), paths_(paths), i_(i),
          fates_(paths.kept ? flow.fate_count : 0), leads_(has_lead(flow, leg, paths)),
          left_(only(before(i, riders.end), load(riders.clock + i))), riding_(left_ > Vector(0)),
          weight_(only(riding_, load(riders.weight + i))), place_(only(riding_, load(riders.place + i))) {
        if (xsimd::none(riding_)) return;
        if (orbit.head_end > 0) take_head();
        if (orbit.count > 0) take_panels();
        if (xsimd::any(left_ > Vector(0))) take_straight(orbit.tail, left_);
        store(riders.place + i, xsimd::select(riding_, place_, load(riders.place + i)));
        for (std::size_t f = 0; f < fates_ && leads_; ++f)
            store(kept(f), load(kept(f)) * undecayed(f, lead_.end()));
    }

private:
    double* kept(std::size_t f) const { return paths_.kept + f * paths_.stride + i_; }
    static void add(double* to, Vector term) { store(to, load(to) + term); }
    void add_mean(std::size_t q, Vector term) const { add(paths_.mean + q * paths_.stride + i_, term); }
    void expose(std::size_t f, std::size_t q, Vector term) const {
        add(paths_.exposure + (f * flow_.outflows + q) * paths_.stride + i_, term);
    }

    /// The factor that undoes the decay during a lead.
    Vector undecayed(std::size_t f, Vector lead) const { return fma(lead, flow_.fates[f].decay, 1); }
    /// Moves the lead on to a stretch that takes `clock`, and `elapsed` of time for each unit of weight.
    void begin_stretch(Vector clock, Vector elapsed, Vector swelling) {
        const Vector time = weight_ * elapsed;
        lead_ = {lead_.end(), leg_.pace * clock - time, time * (swelling - 1) / (swelling + 1)};
    }

    /// How fast a straight stretch draws two paths together.
    double attraction(const Straight& straight) const {
        double rate = leg_.growth;
        for (std::size_t q = 0; q < flow_.outflows; ++q) rate += flow_.volumes[q] * straight.slopes[q];
        return rate;
    }

    void take_head() {
        const Mask inside = riding_ & (place_ < Vector(orbit_.head_end));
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
        const Vector growth = leg_.growth * clock;
        const Vector swelling = quick_exp(growth);
        const Vector elapsed = clock * mean_growth(growth, swelling);
        // The integrals by time of exp(-rate clock), and of (1 - exp(-rate clock)) / rate.
        const Vector fading = clock * mean_growth(growth - approach, swelling * closer);
        const Vector drifting =
            xsimd::select(xsimd::abs(approach) < Vector(series_limit),
                          clock * elapsed * (0.5 + growth * (1. / 12) - approach * (1. / 6)),
                          (elapsed - fading) / (rate == 0 ? 1 : rate));
        const Vector moved = fma(offset, fading, straight.speed * drifting);
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            add_mean(q, weight_ * fma(elapsed, straight.shares[q], moved * straight.slopes[q]));

        if (leads_) begin_stretch(clock, elapsed, swelling);
        for (std::size_t f = 0; f < fates_; ++f) {
            double losing = flow_.fates[f].decay * leg_.pace;
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                losing += flow_.fates[f].taking[q] * straight.densities[q];
            const Vector remaining = xsimd::select(moving, falling(losing * clock), Vector(1));
            Vector dwelling = load(kept(f)) * clock * mean_growth(-losing * clock, remaining);
            if (leads_) dwelling *= undecayed(f, lead_.mean(losing * clock));
            for (std::size_t q = 0; q < flow_.outflows; ++q) expose(f, q, dwelling * straight.densities[q]);
            store(kept(f), load(kept(f)) * remaining);
        }
        const Vector offset_end =
            fma(offset, closer, straight.speed * clock * mean_growth(-approach, closer));
        place_ = xsimd::select(moving, straight.anchor + offset_end, place_);
        weight_ *= swelling;
        left_ -= clock;
    }

    void take_panels() {
        const double onward = orbit_.target > orbit_.source ? 1 : -1;
        const Vector behind = xsimd::max((place_ - orbit_.source) * onward, Vector(tiny));
        const Vector ahead = xsimd::max((orbit_.target - place_) * onward, Vector(tiny));
        const Vector start = quick_log(behind) - quick_log(ahead);
        const std::size_t each = integral_count(flow_.outflows, flow_.fate_count);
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

        Vector swelling = xsimd::select(inside, Vector(panel.swelling), Vector(1));
        Vector elapsed = only(inside, panel.elapsed);
        if (late || early) {
            swelling = quick_exp(leg_.growth * taken);
            elapsed = taken * mean_growth(leg_.growth * taken, swelling);
        }
        const Vector unskipped = only(inside, late ? quick_exp(-leg_.growth * skipped) : Vector(1));
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            const Integral& share = integrals[1 + q];
            add_mean(q, weight_ * fma(elapsed, share.base, unskipped * (until(share) - since(share))));
        }

        if (leads_) begin_stretch(taken, elapsed, swelling);
        for (std::size_t f = 0; f < fates_; ++f) {
            const Integral* const fate = integrals + (1 + f) * (1 + flow_.outflows);
            const Vector spared = clamp(since(fate[0]), 0, most_spared);
            Vector unit = only(inside, load(kept(f)) * (late ? quick_exp(spared) : Vector(1)));
            if (leads_) unit *= undecayed(f, lead_.mean());
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                expose(f, q, unit * xsimd::max(until(fate[1 + q]) - since(fate[1 + q]), Vector(0)));
            const Vector remaining = late || early ? falling(xsimd::max(until(fate[0]) - spared, Vector(0)))
                                                   : Vector(fate[0].base);
            store(kept(f), xsimd::select(inside, load(kept(f)) * remaining, load(kept(f))));
        }
        weight_ *= swelling;
        left_ = xsimd::select(ending, Vector(0), left_ - taken);
        return to;
    }

    const Flow& flow_;
    const Leg& leg_;
    const Orbit& orbit_;
    const Paths& paths_;
    const std::size_t i_, fates_;
    const bool leads_;
    Lead lead_;   ///< over the last stretch
    Vector left_; ///< on the clock
    const Mask riding_;
    Vector weight_, place_;
};

} // namespace

void ride(const Flow& flow, const Leg& leg, const Orbit& orbit, const Riders& riders, const Paths& paths) {
    for (std::size_t i = riders.first; i < riders.end; i += width) Ride(flow, leg, orbit, riders, paths, i);
}

} // namespace sojourn::SOJOURN_ISA
