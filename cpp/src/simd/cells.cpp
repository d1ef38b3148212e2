// The solute in the cells between characteristics: what the outflows take of it, and how it reacts.
//
// Reactions are integrated by collocation at Gauss's instants. That rule keeps the product rule of
// derivatives exactly, so what reacts, leaves and remains adds up to rounding.

#include "simd/sas_parts.hpp"

namespace sojourn::SOJOURN_ISA {
namespace {

/// Ratios of amounts that should be alike are held below this. Beyond it they come from a cell that
/// collapses.
constexpr double most_ratio = 2;
/// The weights of the instants can be negative, but their magnitudes add up to less than this.
constexpr double most_moved = 4;

inline double* row(Rows rows, std::size_t n) { return rows.first + n * rows.stride; }
inline void keep(double* to, Vector value) { store(to, only(xsimd::abs(value) > Vector(vanished), value)); }
inline Vector over(Vector a, Vector b) {
    const Mask defined = xsimd::abs(b) > Vector(dry);
    return only(defined, a / xsimd::select(defined, b, Vector(1)));
}

double withdraw_tracer(const Flow& flow, const Paths& paths, const Cells& cells, double* concentrations) {
    const double stored = sum_over(cells.count, [&](std::size_t i) {
        const Vector volume = across(paths.rank + i);
        const Vector base = load(cells.base + i);
        const Vector kept = load(cells.kept + i);
        const Vector made = load(cells.made + i);
        const Vector mass = fma(base, kept, made);
        // What a collapsed cell holds in error waits, so as not to spread.
        const Vector size = xsimd::abs(volume);
        const Mask wet = (size > Vector(dry)) & (xsimd::abs(mass) <= size * cells.implausible);
        const Vector per_volume = 1 / xsimd::select(wet, volume, Vector(1));
        const Vector share = xsimd::select(wet, per_volume * across(paths.rank_end + i), Vector(1));
        store(paths.scratch + i, only(wet, mass * per_volume));
        store(cells.kept + i, kept * share);
        store(cells.made + i, made * share);
        return mass * share;
    });
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        const double* const mean = paths.mean + q * paths.stride;
        concentrations[q] =
            sum_over(cells.count, [&](std::size_t i) { return load(paths.scratch + i) * across(mean + i); });
    }
    return stored;
}

/// A rate that is linear in time.
struct Rate {
    Vector mean = 0;
    Vector moment = 0; ///< the integral of (t - 1/2) times the rate

    /// Writes the exponential of its integral up to each instant, and up to the end. Only the lanes `inside`
    /// choose the method.
    void grow(Mask inside, Vector growth[instants + 1]) const {
        constexpr double series_limit = 0.02; // there, the series is good to 3e-11
        const bool large =
            xsimd::any(inside & (fma(xsimd::abs(moment), 1.5, xsimd::abs(mean)) > Vector(series_limit)));
        for (std::size_t j = 0; j <= instants; ++j) {
            const double time = j < instants ? gauss::times[j] : 1;
            const Vector z = fma(mean, time, moment * (6 * time * (time - 1)));
            growth[j] = large ? quick_exp(z) : fma(z, fma(z, fma(z, fma(z, 1. / 24, 1. / 6), 0.5), 1), 1);
        }
    }
};

/// Writes the mean and the first moment in time of each path's rank, which counts as 0 until it enters.
void find_mean_ranks(const Flow& flow, const Paths& paths, std::size_t first, std::size_t count,
                     double* means, double* moments) {
    const std::size_t apart = flow.outflows * paths.stride;
    const double per_inflow = 1 / (flow.inflow + tiny);
    for (std::size_t i = first; i < count; i += width) {
        const Vector start = load(paths.rank + i);
        const Vector end = load(paths.rank_end + i);
        const Vector lacking = xsimd::max(-start, Vector(0));
        const Vector entry = lacking * per_inflow;
        Vector mean = 0.5 * fma(entry, lacking, start + end);
        Vector moment = fma(entry * lacking, fma(entry, 1. / 6, -0.25), (end - start) * (1. / 12));
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            const double* const shares = paths.mean + q * paths.stride + i;
            mean = fma(load(shares + apart), flow.volumes[q], mean);
            moment = fma(0.5 * load(shares + 2 * apart) - load(shares) * (1. / 24), flow.volumes[q], moment);
        }
        store(means + i, mean);
        store(moments + i, moment);
    }
}

