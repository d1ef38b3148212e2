#pragma once

#include <cstddef>
#include <vector>

#include "richards/hydraulics.hpp"

namespace sojourn::richards {

/// The soil between node i and node i + 1, which is all of one layer.
struct Cell {
    std::size_t layer;
    double length, per_length;
    double gentle; ///< above this conductivity, K is too steep in h for the cell to take its mean [L/T]
};

/// A point of the grid, which holds the water of half of each cell beside it.
struct Node {
    double depth;
    double above, below;                  ///< the lengths of the half cells
    std::size_t layer_above, layer_below; ///< the same, except where two layers meet
    std::size_t lead;                     ///< the one of them whose wetness is the node's unknown
    double residual, capacity;            ///< the water that cannot move, and the most that can [L]

    double length() const { return above + below; }
};

/// Nodes at the surface, the bottom and each change of layer, and closest together near them.
struct Grid {
    explicit Grid(const Column& column);

    std::vector<Hydraulics> soils; ///< of each layer
    std::vector<Cell> cells;
    std::vector<Node> nodes;
    double length_scale; ///< over which the water content can be expected to change [L]
};

/// A depth at which fluxes are kept. Fluxes are known at the *faces* between nodes: face i is above node i.
struct Level {
    Level(const Grid& grid, double depth);

    /// Interpolates between the faces of the node that holds this depth.
    template <class AtFace>
    double flux(AtFace at_face) const {
        return (1 - share_above) * at_face(node) + share_above * at_face(node + 1);
    }

    std::size_t node = 0;
    double share_above; ///< of the node's length
};

/// A node's share of roots that reach `depth` [L].
double root_share(const Roots& roots, double depth, const Node& node);

} // namespace sojourn::richards
