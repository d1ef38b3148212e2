// One step through a store, and the closed form of its drying.
#pragma once

#include <cmath>
#include <vector>

#include "sas/characteristics/step.hpp"
#include "sojourn/sas/stepper.hpp"

namespace sojourn::sas {

inline Selection selection(Family family, std::vector<double> shape, std::optional<double> scale = {}) {
    Component component;
    component.family = family;
    component.shape = shape;
    component.scale = scale;
    return {component};
}
inline Selection power(double k) { return selection(Family::power, {k}); }

/// A step of unit duration that holds its own functions.
class WholeStep : public Step {
public:
    WholeStep(double start, double entering, const std::vector<Outflow>& leaving)
        : Step(leaving.size()), held_(leaving.size()) {
        inflow = entering;
        storage = start;
        for (std::size_t q = 0; q < leaving.size(); ++q) {
            held_[q].update(leaving[q].selection);
            volumes[q] = leaving[q].rate;
            observed[q] = true;
        }
        storage_end = storage + inflow - outflow();
        for (auto& function : held_) function.prepare(std::min(storage, storage_end));
        functions = held_.data();
    }

private:
    std::vector<Function> held_;
};

/// Without inflow and under one power law, rank^(1 - k) - storage^(1 - k) is constant until the rank is 0.
inline double dried_rank(double rank, double storage, double storage_end, double k) {
    const double root = std::pow(rank, 1 - k) - std::pow(storage, 1 - k) + std::pow(storage_end, 1 - k);
    return root > 0 ? std::pow(root, 1 / (1 - k)) : 0;
}

} // namespace sojourn::sas