/// The rate at which outflows that leave solute behind raise the logarithm of each cell's concentration.
struct Enriching {
    Rate uniform;      ///< the part that all cells have
    std::size_t first; ///< the first vector of the cells that may have more
    double *means, *moments;

    Enriching(const Flow& flow, const Paths& paths, const Enrichment* enrichments, std::size_t count)
        : first(count), means(paths.scratch), moments(means + paths.stride) {
        for (std::size_t q = 0; q < flow.outflows && enrichments; ++q) {
            const Enrichment& outflow = enrichments[q];
            if (outflow.uniform) {
                uniform.mean += outflow.volume * outflow.density;
                uniform.moment += outflow.volume * outflow.moment;
            } else {
                const auto draws = [&](std::size_t i) {
                    return xsimd::any(before(i, count) &
                                      (across(paths.mean + q * paths.stride + i) != Vector(0)));
                };
                std::size_t i = 0;
                while (i < first && !draws(i)) i += width;
                if (i < first) first = i;
            }
        }
        if (first == count) return;
        double* const ranks = moments + paths.stride;
        find_mean_ranks(flow, paths, first, count + 1, ranks, ranks + paths.stride);
        for (std::size_t i = first; i < count; i += width) {
            const Vector per_volume = over(1, across(ranks + i));
            const Vector skew = across(ranks + paths.stride + i) * per_volume;
            Rate rate = uniform;
            for (std::size_t q = 0; q < flow.outflows; ++q) {
                const Enrichment& outflow = enrichments[q];
                if (outflow.uniform) continue;
                const double* const shares = paths.mean + q * paths.stride + i;
                const Vector density = clamp(across(shares) * per_volume, 0, outflow.density);
                // No moment of a positive rate exceeds half of its mean.
                const Vector moment =
                    clamp(across(shares + flow.outflows * paths.stride) * per_volume - density * skew,
                          -0.5 * density, 0.5 * density);
                rate.mean += outflow.volume * (density - 12 * moment * clamp(skew, -0.5, 0.5));
                rate.moment += outflow.volume * moment;
            }
            store(means + i, rate.mean);
            store(moments + i, rate.moment);
        }
    }

    Rate at(std::size_t i) const {
        const Rate rate = i < first ? uniform : Rate{load(means + i), load(moments + i)};
        return {clamp(rate.mean, -most_ratio, most_ratio), clamp(rate.moment, -most_ratio, most_ratio)};
    }
};

template <std::size_t times>
void withdraw_all(const Flow& flow, const Paths& paths, const Held& cells, const Enrichment* enrichments,
                  const Withdrawal& out) {
    const std::size_t apart = flow.outflows * paths.stride;
    const Enriching enriching(flow, paths, enrichments, cells.count);
    // An outflow of zero must pass over the same cells as a small one.
    const double trickle = flow.tolerance * paths.rank[0];
    const bool evenly = xsimd::any(enriching.uniform.mean != Vector(0));
    Vector growth[instants + 1] = {1, 1, 1, 1};
    for (std::size_t i = 0; i < cells.count; i += width) {
        const bool growing = evenly || i >= enriching.first;
        if (growing && (i == 0 || i >= enriching.first)) enriching.at(i).grow(before(i, cells.count), growth);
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
            if (times == 1 && !growing) {
                draw(0, across(mean));
                continue;
            }
            const Vector outer = across(mean + 2 * apart) * (0.5 / (gauss::offset * gauss::offset));
            const Vector late = across(mean + apart) * (0.5 / gauss::offset);
            const Vector grown[instants] = {growth[0] * (outer - late),
                                            growth[1] * (across(mean) - 2 * outer),
                                            growth[2] * (outer + late)};
            for (std::size_t j = 0; j < times; ++j)
                draw(j, times == 1 ? grown[0] + grown[1] + grown[2] : grown[j]);
        }
        // The whole is the volume at the start, but for the error of the enrichment.
        whole = clamp(whole, xsimd::min(volume * most_ratio, volume / most_ratio),
                      xsimd::max(volume * most_ratio, volume / most_ratio));
        const Vector mass = load(cells.masses + i);
        const Mask possible = moved <= most_moved * volume;
        const Vector per_whole =
            only(possible | (xsimd::abs(mass) <= xsimd::abs(volume) * cells.implausible), over(1, whole));
        for (std::size_t q = 0; q < flow.outflows; ++q)
            for (std::size_t j = 0; j < times && carries(out, q); ++j) {
                double* const exposure = out.exposure + (j * flow.outflows + q) * out.stride + i;
                store(exposure, load(exposure) * per_whole);
            }
    }
}

