#include "mixed/series.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "non_finite.hpp"
#include "survival.hpp"

namespace sojourn {
namespace {

constexpr int max_terms = 40;
/// A piece changes the storage by at most this share, since the series converges only as far as S = 0.
constexpr double max_growth = 0.25;
/// A piece spans at most this many relaxation times while the start is still remembered.
constexpr double max_relaxation = 2;
/// After this many relaxation times, the start is forgotten.
constexpr double forgotten = 40;
/// The share of a step that is left out of the series at an empty end.
constexpr double sliver = 1e-14;
/// A gentle step changes the storage by less than this share, and spans fewer relaxation times than this.
constexpr double gentle = 1.0 / 64;
/// The terms of its series shrink by that factor or more, so this many are exact to rounding.
constexpr int gentle_terms = 10;

constexpr auto reciprocals = [] {
    std::array<double, max_terms + 3> values{};
    for (std::size_t n = 1; n < values.size(); ++n) values[n] = 1.0 / static_cast<double>(n);
    return values;
}();

/// A piece of a step, on which the concentration is the power series of c[n] x^n for x from 0 to 1, with
///   (n + 1) c[n+1] + (n growth + relaxation) c[n] + decay growth c[n-1] = source[n].
struct Piece {
    double growth, relaxation, decay;
    std::array<double, 2> source;
};

/// The sums over a series that give its change, its mean and its first moment.
struct Moments {
    double change = 0, mean = 0, first = 0;

