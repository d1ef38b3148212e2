#include "heist/fronts.hpp"

#include <algorithm>
#include <cmath>

#include "heist/decay.hpp"

namespace sojourn::heist {

Fronts::Fronts(const Soil& soil, EtScheme scheme)
    : soil_(soil), scheme_(scheme), available_(soil.field_capacity - soil.wilting_point),
      curve_(scheme == EtScheme::feddes ? DryingCurve(soil) : DryingCurve()) {
    push(soil.depth, 0, 0);
}

inline double Fronts::wet(double infiltration) {
    passages_.clear();
    double water = infiltration, reach = 0;
    while (water > 0 && !stack_.empty()) {
        const Front& front = stack_.back();
        passages_.emplace_back() = {water + front.deficit * reach, front.deficit};
        const double room = front.deficit * (front.depth - reach);
        reach = water < room ? std::min(reach + water / front.deficit, front.depth) : front.depth;
        water -= room;
        if (reach == front.depth) stack_.pop_back();
    }
    if (reach > 0) push(reach, 0, 0);
    reach_ = reach;
    return std::max(water, 0.0);
}

inline double Fronts::dry_bucket(double share) {
    const double et = std::max(soil_.depth * available_ - deficit_below(0), 0.0) * share;
    // The wettest layer gives water until it is level with the next, and then both give.
    double wanted = et;
    for (; stack_.size() > 1; stack_.pop_back()) {
        const Front &top = stack_.back(), &next = stack_[stack_.size() - 2];
        const double surplus = (next.deficit - top.deficit) * top.depth;
        if (surplus > wanted) break;
        wanted -= surplus;
    }
    const double limit = stack_.size() > 1 ? stack_[stack_.size() - 2].deficit : available_;
    Front& top = stack_.back();
    top.deficit = std::min(top.deficit + wanted / top.depth, limit);
    return et;
}

double Fronts::dry_feddes(double demand) {
    previous_.swap(stack_);
    stack_.clear();
    double et = 0;
    for (std::size_t i = 0; i < previous_.size(); ++i) {
        const Front& front = previous_[i];
        const double exposure = front.exposure + demand / soil_.depth;
        const double limit = stack_.empty() ? available_ : stack_.back().deficit;
        const double deficit = std::min(std::max(curve_.deficit(exposure), front.deficit), limit);
        const double top = i + 1 < previous_.size() ? previous_[i + 1].depth : 0;
        et += (deficit - front.deficit) * (front.depth - top); // eq. 8
        // A layer that has become as dry as the one below joins it.
        if (stack_.empty() || deficit < limit) push(front.depth, deficit, exposure);
    }
    return et;
}

Fronts::Losses Fronts::advance(double infiltration, double demand) {
    if (demand == 0) return {wet(infiltration), 0};
    if (scheme_ == EtScheme::feddes) return {wet(infiltration), dry_feddes(demand)};
    // Taken first, the exponential is worked out while the storm's unpredictable branches resolve.
    const double share = Decay(demand / (soil_.depth * available_)).lost; // eq. 6
    return {wet(infiltration), dry_bucket(share)};
}

void Fronts::save(Snapshot& snapshot) const {
    for (const Front& front : stack_) {
        snapshot["front_depth"].push_back(front.depth);
        snapshot["front_deficit"].push_back(front.deficit);
        snapshot["front_exposure"].push_back(front.exposure);
    }
}

void Fronts::restore(const Snapshot& snapshot) {
    const auto& depth = entry(snapshot, "front_depth");
    const auto& deficit = entry(snapshot, "front_deficit", depth.size());
    const auto& exposure = entry(snapshot, "front_exposure", depth.size());
    if (depth.empty() || depth[0] != soil_.depth) refuse_snapshot("front_depth");
    stack_.clear();
    for (std::size_t i = 0; i < depth.size(); ++i) {
        if (depth[i] <= 0 || (i > 0 && depth[i] >= depth[i - 1])) refuse_snapshot("front_depth");
        if (deficit[i] < 0 || deficit[i] > (i > 0 ? deficit[i - 1] : available_))
            refuse_snapshot("front_deficit");
        if (exposure[i] < 0 || std::isinf(exposure[i]) ||
            (scheme_ == EtScheme::feddes && std::abs(curve_.deficit(exposure[i]) - deficit[i]) > 1e-8))
            refuse_snapshot("front_exposure");
        push(depth[i], deficit[i], exposure[i]);
    }
}

} // namespace sojourn::heist
