// The tables of a step's motion, as the kernels take them. sas/characteristics/orbits.hpp explains them.
//
// A *place* is a rank, scaled so that the motion does not depend on time: d place / d clock = speed(place).
#pragma once

#include "simd/sas_kernels.hpp"

namespace sojourn::simd {

/// A part of a step in which one set of orbits holds.
///
/// The weight of a place is its rank over it, and is also the time that passes for each unit of the clock.
struct Substep {
    double storage; ///< the total at which the functions are evaluated
    double growth;  ///< of the weight, for each unit of time
    double span;    ///< its length on the clock
};

constexpr std::size_t panel_nodes = 8;

/// An integral from the start of a panel, at s = -1, to s: (s + 1) times a polynomial in s.
struct Integral {
    double terms[panel_nodes];
    double total; ///< at the panel's end
    double base;  ///< of an outflow, the Omega that was left out of the integrand; of a loss, exp(-total)
};

/// A stretch of an orbit, in the coordinate u = ln(distance from the source / distance to the target).
///
/// Its integrals are the clock; the moments of each Omega; and for each fate, the logarithmic loss and then
/// the moments of each exposure. The moments are in the time since the panel's start, at a weight of 1.
struct Panel {
    double from, to;
    bool cornered;              ///< whether a function has a corner at one of those ends
    double clocks[panel_nodes]; ///< at the nodes
    double expansion;           ///< the weight at its end, over that at its start
    double elapsed;             ///< the time that it takes, for a weight of 1 at its start
};

/// The index of a fate's first integral. That of the fate after the last is the count of the integrals.
static constexpr std::size_t fate_integral(const Flow& flow, std::size_t fate) {
    return 1 + flow.moments * flow.outflows + fate * (1 + flow.fate_moments * flow.outflows);
}

/// What the fit of a panel found.
struct Fit {
    double error;    ///< over what is allowed; infinite if the speed changes sign
    double slowness; ///< d clock / du at the end
    double slowing;  ///< that, over its value at the start
    double bend; ///< the greatest relative change of an Omega's slope towards the target, where it matters
};

/// An Omega where it is taken as straight.
struct Chord {
    double share, slope; ///< at the anchor of its stretch
    double density;      ///< that solute meets
};

/// A stretch of an orbit where every Omega is a chord, so that the motion has a closed form.
struct Straight {
    double anchor, speed; ///< a place, and the speed there
    const Chord* chords;
};

/// The one course that all water follows from some place on: a head, panels and a tail.
struct Orbit {
    double source, target; ///< the places behind and ahead that the coordinate u never reaches
    bool rests;            ///< whether the speed vanishes at the target, where the tail has its shares
    double rise;           ///< the most that any Omega changes along it

    double head_end; ///< the head runs from place 0 to this one, which is 0 if there is none
    Straight head, tail;
    std::size_t count;
    const Panel* panels;
    const Integral* integrals;
};

/// The paths that take an orbit, with the indices of their Paths.
struct OrbitPaths {
    std::size_t first, end;
    double* place;        ///< is moved
    const double* clock;  ///< how long each moves; 0 for those that do not
    const double* weight; ///< at the start
    const double* time;   ///< of the start, from the middle of the step
};

} // namespace sojourn::simd
