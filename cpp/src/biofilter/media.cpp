#include "sojourn/biofilter/media.hpp"

#include <limits>

namespace sojourn::biofilter {

Media::Media(double storage, const std::vector<double>& concentrations, std::optional<double> initial_age,
             std::optional<double> tolerance, const std::vector<Chemistry>& chemistry)
    : dated_(initial_age.has_value()), mixed_({storage, 2, concentrations, initial_age, true, chemistry}),
      steps_(concentrations.size()) {
    if (!tolerance) return;
    sas_.emplace(sas::Setup{2, storage, concentrations, true, initial_age, sas::Method::adaptive, *tolerance,
                            1, chemistry});
    row_.outflows.resize(2);
    row_.solutes.resize(concentrations.size());
}

void Media::select(const Selections& selections) {
    if (!sas_) return;
    row_.duration = std::numeric_limits<double>::min();
    for (const Outflow outflow : {drainage, et}) {
        row_.outflows[outflow].rate = 0;
        row_.outflows[outflow].selection = selections[outflow];
    }
    sas_->select(row_);
}

void Media::step_selectively(const Substep& substep, const std::vector<Solute>& solutes,
                             const double* infiltrating) {
    // The solver sums its own storage. Rounding must neither overdraw it nor leave a drop in dry media.
    const double available = sas_->storage() / substep.duration + substep.infiltration,
                 losses = substep.drainage + substep.et;
    const bool empties = losses > 0 && (substep.storage == 0 || losses > available);
    const double scale = empties ? (sas_->storage() > 0 ? 1 + 1e-14 : 1) * available / losses : 1;
    row_.duration = substep.duration;
    row_.inflow = substep.infiltration;
    row_.outflows[drainage].rate = scale * substep.drainage;
    row_.outflows[et].rate = scale * substep.et;
    for (std::size_t i = 0; i < solutes.size(); ++i) {
        sas::Solute& solute = row_.solutes[i];
        solute.inflow = infiltrating[i];
        solute.decay = solutes[i].decay;
        solute.equilibrium = solutes[i].equilibrium;
        solute.exchange = solutes[i].exchange;
        solute.partition.assign(solutes[i].partition.begin(), solutes[i].partition.end());
    }
    sas_->step(row_);
}

} // namespace sojourn::biofilter
