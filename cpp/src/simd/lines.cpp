#include "simd/lines.hpp"

#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

constexpr double no_water = 1e-200; // a cell may hold solute without water

template <class Term>
double total(std::size_t count, Term term) {
    Vector sums(0);
    for (std::size_t c = 0; c < count; c += width) sums += term(c);
    return xsimd::reduce_add(sums);
}

void combine(double* out, double a, const double* x, double b, const double* y, std::size_t count) {
    for (std::size_t c = 0; c < count; c += width) store(out + c, fma(a, load(x + c), b * load(y + c)));
}

void multiply(double* out, double a, const double* x, const double* y, std::size_t count) {
    for (std::size_t c = 0; c < count; c += width) store(out + c, a * load(x + c) * load(y + c));
}

void differ(double* out, double a, const double* x, double b, std::size_t count) {
    for (std::size_t c = 0; c < count; c += width) {
        const Vector step = only(before(c, count), load(x + c)) - only(before(c + 1, count), load(x + c + 1));
        store(out + c, fma(a, step, b * load(out + c)));
    }
}

double sum(const double* x, std::size_t count) {
    return total(count, [=](std::size_t c) { return load(x + c); });
}

double least(const double* x, std::size_t count) {
    Vector found(0);
    for (std::size_t c = 0; c < count; c += width) found = xsimd::min(found, load(x + c));
    return xsimd::reduce_min(found);
}

double distance(const double* x, const double* y, std::size_t count) {
    return total(count, [=](std::size_t c) { return xsimd::abs(load(x + c) - load(y + c)); });
}

double renewed(const double* held, const double* supplied, const double* left, std::size_t count) {
    return total(count, [=](std::size_t c) {
        const Vector supply = load(supplied + c);
        const Vector stayed = (load(held + c) + load(left + c)) / (xsimd::abs(supply) + no_water);
        return (supply - load(left + c)) * (2 - stayed);
    });
}

/// Each cell gives its concentration in the middle of the step, or later if it is nearly flushed by then.
/// If evaporation seems to have emptied a cell, that is an error of the step. A trace of another flux must
/// not then take all its solute. So the cell counts as keeping what it would keep of that water if well
/// mixed.
void leach(double* concentration, double* kept, simd::Supply water, simd::Supply mass, const double* left,
           const double* drawn, double kept_share, std::size_t count) {
    for (std::size_t c = 0; c < count; c += width) {
        const Vector taken = load(drawn + c);
        const Vector inflow = xsimd::abs(load(water.gained + c)) + no_water;
        const Vector evaporated = load(water.held + c) + load(water.gained + c) - load(left + c) - taken;
        const Vector stays = xsimd::max(load(left + c), kept_share * evaporated);
        const Vector to_come = xsimd::min(stays / inflow, Vector(0.5));
        const Vector past = 1 - to_come;
        const Vector volume = fma(to_come, load(water.held + c), past * (stays + taken));
        const Vector amount = fma(past, load(mass.gained + c), load(mass.held + c));
        const Vector found = amount / (xsimd::max(volume, xsimd::abs(taken)) + no_water);
        store(concentration + c, found);
        store(kept + c, load(mass.held + c) + load(mass.gained + c) - taken * found);
    }
}

} // namespace

const simd::LineKernels& line_kernels() {
    static constexpr simd::LineKernels kernels{combine, multiply, differ,  sum,
                                               least,   distance, renewed, leach};
    return kernels;
}

} // namespace sojourn::SOJOURN_ISA