    void add(int n, double term) {
        if (n > 0) change += term;
        mean += term * reciprocals[n + 1];
        first += term * reciprocals[n + 2];
    }
};

Moments series_from(double start, const Piece& piece) {
    Moments moments;
    double previous = 0, term = start, size = 0;
    for (int n = 0; n < max_terms; ++n) {
        moments.add(n, term);
        size += std::abs(term);
        const double next = ((n < 2 ? piece.source[n] : 0) - piece.decay * piece.growth * previous -
                             (n * piece.growth + piece.relaxation) * term) *
                            reciprocals[n + 1];
        if (n > 1 && std::abs(next) + std::abs(piece.decay * piece.growth * term) <= 1e-17 * size) break;
        previous = term;
        term = next;
    }
    return moments;
}

/// The solution that has forgotten its start: the recurrence as a tridiagonal system, closed by a last
/// term of zero. Its cost does not grow with the stiffness.
Moments slow_series(const Piece& piece) {
    constexpr int terms = 28;
    std::array<double, terms> upper, right;
    const double lower = piece.decay * piece.growth;
    for (int n = 0; n < terms; ++n) {
        const double pivot = n * piece.growth + piece.relaxation - (n ? lower * upper[n - 1] : 0);
        upper[n] = (n + 1) / pivot;
        right[n] = ((n < 2 ? piece.source[n] : 0) - (n ? lower * right[n - 1] : 0)) / pivot;
    }
    Moments moments;
    double term = 0;
    for (int n = terms; n-- > 0;) moments.add(n, term = right[n] - upper[n] * term);
    return moments;
}

/// Takes a whole step without decay as one series of fixed length, if it is gentle, as most are.
///
/// The terms from the second on are multiples of it, and their factors do not wait for the mass.
bool integrate_gently(Sum& mass, const MixedFlow& flow, const MixedBalance& balance,
                      MixedIntegrals& integrals) {
    const double per_storage = 1 / flow.before;
    const double gained = flow.after - flow.before;
    const double growth = gained * per_storage;
    const double relaxation = (balance.carrying * flow.duration + gained) * per_storage;
    if (balance.decay != 0 || !(std::max(std::abs(growth), std::abs(relaxation)) < gentle)) return false;
    Moments tail;
    double factor = 1;
    for (int n = 2; n < gentle_terms; ++n) {
        tail.add(n, factor);
        factor *= -(n * growth + relaxation) * reciprocals[n + 1];
    }
    const double produced = balance.production * flow.duration;
    const double start = mass.value() * per_storage;
    const double linear = balance.load * flow.duration * per_storage + produced - relaxation * start;
    const double quadratic = (produced * growth - (growth + relaxation) * linear) / 2;
    const double mean = start + (linear / 2 + quadratic * tail.mean);
    const double first = start / 2 + (linear * reciprocals[3] + quadratic * tail.first);
    mass += (linear + quadratic * tail.change) * flow.after + start * gained;
    integrals = {mean * flow.duration, (mean * flow.before + first * gained) * flow.duration};
    return true;
}

/// Advances between two storages above zero.
void integrate_wet(Sum& mass, double storage, double last_storage, double duration,
                   const MixedBalance& balance, MixedIntegrals& integrals) {
    const double slope = (last_storage - storage) / duration;
    double relaxed = 0;
    for (double left = duration; left > 0;) {
        const double per_storage = 1 / storage;
        const double rate = (balance.carrying + slope) * per_storage + balance.decay;
        double span = left;
        if (std::abs(slope) * span > max_growth * storage) span = max_growth * storage / std::abs(slope);
        const bool slow = relaxed > forgotten && rate * span > forgotten;
        if (!slow && rate * span > max_relaxation) span = max_relaxation / rate;

        const double reached = span == left ? last_storage : storage + slope * span;
        const double gained = span == left ? last_storage - storage : slope * span;
        const double growth = gained * per_storage, produced = balance.production * span;
        const Piece piece{growth,
                          (balance.carrying * span + gained) * per_storage + balance.decay * span,
                          balance.decay * span,
                          {balance.load * span * per_storage + produced, produced * growth}};
        const double start = mass.value() * per_storage;
        const Moments moments = slow ? slow_series(piece) : series_from(start, piece);
        mass += moments.change * reached + start * gained;
        integrals.concentration += moments.mean * span;
        integrals.mass += (moments.mean * storage + moments.first * gained) * span;

        relaxed += piece.relaxation;
        // Towards an empty end, the storage tells the time that is left better than a difference of times.
        left = span == left ? 0 : 2 * last_storage < reached ? (last_storage - reached) / slope : left - span;
        storage = reached;
    }
}

/// Advances a store that holds no water, or next to none: what can leave does so at once.
void integrate_dry(Sum& mass, double duration, const MixedBalance& balance, MixedIntegrals& integrals) {
    const double held = mass.value(), added = balance.load * duration;
    if (balance.carrying > 0) {
        integrals.concentration += (held + added) / balance.carrying;
        mass = 0;
        return;
    }
    const double x = balance.decay * duration;
    const double mean = mean_survival(x);
    const double mean_added = x > 1e-3 ? (1 - mean) / x : 0.5 - x * (1.0 / 6 - x * (1.0 / 24 - x / 120));
    integrals.mass += (held * mean + added * mean_added) * duration;
    mass += (added - held * x) * mean;
    if (held != 0) integrals.concentration = unknown;
}

} // namespace

MixedIntegrals integrate(Sum& mass, const MixedFlow& flow, const MixedBalance& balance) {
    MixedIntegrals integrals;
    if (flow.before > 0 && flow.after > 0) {
        if (!integrate_gently(mass, flow, balance, integrals))
            integrate_wet(mass, flow.before, flow.after, flow.duration, balance, integrals);
    } else if (flow.after > 0) {
        integrate_dry(mass, sliver * flow.duration, balance, integrals);
        integrate_wet(mass, sliver * flow.after, flow.after, (1 - sliver) * flow.duration, balance,
                      integrals);
    } else if (flow.before > 0) {
        integrate_wet(mass, flow.before, sliver * flow.before, (1 - sliver) * flow.duration, balance,
                      integrals);
        integrate_dry(mass, sliver * flow.duration, balance, integrals);
    } else {
        integrate_dry(mass, flow.duration, balance, integrals);
    }
    // A long washout would otherwise end among the subnormal numbers, which are very slow.
    if (std::abs(mass.value()) < 1e-250) mass = 0;
    return integrals;
}

} // namespace sojourn
