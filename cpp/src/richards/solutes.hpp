#pragma once

#include <vector>

#include "richards/transport.hpp"

namespace sojourn::richards {

/// All the solutes of a column. A *family* is those that decay links together. Its members take their
/// substeps together, so that a product gains in each what its parents lose.
class Solutes {
public:
    /// All but the water must outlive this.
    Solutes(const Column& column, const Grid& grid, const std::vector<Level>& levels,
            const std::vector<Solute>& solutes, const Water& water);

    void begin_row(std::size_t row);
    /// Follows the step of length `dt` that the water and the heat have just taken.
    void follow(const Water& water, const Heat& heat, double dt, Monitor& monitor);

    std::size_t size() const { return transports_.size(); }
    const Transport& operator[](std::size_t solute) const { return transports_[solute]; }

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    const std::vector<Solute>* solutes_;
    std::vector<Transport> transports_;
    std::vector<std::vector<std::size_t>> families_; ///< in each, parents come first
    std::size_t row_ = 0;
};

} // namespace sojourn::richards
