#include "richards/solutes.hpp"

#include <algorithm>
#include <string>

namespace sojourn::richards {
namespace {

std::vector<std::vector<std::size_t>> find_families(const std::vector<Solute>& solutes) {
    std::vector<std::size_t> labels; // the same for all of a family
    for (std::size_t s = 0; s < solutes.size(); ++s) {
        labels.push_back(s);
        for (const Parent& parent : solutes[s].parents) {
            require(parent.solute < s, "A parent must come before its product.");
            const std::size_t joining = labels[parent.solute];
            std::replace(labels.begin(), labels.end(), joining, s);
        }
    }
    std::vector<std::vector<std::size_t>> families(solutes.size());
    for (std::size_t s = 0; s < solutes.size(); ++s) families[labels[s]].push_back(s);
    const auto empty = [](const auto& family) { return family.empty(); };
    families.erase(std::remove_if(families.begin(), families.end(), empty), families.end());
    return families;
}

std::string prefix(std::size_t solute) { return "solute" + std::to_string(solute) + "."; }

} // namespace

Solutes::Solutes(const Column& column, const Grid& grid, const std::vector<Level>& levels,
                 const std::vector<Solute>& solutes, const Water& water)
    : solutes_(&solutes), families_(find_families(solutes)) {
    for (const Solute& solute : solutes) transports_.emplace_back(column, grid, levels, solute, water);
}

void Solutes::begin_row(std::size_t row) {
    row_ = row;
    for (Transport& transport : transports_) transport.begin_row(row);
}

void Solutes::follow(const Water& water, const Heat& heat, double dt, Monitor& monitor) {
    for (const auto& family : families_) {
        std::size_t substeps = 1;
        for (const std::size_t s : family)
            substeps = std::max(substeps, transports_[s].begin_step(water, heat, dt));
        for (const std::size_t s : family)
            transports_[s].measure_exchanges(water, dt / static_cast<double>(substeps));
        for (std::size_t left = substeps; left > 0; --left) {
            monitor.tick(row_);
            for (const std::size_t s : family) {
                for (const Parent& parent : (*solutes_)[s].parents)
                    transports_[s].form(transports_[parent.solute], parent.yield);
                transports_[s].substep(left);
            }
        }
    }
}

void Solutes::save(Snapshot& snapshot) const {
    for (std::size_t s = 0; s < size(); ++s) transports_[s].save(snapshot, prefix(s));
}

void Solutes::restore(const Snapshot& snapshot) {
    for (std::size_t s = 0; s < size(); ++s) transports_[s].restore(snapshot, prefix(s));
}

} // namespace sojourn::richards
