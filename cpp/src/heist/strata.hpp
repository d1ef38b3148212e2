#pragma once

#include <vector>

#include "heist/fronts.hpp"
#include "sojourn/heist/stepper.hpp"

namespace sojourn::heist {

/// A horizon, or the part of one that lies above or below the root depth.
struct Stratum {
    Horizon horizon;
    bool rooted;
    double true_top, true_bottom;
    double top, bottom; ///< in equivalent depth
    double stretch;     ///< equivalent depth over true depth

    double true_depth(double depth) const { return true_top + (depth - top) / stretch; }
};

/// The soil from the surface down.
///
/// Fronts and loads move in *equivalent depth*: the depth of top soil that holds as much available water as
/// the real soil above them. In that measure the root zone is uniform.
class Strata {
public:
    explicit Strata(const Model& model);

    const std::vector<Stratum>& all() const { return strata_; }
    /// The uniform soil that stands for the rooted strata.
    const Soil& root_zone() const { return root_zone_; }
    bool has_subsoil() const { return !strata_.back().rooted; }

    /// What the soil holds beyond the water of root_zone() [L].
    double other_water() const { return other_water_; }
    /// In true depths and water contents.
    std::vector<Layer> profile(const Fronts& fronts) const;

private:
    void add(const Horizon& horizon, double true_bottom, bool rooted);

    std::vector<Stratum> strata_;
    Soil root_zone_;
    double other_water_ = 0;
};

} // namespace sojourn::heist