void withdraw(const Flow& flow, const Paths& paths, const Held& cells, const Enrichment* enrichments,
              const Withdrawal& out) {
    specialised(flow, [&](const Flow& copy) {
        if (out.times == 1)
            withdraw_all<1>(copy, paths, cells, enrichments, out);
        else
            withdraw_all<instants>(copy, paths, cells, enrichments, out);
    });
}

double carry_all(const Withdrawal& out, const Cells& cells, double* concentrations) {
    const auto mass = [&](std::size_t i) {
        return fma(load(cells.base + i), load(cells.kept + i), load(cells.made + i));
    };
    const auto exposure = [&](std::size_t q, std::size_t i) {
        return load(out.exposure + q * out.stride + i);
    };
    for (std::size_t q = 0; q < out.outflows; ++q)
        concentrations[q] = carries(out, q)
                                ? sum_over(out.count, [&](std::size_t i) { return mass(i) * exposure(q, i); })
                                : 0;
    return sum_over(out.count, [&](std::size_t i) {
        Vector share = 1;
        for (std::size_t q = 0; q < out.outflows; ++q)
            if (carries(out, q)) share = fma(exposure(q, i), -out.taking[q], share);
        const Vector stored = mass(i) * share;
        keep(cells.kept + i, share * load(cells.kept + i));
        keep(cells.made + i, share * load(cells.made + i));
        return stored;
    });
}

double carry(const Withdrawal& out, const Cells& cells, double* concentrations) {
    return specialised(out, [&](const Withdrawal& copy) { return carry_all(copy, cells, concentrations); });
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

void react_all(const Withdrawal& out, const Part& part, Outcome& outcome) {
    const std::size_t arrays = instants * out.outflows;
    for (std::size_t n = 0; n < arrays; ++n) store(part.scratch + n * width, 0);
    Vector mean = 0;
    Vector stored = 0;
    for (std::size_t i = 0; i < out.count; i += width) {
        const Mask inside = before(i, out.count);
        const Remaining remaining(out, i);
        const auto fed = [&](std::size_t j) { return load(row(part.feed, j) + i); };
        Vector base = part.base ? load(part.base + i) : Vector(1);
        Vector start = load(part.share + i);
        if (part.added) { // the share of a unit serves both
            base = fma(base, start, load(part.added + i));
            start = 1;
        }
        Vector end = start;
        Vector present = 0;
        for (std::size_t j = 0; j < instants; ++j) {
            Vector stage = start * part.from_start[j];
            if (part.feed.first) {
                for (std::size_t k = 0; k < instants; ++k) stage = fma(fed(k), part.from_feed[j][k], stage);
                end = fma(fed(j), gauss::weights[j], end);
            }
            end = fma(stage, -part.decay * gauss::weights[j], end);
            present = fma(stage * gauss::weights[j], remaining.at[j], present);
            if (part.stages.first) store(row(part.stages, j) + i, stage);
            for (std::size_t q = 0, n = j * out.outflows; q < out.outflows; ++q, ++n) {
                if (!carries(out, q)) continue;
                const Vector leaving = only(inside, base * stage * load(out.exposure + n * out.stride + i));
                store(part.scratch + n * width, load(part.scratch + n * width) + leaving);
            }
        }
        end *= remaining.end;
        if (part.feed.first) end += fed(instants);
        mean += only(inside, base * present);
        stored += only(inside, base * end);
        if (part.added) {
            keep(part.share + i, end * load(part.share + i));
            keep(part.added + i, end * load(part.added + i));
        } else if (!part.trial) {
            keep(part.share + i, end);
        }
    }
    outcome.mean += xsimd::reduce_add(mean);
    outcome.stored += xsimd::reduce_add(stored);
    for (std::size_t n = 0; n < arrays; ++n)
        outcome.exposure[n] += xsimd::reduce_add(load(part.scratch + n * width));
}

void react(const Withdrawal& out, const Part& part, Outcome& outcome) {
    specialised(out, [&](const Withdrawal& copy) { react_all(copy, part, outcome); });
}

} // namespace

const SasKernels& sas_kernels() {
    // clang-format off
    static constexpr SasKernels kernels{
        select, advance, integrate_paths, fit, follow_orbit, balance_water, estimate_leaving,
        estimate_errors, estimate_group, withdraw_tracer, withdraw, integrate_fate, carry, feed, react,
        moments, find_ranks, spread};
    // clang-format on
    return kernels;
}

} // namespace sojourn::SOJOURN_ISA
