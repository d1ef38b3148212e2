// The solute in the cells between characteristics: what the outflows take of it, and how it reacts.
//
// Reactions are integrated by collocation at Gauss's instants. That rule keeps the product rule of
// derivatives exactly, so what reacts, leaves and remains adds up to rounding.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// Ratios of amounts that should be alike are held below this, which only a collapsing cell reaches.
constexpr double most_ratio = 2;
/// No concentration is taken as real beyond this many times the typical one, in a cell that has collapsed.
constexpr double implausible = 100;
/// The weights of the instants can be negative, but their magnitudes add up to less than this.
constexpr double most_moved = 4;

inline double* row(Rows rows, std::size_t n) { return rows.first + n * rows.stride; }
inline void keep(double* to, Vector value) { store(to, only(xsimd::abs(value) > Vector(vanished), value)); }
inline Vector over(Vector a, Vector b) {
    const Mask defined = xsimd::abs(b) > Vector(dry);
    return only(defined, a / xsimd::select(defined, b, Vector(1)));
}

double excess_mass(const double* ranks, const double* masses, std::size_t count, double most) {
    return sum_over(count, [&](std::size_t i) {
        return xsimd::max(fma(xsimd::abs(across(ranks + i)), -most, xsimd::abs(load(masses + i))), Vector(0));
    });
}

/// The rate of enrichment: the rise in the logarithm of a concentration. It is linear in time.
struct Rate {
    Vector mean = 0;
    Vector moment = 0; ///< the integral of (t - 1/2) times the rate

    /// Adds the outflows whose density is the same at all ranks: one over the storage.
    void add_even(const Flow& flow, const Withdrawal& out) {
        double left_behind = 0;
        for (std::size_t q = 0; q < flow.outflows; ++q)
            if (is_straight(flow.functions[q])) left_behind += flow.volumes[q] - out.taking[q];
        for (std::size_t j = 0; j < instants && left_behind != 0; ++j) {
            const double storage = flow.storage + gauss::times[j] * (flow.storage_end - flow.storage);
            mean += left_behind * gauss::weights[j] / storage;
            moment += left_behind * gauss::weights[j] / storage * (gauss::times[j] - 0.5);
        }
    }

    /// Adds the others, and returns whether any draws on the cells at `i` that are `inside`.
    bool add_uneven(const Flow& flow, const Paths& paths, const Withdrawal& out, std::size_t i, Mask inside) {
        const auto drawn = [&](std::size_t q, std::size_t n) {
            return across(paths.mean + (n * flow.outflows + q) * paths.stride + i);
        };
        const auto left_behind = [&](std::size_t q) {
            return is_straight(flow.functions[q]) ? 0 : flow.volumes[q] - out.taking[q];
        };
        bool draws = false;
        for (std::size_t q = 0; q < flow.outflows; ++q)
            draws |= left_behind(q) != 0 && xsimd::any(inside & (drawn(q, 0) != Vector(0)));
        if (!draws) return false;
        // The mean and the first moment in time of the cells' volumes. Water counts from when it enters.
        const Vector older = xsimd::max(-load(paths.rank + i), Vector(0));
        const Vector younger = xsimd::max(-load(paths.rank + i + 1), Vector(0));
        const double per_inflow = 1 / (flow.inflow + tiny);
        const Vector squares = (older * older - younger * younger) * per_inflow;
        const Vector cubes = (older * older * older - younger * younger * younger) * per_inflow * per_inflow;
        const Vector start = across(paths.rank + i);
        const Vector end = across(paths.rank_end + i);
        Vector volume = 0.5 * (start + end + squares);
        Vector skew = (end - start + 2 * cubes - 3 * squares) * (1. / 12);
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            volume = fma(drawn(q, 1), flow.volumes[q], volume);
            skew = fma(0.5 * drawn(q, 2) - drawn(q, 0) * (1. / 24), flow.volumes[q], skew);
        }
        const Vector per_volume = only(inside, over(1, volume));
        skew *= per_volume;
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            if (left_behind(q) == 0) continue;
            const Vector density = xsimd::max(drawn(q, 0) * per_volume, Vector(0));
            // No moment of a positive rate exceeds half of its mean.
            const Vector late =
                clamp(drawn(q, 1) * per_volume - density * skew, -0.5 * density, 0.5 * density);
            mean += left_behind(q) * (density - 12 * late * clamp(skew, -0.5, 0.5));
            moment += left_behind(q) * late;
        }
        return true;
    }

    /// Writes the exponential of its integral up to each instant, and up to the end.
    void grow(Vector growth[instants + 1]) const {
        constexpr double series_limit = 0.02; // there, the series is good to 3e-11
        const Vector whole = clamp(mean, -most_ratio, most_ratio);
        const Vector late = clamp(moment, -most_ratio, most_ratio);
        const Mask large = fma(xsimd::abs(late), 1.5, xsimd::abs(whole)) > Vector(series_limit);
        for (std::size_t j = 0; j <= instants; ++j) {
            const double time = j < instants ? gauss::times[j] : 1;
            const Vector z = j < instants ? fma(whole, time, late * (6 * time * (time - 1))) : whole;
            growth[j] = fma(z, fma(z, fma(z, fma(z, 1. / 24, 1. / 6), 0.5), 1), 1);
            if (xsimd::any(large)) growth[j] = xsimd::select(large, quick_exp(z), growth[j]);
        }
    }
};

