// Selection functions at many ranks at once.

#include "simd/distributions.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// A curve's distribution function, unless it is a power or a table.
template <Curve::Form form>
XSIMD_INLINE Vector cdf(const Curve& curve, Vector x) {
    const double a = curve.a;
    const double b = curve.b;
    if constexpr (form == Curve::linear) return clamp((x - a) * b, 0, 1);
    if constexpr (form == Curve::inverse_power) return complement_pow(clamp(x, 0, 1), a);
    if constexpr (form == Curve::kumaraswamy) return complement_pow(quick_pow(clamp(x, 0, 1), a), b);
    if constexpr (form == Curve::beta) return beta_cdf(clamp(x, 0, 1), a, b, curve.c);
    if constexpr (form == Curve::gamma) return gamma_cdf(xsimd::max(x, Vector(0)), a, curve.c);
    if constexpr (form == Curve::piecewise) return piecewise_cdf(x, curve.corners, curve.count);
    if constexpr (form == Curve::normal) {
        // The difference has no digits left near 0, where a straight line is as good.
        constexpr double straight = 1e-6;
        const Vector rise = (curve.c - erfc(fma(clamp(x, straight, 1), a, b))) * curve.d;
        return xsimd::select(x < Vector(1), rise * clamp(x * (1 / straight), 0, 1), Vector(1));
    }
}

/// Calls put(i, value) with the distribution function at x(i), for each vector i. A power or a table takes
/// two short loops, in which the processor can overlap far more vectors than in one long one.
template <Curve::Form form, class Argument, class Put>
XSIMD_INLINE void evaluate(const Curve& curve, std::size_t count, Argument x, Put put) {
    constexpr std::size_t block = 256;
    const auto in_two_loops = [&](auto begin, auto finish) {
        for (std::size_t first = 0; first < count; first += block) {
            const std::size_t size = count - first < block ? count - first : block;
            for (std::size_t n = 0; n < size; n += width) begin(n, x(first + n));
            for (std::size_t n = 0; n < size; n += width) put(first + n, finish(n, x(first + n)));
        }
    };
    if constexpr (form == Curve::power) {
        alignas(64) double logs[block];
        in_two_loops(
            [&](std::size_t n, Vector at) {
                store(logs + n, curve.a * quick_log(xsimd::min(at, Vector(1))));
            },
            [&](std::size_t n, Vector at) { return only(at > Vector(tiny), quick_exp(load(logs + n))); });
    } else if constexpr (form == Curve::tabulated) {
        alignas(64) std::uint64_t roots[block];
        in_two_loops(
            [&](std::size_t n, Vector at) { Lookup(curve.table, at).root().store_aligned(roots + n); },
            [&](std::size_t n, Vector at) { return Lookup(curve.table, at).cdf(roots + n); });
    } else {
        for (std::size_t i = 0; i < count; i += width) put(i, cdf<form>(curve, x(i)));
    }
}

/// Writes a curve's share of Omega if it is the `first`, and otherwise adds it to that of the curves before.
/// One that is `cut` at the storage is compiled apart, since it would slow the others.
template <Curve::Form form, bool cut = false>
[[gnu::flatten, gnu::noinline]] void select_curve(const Curve& curve, double storage, const double* ranks,
                                                  double* shares, std::size_t count, bool first) {
    if (!cut && storage < curve.reach)
        return select_curve<form, true>(curve, storage, ranks, shares, count, first);
    const double span = storage - curve.loc > tiny ? storage - curve.loc : tiny;
    const double inverse_scale = curve.inverse_scale > 0 ? curve.inverse_scale : 1 / span;
    const auto x = [&](std::size_t i) {
        // A series goes on until all its lanes have converged, so stale padding would change the last digits.
        constexpr bool series = form == Curve::beta || form == Curve::gamma || form == Curve::normal;
        const Vector all = (load(ranks + i) - curve.loc) * inverse_scale;
        return series ? only(before(i, count), all) : all;
    };
    Vector whole = 1;
    if (cut)
        evaluate<form>(
            curve, 1, [&](std::size_t) { return Vector(span * inverse_scale); },
            [&](std::size_t, Vector value) { whole = xsimd::max(value, Vector(tiny)); });
    evaluate<form>(curve, count, x, [&](std::size_t i, Vector value) {
        if (cut) value = xsimd::min(value / whole, Vector(1));
        store(shares + i, first ? value * curve.weight : fma(value, curve.weight, load(shares + i)));
    });
}

/// In the order of Curve::Form. Most calls are for a few ranks, and one function for all forms would spend
/// them on loading the constants of the others.
constexpr decltype(&select_curve<Curve::linear>) forms[] = {
    select_curve<Curve::linear>,      select_curve<Curve::power>,     select_curve<Curve::inverse_power>,
    select_curve<Curve::kumaraswamy>, select_curve<Curve::beta>,      select_curve<Curve::gamma>,
    select_curve<Curve::normal>,      select_curve<Curve::piecewise>, select_curve<Curve::tabulated>};

} // namespace

void select(const Function& function, double storage, const double* ranks, double* shares,
            std::size_t count) {
    for (std::size_t n = 0; n < function.count; ++n)
        forms[function.curves[n].form](function.curves[n], storage, ranks, shares, count, n == 0);
}

void differentiate(const Function& function, double storage, const double* ranks, const double* shares,
                   const double* beside, double* densities, std::size_t count) {
    const bool power = function.count == 1 && function.curves[0].form == Curve::power && !function.kinked;
    if (!power) select(function, storage, beside, densities, count);
    for (std::size_t i = 0; i < count; i += width) {
        const Vector rise =
            power ? function.curves[0].a * load(shares + i) : load(shares + i) - load(densities + i);
        const Vector gap = power ? load(ranks + i) : load(ranks + i) - load(beside + i);
        const Mask apart = xsimd::abs(gap) > Vector(tiny);
        store(densities + i, only(apart, xsimd::max(rise / xsimd::select(apart, gap, Vector(1)), Vector(0))));
    }
}

} // namespace sojourn::SOJOURN_ISA
