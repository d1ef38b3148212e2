#include "richards/grid.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "sojourn/error.hpp"

namespace sojourn::richards {
namespace {

constexpr double growth = 0.1;     // of the spacing, from one cell to the next
constexpr double max_peclet = 1.5; // of a cell; a mean of its two ends is monotone up to 2

/// The spacings wanted in a layer [L].
struct Spacing {
    double top, middle, bottom;
};

/// The depths of a layer's nodes below its top, without the first.
std::vector<double> divide(double thickness, Spacing spacing, double refinement) {
    // March in eighths of the wanted spacing, and then share the marks out among a whole number of cells.
    std::vector<double> marks{0};
    while (marks.back() < thickness) {
        const double z = marks.back();
        const double wanted =
            std::min({spacing.top + growth * z, spacing.middle, spacing.bottom + growth * (thickness - z)});
        marks.push_back(z + wanted / 8);
    }
    const std::size_t last = marks.size() - 2;
    const double span = static_cast<double>(last) + (thickness - marks[last]) / (marks.back() - marks[last]);
    const double cells = std::max(2.0, std::round(refinement * std::max(4.0, span / 8)));
    std::vector<double> depths;
    for (double i = 1; i < cells; ++i) {
        const double position = span * i / cells;
        const auto mark = static_cast<std::size_t>(position);
        depths.push_back(marks[mark] + (position - std::floor(position)) * (marks[mark + 1] - marks[mark]));
    }
    depths.push_back(thickness);
    return depths;
}

/// The share of the roots that lies above a `fraction` of their depth.
double roots_above(const Roots& roots, double fraction) {
    double slices = fraction * static_cast<double>(roots.density.size()), sum = 0;
    for (const double density : roots.density) sum += density * std::clamp(slices--, 0.0, 1.0);
    return sum / std::accumulate(roots.density.begin(), roots.density.end(), 0.0);
}

Node node_between(const Grid& grid, double depth, const Cell* upper, const Cell* lower) {
    Node node{};
    node.depth = depth;
    node.above = upper ? upper->length / 2 : 0;
    node.below = lower ? lower->length / 2 : 0;
    node.layer_above = (upper ? upper : lower)->layer;
    node.layer_below = (lower ? lower : upper)->layer;
    const Hydraulics &above = grid.soils[node.layer_above], &below = grid.soils[node.layer_below];
    // Both conductivities have a finite slope in the wetness of the soil with the sharper cusp. If neither
    // has one, the soil with the wider range leads.
    const auto rank = [](const Hydraulics& soil) { return std::pair(soil.power(), soil.driest()); };
    node.lead = rank(above) <= rank(below) ? node.layer_above : node.layer_below;
    node.residual = node.above * above.soil().residual + node.below * below.soil().residual;
    node.capacity = node.above * above.at(0).value.content + node.below * below.at(0).value.content;
    return node;
}

} // namespace

double root_share(const Roots& roots, double depth, const Node& node) {
    if (depth == 0) return 0;
    return roots_above(roots, (node.depth + node.below) / depth) -
           roots_above(roots, (node.depth - node.above) / depth);
}

Level::Level(const Grid& grid, double depth) {
    const std::vector<Node>& nodes = grid.nodes;
    while (node + 1 < nodes.size() && nodes[node].depth + nodes[node].below < depth) ++node;
    const Node& holder = nodes[node];
    share_above = std::clamp((depth - holder.depth + holder.above) / holder.length(), 0.0, 1.0);
}

Grid::Grid(const Column& column) {
    require(!column.layers.empty(), "A column needs a layer.");
    require(column.refinement > 0 && column.refinement <= 1000, "The refinement must be from 0 to 1000.");
    require(roots_above(column.roots, 1) > 0, "Roots need a density above zero.");
    double height = 0;
    for (const Layer& layer : column.layers) {
        require(layer.thickness > 0 && std::isfinite(layer.thickness), "A layer needs a finite thickness.");
        soils.emplace_back(layer.soil);
        height += layer.thickness;
    }

    length_scale = height;
    std::vector<double> depths{0};
    for (std::size_t layer = 0; layer < soils.size(); ++layer) {
        const double capillary = std::max(soils[layer].capillary_length(), 1e-5 * height);
        length_scale = std::min(length_scale, 10 * capillary);
        const double wanted = std::min(capillary / 4, max_peclet * column.layers[layer].dispersivity);
        const double middle = std::clamp(wanted, height / 300, height / 80);
        const double surface = std::min(middle / 8, capillary / 40), edge = std::min(middle, 4 * surface);
        const bool open = layer + 1 == soils.size() && column.bottom == Bottom::free_drainage;
        const Spacing spacing{layer == 0 ? surface : edge, middle, open ? middle : edge};
        const double top = depths.back();
        double previous = 0;
        for (const double z : divide(column.layers[layer].thickness, spacing, column.refinement)) {
            const double length = z - previous;
            cells.push_back({layer, length, 1 / length, soils[layer].gentle_below(max_peclet / length)});
            depths.push_back(top + z);
            previous = z;
        }
    }
    for (std::size_t i = 0; i <= cells.size(); ++i)
        nodes.push_back(node_between(*this, depths[i], i > 0 ? &cells[i - 1] : nullptr,
                                     i < cells.size() ? &cells[i] : nullptr));
}

} // namespace sojourn::richards
