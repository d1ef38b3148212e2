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
    static constexpr int root_bits = 4;
    struct Side {
        double least, most;  ///< the range of z
        double power;        ///< below that range the function is this power of z
        std::int64_t offset; ///< added to the leading bits of z to give the index
    };
    /// Four numbers a node. A leaf has the coefficients of a quintic in t, which runs from -1/2 to 1/2 over
    /// it. Those of t^2 to t^5 are small, so they keep only their leading 32 bits, and share two numbers. A
    /// branch starts with the negated index of the first of its four children.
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

/// Reactions need to know when in a step the water leaves. That is given by this many moments in time, or by
/// the weights of as many instants, which are those of Gauss's rule.
constexpr std::size_t instants = 3;
namespace gauss {
constexpr double offset = 0.3872983346207417; ///< of the outer instants from the middle of the step
constexpr double times[instants] = {0.5 - offset, 0.5, 0.5 + offset};
constexpr double weights[instants] = {5. / 18, 4. / 9, 5. / 18};
/// Row j integrates a parabola from 0 to instant j, from its values at the instants.
constexpr double integrals[instants][instants] = {
    {5. / 36, 2. / 9 - offset * 2 / 3, 5. / 36 - offset / 3},
    {5. / 36 + offset * 5 / 12, 2. / 9, 5. / 36 - offset * 5 / 12},
    {5. / 36 + offset / 3, 2. / 9 + offset * 2 / 3, 5. / 36}};
} // namespace gauss

/// No rate of reaction times the step exceeds this.
constexpr double fastest_reaction = 0.5;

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
    std::size_t moments; ///< of each Omega: 1, or `instants`
    /// A *fate* is what becomes of solute with given partitions. The first is that of water.
    std::size_t fates;
    std::size_t fate_moments; ///< of each exposure: 1, or `instants`
    const double* takings;    ///< for each fate and outflow, its volume times the partition
};

/// Characteristics over one step, oldest first. Arrays of one kind lie `stride` apart.
struct Paths {
    std::size_t count, stride;
    /// At the start. Water that enters at time t has the rank -t * inflow, which rises to 0 as it enters.
    const double* rank;
    double* rank_end;
    double* mean;  ///< for each moment n and then each outflow, the integral of (t - 1/2)^n Omega
    double* first; ///< Omega at the start
    double* last;  ///< Omega at the end
    double* kept;  ///< for each fate, the share that remains of a unit of solute on the path
    /// For each fate, moment and outflow, the concentration that the unit gives at a partition of 1.
    double* exposure;
    double* scratch;        ///< scratch_arrays(outflows) strides
    std::uint32_t* pending; ///< a stride of room
};

constexpr std::size_t scratch_arrays(std::size_t outflows) { return 6 + 4 * outflows; }

/// A solute in the cells between neighbouring characteristics.
struct Cells {
    const double* masses;
    const double* kept; ///< see Mesh
    double typical;     ///< see Tracer
    std::size_t fate;
    std::size_t first; ///< of the cells that come in fours. Any cell before it is the initial water
    std::size_t mixed; ///< the count of the first cells, whose edges tell what the outflows take of them
};

/// What the outflows take of a unit of solute in each cell, without reactions. Arrays lie `stride` apart.
struct Withdrawal {
    std::size_t count, stride, outflows;
    std::size_t times; ///< `instants` for a solute that reacts, and otherwise 1, for the whole step
    const double* partition;
    const double* taking; ///< for each outflow, its volume times the partition
    double* exposure;     ///< for each time and then each outflow, as in Paths; stale for a partition of 0
};

/// A solute that has no feed. A cell holds base * kept + made of it.
struct Carried {
    const double* base;
    double *kept, *made;
    double survival; ///< the share of it that decay would leave at the end of the step
};

/// A reactive solute, as the estimates of the errors take it. See Tracer.
struct ReactiveSolute {
    const double* masses;
    const double* partition;
    const double* scales; ///< for each outflow, the concentration that its errors are relative to
    double typical, strength, enrichment;
    bool has_fate;
    std::size_t fate;
};

/// What the errors of elements are judged by.
struct Criteria {
    const char* observed; ///< for each outflow, whether its Omega counts
    double sharpness;     ///< the greatest of any function
    double negligible;    ///< a volume
    double variation;     ///< the most that a concentration can vary, over any of the scales
    std::size_t count;
    const ReactiveSolute* solutes;
};

/// The errors of some elements, each over what is allowed.
struct Errors {
    std::size_t count;
    const std::uint64_t* cells; ///< the first of each element; the padding must name elements too
    double* as_group;           ///< if it has several parcels
    double* as_parcel;          ///< if it has one
    double* of_fates;           ///< in either case
    double* rank_roughness;     ///< a volume: how far its ranks at the end are from a cubic
};

/// Arrays that lie `stride` apart.
struct Rows {
    double* first = nullptr;
    std::size_t stride = 0;
};

/// The solution of d share / dt = feed - rate * share at each instant: from a unit at the start, and from a
/// unit of feed at each instant.
struct Collocation {
    double rate;
    double from_start[instants], from_feed[instants][instants];
};

