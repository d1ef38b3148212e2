#pragma once

#include <cstdint>
#include <vector>

#include "sas/characteristics/motion.hpp"

namespace sojourn::sas {

/// The tables that move fast paths through one substep, in work that does not depend on how stiff they are.
///
/// Within a substep the speed depends on the place alone. So all the water on one side of a place of rest
/// follows the same course, an *orbit*, and differs only in when it passes each place. The time to a place is
/// the integral of d place / speed. An orbit tabulates that, with the integrals of each Omega and of each
/// solute's losses, and moving a path is a lookup.
///
/// Near each end of the orbit, the table's coordinate is the logarithm of the distance to that end. In it,
/// the approach to a place of rest and the powers at a singular end are both smooth. The first and last
/// stretches, the *head* and the *tail*, are taken as straight, and have closed forms.
class Orbits {
public:
    /// Forgets all orbits.
    void reset(const simd::Flow& flow, const Function* functions, const simd::Substep& substep, bool closed);

    /// Moves the listed paths, which are ordered from old to young, and tabulates the orbits that they lack.
    void move(const std::vector<std::uint32_t>& list, const simd::OrbitPaths& moving,
              const simd::Paths& paths);

    /// The likely error in a mean of Omega where the bound on the panels was met, and otherwise 0.
    double shortfall() const { return shortfall_; }
    /// The panels tried since reset().
    std::size_t fits() const { return fits_; }

private:
    /// An orbit, and the arrays that it points to.
    struct Table {
        simd::Orbit orbit;
        double least, most; ///< the places from which it covers a whole substep
        std::vector<simd::Chord> head, tail;
        std::vector<simd::Panel> panels;
        std::vector<simd::Integral> integrals;

        bool covers(double place) const { return !(place < least || place > most); }
    };
    /// Paths that move the same way, and close enough together to share an orbit.
    struct Batch {
        double rear, lead; ///< the places of the last and the first
        double rear_speed, lead_speed;
    };

    Table& new_table(double least, double most);
    const Table* find(double place) const;
    void find_speeds(const std::vector<std::uint32_t>& list, const double* places);
    Batch batch_at(std::size_t n, const std::vector<std::uint32_t>& list, const double* places) const;
    void add_still(double place);
    void add_orbit(const Batch& batch);
    double add_head(Table& table, double rear, double farthest);
    bool add_panels(Table& table, const Batch& batch, double start, double farthest,
                    std::optional<Motion::Rest> rest);
    bool is_settled(const simd::Integral* integrals, bool passing);
    void add_tail(Table& table, double anchor, double offset, bool arriving);
    void add_stop(Table& table, double place);

    const simd::SasKernels* kernels_ = &SOJOURN_CHOOSE_KERNEL(sas_kernels)();
    Motion motion_;
    double shortfall_ = 0;
    std::size_t fits_ = 0;
    std::vector<Table> tables_;     ///< a copy points to the arrays of the original, until it is reset
    std::size_t count_ = 0;         ///< the tables beyond it only keep their memory
    std::vector<double> speeds_;    ///< of the listed paths, and 0 for those that are still
    std::vector<double> undecided_; ///< for each fate, the share that is left since time ceased to matter
};

} // namespace sojourn::sas
