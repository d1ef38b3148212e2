// What a soil column is made of. Depths and downward fluxes are positive; suction is a negative head.
#pragma once

#include <limits>
#include <optional>
#include <vector>

namespace sojourn::richards {

inline constexpr double unlimited = std::numeric_limits<double>::infinity();

enum class Retention { van_genuchten, brooks_corey };

/// A retention curve with Mualem's conductivity.
struct Soil {
    Retention retention = Retention::van_genuchten;
    double saturated = 0, residual = 0; ///< water contents [-]
    double head_scale = 0;              ///< 1 / alpha, or the air-entry suction [L]
    double shape = 0;                   ///< van Genuchten's n, or Brooks and Corey's exponent [-]
    double conductivity = 0;            ///< at saturation [L/T]
    double connectivity = 0.5;          ///< Mualem's l [-]
};

struct Layer {
    double thickness = 0;    ///< [L]
    double dispersivity = 0; ///< [L]; the smaller it is, the finer the grid
    Soil soil;
    double decay_factor = 1;      ///< multiplies every solute's rate of decay [-]
    double reference_content = 0; ///< the water content below which decay may slow [-]
};

/// Uptake after Feddes et al. (1978). The four heads [L] rise in the order given. By default, nothing
/// stresses the roots.
struct Roots {
    double depth = 0;               ///< [L]; 0 for no roots
    std::vector<double> density{1}; ///< relative, in equal slices from the surface to `depth`
    double wilting_head = -unlimited, stress_head = -unlimited;
    double aeration_head = unlimited, anoxic_head = unlimited;
};

enum class Bottom { free_drainage, seepage_face, fixed_head };

/// The water at the start.
struct Start {
    std::vector<double> water_content; ///< of each layer [-]; if empty, the heads below apply
    double surface_head = 0;           ///< [L]
    double head_gradient = 0;          ///< with depth [-]; 1 is hydrostatic
};

/// The conduction of heat down from the surface.
struct Conduction {
    double diffusivity = 0;          ///< [L2/T]; 0 for the same temperature at every depth
    double depth_below = 0;          ///< of the soil under the column, down to where no heat passes [L]
    std::optional<double> initial{}; ///< the temperature of all the soil; by default that of the first row
};

struct Column {
    std::vector<Layer> layers; ///< from the top down
    Roots roots;
    Bottom bottom = Bottom::free_drainage;
    double max_ponding = unlimited; ///< [L]
    Start start;
    double refinement = 1;   ///< multiplies the number of cells
    double tolerance = 3e-4; ///< the water that a step may misplace, over the column's length scale
    Conduction conduction{};
    double min_surface_head = -unlimited; ///< evaporation dries the surface no further [L]
};

} // namespace sojourn::richards
