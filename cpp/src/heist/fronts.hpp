#pragma once

#include <vector>

#include "heist/batch.hpp"
#include "heist/drying_curve.hpp"
#include "sojourn/heist/model.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::heist {

class Strata;

/// A wetting front, with the soil between it and the next one up.
struct Front {
    double depth;
    double deficit;  ///< field capacity less the water content
    double exposure; ///< see DryingCurve
    double beneath;  ///< the storage deficit of all the soil below [L]
    double total;    ///< that of the whole soil, if this layer reached up to the surface [L]
};

/// The fronts, from the deepest.
struct Stack {
    const Front* fronts;
    std::size_t count;

    std::size_t size() const { return count; }
    const Front& operator[](std::size_t i) const { return fronts[i]; }
};

/// The moisture profile. Water content never rises with depth, so storms and roots both work on the top of
/// a stack, whose first front is the base of the root zone.
class Fronts {
public:
    Fronts(const Model& model, const Strata& strata, const Kernels& kernels);

    /// In each row, lets in the storm and then takes up water. Fills the batch's water and storms.
    void advance(Batch& batch);

    /// Whether a chemical needs Batch::dried.
    bool lists_drying() const { return lists_drying_; }
    /// Of the whole soil.
    double storage() const { return full_ - fronts_[top_].total; }
    Stack stack() const { return {&fronts_[guards], top_ + 1 - guards}; }

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    /// Storms and roots look at this many fronts at once, since a loop that stopped at the right one would
    /// spend most of its time on wrong guesses of the processor. So as many guards lie under the stack.
    static constexpr std::size_t guards = 3;

    /// Compiled apart for the bucket without runoff, whose loop makes no calls and so keeps its registers.
    template <bool plain>
    void advance_rows(Batch& batch);
    void clear() { top_ = guards - 1; }
    void push(double depth, double deficit, double exposure);
    /// Fills the soil from the top (eq. 2), and describes the `storm`, whose layers go in `layers`. `top` is
    /// the top front, and `total` is the soil's deficit.
    void wet(Front*& top, double& total, double infiltration, simd::Passage* layers,
             simd::Storm& storm) const;
    /// These return the depth taken: a share of the available water, or what meets a demand.
    double dry_bucket(Front*& top, double& total, double share) const;
    double dry_feddes(double demand);
    /// These two come before and after drying.
    void list_layers(std::vector<Drying>& dried) const;
    void measure_losses(std::vector<Drying>& dried) const;

    Soil soil_;
    EtScheme scheme_;
    Infiltration infiltration_;
    bool has_subsoil_, lists_drying_;
    double full_; ///< the storage of the whole soil at field capacity
    Kernels kernels_;
    double available_; ///< field capacity less the wilting point
    DryingCurve curve_;
    std::vector<Front> fronts_; ///< the guards, the stack, and room to grow
    std::size_t top_ = 0;
    Decay uptake_; ///< of the available water, under bucket ET
};

} // namespace sojourn::heist
