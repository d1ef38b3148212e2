// The parameters of HEIST (Harman et al. 2011, doi:10.1029/2010WR010194).
#pragma once

#include <vector>

namespace sojourn::heist {

/// A uniform root zone. Water contents are volume fractions.
struct Soil {
    double depth = 0; ///< [L]
    double field_capacity = 0;
    double wilting_point = 0;
    double residual = 0;        ///< the water that storms do not displace
    double pore_size_index = 0; ///< the Brooks-Corey exponent; for Feddes and Green-Ampt
    double saturated = 0;       ///< for Green-Ampt
    double conductivity = 0;    ///< at saturation [L/T]; for Green-Ampt
    double air_entry = 0;       ///< a suction [L]; for Green-Ampt
};

struct Chemical {
    double retardation = 1; ///< eq. 10, at field capacity
    double decay = 0;       ///< [1/T]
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
};

} // namespace sojourn::heist
