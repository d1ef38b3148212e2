// Moves the characteristics: dS_T/dt = J - sum_q Q_q Omega_q(S_T, t) (Benettin and Bertuzzo 2018, eq. 8).
//
// What is integrated is each Omega. The rank follows from those integrals, so water is conserved exactly.

#include "cash_karp.hpp"
#include "simd/sas_parts.hpp"
#include "simd/vector_math.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

double storage_change(const Flow& flow) { return flow.storage < 1e300 ? flow.storage_end - flow.storage : 0; }

/// One step of Kutta's third-order method, whose weights are Simpson's, for all that are present.
/// Lists those that need more, and returns their number.
std::size_t advance_together(const Flow& flow, const Paths& paths) {
    const std::size_t count = paths.present, stride = paths.stride, outflows = flow.outflows;
    const double inflow = flow.inflow, change = storage_change(flow);
    double* const trial = paths.scratch;
    double* const slope = trial + stride;
    double* const start = slope + stride;
    double* const middle = start + outflows * stride;
    double* const end = middle + outflows * stride;
    const auto select_all = [&](double time, const double* ranks, double* shares) {
        const double storage = flow.storage + time * change;
        for (std::size_t q = 0; q < outflows; ++q)
            select(flow.functions[q], storage, ranks, shares + q * stride, count);
    };
    const auto speed = [=, volumes = flow.volumes](const double* shares) {
        Vector sum = inflow;
        for (std::size_t q = 0; q < outflows; ++q) sum = fma(load(shares + q * stride), -volumes[q], sum);
        return sum;
    };

    select_all(0, paths.rank, start);
    for (std::size_t i = 0; i < count; i += width) {
        const Vector first = speed(start + i);
        store(slope + i, first);
        store(trial + i, fma(first, 0.5, load(paths.rank + i)));
    }
    select_all(0.5, trial, middle);
    for (std::size_t i = 0; i < count; i += width)
        store(trial + i, fma(speed(middle + i), 2, load(paths.rank + i) - load(slope + i)));
    select_all(1, trial, end);

    std::size_t pending = 0;
    double *const means = paths.mean, *const moments = paths.moment;
    for (std::size_t i = 0; i < count; i += width) {
        const Vector rank = load(paths.rank + i);
        Vector rank_end = rank + inflow, feedback = 0;
        for (std::size_t q = 0, at = i; q < outflows; ++q, at += stride) {
            const Vector a = load(start + at), b = load(middle + at), c = load(end + at);
            const Vector mean = fma((a - b) + (c - b), 1. / 6, b);
            store(means + at, mean);
            store(moments + at, (c - a) * (1. / 12));
            rank_end = fma(mean, -flow.volumes[q], rank_end);
            feedback = fma(xsimd::abs(c - a), flow.volumes[q], feedback);
        }
        // Near a singular end, the error follows from how far the characteristic moves for its distance from
        // that end, and from how much its own speed changes.
        const Mask old = rank > Vector(0.5 * flow.storage);
        const Vector per_room = 1 / xsimd::max(xsimd::select(old, flow.storage - rank, rank), Vector(1e-100));
        const Vector move =
            xsimd::abs(rank_end - rank - xsimd::select(old, Vector(change), Vector(0))) * per_room;
        const Vector near =
            xsimd::min(fma(move * move, move * (1. / 500), feedback * per_room * (1. / 25)), Vector(0.05));
        Mask rejected(false);
        for (std::size_t q = 0, at = i; q < outflows; ++q, at += stride) {
            const Vector a = load(start + at), b = load(middle + at), c = load(end + at);
            const Vector rise = xsimd::abs(c - a), bend = xsimd::abs((a - b) + (c - b));
            // The midpoint rule is off by bend / 6. Where Omega is smooth, Simpson's is better than that by
            // a factor of about bend / rise.
            const double tolerance = flow.tolerances[q];
            const Function& function = flow.functions[q];
            const Mask bent = bend > Vector((function.kinked ? 2 : 6) * tolerance);
            rejected = rejected | (function.kinked ? bent : bent & (bend * bend > 8 * tolerance * rise));
            if (function.curved) rejected = rejected | (rise * near > Vector(tolerance));
        }
        store(paths.rank_end + i, rank_end);
        if (xsimd::any(rejected))
            pending = append_lanes(rejected & before(i, count), i, paths.pending, pending);
    }
    return pending;
}

using namespace cash_karp;

