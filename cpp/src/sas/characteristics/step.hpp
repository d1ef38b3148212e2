#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "sas/characteristics/orbits.hpp"
#include "sas/characteristics/path_set.hpp"
#include "sas/selection/functions.hpp"

namespace sojourn::sas {

/// A volume counts as empty if it is less than this share of what the step moves.
constexpr double empty_share = 1e-12;

/// One step of the adaptive method: its fluxes, and the paths that the water takes.
///
/// Time runs from 0 to 1 over the step, and a flux is the volume that it moves. Every path first takes one
/// Runge-Kutta step. Where that is too coarse it tries quadrature, unless there are fates or a function
/// drifts. The *fast* paths are those that remain. They are moved along Orbits.
class Step {
public:
    explicit Step(std::size_t outflows)
        : volumes(outflows), observed(outflows), tolerances_(outflows), views_(outflows) {}

    double duration = 1; ///< in the time of the mesh
    double inflow = 0, storage = 0, storage_end = 0;
    std::vector<double> volumes;
    /// For each outflow, whether any result depends on its Omega other than through the ranks.
    std::vector<char> observed;
    const Function* functions = nullptr;

    std::size_t outflows() const { return volumes.size(); }
    double outflow() const { return std::accumulate(volumes.begin(), volumes.end(), 0.0); }
    /// The sum of the outflows, each times its partition.
    double taking(const std::vector<double>& partitions) const {
        return std::inner_product(volumes.begin(), volumes.end(), partitions.begin(), 0.0);
    }

    /// What the results need of the paths, beyond the means of Omega.
    struct Needs {
        bool places = false;  ///< the ranks within each parcel
        bool tails = false;   ///< the tails of Omega, to a share of themselves
        bool moments = false; ///< of each Omega in time
        bool fate_moments = false;
        /// Whether the oldest cell is mixed. Its edges then need those moments, and its top needs no fate.
        bool mixed_top = false;
        double work_share = 1; ///< of the bound on a row's work
    };

    /// Starts the step, once the fields above are set.
    void begin(double tolerance, const Needs& needs);
    /// Returns the index of the fate with these partitions, and adds it if it is new. Null stands for water.
    std::size_t add_fate(const double* partitions);

    /// Follows paths that are in order from old to young: those of the `whole` mesh, and then any others.
    void follow(PathSet& paths, bool whole = true);

    const Needs& needs() const { return needs_; }
    const simd::Flow& flow() const { return flow_; }
    const simd::SasKernels& kernels() const { return *kernels_; }
    /// The greatest sharpness of the functions.
    double sharpness() const { return sharpness_; }
    /// A volume that is too small to matter anywhere in the store.
    double negligible_volume() const;
    /// The count of paths followed since begin().
    std::size_t followed() const { return followed_; }
    /// Whether more paths may be followed within the bound on the work of a step.
    bool has_work_left() const;
    /// The likely error in a mean of Omega where a bound on the work was met, and otherwise 0.
    double shortfall() const { return shortfall_; }

private:
    /// The share of the tolerance that one step's paths may use. The rest is for the mesh.
    static constexpr double path_share = 0.3;

    /// The orbits of one substep. A place is a rank, or in the relative frame a share of the storage.
    struct Tabulated {
        bool relative;
        int substeps;
        Orbits orbits;
    };

    void move_on_orbits(PathSet& set);
    void choose_frames(const simd::Paths& paths);
    int count_substeps(double drift);
    void move_in_substep(const simd::Paths& paths, const std::vector<std::uint32_t>& list, bool relative,
                         int index, int substeps);
    Orbits& orbits_of(bool relative, int index, int substeps, const simd::Substep& substep);

    const simd::SasKernels* kernels_ = &SOJOURN_CHOOSE_KERNEL(sas_kernels)();
    simd::Flow flow_{};
    Needs needs_;
    bool steady_ = false; ///< whether there is a frame in which no function drifts
    std::size_t followed_ = 0;
    std::size_t moves_ = 0;             ///< of a path through a substep
    double sharpness_ = 1, extent_ = 0; ///< the greatest and the least of the functions
    double shortfall_ = 0;
    std::vector<double> tolerances_, takings_;
    std::vector<simd::Function> views_;
    std::vector<Tabulated> tabulated_;
    std::size_t tabulated_count_ = 0; ///< those beyond only keep their memory
    std::vector<std::uint32_t> fast_, moving_;
    /// For each frame: the fast paths that take it, and the most that Omega drifts at a fixed place.
    std::vector<std::uint32_t> framed_[2];
    double drifts_[2] = {};
    Grid probes_{5};
};

} // namespace sojourn::sas
