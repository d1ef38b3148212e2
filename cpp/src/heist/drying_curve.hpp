#pragma once

#include <vector>

#include "sojourn/heist/model.hpp"

namespace sojourn::heist {

/// How soil dries from field capacity under Feddes uptake (eqs. 7-8) with Brooks-Corey retention.
///
/// Every layer obeys d(theta)/dx = -f(theta), where the exposure x is the integral of max_et / depth since
/// the layer was last wetted. One table of that solution therefore serves every layer and every row.
class DryingCurve {
public:
    DryingCurve() = default;
    explicit DryingCurve(const Soil& soil);

    /// Field capacity less the water content, to about 1e-10 of the available water.
    double deficit(double exposure) const;

private:
    struct Node {
        double exposure, deficit, slope;
    };
    std::vector<Node> nodes_;
};

} // namespace sojourn::heist