/// Up to `most` characteristics, each with a step size of its own.
///
/// Omega is often singular at rank 0, where a young characteristic has just been. So time is written as
/// birth + span (linear s + (1 - linear) s^2), which makes the rank without its losses a square in s.
class Group {
public:
    static constexpr std::size_t most = 32;

    Group(const Flow& flow, const Paths& paths, const std::uint32_t* members, std::size_t count)
        : flow_(flow), paths_(paths), members_(members), count_(count), shares_(paths.scratch + paths.stride),
          sums_(shares_ + flow.outflows * most) {
        const std::size_t lanes = (count + width - 1) / width * width;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            const std::size_t i = members[lane < count ? lane : 0];
            origin_[lane] = paths.rank[i], birth_[lane] = paths.birth[i];
        }
        for (std::size_t i = 0; i < count; i += width) {
            const Vector origin = xsimd::max(load(origin_ + i), Vector(1e-300)), span = 1 - load(birth_ + i);
            const Vector root = xsimd::sqrt(origin);
            store(linear_ + i, 2 * root / (root + xsimd::sqrt(fma(span, flow.inflow, origin))));
            // The start has no weight where s is squared, so a first step must not leap over a whole
            // function.
            store(step_ + i,
                  flow.inflow > flow.extent
                      ? clamp(xsimd::sqrt(xsimd::max(origin, Vector(flow.extent)) / flow.inflow), 1e-5, 1)
                      : Vector(1));
            store(done_ + i, 0), store(lost_ + i, 0);
            for (std::size_t q = 0; q < flow.outflows; ++q)
                store(sum(q, mean) + i, 0), store(sum(q, moment) + i, 0);
        }
    }

    /// Steps until all have finished or the attempts run out. Appends the unfinished to `stiff`.
    std::size_t advance(std::uint32_t* stiff, std::size_t listed) {
        for (int attempt = 0; attempt < flow_.attempts; ++attempt) {
            stage<0>(), stage<1>(), stage<2>(), stage<3>(), stage<4>(), stage<5>();
            if (accept()) break;
        }
        for (std::size_t lane = 0; lane < count_; ++lane) {
            const std::uint32_t i = members_[lane];
            const double s = done_[lane], elapsed = (1 - birth_[lane]) * s * (s + linear_[lane] * (1 - s));
            double rank = origin_[lane] + flow_.inflow * elapsed;
            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                paths_.mean[q * paths_.stride + i] = sum(q, mean)[lane];
                paths_.moment[q * paths_.stride + i] = sum(q, moment)[lane];
                rank -= flow_.volumes[q] * sum(q, mean)[lane];
            }
            paths_.rank_end[i] = rank;
            if (s < 1) paths_.scratch[i] = birth_[lane] + elapsed, stiff[listed++] = i;
        }
        return listed;
    }

