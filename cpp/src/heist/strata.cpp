#include "heist/strata.hpp"

#include <algorithm>

namespace sojourn::heist {

namespace {

/// Roots that end within this share of the depth from a horizon's edge end on it.
constexpr double on_edge = 1e-9;

Horizon whole_soil(const Model& model) {
    Horizon horizon{model.soil.depth, model.soil.field_capacity, model.soil.wilting_point};
    for (const Chemical& chemical : model.chemicals) horizon.retardations.push_back(chemical.retardation);
    return horizon;
}

} // namespace

Strata::Strata(const Model& model) : root_zone_(model.soil) {
    const std::vector<Horizon> horizons =
        model.horizons.empty() ? std::vector{whole_soil(model)} : model.horizons;
    root_zone_.field_capacity = horizons[0].field_capacity;
    root_zone_.wilting_point = horizons[0].wilting_point;

    const double depth = model.soil.depth;
    const double roots = model.soil.root_depth > 0 ? model.soil.root_depth : depth;
    const double slack = on_edge * roots;
    double top = 0;
    for (const Horizon& horizon : horizons) {
        const double bottom = &horizon == &horizons.back() ? depth : std::min(top + horizon.thickness, depth);
        if (top + slack < roots && roots < bottom - slack) add(horizon, roots, true);
        add(horizon, bottom, bottom - slack <= roots);
        top = bottom;
    }
    other_water_ -= root_zone_.depth * root_zone_.field_capacity;
}

void Strata::add(const Horizon& horizon, double true_bottom, bool rooted) {
    const double true_top = strata_.empty() ? 0 : strata_.back().true_bottom;
    const double top = strata_.empty() ? 0 : strata_.back().bottom;
    const double stretch = (horizon.field_capacity - horizon.wilting_point) /
                           (root_zone_.field_capacity - root_zone_.wilting_point);
    const double bottom = top + stretch * (true_bottom - true_top);
    strata_.push_back({horizon, rooted, true_top, true_bottom, top, bottom, stretch});
    if (rooted) root_zone_.depth = bottom;
    other_water_ += (true_bottom - true_top) * horizon.field_capacity;
}

std::vector<Layer> Strata::profile(const Fronts& fronts) const {
    std::vector<Layer> layers;
    const Stack stack = fronts.stack();
    const Front* front = &stack[stack.size() - 1];
    for (const Stratum& stratum : strata_) {
        const auto add_layer = [&](double bottom, double deficit) {
            const double top = layers.empty() ? 0 : layers.back().bottom;
            layers.push_back({top, bottom, stratum.horizon.field_capacity - stratum.stretch * deficit});
        };
        for (; stratum.rooted && front->depth < stratum.bottom; --front)
            if (front->depth > stratum.top) add_layer(stratum.true_depth(front->depth), front->deficit);
        add_layer(stratum.true_bottom, stratum.rooted ? front->deficit : 0);
    }
    return layers;
}

} // namespace sojourn::heist
