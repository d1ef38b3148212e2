// Vector arithmetic for the SAS kernels. Only the files that are built once per instruction set include it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <xsimd/xsimd.hpp>

namespace sojourn::SOJOURN_ISA {
namespace {

using Vector = xsimd::batch<double>;
using Mask = xsimd::batch_bool<double>;
using Bits = xsimd::batch<std::uint64_t>;
constexpr std::size_t width = Vector::size;

inline Vector load(const double* from) { return Vector::load_unaligned(from); }
inline void store(double* to, Vector values) {
#ifdef __GNUC__
    // An intrinsic might change any object, so that every pointer and count would be read again after it.
    using Doubles [[gnu::vector_size(sizeof(Vector)), gnu::aligned(alignof(double))]] = double;
    *reinterpret_cast<Doubles*>(to) = values.data;
#else
    values.store_unaligned(to);
#endif
}
inline Vector fma(Vector a, Vector b, Vector c) { return xsimd::fma(a, b, c); }
inline Vector only(Mask lanes, Vector values) { return xsimd::select(lanes, values, Vector(0)); }
inline Vector clamp(Vector x, Vector least, Vector most) { return xsimd::min(xsimd::max(x, least), most); }

/// The vector of lane(0), lane(1) and so on. A load of what was stored lane by lane would stall.
template <class Lane, class... Values>
Vector from_lanes(Lane lane, Values... values) {
    if constexpr (sizeof...(values) == width)
        return Vector(values...);
    else
        return from_lanes(lane, values..., lane(sizeof...(values)));
}

/// The lanes of the vector at `first` that lie before `count`.
inline Mask before(std::size_t first, std::size_t count) {
    static constexpr double lanes[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load(lanes) < Vector(static_cast<double>(static_cast<std::ptrdiff_t>(count - first)));
}

/// Appends the index of each set lane to `list`, and returns the list's new length.
inline std::size_t append_lanes(Mask lanes, std::size_t first, std::uint32_t* list, std::size_t length) {
    for (std::uint64_t bits = lanes.mask(); bits != 0; bits >>= 1, ++first) {
        list[length] = static_cast<std::uint32_t>(first);
        length += bits & 1;
    }
    return length;
}

/// Loads the four numbers from each lane's start: out[k] holds each lane's number k.
XSIMD_INLINE void load_columns(const double* values, const std::uint64_t starts[width], Vector out[4]) {
#if XSIMD_WITH_AVX512F
    // xsimd transposes 512-bit vectors through memory, which costs more than the polynomial itself.
    const auto pair = [&](int low, int high) {
        const __m512d half = _mm512_castpd256_pd512(_mm256_loadu_pd(values + starts[low]));
        return _mm512_insertf64x4(half, _mm256_loadu_pd(values + starts[high]), 1);
    };
    const __m512d r0 = pair(0, 2), r1 = pair(1, 3), r2 = pair(4, 6), r3 = pair(5, 7);
    const __m512d even0 = _mm512_unpacklo_pd(r0, r1), odd0 = _mm512_unpackhi_pd(r0, r1);
    const __m512d even1 = _mm512_unpacklo_pd(r2, r3), odd1 = _mm512_unpackhi_pd(r2, r3);
    out[0] = _mm512_shuffle_f64x2(even0, even1, 0x88);
    out[1] = _mm512_shuffle_f64x2(odd0, odd1, 0x88);
    out[2] = _mm512_shuffle_f64x2(even0, even1, 0xdd);
    out[3] = _mm512_shuffle_f64x2(odd0, odd1, 0xdd);
#else
    for (std::size_t k = 0; k < 4; k += width) {
        for (std::size_t lane = 0; lane < width; ++lane) out[k + lane] = load(values + starts[lane] + k);
        xsimd::transpose(out + k, out + k + width);
    }
#endif
}

/// The sum of term(i) over the vectors of an array.
template <class Term>
double sum_over(std::size_t count, Term term) {
    Vector sum = 0;
    std::size_t i = 0;
    for (; i + width <= count; i += width) sum += term(i);
    if (i < count) sum += only(before(i, count), term(i));
    return xsimd::reduce_add(sum);
}

// The two functions below are good to 2e-11, which is all that the solver can use. Leaving out the last
// digits and the special cases makes a power twice as fast as with xsimd's own.

/// The logarithm of a positive, normal number.
inline Vector quick_log(Vector x) {
    // x = 2^e m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
    constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    const Bits shifted = xsimd::bitwise_cast<std::uint64_t>(x) + Bits(one - root_half);
    const Vector e =
        xsimd::bitwise_cast<double>((shifted >> 52) | Bits(0x4330000000000000)) - (0x1p52 + 1023);
    const Vector m = xsimd::bitwise_cast<double>((shifted & Bits(0x000fffffffffffff)) + Bits(root_half));
    const Vector s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
    const Vector series =
        fma(s4, fma(s4, fma(s2, 2. / 11, 2. / 9), fma(s2, 2. / 7, 2. / 5)), fma(s2, 2. / 3, 2));
    return fma(s, series, e * 0.6931471805599453);
}

/// The exponential of a number below 700. It levels off at exp(-700).
inline Vector quick_exp(Vector y) {
    y = xsimd::max(y, Vector(-700));
    const Vector rounded = fma(y, 1.4426950408889634, 0x1.8p52);
    const Vector r = fma(rounded - 0x1.8p52, -0.6931471805599453, y), r2 = r * r, r4 = r2 * r2;
    const Vector low = fma(r2, fma(r, 1. / 6, 1. / 2), r + 1);
    const Vector middle = fma(r2, fma(r, 1. / 5040, 1. / 720), fma(r, 1. / 120, 1. / 24));
    const Vector series = fma(r4, fma(r4, fma(r, 1. / 362880, 1. / 40320), middle), low);
    const Bits power_of_two = xsimd::bitwise_cast<std::uint64_t>(rounded) << 52;
    return xsimd::bitwise_cast<double>(xsimd::bitwise_cast<std::uint64_t>(series) + power_of_two);
}

/// (exp(z) - 1) / z, the mean of exp(z t) for t from 0 to 1.
inline Vector mean_growth(Vector z) {
    constexpr double series_limit = 0.05; // below this the difference would lose more than the series does
    const Mask small = xsimd::abs(z) < Vector(series_limit);
    const Vector series = fma(z, fma(z, fma(z, fma(z, fma(z, 1. / 720, 1. / 120), 1. / 24), 1. / 6), 0.5), 1);
    if (xsimd::all(small)) return series;
    return xsimd::select(small, series, (quick_exp(z) - 1) / xsimd::select(small, Vector(1), z));
}

/// x^k for x in [0, 1] and k > 0.
inline Vector quick_pow(Vector x, Vector k) {
    return xsimd::select(x > Vector(1e-300), quick_exp(k * quick_log(x)), Vector(0));
}

/// 1 - (1 - x)^k for x in [0, 1] and k > 0. It keeps its digits as x goes to 0, where solute may be left
/// behind.
inline Vector complement_pow(Vector x, double k) {
    constexpr double series_limit = 1e-4;
    const Vector log = xsimd::select(x < Vector(series_limit), -x * fma(x, fma(x, 1. / 3, 0.5), 1),
                                     quick_log(xsimd::max(1 - x, Vector(1e-300))));
    const Vector exponent = k * log;
    return xsimd::select(x < Vector(1), -exponent * mean_growth(exponent), Vector(1));
}

} // namespace
} // namespace sojourn::SOJOURN_ISA
