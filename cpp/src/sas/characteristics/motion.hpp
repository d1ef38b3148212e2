#pragma once

#include <optional>
#include <vector>

#include "sas/grid.hpp"
#include "sas/selection/functions.hpp"
#include "simd/orbit.hpp"

namespace sojourn::sas {

/// The speed of the water at each place during one substep, and the places where it comes to rest.
///
/// speed = J - sum_q Q_q Omega_q(place) - growth * place. Water cannot cross a place of rest.
class Motion {
public:
    /// A place of rest.
    struct Rest {
        double place;
        bool singular; ///< whether a density may be infinite there
    };

    /// With `closed`, places are shares of the substep's storage, and so that total is a place of rest.
    void reset(const simd::Flow& flow, const Function* functions, const simd::Substep& substep, bool closed);

    const simd::Flow& flow() const { return *flow_; }
    const simd::Substep& substep() const { return substep_; }
    /// The greatest place, which is infinite unless the substep is closed.
    double top() const { return top_; }
    /// The kinks of the functions, from young to old.
    const std::vector<double>& corners() const { return corners_; }
    /// The least distance from a place at which the functions can still tell the two apart.
    double resolution(double place) const;

    /// Evaluates the functions at the first `count` of places().
    void probe(std::size_t count);
    double* places(std::size_t count);
    double place(std::size_t n) const { return probes_[0][n]; }
    double speed(std::size_t n) const { return probes_[1][n]; }
    double share(std::size_t outflow, std::size_t n) const { return probes_[2 + outflow][n]; }
    /// Whether the speed at a probe is no more than the error of the terms that it is the sum of.
    bool is_still(std::size_t n) const;
    /// Probes places that close in on `towards` from `from`, each many times nearer than the last.
    void probe_towards(double from, double towards);

    /// The first place of rest from `from` to `to`, which may lie beyond the store. Sets the shares there.
    std::optional<Rest> find_rest(double from, double to, simd::Chord* chords);

private:
    Rest close_in(double one, double other, simd::Chord* chords);

    const simd::Flow* flow_ = nullptr;
    const Function* functions_ = nullptr;
    simd::Substep substep_{};
    double top_ = 0, flux_ = 0;
    std::vector<double> corners_;
    Grid probes_;
};

} // namespace sojourn::sas
