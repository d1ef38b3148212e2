#pragma once

#include <cstdint>
#include <vector>

#include "sas/orbits.hpp"
#include "sas/path_set.hpp"
#include "sas/selection/functions.hpp"

namespace sojourn::sas {

/// One step of the adaptive method: its fluxes, and the paths that the water takes.
///
/// Time runs from 0 to 1 over the step, and a flux is the volume that it moves. Every path first takes one
/// Runge-Kutta step. The *fast* ones, for which that is too coarse, are moved along Orbits instead.
class Passage {
public:
    explicit Passage(std::size_t outflows)
        : volumes(outflows), observed(outflows), tolerances_(outflows), views_(outflows) {}

    double duration = 1; ///< in the time of the mesh
    double inflow = 0, storage = 0, storage_end = 0;
    std::vector<double> volumes;
    /// For each outflow, whether any result depends on its Omega other than through the ranks.
    std::vector<char> observed;
    const Function* functions = nullptr;

    std::size_t outflows() const { return volumes.size(); }
    double outflow() const;

    /// Starts the step, once the fields above are set. With `precise`, particles will be followed.
    void begin(double tolerance, bool precise, bool decaying);
    /// Returns the index of the fate with this decay and these partitions, and adds it if it is new.
    std::size_t add_fate(double decay, const double* partitions);

    /// Follows the characteristics of the mesh. In a finite store, the first is the total storage.
    void follow_mesh(PathSet& paths);
    /// Follows the paths from `first` on. Those from `fast` on are likely to be fast, and need not try a
    /// step.
    void follow(PathSet& paths, std::size_t first, std::size_t fast);

    /// The moments of a fast path are rough. This is their likely error.
    double moment_error(const PathSet& paths, std::size_t path) const;
    /// Finds close moments for the listed paths, which started in the store.
    void refine_moments(PathSet& paths, const std::vector<std::uint32_t>& list);
    /// About the greatest error of a path's rank at the end.
    double rank_error(const PathSet& paths, std::size_t path) const;
    /// Whether there is a frame in which no function drifts.
    bool is_steady() const { return steady_; }
    /// Whether a path that has been followed ends at rest, as water does that has dried up.
    bool comes_to_rest(const PathSet& paths, std::size_t path) const;

    /// In a store that all but empties, the errors of the paths hide the order of this much water. Otherwise
    /// 0.
    double blurred_volume() const { return blurred_volume_; }
    const simd::Flow& flow() const { return flow_; }
    /// The fast paths of the last call of follow(), counted from its first.
    const std::vector<std::uint32_t>& fast() const { return fast_; }
    /// The count of paths followed since begin().
    std::size_t followed() const { return followed_; }
    /// Whether more paths may be followed within the bound on the work of a step.
    bool has_work_left() const;
    /// The likely error in a mean of Omega where a bound on the work was met, and otherwise 0.
    double shortfall() const { return shortfall_; }

private:
    /// The share of the tolerance that one step's paths may use. The rest is for thinning.
    static constexpr double path_share = 0.3;

    /// The orbits of one leg. In the relative frame a place is a share of the storage, and otherwise a rank.
    struct Charted {
        bool relative;
        int legs;
        Orbits orbits;
    };

    /// Rides the fast paths. With `until`, each stops at its own time, and only its means are of use.
    void ride(const simd::Paths& paths, const double* until);
    void choose_frames(const simd::Paths& paths);
    int count_legs(double drift);
    void ride_leg(const simd::Paths& paths, const double* until, const std::vector<std::uint32_t>& list,
                  bool relative, int index, int legs);
    Orbits& chart(bool relative, int index, int legs, const simd::Leg& leg);
    void finish(const simd::Paths& paths, std::size_t stepped);
    void settle(const simd::Paths& paths, std::size_t stepped);

    const simd::SasKernels* kernels_ = &SOJOURN_CHOOSE_KERNEL(sas_kernels)();
    simd::Flow flow_{};
    bool precise_ = false;
    bool steady_ = false;
    std::size_t followed_ = 0, rides_ = 0;
    double shortfall_ = 0, blurred_volume_ = 0;
    std::vector<double> tolerances_, takings_;
    std::vector<simd::Function> views_;
    std::vector<simd::Fate> fates_;
    std::vector<Charted> charted_;
    std::size_t charted_count_ = 0; ///< those beyond only keep their memory
    std::vector<std::uint32_t> fast_, riding_;
    /// For each frame: the fast paths that take it, and the most that Omega changes in the step at a fixed
    /// place.
    std::vector<std::uint32_t> framed_[2];
    double drifts_[2] = {};
    Grid probes_{5};
    PathSet stages_;
    std::vector<double> until_;
};

} // namespace sojourn::sas
