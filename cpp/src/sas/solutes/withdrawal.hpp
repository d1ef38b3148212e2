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
    explicit Withdrawal(std::size_t outflows) : grid_(simd::instants * outflows), taking_(outflows) {}

    /// Only a tracer with a fate needs the field `kept` of its cells.
    void find(const Mesh& mesh, const Step& step, PathSet& paths, const Tracer& tracer, const double* masses,
              const double* kept = nullptr);
    /// Takes a tracer that has no feed through the step. See simd::SasKernels::carry.
    double carry(Mesh& mesh, const Step& step, PathSet& paths, std::size_t index, const Tracer& tracer,
                 double survival, double* exposures);

    const simd::Withdrawal& view() const { return view_; }

private:
    Grid grid_;
    simd::Withdrawal view_{};
    std::vector<double> taking_;
};

/// Whether a tracer is in the second class during a step, whose fluxes are set.
bool needs_fate(Mesh& mesh, const Step& step, std::size_t index, const Tracer& tracer, double tolerance);

} // namespace sojourn::sas
