// The parameters of HEIST (Harman et al. 2011, doi:10.1029/2010WR010194).
#pragma once

#include <vector>

namespace sojourn::heist {

/// The soil down to where leaching is counted. Water contents are volume fractions.
struct Soil {
    double depth = 0; ///< [L]
    double field_capacity = 0;
    double wilting_point = 0;
    double residual = 0;        ///< the water that storms do not displace
    double pore_size_index = 0; ///< the Brooks-Corey exponent; for Feddes and Green-Ampt
    double saturated = 0;       ///< for Green-Ampt
    double conductivity = 0;    ///< at saturation [L/T]; for Green-Ampt
    double air_entry = 0;       ///< a suction [L]; for Green-Ampt
    double root_depth = 0;      ///< [L]; 0 stands for the depth. Below it the soil stays at field capacity
    double dispersivity = 0;    ///< [L]
};

/// A part of the soil. Its water contents and retardations replace those of Soil and Chemical.
struct Horizon {
    double thickness = 0; ///< [L]
    double field_capacity = 0;
    double wilting_point = 0;
    double decay_factor = 1;               ///< multiplies the decay of every chemical
    std::vector<double> retardations = {}; ///< one for each chemical
};

struct Chemical {
    double retardation = 1;     ///< eq. 10, at field capacity
    double decay = 0;           ///< [1/T]
    bool decay_varies = false;  ///< then each Row gives it
    double uptake = 0;          ///< the concentration in what ET takes, over that in the soil water
    bool uptake_varies = false; ///< then each Row gives it

    bool is_taken_up() const { return uptake > 0 || uptake_varies; }
};

enum class EtScheme {
    bucket, ///< eqs. 3-6
    feddes  ///< eqs. 7-8
};

enum class Infiltration { all, green_ampt };

struct Model {
    Soil soil;
    std::vector<Chemical> chemicals;
    EtScheme et_scheme = EtScheme::bucket;
    Infiltration infiltration = Infiltration::all;
    std::vector<Horizon> horizons = {}; ///< from the surface down; none for a uniform soil
    bool decay_at_surface = false;      ///< loads that wait for a storm decay as in the top horizon
};

} // namespace sojourn::heist
