#pragma once

#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// What the outflows take of a tracer in each cell during a step, and when. Reactions play no part in it.
///
/// There are two classes of solute. While each cell is enriched slowly and little, its edges tell all.
/// Otherwise the solute's fate is followed on each characteristic, and integrated over the cell.
class Withdrawal {
public:
    /// A null tracer stands for the water itself.
    void find(const Mesh& mesh, const Step& step, PathSet& paths, std::size_t index, const Tracer* tracer);

    const simd::Withdrawal& view() const { return view_; }

private:
    Grid grid_;
    simd::Withdrawal view_{};
    std::vector<double> taking_;
    std::vector<simd::Enrichment> enrichments_;
};

/// Whether a tracer is in the second class during a step, whose fluxes are set.
bool needs_fate(const Mesh& mesh, const Step& step, std::size_t index, const Tracer& tracer,
                double tolerance);

/// A tracer's fields in the mesh, as the kernels take them.
simd::Cells cells_of(Mesh& mesh, std::size_t index, double typical);

} // namespace sojourn::sas
