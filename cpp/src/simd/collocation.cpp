// The second way to move a characteristic, for those that one Runge-Kutta step cannot take.
//
// Most of them are young water in rain, where Omega is steep but the outflows take little. Their ranks at
// Lobatto's eight instants then follow from a few rounds of Picard's iteration. The instants crowd towards
// the start, so that the rank without its losses is a square in the variable of integration. That smooths a
// singular end.

#include "simd/lobatto.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

constexpr std::size_t last = panel_nodes - 1;
constexpr int most_rounds = 5;
/// The iteration converges only while the outflows take less than about this share of the water below a path.
constexpr double largest_loss = 0.5;
/// The rule is exact to twice the degree of the polynomial. So its error is this share of the last term of
/// that, if the terms fall as they do at a singular end, and at a kink.
constexpr double singular_fall = 1. / 8;
constexpr double kinked_fall = 1. / 2;

/// One vector of paths.
class Collocation {
public:
    Collocation(const Flow& flow, const Paths& paths, const std::uint32_t* list, std::size_t count)
        : flow_(flow), paths_(paths), list_(list), count_(count) {
        const Vector rank = gather(paths.rank);
        start_ = xsimd::max(rank, Vector(0));
        birth_ = flow.inflow > 0 ? (start_ - rank) / flow.inflow : Vector(0);
        const Vector span = 1 - birth_;
        const Vector root = xsimd::sqrt((start_ + tiny) / (fma(span, flow.inflow, start_) + tiny));
        const Vector scale = span / (1 + root);
        Vector speed = 0;
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            store(shares(q), gather(paths.first + q * paths.stride));
            speed = fma(load(shares(q)), flow.volumes[q], speed);
        }
        const double growth = flow.storage < 1 / tiny ? (flow.storage_end - flow.storage) / flow.storage : 0;
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            const double s = (nodes[j] + 1) / 2;
            const Vector graded = fma(1 - root, s, root);
            ages_[j] = scale * s * (graded + root);
            lengths_[j] = scale * graded;
            shrinks_[j] = 1 / fma(birth_ + ages_[j], growth, 1);
            losses_[j] = speed * ages_[j];
        }
    }

    /// Moves those that it can, and returns them.
    Mask move() {
        const Vector room = fma(ages_[last], flow_.inflow, start_);
        Mask hopeful = before(0, count_);
        Mask done(false);
        Vector change = 0;
        for (int round = 0; round < most_rounds; ++round) {
            hopeful = hopeful & (losses_[last] <= largest_loss * room);
            if (xsimd::none(hopeful & !done)) break;
            const Vector loss = losses_[last];
            iterate(done);
            const Vector before = change;
            change = xsimd::abs(losses_[last] - loss);
            // What is left is the last change in a mean, times the factor by which the changes fall.
            const Vector fall = xsimd::min(2 * change / (before + tiny), Vector(1));
            Mask settled = round == 0 ? Mask(false) : hopeful;
            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                const Vector mean = moment<0>(q);
                settled = settled & (xsimd::abs(mean - load(means(q))) * fall <= allowed(q, mean));
                store(means(q), mean);
            }
            done = done | settled;
        }
        if (xsimd::none(done)) return done;
        const Vector end = room - losses_[last];
        done = done & (end >= Vector(0)) & (end <= Vector(flow_.storage_end));
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            done = done & (error(q) <= allowed(q, load(means(q))));
        write(done, end);
        return done;
    }

