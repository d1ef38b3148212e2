#pragma once

#include <vector>

#include "heist/drying_curve.hpp"
#include "inlining.hpp"
#include "simd/loads.hpp"
#include "sojourn/heist/model.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::heist {

/// A wetting front, with the soil between it and the next one up.
struct Front {
    double depth;
    double deficit;  ///< field capacity less the water content
    double exposure; ///< see DryingCurve
    double beneath;  ///< the storage deficit of all the soil below [L]
};

/// The moisture profile. Water content never rises with depth, so storms and roots both work on the top of
/// a stack, whose first front is the base of the root zone.
class Fronts {
public:
    Fronts(const Soil& soil, EtScheme scheme);

    struct Losses {
        double drainage, et;
    };

    /// Lets in a storm, and then takes up water for a demand of max_et times the duration.
    Losses advance(double infiltration, double demand);
    /// How the last storm passed through the profile that it found.
    simd::Wetting wetting() const { return {passages_.data(), passages_.size(), reach_}; }

    double storage() const { return soil_.depth * soil_.field_capacity - deficit_below(0); }
    const std::vector<Front>& stack() const { return stack_; }

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    /// For a depth within the top layer.
    double deficit_below(double depth) const {
        const Front& top = stack_.back();
        return top.beneath + top.deficit * (top.depth - depth);
    }
    void push(double depth, double deficit, double exposure) {
        const double beneath = stack_.empty() ? 0 : deficit_below(depth);
        stack_.emplace_back() = {depth, deficit, exposure, beneath};
    }
    /// Fills the soil from the top (eq. 2), and returns the depth that drains.
    double wet(double infiltration);
    /// These return the depth taken: a share of the available water, or what meets a demand.
    double dry_bucket(double share);
    SOJOURN_NO_INLINE double dry_feddes(double demand);

    Soil soil_;
    EtScheme scheme_;
    double available_; ///< field capacity less the wilting point
    DryingCurve curve_;
    std::vector<Front> stack_, previous_;
    std::vector<simd::Passage> passages_;
    double reach_ = 0;
};

} // namespace sojourn::heist
