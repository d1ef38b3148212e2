// The functions behind SasKernels, for the files that define them. sas_kernels.hpp describes each.
#pragma once

#include "simd/orbit.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {

using namespace simd;

void select(const Function& function, double storage, const double* ranks, double* shares, std::size_t count);
/// The density at each rank, where Omega is `shares`. If it has no closed form, it is the difference to the
/// ranks `beside`.
void differentiate(const Function& function, double storage, const double* ranks, const double* shares,
                   const double* beside, double* densities, std::size_t count);
std::size_t advance(const Flow& flow, const Paths& paths);
std::size_t integrate_paths(const Flow& flow, const Paths& paths, std::uint32_t* list, std::size_t count);
Fit fit(const Flow& flow, const Substep& substep, const Orbit& orbit, Panel& panel, Integral* integrals);
void follow_orbit(const Flow& flow, const Substep& substep, const Orbit& orbit, const OrbitPaths& moving,
                  const Paths& paths);
void balance_water(const Flow& flow, const Paths& paths, std::size_t first, std::size_t end);
void integrate_fate(const Flow& flow, const Paths& paths, const Cells& solute, const Withdrawal& withdrawal);
void estimate_errors(const Flow& flow, const Paths& paths, const Criteria& criteria, const Errors& errors);
double estimate_group(const Flow& flow, const double* ranks, Rows shares);
void estimate_leaving(const Flow& flow, const Paths& paths, const ReactiveSolute& solute,
                      double* concentrations);
void moments(const Parcels& parcels, double sums[4]);
void find_ranks(const Parcels& parcels, const double nodes[5], const double rank[4], double* ranks,
                double* skews);
void spread(const Parcels& parcels, const double kept[4], const double made[4], const double* skews);

namespace {

template <std::size_t outflows, class Terms, class Kernel>
[[gnu::flatten]] auto run_with(const Terms& shared, Kernel kernel) {
    Terms terms = shared;
    if (outflows > 0) terms.outflows = outflows;
    return kernel(terms);
}

/// Calls a kernel with a copy of its terms. The usual case of two outflows is compiled apart, so that its
/// loops over them unroll.
template <class Terms, class Kernel>
auto specialised(const Terms& terms, Kernel kernel) {
    return terms.outflows == 2 ? run_with<2>(terms, kernel) : run_with<0>(terms, kernel);
}

/// The value at each cell's older edge less that at its younger edge.
inline Vector across(const double* values) { return load(values) - load(values + 1); }

/// Gauss's rule gives an amount the same three moments in time if its instants have these parts of it.
template <class T>
struct AtInstants {
    T at[instants];

    AtInstants(T whole, T first, T second) {
        const T outer = second * (0.5 / (gauss::offset * gauss::offset));
        at[0] = outer - first * (0.5 / gauss::offset);
        at[1] = whole - 2 * outer;
        at[2] = outer + first * (0.5 / gauss::offset);
    }
};

inline bool is_straight(const Function& function) { return !(function.curved || function.kinked); }

/// Whether an outflow can carry any of the solute. The exposures of the others are left out.
inline bool carries(const Withdrawal& out, std::size_t q) { return out.partition[q] > 0; }

/// The first array of a fate's exposures. The others follow by moment, and then by outflow.
inline double* exposures_of(const Flow& flow, const Paths& paths, std::size_t fate) {
    return paths.exposure + fate * flow.fate_moments * flow.outflows * paths.stride;
}

/// The values on the four cells or the five characteristics of some elements, with an element in each lane.
template <std::size_t count>
struct Lanes {
    Vector at[count];

    Lanes() = default;
    /// The elements start at these `cells`.
    Lanes(const double* values, const std::uint64_t* cells) {
        if (count > 4) load_columns(values + 1, cells, at + count - 4);
        load_columns(values, cells, at);
    }
    Vector operator[](std::size_t k) const { return at[k]; }
};

/// The error allowed in a mean of an outflow's Omega, which lies `tail` from 0 or from 1.
inline Vector allowed_error(const Flow& flow, std::size_t outflow, Vector tail) {
    if (!(flow.faint.relative < 1)) return flow.tolerances[outflow];
    return xsimd::min(Vector(flow.tolerances[outflow]), fma(tail, flow.faint.relative, flow.faint.floor));
}

} // namespace
} // namespace sojourn::SOJOURN_ISA