private:
    double* shares(std::size_t q) const { return paths_.scratch + q * (panel_nodes + 1) * width; }
    double* means(std::size_t q) const { return shares(q) + panel_nodes * width; }
    Vector integrand(std::size_t q, std::size_t j) const { return load(shares(q) + j * width) * lengths_[j]; }

    Vector gather(const double* values) const {
        alignas(64) double lanes[width];
        for (std::size_t n = 0; n < width; ++n) lanes[n] = values[list_[n < count_ ? n : 0]];
        return load(lanes);
    }
    void scatter(Mask lanes, Vector values, double* to) const {
        alignas(64) double found[width];
        store(found, values);
        for (std::uint64_t bits = lanes.mask(), n = 0; bits != 0; bits >>= 1, ++n)
            if (bits & 1) to[list_[n]] = found[n];
    }

    /// Every function is steady in shares of the storage, so all instants can use the storage at the start.
    /// Paths that are done keep their ranks, so that no path depends on the others in its vector.
    void iterate(Mask done) {
        for (std::size_t j = 1; j < panel_nodes; ++j) {
            double* const ranks = ranks_ + (j - 1) * width;
            const Vector rank = (fma(ages_[j], flow_.inflow, start_) - losses_[j]) * shrinks_[j];
            store(ranks, xsimd::select(done, load(ranks), rank));
        }
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            select(flow_.functions[q], flow_.storage, ranks_, shares(q) + width, last * width);
        Vector speeds[panel_nodes];
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            speeds[j] = 0;
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                speeds[j] = fma(integrand(q, j), flow_.volumes[q], speeds[j]);
        }
        for (std::size_t j = 1; j < panel_nodes; ++j) {
            losses_[j] = 0;
            for (std::size_t k = 0; k < panel_nodes; ++k)
                losses_[j] = fma(speeds[k], to_sums.rows[k][j], losses_[j]);
        }
    }

    template <int power>
    Vector moment(std::size_t q) const {
        Vector sum = 0;
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            Vector term = integrand(q, j);
            for (int n = 0; n < power; ++n) term *= birth_ + ages_[j] - 0.5;
            sum = fma(term, to_sums.rows[j][last], sum);
        }
        return sum;
    }

    /// From the last two Chebyshev terms of the integrand.
    Vector error(std::size_t q) const {
        Vector highest = 0;
        Vector next = 0;
        Vector jump = 0; // between Omega at the start and what the later instants foretell for it
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            const double* const terms = to_terms.rows[j];
            highest = fma(integrand(q, j), terms[last] * 8 / 64, highest);
            next = fma(integrand(q, j), (terms[last] + terms[last - 1]) * 7 / 32, next);
            jump = fma(load(shares(q) + j * width), terms[last] / to_terms.rows[0][last], jump);
        }
        const double fall = flow_.functions[q].kinked ? kinked_fall : singular_fall;
        // The crowding gives the start little weight, which would hide a rise before the second instant.
        const Vector unseen = ages_[1] - (nodes[1] + 1) * lengths_[0];
        return xsimd::max(fall * xsimd::max(xsimd::abs(highest), 0.5 * xsimd::abs(next)),
                          xsimd::abs(jump) * unseen);
    }

    Vector allowed(std::size_t q, Vector mean) const {
        if (!(flow_.faint.relative < 1)) return flow_.tolerances[q];
        const Vector tail = xsimd::min(mean, xsimd::abs(ages_[last] - mean));
        return xsimd::min(Vector(flow_.tolerances[q]), fma(tail, flow_.faint.relative, flow_.faint.floor));
    }

    void write(Mask lanes, Vector end) const {
        scatter(lanes, end, paths_.rank_end);
        const std::size_t apart = flow_.outflows * paths_.stride;
        for (std::size_t q = 0, at = 0; q < flow_.outflows; ++q, at += paths_.stride) {
            scatter(lanes, load(shares(q) + last * width), paths_.last + at);
            scatter(lanes, load(means(q)), paths_.mean + at);
            if (flow_.moments == 1) continue;
            scatter(lanes, moment<1>(q), paths_.mean + apart + at);
            scatter(lanes, moment<2>(q), paths_.mean + 2 * apart + at);
        }
    }

    const Flow& flow_;
    const Paths& paths_;
    const std::uint32_t* const list_;
    const std::size_t count_;
    Vector start_, birth_;
    alignas(64) double ranks_[last * width] = {};
    /// At the instants: the time since the path's start, its derivative, the storage at the start over that
    /// then, and what the outflows have taken.
    Vector ages_[panel_nodes], lengths_[panel_nodes], shrinks_[panel_nodes], losses_[panel_nodes];
};

/// `outflows` is their count, if that is known when compiling, and otherwise 0.
template <std::size_t outflows>
[[gnu::flatten]] std::size_t collocate_all(const Flow& shared_flow, const Paths& shared_paths,
                                           std::uint32_t* list, std::size_t count) {
    Flow flow = shared_flow; // copies, which the compiler knows that no store changes
    const Paths paths = shared_paths;
    if (outflows > 0) flow.outflows = outflows;
    std::size_t left = 0;
    for (std::size_t first = 0; first < count; first += width) {
        const std::size_t size = count - first < width ? count - first : width;
        const std::uint64_t moved = Collocation(flow, paths, list + first, size).move().mask();
        for (std::size_t n = 0; n < size; ++n) {
            list[left] = list[first + n];
            left += !(moved >> n & 1);
        }
    }
    return left;
}

} // namespace

std::size_t collocate(const Flow& flow, const Paths& paths, std::uint32_t* list, std::size_t count) {
    return (flow.outflows == 2 ? collocate_all<2> : collocate_all<0>)(flow, paths, list, count);
}

} // namespace sojourn::SOJOURN_ISA
