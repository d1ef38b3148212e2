#include "heist/fronts.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "heist/green_ampt.hpp"
#include "heist/strata.hpp"

namespace sojourn::heist {

namespace {

constexpr double least_depth = 1e-200; // far enough from underflow for fronts above it

} // namespace

Fronts::Fronts(const Model& model, const Strata& strata, const Kernels& kernels)
    : soil_(strata.root_zone()), scheme_(model.et_scheme), infiltration_(model.infiltration),
      has_subsoil_(strata.has_subsoil()),
      lists_drying_(std::any_of(model.chemicals.begin(), model.chemicals.end(),
                                [](const Chemical& one) { return one.is_taken_up(); })),
      full_(soil_.depth * soil_.field_capacity + strata.other_water()), kernels_(kernels),
      available_(soil_.field_capacity - soil_.wilting_point),
      curve_(scheme_ == EtScheme::feddes ? DryingCurve(soil_) : DryingCurve()) {
    // No storm passes a guard, and no layer joins one.
    fronts_.assign(guards, {INFINITY, available_, 0, -INFINITY, INFINITY});
    clear();
    push(soil_.depth, 0, 0);
}

void Fronts::push(double depth, double deficit, double exposure) {
    const Front& below = fronts_[top_];
    const double beneath = top_ < guards ? 0 : below.beneath + below.deficit * (below.depth - depth);
    if (++top_ == fronts_.size()) fronts_.emplace_back();
    fronts_[top_] = {depth, deficit, exposure, beneath, beneath + deficit * depth};
}

inline void Fronts::wet(Front*& top, double& total, double infiltration, simd::Passage* layers,
                        simd::Storm& storm) const {
    const double before = total;
    const double after = before - infiltration;
    const auto passage = [&](const Front& front) {
        return simd::Passage{infiltration + (front.total - before), front.deficit};
    };
    std::size_t passed = 0;
    for (std::size_t i = 0; i < guards; ++i) {
        layers[i] = passage(*(top - i));
        passed += after <= (top - i)->beneath;
    }
    if (passed == guards) {
        for (; after <= (top - passed)->beneath; ++passed) layers[passed] = passage(*(top - passed));
        layers[passed] = passage(*(top - passed));
    }
    top -= passed;
    // Rounding must not put the new front on the surface, or on the one below.
    constexpr double just_above = 1 - std::numeric_limits<double>::epsilon();
    const double deepest = std::min(just_above * top->depth, soil_.depth);
    const double reach = std::min(std::max(passage(*top).intercept / top->deficit, least_depth), deepest);
    total = std::max(after, 0.0);
    *++top = {reach, 0, 0, total, total};
    storm.layers = layers;
    storm.count = passed + (after > 0);
    storm.reach = reach;
    storm.drainage = total - after;
}

inline double Fronts::dry_bucket(Front*& top, double& total, double share) const {
    const double et = std::max(soil_.depth * available_ - total, 0.0) * share;
    total += et;
    // The wettest layer gives water until it is level with the next, and then both give.
    std::size_t joined = 0;
    for (std::size_t i = 1; i <= guards; ++i) joined += (top - i)->total <= total;
    top -= joined;
    if (joined == guards)
        while (top[-1].total <= total) --top;
    top->deficit = std::min(std::max((total - top->beneath) / top->depth, top->deficit), top[-1].deficit);
    top->total = total;
    return et;
}

double Fronts::dry_feddes(double demand) {
    const std::size_t last = top_;
    clear(); // the new stack overwrites only fronts that have been read
    double et = 0;
    for (std::size_t i = guards; i <= last; ++i) {
        const Front front = fronts_[i];
        const double exposure = front.exposure + demand / soil_.depth;
        const double limit = fronts_[top_].deficit;
        const double deficit = std::min(std::max(curve_.deficit(exposure), front.deficit), limit);
        const double top = i < last ? fronts_[i + 1].depth : 0;
        et += (deficit - front.deficit) * (front.depth - top); // eq. 8
        // A layer that has become as dry as the one below joins it.
        if (i == guards || deficit < limit) push(front.depth, deficit, exposure);
    }
    return et;
}

void Fronts::list_layers(std::vector<Drying>& dried) const {
    dried.clear();
    for (std::size_t i = guards; i <= top_; ++i) dried.push_back({fronts_[i].depth, -fronts_[i].deficit});
}

void Fronts::measure_losses(std::vector<Drying>& dried) const {
    std::size_t holder = guards; // drying only joins layers, so each old one lies within a new one
    for (Drying& layer : dried) {
        while (holder < top_ && fronts_[holder + 1].depth >= layer.bottom) ++holder;
        layer.loss += fronts_[holder].deficit;
    }
}

template <bool plain>
void Fronts::advance_rows(Batch& batch) {
    const Row* const rows = batch.rows;
    const double capacity = soil_.depth * available_;
    if (scheme_ == EtScheme::bucket) // eq. 6
        uptake_.set(kernels_, batch.size,
                    [=](std::size_t i) { return rows[i].max_et * rows[i].duration / capacity; });

    // A storm adds at most one front, and removes all but the last of those that it wets.
    const std::size_t most_fronts = top_ + 1 + batch.size;
    if (fronts_.size() < most_fronts) fronts_.resize(most_fronts);
    if (batch.passages.size() < most_fronts + batch.size) batch.passages.resize(most_fronts + batch.size);
    simd::Passage* layers = batch.passages.data();
    simd::Storm* storm = batch.storms.data();
    Front* top = &fronts_[top_];
    double total = top->total;
    const auto note_top = [&] { top_ = static_cast<std::size_t>(top - fronts_.data()); };

    for (std::size_t i = 0, size = batch.size; i < size; ++i) {
        const Row& row = rows[i];
        WaterEntry& water = batch.water[i];
        water = {row.duration, row.rain_depth, row.rain_depth, 0, 0, 0, 0};
        if (!plain && infiltration_ == Infiltration::green_ampt) {
            note_top();
            const double duration = row.storm_duration > 0 ? row.storm_duration : row.duration;
            water.infiltration = green_ampt(soil_, stack(), has_subsoil_, row.rain_depth, duration);
            water.runoff = water.rain - water.infiltration;
        }
        if (water.infiltration > 0) {
            wet(top, total, water.infiltration, layers, *storm);
            storm->row = i;
            water.drainage = storm->drainage;
            layers += storm++->count;
        }
        if (!plain && lists_drying_) {
            note_top();
            list_layers(batch.dried);
        }
        if (plain || scheme_ == EtScheme::bucket) {
            if (uptake_.lost[i] > 0) water.et = dry_bucket(top, total, uptake_.lost[i]);
        } else if (const double demand = row.max_et * row.duration; demand > 0) {
            note_top();
            water.et = dry_feddes(demand);
            top = &fronts_[top_];
            total = top->total;
        }
        water.storage = full_ - total;
    }
    note_top();
    batch.storm_count = static_cast<std::size_t>(storm - batch.storms.data());
}

void Fronts::advance(Batch& batch) {
    if (scheme_ == EtScheme::bucket && infiltration_ == Infiltration::all && !lists_drying_)
        return advance_rows<true>(batch);
    advance_rows<false>(batch);
    if (lists_drying_) measure_losses(batch.dried);
}

void Fronts::save(Snapshot& snapshot) const {
    for (std::size_t i = guards; i <= top_; ++i) {
        const Front& front = fronts_[i];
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
    clear();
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
