// What the water carries, and what every way of carrying it shares.
#pragma once

#include <algorithm>

#include "conceptual/flow.hpp"
#include "conceptual/structure.hpp"

namespace sojourn::conceptual {

/// A solute in one row, or the age of the water, which is carried like one. In each store its concentration
/// follows dC/dt = production - decay C.
struct Substance {
    Substance(std::size_t stores, std::size_t fluxes)
        : inflow(fluxes), partition(fluxes, 1.0), decay(stores), production(stores), carried(fluxes),
          offered(fluxes) {}

    std::vector<double> inflow, partition; ///< by flux; only those from outside have an inflow
    std::vector<double> decay, production; ///< by store

    // What the transport adds up over the row.
    std::vector<double> carried; ///< by flux: the mass
    std::vector<double> offered; ///< by flux from a store: the integral of the concentration that it draws on
    double reacted = 0;
};

inline constexpr char other_ages[] =
    "The state was made without the ages that this run asks for. Make it again with the same ages=.";

/// The substances of one row.
struct Load {
    std::vector<Substance> substances;
    std::vector<double> water;        ///< by flux: the volume that carried the masses
    std::vector<double> offered_time; ///< by flux: the time that Substance::offered covers

    /// Whether water changes while it stays in a store: a substance reacts, ages or is left behind. Errors
    /// then have one sign, and add up.
    bool changes_water(const Structure& structure, std::size_t store) const {
        for (const Substance& substance : substances) {
            if (substance.decay[store] != 0 || substance.production[store] != 0) return true;
            for (const std::size_t k : structure.stores[store].outflows)
                if (substance.partition[k] != 1) return true;
        }
        return false;
    }

    void clear_sums() {
        std::fill(water.begin(), water.end(), 0.0);
        std::fill(offered_time.begin(), offered_time.end(), 0.0);
        for (Substance& substance : substances) {
            std::fill(substance.carried.begin(), substance.carried.end(), 0.0);
            std::fill(substance.offered.begin(), substance.offered.end(), 0.0);
            substance.reacted = 0;
        }
    }
};

/// The mean of `value(flux)` over some fluxes, weighted by `weights`, or equally where all are 0. A flux
/// without a weight and without a value is left out.
template <class Value>
double weighted_mean(const Indices& fluxes, const double* weights, Value value) {
    double sum = 0, total = 0;
    for (const std::size_t k : fluxes) {
        if (!(weights[k] > 0)) continue;
        sum += weights[k] * value(k);
        total += weights[k];
    }
    if (total > 0) return sum / total;
    for (const std::size_t k : fluxes) {
        const double one = value(k);
        if (std::isnan(one)) continue;
        sum += one;
        total += 1;
    }
    return total > 0 ? sum / total : unknown;
}

} // namespace sojourn::conceptual
