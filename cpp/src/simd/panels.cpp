// Fits one panel of an orbit. Its clock is the integral of d place / speed, a quadrature that is never stiff.

#include "simd/lobatto.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// Solute may be misplaced by this many tolerances, since the water's exact shares correct it.
constexpr double fate_tolerance = 10;
/// A path that starts late in a panel has its errors magnified by what it has skipped. So neither a loss
/// nor the expansion may exceed this logarithm in one panel.
constexpr double largest_exponent = 5;
/// A path stays in a panel for at most the substep, and so takes on only a part of a slow panel's error. The
/// error has about this many oscillations.
constexpr double oscillations = 10;
/// A panel that takes less than this share of the tolerance is passed in no time.
constexpr double instant = 1e-3;
/// Densities are differences over this many tolerances of the panel.
constexpr double difference = 10;
constexpr double rounding = 1e-15;
constexpr double resolution = 1e-13; // of a place, with digits to spare for a difference

constexpr std::size_t last = panel_nodes - 1;

double larger(double a, double b) { return a > b ? a : b; }
double smaller(double a, double b) { return a < b ? a : b; }
double size(double a) { return a < 0 ? -a : a; }

/// Fills `integral` from its integrand at the nodes, and returns an estimate of its error.
///
/// The last two terms give the sizes of the last Chebyshev terms. The next is smaller by `fall` where the
/// integrand is smooth. Where it may not be, all the terms to come add up to about `slow_fall` of them.
double integrate(const double* values, Integral& integral, bool smooth) {
    constexpr double fall = 0.5;
    constexpr double slow_fall = 4;
    multiply(to_terms, values, integral.terms);
    integral.total = total(values);
    const double highest = size(integral.terms[last]) / 128;
    const double next = size(integral.terms[last] + integral.terms[last - 1]) / 64;
    return smooth ? fall * larger(highest, fall * next) : slow_fall * larger(highest, next);
}

/// Omega at the nodes of a panel, and what follows from it.
class Fitting {
public:
    Fitting(const Flow& flow, const Substep& substep, const Orbit& orbit, Panel& panel, Integral* integrals)
        : flow_(flow), substep_(substep), orbit_(orbit), panel_(panel), integrals_(integrals),
          half_((panel.to - panel.from) / 2) {
        for (std::size_t i = 0; i < panel_nodes; i += width) {
            const Places places(orbit, fma(load(nodes + i) + 1, half_, panel.from));
            store(places_ + i, places.place);
            store(remaining_ + i, places.remaining);
            store(lengths_ + i, places.stretch * half_);
            // Near a place of rest, the speed keeps its digits only as a difference from there.
            store(speeds_ + i, orbit.rests ? substep.growth * places.remaining
                                           : fma(places.place, -substep.growth, flow.inflow));
        }
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            select(flow.functions[q], substep.storage, places_, shares(q), panel_nodes);
            const double resting = orbit.rests ? orbit.tail.chords[q].share : 0;
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(speeds_ + i, fma(resting - load(shares(q) + i), flow.volumes[q], load(speeds_ + i)));
            flux_ += flow.volumes[q];
            const Function& function = flow.functions[q];
            smooth_ = smooth_ && !function.rough && !(panel.cornered && function.kinked && function.curved);
        }
    }

    Fit run() {
        bool onward = true;
        for (std::size_t i = 0; i < panel_nodes; i += width) {
            const Vector slowness = load(lengths_ + i) / load(speeds_ + i);
            onward = onward && xsimd::all((slowness > Vector(0)) & (slowness < Vector(1 / tiny)));
            store(slowness_ + i, slowness);
        }
        if (!onward) return {1 / tiny, 0, 0, 0};
        const double bend = orbit_.rests ? find_bend() : 0;
        fit_clock();
        find_times();
        if (flow_.fates > 0) fit_fates();
        fit_shares();
        return {error_, slowness_[last] / half_, slowness_[last] / slowness_[0], bend};
    }

