// The second way to move a characteristic, for those that one Runge-Kutta step cannot take.
//
// Most of them are young water in rain, where Omega is steep but the speed changes little. The speed depends
// on the place alone (see orbit.hpp), so time is an integral over the places that a path passes. Lobatto's
// rule takes it from the start to the end that the Runge-Kutta step has guessed. Its nodes are even in the
// root of the place, which smooths a singular end.

#include "simd/lobatto.hpp"
#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

constexpr std::size_t last = panel_nodes - 1;
/// The rule is exact to twice the degree of the polynomial. So its error is this share of the last term of
/// that, if the terms fall as they do at a singular end, and at a kink.
constexpr double singular_fall = 1. / 8;
constexpr double kinked_fall = 1. / 2;

/// The larger of the last two Chebyshev terms of the polynomial through `values` at the first `count` nodes,
/// and zero at the others.
template <class Values>
Vector last_terms(Values values, std::size_t count) {
    Vector highest = 0;
    Vector next = 0;
    for (std::size_t j = 0; j < count; ++j) {
        const double* const terms = to_terms.rows[j];
        highest = fma(values(j), terms[last] * (8. / 64), highest);
        next = fma(values(j), (terms[last] + terms[last - 1]) * (7. / 64), next);
    }
    return xsimd::max(xsimd::abs(highest), xsimd::abs(next));
}

/// One vector of paths.
class Quadrature {
public:
    Quadrature(const Flow& flow, const Paths& paths, const std::uint32_t* list, std::size_t count)
        : flow_(flow), paths_(paths),
          growth_(flow.storage < 1 / tiny ? (flow.storage_end - flow.storage) / flow.storage : 0) {
        for (std::size_t n = 0; n < width; ++n) lanes_[n] = list[n < count ? n : 0];
        const Vector rank = gather(paths.rank);
        start_ = xsimd::max(rank, Vector(0));
        entry_ = (start_ - rank) * (1 / (flow.inflow + tiny));
        end_ = gather(paths.rank_end);
        for (std::size_t q = 0; q < flow.outflows; ++q)
            store(shares(q), gather(paths.first + q * paths.stride));
    }

    /// Returns those that it has moved. It leaves the others with values that mean nothing.
    std::uint64_t move() {
        Mask moved = is_inside();
        if (xsimd::none(moved)) return 0;
        moved = moved & find_times();
        end_ = fma(1 - entry_, flow_.inflow, start_);
        for (std::size_t q = 0; q < flow_.outflows; ++q) moved = moved & integrate(q);
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            if (flow_.functions[q].kinked) moved = moved & passes_no_kink(q);
        scatter(paths_.rank_end, end_);
        return (moved & is_inside()).mask();
    }

private:
    /// An outflow's Omega at the nodes.
    double* shares(std::size_t q) const { return paths_.scratch + q * panel_nodes * width; }
    Mask is_inside() const { return (end_ > Vector(0)) & (end_ < Vector(flow_.storage_end)); }

    Vector gather(const double* values) const {
        return from_lanes([&](std::size_t n) { return values[lanes_[n]]; });
    }
    void scatter(double* to, Vector values) const {
        alignas(64) double each[width];
        store(each, values);
        for (std::size_t n = 0; n < width; ++n) to[lanes_[n]] = each[n];
    }