template <std::size_t times>
void withdraw_all(const Flow& flow, const Paths& paths, const Cells& cells, const Withdrawal& out) {
    const std::size_t apart = flow.outflows * paths.stride;
    // An outflow of zero must pass over the same cells as a small one.
    const double trickle = flow.tolerance * paths.rank[0];
    Rate even;
    even.add_even(flow, out);
    const bool evenly = xsimd::any(even.mean != Vector(0));
    Vector growth[instants + 1] = {1, 1, 1, 1};
    if (evenly) even.grow(growth);
    bool uneven = false;
    for (std::size_t i = 0; i < cells.mixed; i += width) {
        Rate rate = even;
        uneven |= rate.add_uneven(flow, paths, out, i, before(i, cells.mixed));
        if (uneven) rate.grow(growth);
        const Vector volume = across(paths.rank + i);
        const Vector kept = growth[instants] * across(paths.rank_end + i);
        Vector whole = kept;
        Vector moved = xsimd::abs(kept);
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            if (!carries(out, q)) continue;
            const double* const mean = paths.mean + q * paths.stride + i;
            const auto draw = [&](std::size_t j, Vector grown) {
                store(out.exposure + (j * flow.outflows + q) * out.stride + i, grown);
                whole = fma(grown, out.taking[q], whole);
                moved = fma(xsimd::abs(grown), out.taking[q] + trickle, moved);
            };
            if (times == 1 && !uneven && !evenly) {
                draw(0, across(mean));
                continue;
            }
            const AtInstants parts(across(mean), across(mean + apart), across(mean + 2 * apart));
            const Vector grown[instants] = {growth[0] * parts.at[0], growth[1] * parts.at[1],
                                            growth[2] * parts.at[2]};
            for (std::size_t j = 0; j < times; ++j)
                draw(j, times == 1 ? grown[0] + grown[1] + grown[2] : grown[j]);
        }
        // The whole is the volume at the start, but for the error of the enrichment.
        whole = clamp(whole, xsimd::min(volume * most_ratio, volume / most_ratio),
                      xsimd::max(volume * most_ratio, volume / most_ratio));
        const Vector mass = load(cells.masses + i);
        const Mask possible = moved <= most_moved * volume;
        const Vector per_whole =
            only(possible | (xsimd::abs(mass) <= xsimd::abs(volume) * (implausible * cells.typical)),
                 over(1, whole));
        for (std::size_t q = 0; q < flow.outflows; ++q)
            for (std::size_t j = 0; j < times && carries(out, q); ++j) {
                double* const exposure = out.exposure + (j * flow.outflows + q) * out.stride + i;
                store(exposure, load(exposure) * per_whole);
            }
    }
}

void withdraw(const Flow& flow, const Paths& paths, const Cells& cells, const Withdrawal& out) {
    specialised(flow, [&](const Flow& copy) {
        if (out.times == 1) return withdraw_all<1>(copy, paths, cells, out);
        withdraw_all<instants>(copy, paths, cells, out);
    });
}

inline Vector mass_of(const Carried& solute, std::size_t i) {
    return fma(load(solute.base + i), load(solute.kept + i), load(solute.made + i));
}

/// Leaves in the cells at `i` what survives of a share of their solute, and returns that mass.
inline Vector retain(const Carried& solute, std::size_t i, Vector share) {
    const Vector mass = mass_of(solute, i);
    share *= solute.survival;
    keep(solute.kept + i, share * load(solute.kept + i));
    keep(solute.made + i, share * load(solute.made + i));
    return mass * share;
}

double carry(const Withdrawal& withdrawal, const Carried& solute, double* exposures) {
    return specialised(withdrawal, [&, solute](const Withdrawal& out) {
        const auto exposure = [&](std::size_t n, std::size_t i) {
            return load(out.exposure + n * out.stride + i);
        };
        for (std::size_t n = 0; n < out.times * out.outflows; ++n) {
            const auto leaving = [&](std::size_t i) { return mass_of(solute, i) * exposure(n, i); };
            exposures[n] = carries(out, n % out.outflows) ? sum_over(out.count, leaving) : 0;
        }
        return sum_over(out.count, [&](std::size_t i) {
            Vector share = 1;
            for (std::size_t q = 0; q < out.outflows; ++q)
                for (std::size_t j = 0; j < out.times && carries(out, q); ++j)
                    share = fma(exposure(j * out.outflows + q, i), -out.taking[q], share);
            return retain(solute, i, share);
        });
    });
}