private:
    // Until the last, an outflow's integral holds its Omega at the nodes.
    double* shares(std::size_t q) const { return integrals_[1 + q].terms; }
    Integral* fate(std::size_t f) const { return integrals_ + fate_integral(flow_, f); }

    void judge(double error, double allowed) { error_ = larger(error_, error / allowed); }
    void judge_exponent(double exponent) {
        const double square = exponent * exponent / (largest_exponent * largest_exponent);
        error_ = larger(error_, square * square * square * square);
    }

    /// Compares the slopes towards the target from the middle of the panel and from its end.
    double find_bend() const {
        constexpr std::size_t middle = panel_nodes / 2;
        const double closer = remaining_[last] / remaining_[middle];
        const double negligible = flow_.tolerance * size(remaining_[last]) / flux_ + tiny;
        double bend = 0;
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            const double resting = orbit_.tail.chords[q].share;
            const double rise = shares(q)[last] - resting;
            const double gap = size(rise - (shares(q)[middle] - resting) * closer) / (1 - closer + tiny);
            if (gap > negligible + rounding * resting) bend = larger(bend, gap / (size(rise) + tiny));
        }
        return bend;
    }

    void fit_clock() {
        Integral& clock = integrals_[0];
        const double error = integrate(slowness_, clock, smooth_);
        multiply(to_sums, slowness_, panel_.clocks);
        panel_.clocks[last] = clock.total;
        part_ = smaller(1, oscillations * substep_.span / clock.total);
        double tightest = flow_.tolerances[0];
        for (std::size_t q = 1; q < flow_.outflows; ++q) tightest = smaller(tightest, flow_.tolerances[q]);
        judge(error * part_ * orbit_.rise, tightest);
        // Whatever its Omega, a path needs a clock that rises.
        judge(error * part_, larger(flow_.tolerance, tightest) * oscillations * substep_.span);
        judge_exponent(substep_.growth * clock.total);

        const Vector exponent = substep_.growth * smaller(clock.total, largest_exponent * oscillations /
                                                                           (size(substep_.growth) + tiny));
        panel_.expansion = quick_exp(exponent).get(0);
        panel_.elapsed = clock.total * mean_growth(exponent).get(0);
        if (clock.total > instant * tightest) return;
        clock = {};
        panel_.elapsed = 0;
        panel_.expansion = 1;
    }

    void find_times() {
        for (std::size_t i = 0; i < panel_nodes; i += width) {
            const Vector clock = load(panel_.clocks + i);
            const Vector exponent =
                xsimd::min(substep_.growth * clock, Vector(largest_exponent * oscillations));
            const Vector mean = mean_growth(exponent);
            store(pace_ + i, load(slowness_ + i) * fma(exponent, mean, 1));
            store(times_ + i, clock * mean);
        }
    }

    /// Integrates the values times each power of the time, and returns the error that this gives a reaction.
    /// A path moves the origin of time to its own start, which magnifies the errors of the lower moments. In
    /// a store that shrinks, it also stretches the time.
    double integrate_moments(double* values, Integral* integrals, std::size_t count) const {
        const double reaction = fastest_reaction / smaller(panel_.expansion, 1);
        double error = integrate(values, integrals[0], smooth_);
        double weight = 1;
        for (std::size_t n = 1; n < count; ++n) {
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(values + i, load(values + i) * load(times_ + i));
            weight *= reaction / static_cast<double>(n);
            error = larger(error * larger(reaction * times_[last], 1),
                           weight * integrate(values, integrals[n * flow_.outflows], smooth_));
        }
        return error;
    }

    void fit_shares() {
        alignas(64) double values[panel_nodes];
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            // Leaving out the Omega of the slower end keeps the error in proportion to the rise.
            const double base = shares(q)[slowness_[0] > slowness_[last] ? 0 : last];
            const double rise = size(shares(q)[last] - shares(q)[0]);
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(values + i, (load(shares(q) + i) - base) * load(pace_ + i));
            const double error = integrate_moments(values, integrals_ + 1 + q, flow_.moments);
            integrals_[1 + q].base = base;
            const double faint =
                flow_.faint.relative * (rise + tiny) * smaller(1, panel_.clocks[last]) + flow_.faint.floor;
            judge(error * part_, smaller(flow_.tolerances[q], faint));
        }
    }

    /// Leaves the density of each outflow, times the slowness, in the terms of the first fate's exposures.
    void find_densities(double gap) {
        alignas(64) constexpr double inward[panel_nodes] = {1, 1, 1, 1, -1, -1, -1, -1};
        alignas(64) double beside[panel_nodes];
        alignas(64) double rises[panel_nodes];
        const double onward = lengths_[0] > 0 ? 1 : -1;
        for (std::size_t i = 0; i < panel_nodes; i += width) {
            const Vector place = load(places_ + i);
            const Vector length = xsimd::abs(load(lengths_ + i)) * (gap / larger(half_, 1));
            store(beside + i, fma(xsimd::max(length, resolution * place), onward * load(inward + i), place));
        }
        for (std::size_t q = 0; q < flow_.outflows; ++q) {
            double* const density = fate(0)[1 + q].terms;
            differentiate(flow_.functions[q], substep_.storage, places_, shares(q), beside, density,
                          panel_nodes);
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(rises + i, load(density + i) * xsimd::abs(load(lengths_ + i)));
            // The density must add up to the rise of Omega, even where it is infinite at an end.
            const double noise = rounding * shares(q)[last] / flow_.tolerance + tiny;
            const double scale = (size(shares(q)[last] - shares(q)[0]) + noise) / (total(rises) + noise);
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(density + i, load(density + i) * load(slowness_ + i) * scale);
        }
    }

    void fit_fates() {
        const double gap = larger(difference * flow_.tolerance, least_difference);
        // Near a place of rest the differences lose digits, and no narrower panel brings them back.
        const double noise = rounding / gap * size(places_[last] / (size(remaining_[last]) + tiny));
        const double tolerance = larger(fate_tolerance * flow_.tolerance, smaller(noise, least_difference));
        find_densities(gap);

        alignas(64) double values[panel_nodes];
        alignas(64) double kept[panel_nodes];
        for (std::size_t f = flow_.fates; f-- > 0;) { // the first holds the densities, so it comes last
            for (std::size_t i = 0; i < panel_nodes; i += width) {
                Vector rate = 0;
                for (std::size_t q = 0; q < flow_.outflows; ++q)
                    rate = fma(load(fate(0)[1 + q].terms + i), flow_.takings[f * flow_.outflows + q], rate);
                store(values + i, rate);
            }
            Integral& loss = fate(f)[0];
            const double error = integrate(values, loss, smooth_);
            // Only paths that start or end in a panel feel its errors, and a brief one has few of those.
            const double felt = part_ * smaller(1, oscillations * (panel_.clocks[last] + loss.total));
            judge(error * felt, tolerance);
            judge_exponent(loss.total);
            multiply(to_sums, values, kept);
            kept[last] = loss.total;
            for (std::size_t i = 0; i < panel_nodes; i += width)
                store(kept + i, quick_exp(-xsimd::max(load(kept + i), Vector(0))));
            loss.base = kept[last];

            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                for (std::size_t i = 0; i < panel_nodes; i += width)
                    store(values + i, load(fate(0)[1 + q].terms + i) * load(kept + i));
                Integral& exposure = fate(f)[1 + q];
                const double miss = integrate_moments(values, &exposure, flow_.fate_moments) * felt * flux_;
                const double whole = exposure.total * flux_;
                const double faint = flow_.faint.relative * (whole + tiny) + flow_.faint.floor;
                // Where Omega is near 1, rounding hides a faint density, and slow water meets it for long.
                const double magnified = 2 * felt * flux_ * shares(q)[last] / size(speeds_[last]);
                judge(miss,
                      smaller(tolerance * larger(whole, 1), faint) + rounding / gap * larger(magnified, 1));
            }
        }
    }

    const Flow& flow_;
    const Substep& substep_;
    const Orbit& orbit_;
    Panel& panel_;
    Integral* const integrals_;
    const double half_;                 ///< the panel's half width in u
    double flux_ = flow_.inflow + tiny; ///< all that enters and leaves
    bool smooth_ = true;
    double error_ = 0;
    double part_ = 1; ///< the share of the panel's error that one path can take on
    /// At the nodes: the place, the way left to the target, d place / ds, the speed, and d clock / ds.
    alignas(64) double places_[panel_nodes];
    alignas(64) double remaining_[panel_nodes];
    alignas(64) double lengths_[panel_nodes];
    alignas(64) double speeds_[panel_nodes];
    alignas(64) double slowness_[panel_nodes];
    /// At the nodes, for a weight of 1 at the start: the time since then, and d time / ds.
    alignas(64) double times_[panel_nodes];
    alignas(64) double pace_[panel_nodes];
};

} // namespace

Fit fit(const Flow& flow, const Substep& substep, const Orbit& orbit, Panel& panel, Integral* integrals) {
    return specialised(
        flow, [&](const Flow& copy) { return Fitting(copy, substep, orbit, panel, integrals).run(); });
}

} // namespace sojourn::SOJOURN_ISA