/// A part of a solute's mass in each cell: base * share.
struct Part {
    const double* base; ///< null for 1
    double* share;
    Rows feed;       ///< at each instant, and then an amount that is added at the end; or null
    Rows stages;     ///< is given the share at each instant, before any withdrawal
    bool trial;      ///< whether to leave the share as it is
    double* scratch; ///< that of Paths
};

/// One solute in the parcels of a group. Parcel j lies between edges[j] and edges[j + 1].
struct Parcels {
    std::size_t count;
    const double* edges;
    double* masses;
    double* tilts; ///< see Mesh; null if every parcel is mixed
};

struct Substep;
struct Orbit;
struct Panel;
struct Integral;
struct OrbitPaths;
struct Fit;

struct SasKernels {
    /// Omega at each rank, for one total storage.
    void (*select)(const Function&, double storage, const double* ranks, double* shares, std::size_t count);

    /// Moves every path by one step. Lists in `pending` those for which that is too coarse, and counts them.
    std::size_t (*advance)(const Flow&, const Paths&);

    /// Moves those of the listed paths that quadrature can take, and returns how many are left in the list.
    /// Each function must be steady in shares of the storage, or the storage unbounded.
    std::size_t (*integrate_paths)(const Flow&, const Paths&, std::uint32_t* list, std::size_t count);

    /// Fills a panel of an orbit, whose ends are set, and its integrals. See orbit.hpp.
    Fit (*fit)(const Flow&, const Substep&, const Orbit&, Panel&, Integral*);

    /// Moves paths along an orbit, and adds to their means and exposures.
    void (*follow_orbit)(const Flow&, const Substep&, const Orbit&, const OrbitPaths&, const Paths&);

    /// Completes the paths in [first, end), whose ranks and means have come from orbits.
    void (*balance_water)(const Flow&, const Paths&, std::size_t first, std::size_t end);

    /// Estimates each outflow's concentration at a partition of 1, from the water in the cells.
    void (*estimate_leaving)(const Flow&, const Paths&, const ReactiveSolute&, double* concentrations);

    void (*estimate_errors)(const Flow&, const Paths&, const Criteria&, const Errors&);

    /// The error that a group would have with these five ranks, at which each Omega has the `shares`.
    double (*estimate_group)(const Flow&, const double* ranks, Rows shares);

    /// The mass that the cells between some ranks hold beyond the concentration `most`.
    double (*excess_mass)(const double* ranks, const double* masses, std::size_t count, double most);

    /// Finds the exposures of the mixed cells from their edges.
    void (*withdraw)(const Flow&, const Paths&, const Cells&, const Withdrawal&);

    /// Finds those of the others from the fates on their characteristics.
    void (*integrate_fate)(const Flow&, const Paths&, const Cells&, const Withdrawal&);

    /// Takes a solute through the step, and returns its mass at the end. Writes the concentration that it
    /// would give each outflow without decay, for each of the withdrawal's times.
    double (*carry)(const Withdrawal&, const Carried&, double* exposures);

    /// The same for a solute that has never had a partition, and so goes with its water.
    double (*carry_with_water)(const Flow&, const Paths&, const Carried&, double typical, std::size_t times,
                               double* exposures);

    /// Adds to the feed of a solute what it gains at `rates` from the `stages` of another.
    void (*feed)(const double* rates, Rows stages, const Withdrawal& from, const Withdrawal& to, Rows feed);

    /// Takes a part of a solute through the step, adds to its exposures, and returns its mass at the end.
    double (*react)(const Withdrawal&, const Collocation&, const Part&, double* exposures);

    /// The integrals of the derivatives of t, t^2, t^3 and t^4 against the parcels' mass.
    void (*moments)(const Parcels&, double sums[4]);

    /// Writes the rank of each parcel's younger edge, from the five `nodes` and their quartic. Parcels with
    /// tilts, here those of their times of entry, also get `skews`: the tilts of their water, over its
    /// volume, or a huge number where that is unknown. A quartic's coefficients are those of t to t^4.
    void (*find_ranks)(const Parcels&, const double nodes[5], const double rank[4], double* ranks,
                       double* skews);

    /// Multiplies the parcels' mass by the slope of the quartic `kept`, and adds the rise of the quartic
    /// `made`. Their tilts are then by rank, and no longer by label. Without a skew, a mass becomes even.
    void (*spread)(const Parcels&, const double kept[4], const double made[4], const double* skews);
};

/// An element may have a fourth difference of this many tolerances. A quartic's error is about a fiftieth of
/// that where the function is smooth, and a fifth at a jump.
constexpr double allowance = 10;

/// Up to this many times the typical concentration, a cell's solute shares the errors of its water.
constexpr double enriched = 4;

/// The vector functions are good to 2e-11, so differences below this share of their terms are noise.
constexpr double noise = 1e-10;
/// A density is found by a difference over at least this share of the room, which rounding allows.
constexpr double least_difference = 1e-6;

/// A cell is too thin to give a density by differences when it is below this share of its rank.
constexpr double thin = 1e-9;

/// What has decayed below this is dropped, since subnormal numbers are slow.
constexpr double vanished = 1e-200;

/// A cell with less water holds none.
constexpr double dry = 1e-280;

/// A denominator that is smaller stands for zero.
constexpr double tiny = 1e-300;

} // namespace simd

SOJOURN_DECLARE_KERNEL(const simd::SasKernels& sas_kernels())

} // namespace sojourn
