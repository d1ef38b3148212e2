// The vector kernels of the SAS solver, and the plain data that they take.
//
// A kernel reads and writes whole vectors, so every array has room for `padding` values beyond its count.
// Time runs from 0 to 1 over a step, and a flux is the volume that it moves in the step.
#pragma once

#include <cstddef>
#include <cstdint>

#include "simd/dispatch.hpp"

namespace sojourn {
namespace simd {

constexpr std::size_t padding = 8;

/// A distribution function as polynomials on intervals that narrow towards its ends.
///
/// The bits of z, the distance to the nearer end, choose the interval: its exponent and the first
/// `root_bits` of its mantissa index `nodes`, and each further level of the tree takes two more.
struct Polynomials {
    static constexpr int root_bits = 3;
    struct Side {
        double least, most;  ///< the range of z; below it the function is linear
        std::int64_t offset; ///< added to the leading bits of z to give the index
    };
    /// Eight numbers a node. A leaf has the mantissa at its centre, then the coefficients of a polynomial
    /// about that. A branch starts with the negated index of the first of its four children.
    const double* nodes;
    bool two_sided; ///< whether the support is [0, 1], with z = 1 - x and the value 1 - F in its upper half
    Side sides[2];
};

/// One term of a selection function: `weight` times a distribution function of (rank - loc) / scale.
struct Curve {
    enum Form { linear, power, inverse_power, kumaraswamy, beta, gamma, normal, piecewise, tabulated };
    Form form;
    double a, b, c, d;     ///< the form's constants; see sas/functions.cpp
    const double* corners; ///< piecewise: `count` points, then their probabilities
    std::size_t count;
    Polynomials table;
    double weight, loc;
    double inverse_scale; ///< 0 where the scale follows the storage
    double reach;         ///< the storage below which the curve is cut and rescaled
};

struct Function {
    const Curve* curves;
    std::size_t count;
    bool kinked; ///< whether it may fail to be smooth between the ends of the store
    bool curved; ///< whether it is other than straight between its kinks
};

/// What moves the characteristics during one step.
struct Flow {
    double inflow, storage, storage_end; ///< the storages are infinite where old water is unbounded
    std::size_t outflows;
    const double* volumes;
    const Function* functions;
    const double* tolerances; ///< for each outflow, the error allowed in a mean of Omega
    double extent;            ///< the least of any function
    int attempts;             ///< explicit steps to try before a characteristic is called stiff
};

/// Characteristics over one step, oldest first. Arrays for each outflow lie `stride` apart.
struct Paths {
    std::size_t count; ///< those from `present` on are born during the step
    std::size_t present;
    std::size_t stride;
    const double* rank;
    const double* birth; ///< when each starts to move: 0 for those present
    double* rank_end;
    double* mean;           ///< the integral of Omega over the step
    double* moment;         ///< the integral of (t - 1/2) Omega
    double* scratch;        ///< 3 (outflows + 1) strides, and at least one more than 256 outflows values
    std::uint32_t* pending; ///< a stride of room
};

/// One solute in the cells between neighbouring characteristics. A cell holds base * kept + made.
struct Cells {
    std::size_t count;
    const double* base;
    double* kept;
    double* made;
    double decay; ///< the rate times the step
    double equilibrium;
    double narrowest;        ///< a cell with less volume is left out of react()
    double absurd;           ///< a cell with a higher concentration is left out of carry()
    const double* partition; ///< for each outflow
    double* exposure;        ///< added to, for each outflow: its concentration at a partition of 1
    double reacted;          ///< added to
    double stored;           ///< added to: the mass at the end
};

struct SasKernels {
    /// Omega at each rank, for one total storage.
    void (*select)(const Function&, double storage, const double* ranks, double* shares, std::size_t count);

    /// Moves every characteristic. Stiff ones stop early: the return value counts those listed in `pending`,
    /// and for each, scratch[index] holds the time that it reached.
    std::size_t (*advance)(const Flow&, const Paths&);

    /// Draws a solute that neither reacts nor partitions from the cells.
    void (*carry)(const Flow&, const Paths&, Cells&);

    /// Draws any solute from the cells. Those that are too thin or change too fast for its series are left
    /// as they were: the return value counts those listed in `pending`.
    std::size_t (*react)(const Flow&, const Paths&, Cells&);

    /// The integrals of the derivatives of t, t^2, t^3 and t^4 against mass that is spread evenly over
    /// parcels. Parcel j lies between edges[j] and edges[j + 1].
    void (*moments)(const double* edges, const double* masses, std::size_t count, double sums[4]);

    /// Multiplies each parcel's mass by the mean slope of the quartic `kept` over it, and adds the rise of
    /// the quartic `made`. The coefficients are those of t to t^4.
    void (*spread)(const double* edges, double* masses, std::size_t count, const double kept[4],
                   const double made[4]);
};

/// A cell is too thin to give a density by differences when it is below this share of its rank.
constexpr double thin = 1e-9;

} // namespace simd

SOJOURN_DECLARE_KERNEL(const simd::SasKernels& sas_kernels())

} // namespace sojourn
