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
        double least, most;  ///< the range of z
        double power;        ///< below that range the function is this power of z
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
    double a, b, c, d;     ///< the form's constants; see sas/selection/functions.cpp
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
    bool rough;  ///< whether it may have kinks that are not known
};

/// How a solute leaves the water that holds it. Water itself has a partition of 1 and no decay.
struct Fate {
    double decay;         ///< the rate times the step
    const double* taking; ///< for each outflow, its volume times the solute's partition
    double surviving;     ///< exp(-decay)
    double weights[3];    ///< of the rule that takes Simpson's place under the weight exp(-decay t)
};

/// How closely the tails of Omega are followed. A decaying solute may leave only from a tail.
struct Faint {
    double relative; ///< the error allowed, as a share of the tail; infinite if tails do not matter
    double floor;    ///< the error that is always allowed
};

/// What moves the water during one step.
struct Flow {
    double inflow, storage, storage_end; ///< the storages are infinite where old water is unbounded
    std::size_t outflows;
    const double* volumes;
    const Function* functions;
    double tolerance;         ///< the solver's
    const double* tolerances; ///< for each outflow, the error allowed in a mean of Omega
    Faint faint;
    std::size_t fate_count;
    const Fate* fates;
};

/// Characteristics over one step, oldest first. Arrays for each outflow or fate lie `stride` apart.
struct Paths {
    std::size_t count, stride;
    const double* rank;
    const double* birth; ///< when each starts to move: 0 for those that are in the store
    double* rank_end;
    double* mean;   ///< the integral of Omega over the step
    double* moment; ///< the integral of (t - 1/2) Omega
    double* first;  ///< Omega at the start
    double* last;   ///< Omega at the end
    /// For each fate, the share that remains of a unit of solute on the path. Null if the paths carry none.
    double* kept;
    /// For each fate and outflow, the concentration that the unit gives the outflow at a partition of 1.
    double* exposure;
    double* scratch;        ///< scratch_arrays(outflows) strides
    std::uint32_t* pending; ///< a stride of room
};

constexpr std::size_t scratch_arrays(std::size_t outflows) { return 5 + 4 * outflows; }

/// One solute in the cells between neighbouring characteristics. A cell holds base * kept + made.
struct Cells {
    std::size_t count;
    const double* plain; ///< 1 for the cells to draw on, 0 for those to leave as they are
    const double* base;
    double* kept;
    double* made;
    double decay; ///< the rate times the step
    double equilibrium;
    double absurd;           ///< a cell with a higher concentration is left out of carry()
    const double* partition; ///< for each outflow
    double* exposure;        ///< added to, for each outflow: its concentration at a partition of 1
    double reacted;          ///< added to
    double stored;           ///< added to: the mass at the end
};

/// One solute in the parcels of a group. Parcel j lies between edges[j] and edges[j + 1].
struct Parcels {
    std::size_t count;
    const double* edges;
    double* masses;
    double* tilts; ///< see Mesh; null if every parcel is mixed
};

struct Leg;
struct Orbit;
struct Panel;
struct Integral;
struct Riders;
struct Fit;

struct SasKernels {
    /// Omega at each rank, for one total storage.
    void (*select)(const Function&, double storage, const double* ranks, double* shares, std::size_t count);

    /// Moves every path by one step. Lists in `pending` those for which that is too coarse, and counts them.
    std::size_t (*advance)(const Flow&, const Paths&);

    /// Fills a panel of an orbit, whose ends are set, and its integrals. See orbit.hpp.
    Fit (*fit)(const Flow&, const Leg&, const Orbit&, Panel&, Integral*);

    /// Moves paths along an orbit, and adds to their means and exposures.
    void (*ride)(const Flow&, const Leg&, const Orbit&, const Riders&, const Paths&);

    /// Draws a solute that neither reacts nor partitions from the cells.
    void (*carry)(const Flow&, const Paths&, Cells&);

    /// Draws any solute from the cells, each of which must change little in the step.
    void (*react)(const Flow&, const Paths&, Cells&);

    /// The integrals of the derivatives of t, t^2, t^3 and t^4 against the parcels' mass.
    void (*moments)(const Parcels&, double sums[4]);

    /// Multiplies the parcels' mass by the slope of the quartic `kept`, and adds the rise of the quartic
    /// `made`. The coefficients are those of t to t^4.
    void (*spread)(const Parcels&, const double kept[4], const double made[4]);
};

/// A cell is too thin to give a density by differences when it is below this share of its rank.
constexpr double thin = 1e-9;

/// A cell with less water holds none.
constexpr double dry = 1e-280;

/// A denominator that is smaller stands for zero.
constexpr double tiny = 1e-300;

} // namespace simd

SOJOURN_DECLARE_KERNEL(const simd::SasKernels& sas_kernels())

} // namespace sojourn