double carry_with_water(const Flow& flow, const Paths& paths, const Carried& solute, double typical,
                        std::size_t times, double* exposures) {
    const double stored = sum_over(paths.count - 1, [&, solute](std::size_t i) {
        const Vector volume = across(paths.rank + i);
        const Vector mass = mass_of(solute, i);
        // What a collapsed cell holds in error waits, so as not to spread.
        const Vector size = xsimd::abs(volume);
        const Mask wet = (size > Vector(dry)) & (xsimd::abs(mass) <= size * (implausible * typical));
        const Vector per_volume = 1 / xsimd::select(wet, volume, Vector(1));
        store(paths.scratch + i, only(wet, mass * per_volume));
        return retain(solute, i, xsimd::select(wet, per_volume * across(paths.rank_end + i), Vector(1)));
    });
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        const auto moment = [&](std::size_t n) {
            const double* const mean = paths.mean + (n * flow.outflows + q) * paths.stride;
            return sum_over(paths.count - 1,
                            [&](std::size_t i) { return load(paths.scratch + i) * across(mean + i); });
        };
        exposures[q] = moment(0);
        if (times == 1) continue;
        const AtInstants parts(exposures[q], moment(1), moment(2));
        for (std::size_t j = 0; j < instants; ++j) exposures[j * flow.outflows + q] = parts.at[j];
    }
    return stored;
}

/// The shares of the cells at `i` that the outflows have not taken: at each instant, and at the end.
struct Remaining {
    Vector at[instants] = {1, 1, 1};
    Vector end = 1;

    Remaining(const Withdrawal& out, std::size_t i) {
        for (std::size_t k = 0; k < instants; ++k) {
            Vector taken = 0;
            for (std::size_t q = 0; q < out.outflows; ++q)
                if (carries(out, q))
                    taken = fma(load(out.exposure + (k * out.outflows + q) * out.stride + i), out.taking[q],
                                taken);
            for (std::size_t j = 0; j < instants; ++j)
                at[j] = fma(taken, -gauss::integrals[j][k] / gauss::weights[k], at[j]);
            end -= taken;
        }
    }
};

// What forms from solute that remains must remain itself, so the feed has the ratio of the two shares. Where
// the product leaves all at once, its share swings by 0.2 about 0, and the ratio must follow that. Much
// nearer to 0 the ratio has no meaning. It then goes over to 1, and the rest is added at the end.
void feed(const double* rates, Rows stages, const Withdrawal& from, const Withdrawal& to, Rows feed) {
    constexpr double least_share = 0.02;
    for (std::size_t i = 0; i < to.count; i += width) {
        const Remaining theirs(from, i);
        const Remaining ours(to, i);
        for (std::size_t j = 0; j < instants; ++j) {
            const Vector inverse = ours.at[j] / fma(ours.at[j], ours.at[j], least_share * least_share);
            const Vector ratio = fma(theirs.at[j] - ours.at[j], inverse, 1);
            const Vector forming = rates[j] * load(row(stages, j) + i);
            store(row(feed, j) + i, fma(forming, ratio, load(row(feed, j) + i)));
            double* const rest = row(feed, instants) + i;
            store(rest, fma(forming * gauss::weights[j], theirs.at[j] - ratio * ours.at[j], load(rest)));
        }
    }
}

double react_all(const Withdrawal& out, const Collocation& rule, const Part& part, double* exposures) {
    const std::size_t arrays = instants * out.outflows;
    for (std::size_t n = 0; n < arrays; ++n) store(part.scratch + n * width, 0);
    const double stored = sum_over(out.count, [&](std::size_t i) {
        const auto fed = [&](std::size_t j) {
            return part.feed.first ? load(row(part.feed, j) + i) : Vector(0);
        };
        const Vector base = part.base ? load(part.base + i) : Vector(1);
        const Vector start = load(part.share + i);
        Vector end = start;
        for (std::size_t j = 0; j < instants; ++j) {
            Vector stage = start * rule.from_start[j];
            for (std::size_t k = 0; k < instants; ++k) stage = fma(fed(k), rule.from_feed[j][k], stage);
            end = fma(fma(stage, -rule.rate, fed(j)), gauss::weights[j], end);
            store(row(part.stages, j) + i, stage);
            for (std::size_t q = 0, n = j * out.outflows; q < out.outflows; ++q, ++n) {
                if (!carries(out, q)) continue;
                const Vector leaving = base * stage * load(out.exposure + n * out.stride + i);
                store(part.scratch + n * width,
                      load(part.scratch + n * width) + only(before(i, out.count), leaving));
            }
        }
        end = fma(end, Remaining(out, i).end, fed(instants));
        if (!part.trial) keep(part.share + i, end);
        return base * end;
    });
    for (std::size_t n = 0; n < arrays; ++n)
        exposures[n] += xsimd::reduce_add(load(part.scratch + n * width));
    return stored;
}

double react(const Withdrawal& out, const Collocation& rule, const Part& part, double* exposures) {
    return specialised(out, [&](const Withdrawal& copy) { return react_all(copy, rule, part, exposures); });
}

} // namespace

const SasKernels& sas_kernels() {
    // clang-format off
    static constexpr SasKernels kernels{
        select, advance, integrate_paths, fit, follow_orbit, balance_water, estimate_leaving,
        estimate_errors, estimate_group, excess_mass, withdraw, integrate_fate, carry, carry_with_water,
        feed, react, moments, find_ranks, spread};
    // clang-format on
    return kernels;
}

} // namespace sojourn::SOJOURN_ISA
