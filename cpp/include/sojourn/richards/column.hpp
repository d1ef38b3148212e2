// What a soil column is made of. Depths and downward fluxes are positive; suction is a negative head.
#pragma once

#include <limits>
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

struct Column {
    std::vector<Layer> layers; ///< from the top down
    Roots roots;
    Bottom bottom = Bottom::free_drainage;
    double max_ponding = unlimited; ///< [L]
    Start start;
    double refinement = 1;   ///< multiplies the number of cells
    double tolerance = 3e-4; ///< the water that a step may misplace, over the column's length scale
};

} // namespace sojourn::richards
