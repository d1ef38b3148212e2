// From a solute's fate on each characteristic to what the outflows take of it in each cell.
//
// Each exposure is the mean of a quartic over the cell, weighted by the solute. The same rule applied to the
// water has an error that the edges tell exactly. Taking that off leaves an error in proportion to the
// departure from water.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// A cell with less than this share of the most in its element is weighted as if it had that much.
constexpr double least_share = 1. / 8;

/// Row k gives the mean of a quartic over cell k, from its values on the five characteristics.
constexpr double cell_means[4][5] = {{251. / 720, 646. / 720, -264. / 720, 106. / 720, -19. / 720},
                                     {-19. / 720, 346. / 720, 456. / 720, -74. / 720, 11. / 720},
                                     {11. / 720, -74. / 720, 456. / 720, 346. / 720, -19. / 720},
                                     {-19. / 720, 106. / 720, -264. / 720, 646. / 720, 251. / 720}};
/// Row n gives the value of a cubic on characteristic n, from its means over the four cells.
constexpr double node_values[5][4] = {{25. / 12, -23. / 12, 13. / 12, -3. / 12},
                                      {3. / 12, 13. / 12, -5. / 12, 1. / 12},
                                      {-1. / 12, 7. / 12, 7. / 12, -1. / 12},
                                      {1. / 12, -5. / 12, 13. / 12, 3. / 12},
                                      {-3. / 12, 13. / 12, -23. / 12, 25. / 12}};

/// The means over the cells, weighted by a density that has a given mean over each.
class WeightedMeans {
public:
    explicit WeightedMeans(const Lanes<4>& density) {
        const Vector* const d = density.at;
        Vector most = 0;
        for (std::size_t k = 0; k < 4; ++k) most = xsimd::max(most, xsimd::abs(d[k]));
        const Vector least = fma(most, least_share, tiny);
        Vector values[5];
        for (std::size_t n = 0; n < 5; ++n) {
            values[n] = 0;
            for (std::size_t k = 0; k < 4; ++k) values[n] = fma(d[k], node_values[n][k], values[n]);
        }
        for (std::size_t k = 0; k < 4; ++k) {
            const Vector per_density = 1 / xsimd::max(xsimd::abs(d[k]), least);
            for (std::size_t n = 0; n < 5; ++n)
                weights_[k][n] = cell_means[k][n] * fma(values[n] - d[k], per_density, 1);
        }
    }
    Vector operator()(std::size_t cell, const Lanes<5>& nodes) const {
        Vector mean = 0;
        for (std::size_t n = 0; n < 5; ++n) mean = fma(weights_[cell][n], nodes[n], mean);
        return mean;
    }

private:
    Vector weights_[4][5];
};

/// Writes the moments of the exposures of some elements, in the places of their instants.
void integrate(const Flow& flow, const Paths& paths, const Cells& solute, const Withdrawal& out,
               std::size_t cell, std::size_t elements) {
    std::uint64_t cells[width];
    for (std::size_t e = 0; e < width; ++e) cells[e] = cell + (e < elements ? 4 * e : 0);
    const Lanes<5> ranks(paths.rank, cells);
    const Lanes<4> masses(solute.masses, cells);
    Lanes<4> volumes;
    Lanes<4> like_water; // over the volume
    for (std::size_t k = 0; k < 4; ++k) {
        volumes.at[k] = ranks[k] - ranks[k + 1];
        const Vector held = xsimd::max(
            xsimd::max(volumes[k], xsimd::abs(masses[k]) / (enriched * solute.typical + tiny)), Vector(dry));
        like_water.at[k] = only(volumes[k] > Vector(dry), 1 / held);
    }
    const WeightedMeans by_solute(Lanes<4>(solute.kept, cells));
    const WeightedMeans by_water(volumes);
    for (std::size_t n = 0; n < out.times * flow.outflows; ++n) {
        if (!carries(out, n % flow.outflows)) continue;
        const Lanes<5> ours(exposures_of(flow, paths, solute.fate) + n * paths.stride, cells);
        const Lanes<5> water(paths.exposure + n * paths.stride, cells);
        const Lanes<5> edges(paths.mean + n * paths.stride, cells);
        alignas(64) double found[4][width];
        for (std::size_t k = 0; k < 4; ++k) {
            const Vector missed = edges[k] - edges[k + 1] - by_water(k, water) * volumes[k];
            store(found[k], fma(like_water[k], missed, by_solute(k, ours)));
        }
        for (std::size_t e = 0; e < elements; ++e)
            for (std::size_t k = 0; k < 4; ++k) out.exposure[n * out.stride + cells[e] + k] = found[k][e];
    }
}

/// Turns those moments into the weights of the instants, which must not take more than there is.
void weigh_instants(const Cells& solute, const Withdrawal& out) {
    const std::size_t apart = out.outflows * out.stride;
    for (std::size_t i = solute.mixed; i < out.count; i += width) {
        const auto total = [&](std::size_t q) {
            return carries(out, q) ? xsimd::max(load(out.exposure + q * out.stride + i), Vector(0))
                                   : Vector(0);
        };
        Vector whole = 0;
        for (std::size_t q = 0; q < out.outflows; ++q) whole = fma(total(q), out.taking[q], whole);
        const Vector scale = 1 / xsimd::max(whole, Vector(1));
        for (std::size_t q = 0; q < out.outflows; ++q) {
            double* const exposure = out.exposure + q * out.stride + i;
            const Vector all = total(q) * scale;
            if (out.times == 1 || !carries(out, q)) {
                store(exposure, all);
                continue;
            }
            // What leaves within the step has its moments within these bounds.
            const AtInstants parts(all, clamp(load(exposure + apart) * scale, -0.5 * all, 0.5 * all),
                                   clamp(load(exposure + 2 * apart) * scale, 0, 0.25 * all));
            for (std::size_t j = 0; j < instants; ++j) store(exposure + j * apart, parts.at[j]);
        }
    }
}

} // namespace

void integrate_fate(const Flow& flow, const Paths& paths, const Cells& solute, const Withdrawal& out) {
    for (std::size_t cell = solute.first; cell < out.count; cell += 4 * width) {
        const std::size_t elements = (out.count - cell) / 4;
        integrate(flow, paths, solute, out, cell, elements < width ? elements : width);
    }
    // Initial water that is as good as gone shares the fate of its older edge.
    for (std::size_t n = 0; n < out.times * flow.outflows && solute.mixed < solute.first; ++n)
        out.exposure[n * out.stride] = exposures_of(flow, paths, solute.fate)[n * paths.stride];
    weigh_instants(solute, out);
}

} // namespace sojourn::SOJOURN_ISA
