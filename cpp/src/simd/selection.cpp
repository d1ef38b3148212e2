// Selection functions at many ranks at once.

#include "simd/distributions.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// A curve's distribution function.
template <Curve::Form form>
XSIMD_INLINE Vector cdf(const Curve& curve, Vector x) {
    const double a = curve.a;
    const double b = curve.b;
    if constexpr (form == Curve::linear) return clamp((x - a) * b, 0, 1);
    if constexpr (form == Curve::power) return quick_pow(xsimd::min(x, Vector(1)), a);
    if constexpr (form == Curve::inverse_power) return complement_pow(clamp(x, 0, 1), a);
    if constexpr (form == Curve::kumaraswamy) return complement_pow(quick_pow(clamp(x, 0, 1), a), b);
    if constexpr (form == Curve::beta) return beta_cdf(clamp(x, 0, 1), a, b, curve.c);
    if constexpr (form == Curve::gamma) return gamma_cdf(xsimd::max(x, Vector(0)), a, curve.c);
    if constexpr (form == Curve::piecewise) return piecewise_cdf(x, curve.corners, curve.count);
    if constexpr (form == Curve::tabulated)
        return tabulated_cdf(clamp(x, 0, curve.table.two_sided ? 1 : 1e300), curve.table);
    if constexpr (form == Curve::normal) {
        // The difference has no digits left near 0, where a straight line is as good.
        constexpr double straight = 1e-6;
        const Vector rise = (curve.c - erfc(fma(clamp(x, straight, 1), a, b))) * curve.d;
        return xsimd::select(x < Vector(1), rise * clamp(x * (1 / straight), 0, 1), Vector(1));
    }
}

/// Writes a curve's share of Omega, or adds it to that of the curves before.
struct Output {
    double* shares;
    double weight;
    bool first;

    void put(std::size_t i, Vector value) const {
        store(shares + i, first ? value * weight : fma(value, weight, load(shares + i)));
    }
};

/// The same as quick_pow. Two short loops let the processor overlap far more vectors than one long one.
void select_power(double k, double loc, double inverse_scale, const double* ranks, Output output,
                  std::size_t count) {
    constexpr std::size_t block = 64;
    constexpr double nothing = -1e3; // an exponent that stands for a share of 0
    double exponents[block];
    for (std::size_t first = 0; first < count; first += block) {
        const std::size_t size = count - first < block ? count - first : block;
        for (std::size_t i = 0; i < size; i += width) {
            const Vector x = xsimd::min((load(ranks + first + i) - loc) * inverse_scale, Vector(1));
            store(exponents + i, xsimd::select(x > Vector(tiny), k * quick_log(x), Vector(nothing)));
        }
        for (std::size_t i = 0; i < size; i += width)
            output.put(first + i,
                       only(load(exponents + i) != Vector(nothing), quick_exp(load(exponents + i))));
    }
}

template <Curve::Form form>
void select_curve(const Curve& shared, double storage, const double* ranks, double* shares, std::size_t count,
                  bool first) {
    const Curve curve = shared; // a copy, which the compiler knows that no store changes
    const double span = storage - curve.loc > tiny ? storage - curve.loc : tiny;
    const double inverse_scale = curve.inverse_scale > 0 ? curve.inverse_scale : 1 / span;
    const Output output{shares, curve.weight, first};
    const auto x = [&](std::size_t i) {
        // A series goes on until all its lanes have converged, so stale padding would change the last digits.
        constexpr bool series = form == Curve::beta || form == Curve::gamma || form == Curve::normal;
        const Vector all = (load(ranks + i) - curve.loc) * inverse_scale;
        return series ? only(before(i, count), all) : all;
    };
    if (storage < curve.reach) {
        const Vector whole = xsimd::max(cdf<form>(curve, span * inverse_scale), Vector(tiny));
        for (std::size_t i = 0; i < count; i += width)
            output.put(i, xsimd::min(cdf<form>(curve, x(i)) / whole, Vector(1)));
    } else if constexpr (form == Curve::power) {
        select_power(curve.a, curve.loc, inverse_scale, ranks, output, count);
    } else {
        for (std::size_t i = 0; i < count; i += width) output.put(i, cdf<form>(curve, x(i)));
    }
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
