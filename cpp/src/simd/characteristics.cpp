// Moves the characteristics: dS_T/dt = J - sum_q Q_q Omega_q(S_T, t) (Benettin and Bertuzzo 2018, eq. 8).
//
// All take one step of Kutta's third-order method, whose weights are Simpson's. What is integrated is each
// Omega. The rank follows from those integrals, so water is conserved exactly.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

// The error test. The midpoint rule is off by a sixth of the bend of Omega over the three stages. At a kink
// Simpson's rule is no better, and where Omega is smooth it is better by about the bend over the rise.
constexpr double kinked_bend = 2;
constexpr double smooth_bend = 6;
constexpr double smooth_gain = 8;
// Near a singular end the stages can miss the bend. The error is then a share of the rise, which grows with
// the cube of the move and with the change of speed, both over the distance from that end. These factors
// bound the errors that power laws give.
constexpr double per_cubed_move = 1. / 500;
constexpr double per_feedback = 1. / 25;
constexpr double worst_share = 0.05;

// The error in the density that solute meets matters only where it differs from the water's, which corrects
// it. So the density may bend by this factor times the root of the tolerance, and the water may lose that
// times the fourth root.
constexpr double density_bend = 3;
constexpr double water_loss = 3;

/// The arrays of the three stages: at the start, the middle and the end of the step.
struct Stages {
    const double* ranks[3];
    double* shares[3];
    double storages[3];
};

Stages take_stages(const Flow& flow, const Paths& paths) {
    const std::size_t count = paths.count;
    const std::size_t stride = paths.stride;
    const std::size_t outflows = flow.outflows;
    double* const middle = paths.scratch;
    double* const end = middle + stride;
    const Stages stages{{paths.rank, middle, end},
                        {paths.first, end + stride, paths.last},
                        {flow.storage, (flow.storage + flow.storage_end) / 2, flow.storage_end}};
    const auto select_all = [&](int n) {
        for (std::size_t q = 0; q < outflows; ++q)
            select(flow.functions[q], stages.storages[n], stages.ranks[n], stages.shares[n] + q * stride,
                   count);
    };
    const auto speed = [=, inflow = flow.inflow, volumes = flow.volumes](const double* shares) {
        Vector sum = inflow;
        for (std::size_t q = 0; q < outflows; ++q) sum = fma(load(shares + q * stride), -volumes[q], sum);
        return sum;
    };

    select_all(0);
    for (std::size_t i = 0; i < count; i += width) {
        const Vector first = speed(stages.shares[0] + i);
        store(middle + i, fma(first, 0.5, load(paths.rank + i)));
        store(end + i, load(paths.rank + i) - first);
    }
    select_all(1);
    for (std::size_t i = 0; i < count; i += width)
        store(end + i, fma(speed(stages.shares[1] + i), 2, load(end + i)));
    select_all(2);
    return stages;
}

/// Moves the paths at `i`, and returns those whose error is too large.
Mask move(const Flow& flow, const Paths& paths, const Stages& stages, std::size_t i) {
    const Vector rank = load(paths.rank + i);
    Vector rank_end = rank + flow.inflow;
    Vector feedback = 0;
    for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride) {
        const Vector a = load(stages.shares[0] + at);
        const Vector b = load(stages.shares[1] + at);
        const Vector c = load(stages.shares[2] + at);
        const Vector mean = fma((a - b) + (c - b), 1. / 6, b);
        store(paths.mean + at, mean);
        rank_end = fma(mean, -flow.volumes[q], rank_end);
        feedback = fma(xsimd::abs(c - a), flow.volumes[q], feedback);
    }
    store(paths.rank_end + i, rank_end);

    const Mask old = rank > Vector(0.5 * flow.storage);
    const Vector room = xsimd::select(old, flow.storage - rank, rank);
    const Vector per_room = 1 / xsimd::max(room, Vector(1e-100));
    const Vector move = xsimd::abs(rank_end - rank - only(old, flow.storage_end - flow.storage)) * per_room;
    const Vector near = xsimd::min(
        fma(move * move, move * per_cubed_move, feedback * per_room * per_feedback), Vector(worst_share));
    Mask rejected = (rank < Vector(0)) | (rank_end < Vector(0)) | (rank_end > Vector(flow.storage_end));
    for (std::size_t q = 0, at = i; q < flow.outflows; ++q, at += paths.stride) {
        const Vector a = load(stages.shares[0] + at);
        const Vector b = load(stages.shares[1] + at);
        const Vector c = load(stages.shares[2] + at);
        const Vector rise = xsimd::abs(c - a);
        const Vector bend = xsimd::abs((a - b) + (c - b));
        const Function& function = flow.functions[q];
        if (function.kinked && xsimd::all(rise + bend == Vector(0))) continue;
        const Vector tolerance = allowed_error(flow, q, xsimd::min(b, 1 - b));
        rejected =
            rejected | ((bend > smooth_bend * tolerance) & (bend * bend > smooth_gain * tolerance * rise));
        if (function.kinked) {
            // Omega also bends in time where it is straight in rank, since the path changes its speed.
            const Vector halfway = load(stages.ranks[1] + i) - rank;
            const Vector whole = load(stages.ranks[2] + i) - rank;
            const Vector bend_in_rank = 2 * xsimd::abs((b - a) * whole - (c - a) * halfway);
            const Vector allowed = kinked_bend * tolerance;
            rejected = rejected | ((bend > allowed) & (bend_in_rank >= allowed * xsimd::abs(whole)));
        }
        if (function.curved) rejected = rejected | (rise * near > tolerance);
    }
    return rejected;
}