    /// Finds Omega and the time at the nodes. Returns the paths that meet no place of rest.
    Mask find_times() {
        const Vector root = xsimd::sqrt(start_);
        const Vector half = 0.5 * (xsimd::sqrt(only(is_inside(), end_) * (1 / (1 + growth_))) - root);
        alignas(64) double places[panel_nodes * width];
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            const Vector node = fma(half, nodes[j] + 1, root);
            store(places + j * width, node * node);
            paces_[j] = 2 * half * node;
        }
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            select(flow_.functions[q], flow_.storage, places + width, shares(q) + width, last * width);
        Vector least = 1 / tiny;
        Vector most = -1 / tiny;
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            Vector speed = fma(load(places + j * width), -growth_, flow_.inflow);
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                speed = fma(load(shares(q) + j * width), -flow_.volumes[q], speed);
            least = xsimd::min(least, speed);
            most = xsimd::max(most, speed);
            paces_[j] /= speed;
        }
        // So far the paces are on the clock, which runs slow by the storage over that at the start.
        const Vector weight = fma(entry_, growth_, 1);
        time_error_ = weight * last_terms([&](std::size_t j) { return paces_[j]; }, panel_nodes);
        Vector clocks[panel_nodes];
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            clocks[j] = 0;
            for (std::size_t k = 0; k < panel_nodes && j > 0; ++k)
                clocks[j] = fma(paces_[k], to_sums.rows[k][j], clocks[j]);
        }
        for (std::size_t j = 0; j < panel_nodes; ++j) {
            const Vector elapsed =
                growth_ == 0 ? clocks[j] : weight * clocks[j] * mean_growth(growth_ * clocks[j]);
            times_[j] = elapsed + (entry_ - 0.5);
            paces_[j] *= fma(elapsed, growth_, weight);
        }
        time_error_ += xsimd::abs(0.5 - times_[last]);
        return (least > Vector(0)) | (most < Vector(0));
    }

    /// Finds the moments of one Omega. Returns the paths for which the rule is fine enough, and the guess
    /// near enough to the end of the step. The error that it allows takes the place of Omega at the start.
    Mask integrate(std::size_t q) {
        const auto share = [&](std::size_t j) { return load(shares(q) + j * width); };
        const Vector final = share(last);
        // Omega goes on in a straight line for the time that is left.
        const Vector left = 0.5 - times_[last];
        const Vector rate = (final - share(last - 1)) / (times_[last] - times_[last - 1]);
        const Vector beyond = left * rate;
        const Vector gain = 0.5 * left * beyond;
        const Vector entry = entry_ - 0.5;
        Vector moments[instants] = {fma(final, 0.5 - entry, gain),
                                    fma(final, 0.125 - 0.5 * entry * entry, 0.5 * gain),
                                    fma(final, (0.125 - entry * entry * entry) * (1. / 3), 0.25 * gain)};
        Vector jump = 0; // between Omega at the start and what the later nodes foretell for it
        for (std::size_t j = 0; j < last; ++j) {
            const Vector lack = share(j) - final;
            Vector term = lack * paces_[j];
            jump = fma(lack, to_terms.rows[j][last] / to_terms.rows[0][last], jump);
            for (std::size_t n = 0; n < instants && n < flow_.moments; ++n, term *= times_[j])
                moments[n] = fma(term, to_sums.rows[j][last], moments[n]);
        }
        const double fall = flow_.functions[q].kinked ? kinked_fall : singular_fall;
        // The nodes give the start little weight, which would hide a rise before the second of them.
        const Vector unseen = times_[1] - entry - (nodes[1] + 1) * paces_[0];
        const Vector rough = last_terms([&](std::size_t j) { return (share(j) - final) * paces_[j]; }, last);
        const Vector error = xsimd::max(fall * rough, xsimd::abs(jump * unseen));
        const Vector tail = xsimd::min(moments[0], xsimd::abs(1 - entry_ - moments[0]));
        const Vector allowed = allowed_error(flow_, q, tail);
        const Vector slope = xsimd::max(xsimd::abs(rate), xsimd::abs(final - share(0)));
        store(shares(q), allowed);
        end_ = fma(moments[0], -flow_.volumes[q], end_);
        for (std::size_t n = 0; n < instants && n < flow_.moments; ++n)
            scatter(paths_.mean + (n * flow_.outflows + q) * paths_.stride, moments[n]);
        scatter(paths_.last + q * paths_.stride, final + beyond);
        return (error <= allowed) & (0.5 * time_error_ * time_error_ * slope <= allowed);
    }

    /// A kink may lie beyond the last node. But Omega stays between its values there and at the end.
    Mask passes_no_kink(std::size_t q) const {
        alignas(64) double values[2 * width];
        store(values, end_);
        select(flow_.functions[q], flow_.storage_end, values, values + width, width);
        const Vector change = load(values + width) - load(shares(q) + last * width);
        return 0.5 * time_error_ * xsimd::abs(change) <= load(shares(q));
    }

    const Flow& flow_;
    const Paths& paths_;
    std::uint32_t lanes_[width]; ///< the path in each; spare lanes repeat the first
    const double growth_;        ///< of the storage, as a share of that at the start
    Vector start_, entry_, end_;
    Vector time_error_; ///< the most time that may lie between the last node and the end of the step
    /// At the nodes: the time from the middle of the step, and its derivative.
    Vector times_[panel_nodes], paces_[panel_nodes];
};

} // namespace

std::size_t integrate_paths(const Flow& shared_flow, const Paths& paths, std::uint32_t* list,
                            std::size_t count) {
    return specialised(shared_flow, [&](const Flow& flow) {
        std::size_t left = 0;
        for (std::size_t first = 0; first < count; first += width) {
            const std::size_t size = count - first < width ? count - first : width;
            const std::uint64_t moved = Quadrature(flow, paths, list + first, size).move();
            for (std::size_t n = 0; n < size; ++n) {
                list[left] = list[first + n];
                left += !(moved >> n & 1);
            }
        }
        return left;
    });
}

} // namespace sojourn::SOJOURN_ISA
