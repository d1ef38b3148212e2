// How well a piece's two particles and its tilt describe it.

#include <algorithm>
#include <cmath>

#include "sas/pieces.hpp"

namespace sojourn::sas {
namespace {

// These weights were set so that runs with exponents from 0.3 to 3, in calm and in flashy weather, have
// errors of a few tolerances where an outflow takes solute as it takes water, and of some tens where it dries
// up.

/// The error allowed to a piece's ages, in tolerances.
constexpr double age_allowance = 1;
/// Water that will soon dry up comes to give this many times its present share.
constexpr double age_flushing = 8;
/// Ages are not resolved below this share of the tolerance, in steps.
constexpr double briefest = 0.3;
/// The mean age of an outflow is seldom less than this share of the store's.
constexpr double youngest_mean = 0.1;

/// Misplaced solute stays so for about this many steps, and each step adds more.
constexpr double lasting = 8;
/// A dry spell lasts about this many steps. Water that would outlast it is ever less likely to dry up.
constexpr double dry_spell = 12;
/// Solute that is misplaced as its water dries up leaves in the wrong step. This is the chance of that.
constexpr double flushing_chance = 0.7;
/// The water that the particles miss has a concentration that is known to this many times their contrast with
/// it.
constexpr double per_missed = 3;
/// Errors are relative to an outflow's usual concentration, but to no less than this share of the greatest
/// input.
constexpr double least_usual = 0.01;
/// The share of the error allowed in a faint tail that goes to one piece.
constexpr double faint_share = 1. / 3;

/// The relative difference of two amounts, which is at most 2.
double contrast(double a, double b) { return 2 * std::abs(a - b) / (a + b + simd::tiny); }

/// The share of a tilted parcel's mass that lies below a place.
double share_below(double place, double tilt) { return (1 + place) / 2 * (1 + tilt * (place - 1) / 2); }

} // namespace

/// Solute that was left behind can give an outflow many times the concentration of any input, and solute that
/// decays a minute part of it.
void Pieces::find_scales(const std::vector<Tracer>& tracers) {
    const std::size_t outflows = passage_->outflows();
    scales_.assign(tracers.size() * outflows, 0);
    for (std::size_t s = 0; s < tracers.size(); ++s) {
        const Tracer& tracer = tracers[s];
        for (std::size_t n = 0; n < sources_.size() && tracer.reactive; ++n) {
            const double mass = std::abs(load(*mesh_, sources_[n], s, tracer).mass) +
                                std::abs(tracer.decay * tracer.equilibrium * sources_[n].volume);
            for (std::size_t q = 0; q < outflows; ++q) {
                const double* const exposure = particles_.exposure(tracer.fate, q) + pieces_[n].particle;
                scales_[s * outflows + q] += mass * (tracer.partitioned ? std::min(exposure[0], exposure[1])
                                                                        : (exposure[0] + exposure[1]) / 2);
            }
        }
    }
}

/// Whether a quantile of age that is asked for may lie in the piece.
bool Pieces::is_read(const Piece& piece) const {
    if (unread_ == 0 || edges_->rank_end()[piece.older] > unread_ * passage_->storage_end) return true;
    for (std::size_t q = 0; q < passage_->outflows(); ++q)
        if (edges_->last(q)[piece.older] > unread_) return true;
    return false;
}

/// The error in the share of an outflow that is younger than an age within the piece, over what is allowed.
double Pieces::age_error(std::size_t index, const std::vector<Tracer>& tracers) const {
    const Piece& piece = pieces_[index];
    const Shape& shape = shapes_[index];
    const Source& source = sources_[piece.source];
    const double before = shape.time_tilt_before;
    const double after = shape.time_tilt;
    const double misfit =
        std::max(std::abs(share_below(shape.places[0], after) - share_below(gauss, before)),
                 std::abs(share_below(shape.places[1], after) - share_below(-gauss, before))) -
        shape.scatter;
    const double span = source.kind == Source::inflow ? passage_->duration : mesh_->duration(source.element);
    const double time_error = misfit * span * (piece.high - piece.low);
    if (time_error < briefest * tolerance_ * passage_->duration) return 0;

    double share = 0; // of an outflow now
    double later = 0; // once the piece has left a singular end
    for (std::size_t q = 0; q < passage_->outflows(); ++q) {
        share = std::max(share, edges_->last(q)[piece.older] - edges_->last(q)[piece.younger]);
        later = std::max(later, std::min(shape.volume_end * peaks_[q], 1.0));
    }
    if (shape.wet) share *= 1 + age_flushing * std::min(dry_spell * drying(index, nullptr), 1.0);
    double error = misfit * std::max(later, is_read(piece) ? share : 0);
    if (!tracers.empty() && tracers.back().mean_age > 0)
        error = std::max(error, share * time_error / (youngest_mean * tracers.back().mean_age));
    return error / (age_allowance * tolerance_);
}

double Pieces::missed(std::size_t index) const {
    const Shape& shape = shapes_[index];
    const double* const kept = particles_.kept(0) + pieces_[index].particle;
    return shape.trust * (std::max(shape.volume_end * shape.per_volume, 0.0) - (kept[0] + kept[1]) / 2);
}

double Pieces::missed(std::size_t index, std::size_t q) const {
    const Piece& piece = pieces_[index];
    const Shape& shape = shapes_[index];
    const double* const drawn = particles_.exposure(0, q) + piece.particle;
    const double exact = (edges_->mean(q)[piece.older] - edges_->mean(q)[piece.younger]) * shape.per_volume;
    return shape.trust * (std::max(exact, 0.0) - (drawn[0] + drawn[1]) / 2);
}

/// The tilt is the particles' centre of mass, measured from their centre of water.
double Pieces::tilt_if_kept(std::size_t index, Load load, const Tracer& tracer) const {
    const Shape& shape = shapes_[index];
    const double* const kept = particles_.kept(tracer.fate) + pieces_[index].particle;
    const double* const water = particles_.kept(0) + pieces_[index].particle;
    if (!(kept[0] + kept[1] > simd::tiny)) return 0;
    const double centre =
        shape.wet ? (water[0] * shape.places[0] + water[1] * shape.places[1]) / (water[0] + water[1]) : 0;
    const double lean = gauss * load.tilt;
    return 3 / (kept[0] + kept[1]) *
           ((load.mass + lean) * kept[0] * (shape.places[0] - centre) +
            (load.mass - lean) * kept[1] * (shape.places[1] - centre));
}

/// The mass that the tilt puts on the wrong side of a particle.
///
/// The mass below a particle follows from the shares that the two keep. Those are bent as the water's are, as
/// far as the solute goes with the water, and the water below a particle is known from its place.
double Pieces::misplaced(std::size_t index, Load load, const Tracer& tracer) const {
    const Shape& shape = shapes_[index];
    const double* const kept = particles_.kept(tracer.fate) + pieces_[index].particle;
    const double* const water = particles_.kept(0) + pieces_[index].particle;
    const double surviving = (kept[0] + kept[1]) / 2;
    if (!shape.wet || !(surviving > simd::tiny)) return 0;
    // A front between the particles could be anywhere.
    if (!(std::min(water[0], water[1]) > simd::tiny))
        return shape.trust * surviving * std::abs(load.mass) / 4;
    const double kept_tilt = (kept[0] - kept[1]) / (2 * gauss * surviving);
    const double water_tilt = (water[0] - water[1]) / (gauss * (water[0] + water[1]));
    const double likeness = !tracer.partitioned          ? 1
                            : water_tilt * kept_tilt > 0 ? std::min(kept_tilt / water_tilt, 1.0)
                                                         : 0;
    const double mass = load.mass + load.tilt * kept_tilt / 3;
    const double tilt = tilt_if_kept(index, load, tracer);
    double gap = 0;
    for (std::size_t n = 0; n < 2; ++n) {
        const double from = n == 0 ? gauss : -gauss;
        const double to = shape.places[n];
        const double bent = likeness * (share_below(to, 0) - share_below(from, water_tilt));
        const double below = load.mass * (share_below(from, kept_tilt) + bent) - load.tilt / 6 +
                             load.tilt * kept_tilt * (1 + from / 3) / 6;
        gap = std::max(gap, std::abs(below - mass * share_below(to, 0) - tilt * (to * to - 1) / 4));
    }
    return shape.trust * surviving * std::max(gap - shape.scatter * std::abs(load.mass), 0.0);
}

/// The share of its time to dry up that a piece has used in this step. It is 0 unless an end is singular.
/// With `partitions`, each outflow counts as far as it leaves solute behind.
double Pieces::drying(std::size_t index, const double* partitions) const {
    const double* const ranks = particles_.rank_end() + pieces_[index].particle;
    const double middle = (ranks[0] + ranks[1]) / 2;
    const bool old = middle > passage_->storage_end / 2;
    double used = 0;
    for (std::size_t q = 0; q < passage_->outflows(); ++q) {
        const double* const shares = particles_.last(q) + pieces_[index].particle;
        const double share = (shares[0] + shares[1]) / 2;
        const double to_end =
            old ? (1 - share) / (passage_->storage_end - middle + simd::tiny) : share / (middle + simd::tiny);
        const double own = (shares[0] - shares[1]) / (ranks[0] - ranks[1] + simd::tiny);
        used += passage_->volumes[q] * (partitions ? std::max(1 - partitions[q], 0.0) : 1) *
                std::max(to_end - own, 0.0);
    }
    return used;
}

/// The relative error that the piece gives a solute's concentration in an outflow, over what is allowed.
double Pieces::solute_error(std::size_t index, std::size_t s, const Tracer& tracer) const {
    const Piece& piece = pieces_[index];
    const Shape& shape = shapes_[index];
    const Source& source = sources_[piece.source];
    const Load start = part(load(*mesh_, source, s, tracer), piece);
    const double mass = std::abs(start.mass) + std::abs(tracer.decay * tracer.equilibrium * shape.volume);
    if (mass == 0 && start.tilt == 0) return 0;

    const double room =
        std::min(edges_->rank_end()[piece.older], passage_->storage_end - edges_->rank_end()[piece.younger]);
    const double width = std::min(sharpness_ * std::max(shape.volume_end, 0.0) / (room + simd::tiny), 1.0);
    const double gap = lasting * misplaced(index, start, tracer);
    const double soon = uneven_ && shape.wet ? dry_spell * drying(index, tracer.partition.data()) : 0;
    const double flushed = soon > 0 ? flushing_chance * std::min(soon, 1 / soon) : 0;

    const auto found = [&](std::size_t fate, std::size_t q) {
        const double* const pair = particles_.exposure(fate, q) + piece.particle;
        return (pair[0] + pair[1]) / 2;
    };
    // Where the particles miss an outflow that leaves solute behind, they miss the enrichment too.
    double unseen = tracer.decay;
    for (std::size_t q = 0; q < passage_->outflows() && (uneven_ || !corners_.empty()); ++q)
        if (passage_->volumes[q] > 0)
            unseen +=
                std::abs(1 - tracer.partition[q]) * contrast(found(0, q) + missed(index, q), found(0, q));

    const simd::Faint& faint = passage_->flow().faint;
    double worst = 0;
    for (std::size_t q = 0; q < passage_->outflows(); ++q) {
        // An outflow of zero may have no finite concentration at a singular end.
        const bool idle = passage_->volumes[q] == 0 && piece.high - piece.low < simd::thin;
        if (tracer.partition[q] == 0 || idle) continue;
        const double exposure = found(tracer.fate, q);
        const double taking = passage_->volumes[q] * tracer.partition[q];
        // An outflow that takes all of a piece that dries up has no error.
        const double open =
            shape.volume_end > simd::thin * shape.volume ? 1 : std::max(1 - taking * exposure, 0.0);
        const double unsure = per_missed * mass * open * std::abs(missed(index, q)) *
                              std::min(contrast(exposure, found(0, q)) + unseen, 1.0);
        const double density = width * std::max(exposure, peaks_[q]) + (taking > 0 ? flushed / taking : 0);
        const double given = scales_[s * passage_->outflows() + q];
        const double tracked = edges_->mean(q)[0];
        const double usual = tracked * tracer.usual + (1 - tracked) * tracer.old;
        const double allowed =
            tolerance_ * tracer.strength() * std::max({given, usual, least_usual * tracer.typical}) +
            simd::tiny;
        worst = std::max(worst, (gap * density + unsure) / allowed);
        if (tracer.decay == 0) continue;
        // In a narrow piece, what the particles seem to miss of a tail is the error of the edges.
        const double in_tail =
            faint_share * faint.relative * std::max(given, mass * exposure) + faint.floor * tracer.typical;
        worst = std::max(worst, width * (gap * exposure + unsure) / (in_tail + simd::tiny));
    }
    return worst / solute_allowance();
}

} // namespace sojourn::sas