private:
    enum Sum { mean, moment, trial_mean, trial_moment, trial_error, rough_error, rise, kinds };
    double* sum(std::size_t q, Sum kind) const { return sums_ + (q * kinds + kind) * most; }

    template <int n>
    void stage() {
        const double change = storage_change(flow_);
        for (std::size_t i = 0; i < count_; i += width) {
            const Vector step = load(step_ + i), s = fma(step, nodes[n], load(done_ + i));
            const Vector linear = load(linear_ + i), birth = load(birth_ + i), span = 1 - birth;
            const Vector curved = s * (1 - linear), elapsed = span * s * (linear + curved);
            Vector lost = load(lost_ + i);
            for (int k = 0; k < n; ++k) lost = fma(load(losses_[k] + i), couplings[n][k], lost);
            store(rank_ + i, fma(elapsed, flow_.inflow, load(origin_ + i)) - lost);
            store(storage_ + i, fma(birth + elapsed, change, flow_.storage));
            store(centred_ + i, birth + elapsed - 0.5);
            store(length_ + i, step * span * fma(curved, 2, linear));
        }
        for (std::size_t q = 0; q < flow_.outflows; ++q)
            select(flow_.functions[q], storage_, rank_, shares_ + q * most, count_);
        for (std::size_t i = 0; i < count_; i += width) {
            Vector loss = 0;
            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                const Vector share = load(shares_ + q * most + i) * load(length_ + i);
                loss = fma(share, flow_.volumes[q], loss);
                const auto add = [&](Sum kind, Vector term, double weight) {
                    double* const at = sum(q, kind) + i;
                    if (n == 0 || weight != 0) store(at, fma(term, weight, n == 0 ? Vector(0) : load(at)));
                };
                if (n == 0 || n == 4) { // the two ends of the step
                    const Vector value = load(shares_ + q * most + i);
                    store(sum(q, rise) + i, n == 0 ? value : xsimd::abs(value - load(sum(q, rise) + i)));
                }
                add(trial_mean, share, weights[n]);
                add(trial_moment, share * load(centred_ + i), weights[n]);
                add(trial_error, share, weights[n] - fourth_order[n]);
                add(rough_error, share, weights[n] - third_order[n]);
            }
            store(losses_[n] + i, loss);
            if (n == 4)
                store(room_ + i, xsimd::min(load(rank_ + i), load(storage_ + i) - load(rank_ + i))),
                    store(span_ + i, load(length_ + i));
        }
    }

    /// Keeps the steps that were good enough, and chooses the next. Returns whether all have finished.
    bool accept() {
        bool finished = true;
        for (std::size_t i = 0; i < count_; i += width) {
            // The embedded estimate can vanish by chance, which matters most where a characteristic runs into
            // a singular end. A second one comes from how much its speed changes for the room that it has
            // left.
            Vector error = 1e-12, feedback = 0;
            for (std::size_t q = 0; q < flow_.outflows; ++q)
                feedback = fma(load(sum(q, rise) + i), flow_.volumes[q], feedback);
            feedback *= load(span_ + i) / xsimd::max(load(room_ + i), Vector(1e-100));
            const Vector near = xsimd::min(feedback * feedback * 0.01, Vector(0.05)) * load(span_ + i);
            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                // The embedded estimate is pessimistic for a smooth function, and optimistic at a kink.
                const double allowed = flow_.tolerances[q] * (flow_.functions[q].kinked ? 0.05 : 1);
                error = xsimd::max(error, xsimd::abs(load(sum(q, trial_error) + i)) * (1 / allowed));
                // Its chance zeros are covered by the third-order one, whose relative size is squared if
                // smooth.
                const Vector rough = xsimd::abs(load(sum(q, rough_error) + i));
                const Vector whole = xsimd::max(xsimd::abs(load(sum(q, trial_mean) + i)), Vector(1e-100));
                const Vector share =
                    flow_.functions[q].kinked ? Vector(0.3) : 0.3 * xsimd::min(rough / whole, Vector(1));
                error = xsimd::max(error, rough * share * (1 / flow_.tolerances[q]));
                if (flow_.functions[q].curved)
                    error = xsimd::max(error, near * load(sum(q, rise) + i) * (1 / flow_.tolerances[q]));
            }
            const Vector taken = xsimd::select(error <= Vector(1), Vector(1), Vector(0));
            Vector lost = 0;
            for (std::size_t q = 0; q < flow_.outflows; ++q) {
                const Vector total = fma(taken, load(sum(q, trial_mean) + i), load(sum(q, mean) + i));
                store(sum(q, mean) + i, total);
                store(sum(q, moment) + i,
                      fma(taken, load(sum(q, trial_moment) + i), load(sum(q, moment) + i)));
                lost = fma(total, flow_.volumes[q], lost);
            }
            const Vector step = load(step_ + i), reached = fma(taken, step, load(done_ + i));
            const Vector done = xsimd::select(reached > Vector(1 - 1e-14), Vector(1), reached);
            store(lost_ + i, lost), store(done_ + i, done), store(step_ + i, 0);
            if (xsimd::all(done == Vector(1))) continue;
            finished = false;
            const Vector factor = clamp(0.85 / xsimd::sqrt(xsimd::sqrt(error)), 0.1, 20);
            store(step_ + i, xsimd::min(step * factor, 1 - done));
        }
        return finished;
    }

    const Flow& flow_;
    const Paths& paths_;
    const std::uint32_t* members_;
    std::size_t count_;
    double *shares_, *sums_;
    alignas(64) double origin_[most], birth_[most], linear_[most], done_[most], step_[most], lost_[most];
    alignas(64) double rank_[most], storage_[most], centred_[most], length_[most], losses_[stages][most];
    alignas(64) double room_[most],
        span_[most]; ///< at the end of a step: the distance to an end of the store, and dt
};

} // namespace

std::size_t advance(const Flow& flow, const Paths& paths) {
    std::size_t pending = advance_together(flow, paths), stiff = 0;
    for (std::size_t i = paths.present; i < paths.count; ++i)
        paths.pending[pending++] = static_cast<std::uint32_t>(i);

    for (std::size_t first = 0; first < pending; first += Group::most) {
        const std::size_t count = pending - first < Group::most ? pending - first : Group::most;
        stiff = Group(flow, paths, paths.pending + first, count).advance(paths.pending, stiff);
    }
    return stiff;
}

} // namespace sojourn::SOJOURN_ISA
