#pragma once

#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// What the outflows take of a tracer in each cell during a step, and when. Reactions play no part in it.
///
/// There are two classes of solute. If every outflow that enriches it has a density that is constant between
/// kinks, each cell is enriched at a bounded rate, and its edges tell all. Otherwise the rate may be
/// infinite, as where water dries up. The solute's fate is then followed on each characteristic, and
/// integrated over the cell.
class Withdrawal {
public:
    /// A null tracer stands for the water itself.
    void find(Mesh& mesh, const Step& step, PathSet& paths, std::size_t index, const Tracer* tracer);

    const simd::Withdrawal& view() const { return view_; }

private:
    Grid grid_, masses_{1};
    simd::Withdrawal view_{};
    std::vector<double> taking_;
    std::vector<simd::Enrichment> enrichments_;
};

/// A tracer's fields in the mesh, as the kernels take them.
simd::Cells cells_of(Mesh& mesh, std::size_t index, double typical);

} // namespace sojourn::sas
