#pragma once

#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// An element may have a fourth difference of this many tolerances. A quartic's error is about a fiftieth of
/// that where the function is smooth, and a fifth at a jump.
constexpr double allowance = 10;

/// The roughness of an outflow's Omega at the five characteristics of an element, whose older edge is at
/// `top`.
double selection_roughness(const Step& step, std::size_t outflow, const Nodes& shares, double top);
/// That roughness, over what is allowed in a group.
double group_error(const Step& step, double roughness, const Nodes& shares);
/// The bend that a parcel between two ranks may have, if its contents vary by this share of the jumps between
/// parcels.
double allowed_bend(const Step& step, double top, double bottom, double variation);
/// A volume that is too small to matter anywhere in the store.
double negligible_volume(const Step& step);

/// Follows the mesh through a step, and divides each element whose quartics are too coarse for it.
///
/// All that an element gives is an integral of quartics through its characteristics. So every error is
/// estimated in one way: as a fourth difference over them, times the amount that it multiplies.
class Refinement {
public:
    /// The ages that will be read. See Setup.
    struct Ages {
        bool read;
        double least_quantile, least_age;
    };

    explicit Refinement(Ages ages) : ages_(ages) {}

    /// Leaves in `paths` the path of each characteristic of the refined mesh. The step ends at the time
    /// `end`.
    void follow(Mesh& mesh, Step& step, PathSet& paths, const std::vector<Tracer>& tracers, double end);
    /// After the step: splits the groups that are growing coarse.
    void split_coarse(Mesh& mesh, const Step& step) const;

    /// The likely relative error in the outflows where a bound on the work was met, and otherwise 0.
    double shortfall() const { return shortfall_; }

private:
    class Estimate;

    Ages ages_;
    double roughest_ = 0; ///< of the groups
    double shortfall_ = 0;
    std::vector<double> scales_, fresh_;
};

} // namespace sojourn::sas