/// Writes the higher moments of the parabola with this mean, and these values at the start and the end.
inline void store_moments(double* means, std::size_t apart, Vector first, Vector last) {
    store(means + apart, (last - first) * (1. / 12));
    store(means + 2 * apart, fma(load(means), 1. / 20, (first + last) * (1. / 60)));
}

void find_moments(const Flow& flow, const Paths& paths) {
    const std::size_t apart = flow.outflows * paths.stride;
    for (std::size_t at = 0; at < apart; at += paths.stride)
        for (std::size_t i = at; i < at + paths.count; i += width)
            store_moments(paths.mean + i, apart, load(paths.first + i), load(paths.last + i));
}

/// Writes the density of each outflow at each stage, by stage and then by outflow.
void find_densities(const Flow& flow, const Paths& paths, const Stages& stages, std::size_t count,
                    double* densities) {
    double* const beside = densities + 3 * flow.outflows * paths.stride;
    for (int n = 0; n < 3; ++n) {
        for (std::size_t i = 0; i < count; i += width) {
            const Vector rank = load(stages.ranks[n] + i);
            store(beside + i, fma(xsimd::min(rank, stages.storages[n] - rank), -least_difference, rank));
        }
        for (std::size_t q = 0; q < flow.outflows; ++q)
            differentiate(flow.functions[q], stages.storages[n], stages.ranks[n],
                          stages.shares[n] + q * paths.stride, beside,
                          densities + (n * flow.outflows + q) * paths.stride, count);
    }
}

/// Finds the fates on the paths at `i`, and returns those whose densities change too much for that.
Mask find_fates(const Flow& flow, const Paths& paths, const double* densities, std::size_t i) {
    const std::size_t outflows = flow.outflows;
    const auto density = [&](int n, std::size_t q) {
        return load(densities + (n * outflows + q) * paths.stride + i);
    };
    const Vector root = xsimd::sqrt(Vector(flow.tolerance));
    Mask rejected(false);
    const Vector noise = flow.faint.floor / (load(paths.rank + i) * root + tiny);
    for (std::size_t q = 0; q < outflows; ++q) {
        const Vector bend = xsimd::abs(density(0, q) - 2 * density(1, q) + density(2, q));
        rejected = rejected | (bend > fma(density_bend * root, density(1, q), noise));
    }
    for (std::size_t f = 0; f < flow.fates; ++f) {
        Vector rates[3] = {0, 0, 0};
        for (int n = 0; n < 3; ++n)
            for (std::size_t q = 0; q < outflows; ++q)
                rates[n] = fma(density(n, q), flow.takings[f * outflows + q], rates[n]);
        const Vector loss = (rates[0] + 4 * rates[1] + rates[2]) * (1. / 6);
        rejected = rejected | (loss > water_loss * xsimd::sqrt(root));
        const Vector midway = quick_exp((rates[2] - 5 * rates[0] - 8 * rates[1]) * (1. / 24));
        const Vector kept = quick_exp(-loss);
        store(paths.kept + f * paths.stride + i, kept);
        for (std::size_t q = 0; q < outflows; ++q) {
            double* const exposure = exposures_of(flow, paths, f) + q * paths.stride + i;
            const Vector last = kept * density(2, q);
            store(exposure, (density(0, q) + 4 * midway * density(1, q) + last) * (1. / 6));
            if (flow.fate_moments > 1) store_moments(exposure, outflows * paths.stride, density(0, q), last);
        }
    }
    return rejected;
}

/// Finds the fates of the paths that are not yet `refused`, and refuses those for which that is too coarse.
void add_fates(const Flow& flow, const Paths& paths, const Stages& stages, double* refused) {
    const auto at_an_end = [](Vector rank, double storage) {
        return (rank <= Vector(tiny)) | (storage - rank < thin / least_difference * rank);
    };
    std::size_t count = 0; // beyond which all are refused
    for (std::size_t i = 0; i < paths.count; i += width) {
        const Mask lost = (load(refused + i) > Vector(0)) | at_an_end(load(paths.rank + i), flow.storage) |
                          at_an_end(load(paths.rank_end + i), flow.storage_end) | !before(i, paths.count);
        store(refused + i, only(lost, 1));
        if (!xsimd::all(lost)) count = i + width < paths.count ? i + width : paths.count;
    }
    double* const densities = refused + paths.stride;
    if (count > 0) find_densities(flow, paths, stages, count, densities);
    for (std::size_t i = 0; i < count; i += width)
        store(refused + i, load(refused + i) + only(find_fates(flow, paths, densities, i), 1));
}

} // namespace

std::size_t advance(const Flow& shared_flow, const Paths& paths) {
    return specialised(shared_flow, [&](const Flow& flow) {
        const Stages stages = take_stages(flow, paths);
        double* const refused = stages.shares[1] + flow.outflows * paths.stride;
        for (std::size_t i = 0; i < paths.count; i += width)
            store(refused + i, only(move(flow, paths, stages, i), 1));
        if (flow.fates > 0) add_fates(flow, paths, stages, refused);
        if (flow.moments > 1) find_moments(flow, paths);

        std::size_t pending = 0;
        for (std::size_t i = 0; i < paths.count; i += width) {
            const Mask too_coarse = (load(refused + i) > Vector(0)) & before(i, paths.count);
            pending = append_lanes(too_coarse, i, paths.pending, pending);
        }
        return pending;
    });
}

} // namespace sojourn::SOJOURN_ISA
