#include "sas/pieces.hpp"

#include <algorithm>
#include <cmath>

#include "sojourn/monitor.hpp"

namespace sojourn::sas {
namespace {

/// A cell is plain, and is taken as mixed, only while a step takes less than this share of its water and
/// solute.
constexpr double plain_loss = 0.3;
/// And only while its tilt, times the slope of the density, is less than this many tolerances of the outflow,
/// or this many of the errors allowed in a tail. The error is a sixth of that product or less.
constexpr double plain_tilt = 0.3;
constexpr double tail_tilt = 6;
/// The errors of two paths hide the fate of less water than this many tolerances of the outflow.
constexpr double blur = 20;
/// A piece of this many times that volume has full trust, and the square of more could overflow.
constexpr double most_clarity = 1e10;

/// A front is searched for with this many paths at a time, to this many tolerances of its parcel.
constexpr std::size_t probes = 8;
constexpr double front_precision = 20;

/// Errors fall as the cube of a piece's width. Beyond these, with a margin, two or three parts are too few.
constexpr double too_much_for_two = 5;
constexpr double too_much_for_three = 15;

// The bounds on the work of a passage.
constexpr std::uint32_t most_parts = 4;
constexpr int most_rounds = 24;
/// The pieces are at most this over the cube root of the tolerance: 1,400 by default.
constexpr double most_pieces = 30;

} // namespace

Pieces::Load Pieces::load(const Mesh& mesh, const Source& source, std::size_t index, const Tracer& tracer) {
    if (source.kind == Source::inflow)
        return {source.volume * (tracer.inflow + tracer.inflow_rise / 2),
                -source.volume * tracer.inflow_rise / 2};
    const double mass = mesh.cell_mass(index, source.index);
    return {mass, source.kind == Source::parcel && tracer.tilted ? mesh.tilt(index, source.element) : 0};
}

Pieces::Load Pieces::part(Load load, const Piece& piece) {
    const double share = piece.high - piece.low;
    return {share * (load.mass + load.tilt * (piece.high + piece.low - 1)), share * share * load.tilt};
}

void Pieces::cut(const Mesh& mesh, Passage& passage, PathSet& edges, const std::vector<Tracer>& tracers,
                 bool precise) {
    mesh_ = &mesh;
    passage_ = &passage;
    edges_ = &edges;
    shortfall_ = 0;
    sources_.clear();
    pieces_.clear();
    fresh_.clear();
    plain_.reserve(mesh.cells());
    std::fill_n(plain_[0], mesh.cells(), 1.0);
    if (precise) choose_sources(tracers);
    if (passage.inflow > 0) {
        edges.set(edges.append(0, 1), 0, 0);
        add_source(Source::inflow, mesh.elements().size(), mesh.cells());
    }
    if (!precise) return;
    time_plain_cells(tracers);
    if (follow_bends()) cut_at_fronts();

    particles_.reset(passage.outflows(), passage.flow().fate_count);
    const double budget = most_pieces / std::cbrt(tolerance_);
    for (int round = 1; !fresh_.empty(); ++round) {
        follow_fresh(round == 1);
        if (round == 1) find_scales(tracers);
        judged_.swap(fresh_);
        fresh_.clear();
        const std::size_t followed = edges.size();
        for (const std::uint32_t index : judged_) {
            const Piece& piece = pieces_[index];
            if (sources_[piece.source].kind == Source::cell) continue;
            double error = ages_ ? age_error(index, tracers) : 0;
            for (std::size_t s = 0; s < tracers.size(); ++s)
                if (tracers[s].reactive) error = std::max(error, solute_error(index, s, tracers[s]));
            // A piece that is too thin to cut has nothing within it that could be told apart.
            if (!(error > 1) || !(shapes_[index].volume > simd::thin * edges.rank()[piece.older])) continue;
            if (round < most_rounds && static_cast<double>(pieces_.size()) < budget &&
                passage.has_work_left())
                divide(index, error < too_much_for_two ? 2 : error < too_much_for_three ? 3 : most_parts);
            else
                shortfall_ = std::min(shortfall_ + error * solute_allowance() * tolerance_, 1.0);
        }
        if (edges.size() > followed) passage.follow(edges, followed, followed);
        if (round > 1) Monitor::pulse();
    }
}

void Pieces::read_functions(const std::vector<Tracer>& tracers) {
    const Passage& passage = *passage_;
    uneven_ = false;
    sharpness_ = 1;
    corners_.clear();
    peaks_.resize(passage.outflows());
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        sharpness_ = std::max(sharpness_, function.sharpness());
        peaks_[q] = function.sharpness() / (function.extent(passage.storage_end) + simd::tiny);
        const auto enriches = [q](const Tracer& tracer) { return tracer.partition[q] != 1; };
        if (function.is_uniform() || std::none_of(tracers.begin(), tracers.end(), enriches)) continue;
        if (function.is_polygon())
            function.add_corners(passage.storage_end, corners_);
        else
            uneven_ = true;
    }
}

/// Whether a lone parcel may be taken as mixed during this passage.
bool Pieces::is_mixed(std::size_t element, const std::vector<Tracer>& tracers) const {
    const std::size_t i = mesh_->elements()[element].cell;
    const double* const start = edges_->rank() + i;
    const double* const end = edges_->rank_end() + i;
    const bool fast = fast_[i] || fast_[i + 1];
    const double volume = start[0] - start[1];
    const double width =
        sharpness_ * volume / (std::min(start[0], passage_->storage - start[1]) + simd::tiny);
    // Its tilts would change with the square of that width.
    if (follow_bends() || tracers[0].coupled) return !fast && width * width < tolerance_;
    const auto within = [&](double corner) {
        return corner > std::min(start[1], end[1]) && corner < std::max(start[0], end[0]);
    };
    if (std::any_of(corners_.begin(), corners_.end(), within)) return false;

    // Otherwise they keep their shape, and the error is their product with the slope of an outflow's density.
    double share = 0;
    for (std::size_t q = 0; q < passage_->outflows(); ++q) {
        const Function& function = passage_->functions[q];
        if (!passage_->observed[q] || function.is_uniform()) continue;
        const double slope = fast && function.view().kinked ? 1 : std::min(width, 1.0);
        share = std::max(share, slope * (edges_->mean(q)[i] - edges_->mean(q)[i + 1]));
    }
    for (std::size_t s = 0; s < tracers.size(); ++s) {
        const Tracer& tracer = tracers[s];
        if (!tracer.reactive) continue;
        const double tilt = std::abs(mesh_->tilt(s, element));
        // A decaying solute may come from this parcel alone.
        if (tracer.decay > 0 &&
            tilt * width > tail_tilt * passage_->flow().faint.relative * std::abs(mesh_->cell_mass(s, i)))
            return false;
        if (tilt * share > plain_tilt * tolerance_ * tracer.strength() * tracer.usual * volume) return false;
    }
    return true;
}

void Pieces::choose_sources(const std::vector<Tracer>& tracers) {
    const Mesh& mesh = *mesh_;
    fast_.assign(mesh.cells() + 1, false);
    for (const std::uint32_t i : passage_->fast()) fast_[i] = true;
    read_functions(tracers);

    bool reactive = false;
    double strongest = 1;
    for (const Tracer& tracer : tracers) {
        reactive |= tracer.reactive;
        for (const double partition : tracer.partition) strongest = std::max(strongest, partition - 1);
    }
    const double narrowest = uneven_ || !corners_.empty() ? blur * tolerance_ * passage_->outflow() : 0;
    const double* const start = edges_->rank();
    const double* const end = edges_->rank_end();
    const auto collapses = [&](std::size_t i) {
        const double volume = start[i] - start[i + 1];
        const double loss = std::abs(volume - (end[i] - end[i + 1]));
        // A true moment is at most half of the loss. That of a fast path is a guess, which can dwarf a thin
        // cell.
        double moment = 0;
        for (std::size_t q = 0; q < passage_->outflows(); ++q)
            moment += passage_->volumes[q] * std::abs(edges_->moment(q)[i] - edges_->moment(q)[i + 1]);
        return reactive && !(volume > simd::thin * start[i] + narrowest + simd::tiny && 2 * moment <= loss &&
                             strongest * loss < plain_loss * volume);
    };
    for (std::size_t e = 0; e < mesh.elements().size(); ++e) {
        const Mesh::Element& element = mesh.elements()[e];
        const std::size_t i = element.cell;
        if (element.is_group() || (e == 0 && mesh.times().initial)) {
            for (std::size_t cell = i; cell < i + element.cells(); ++cell)
                if (collapses(cell)) add_source(Source::cell, e, cell);
        } else if (collapses(i) || !is_mixed(e, tracers)) {
            add_source(Source::parcel, e, i);
        }
    }
}

/// A plain cell's concentration changes within the step, so it matters when each outflow draws on it.
void Pieces::time_plain_cells(const std::vector<Tracer>& tracers) {
    const Passage& passage = *passage_;
    double change = 0;
    for (const Tracer& tracer : tracers) {
        double enrichment = 0;
        for (std::size_t q = 0; q < passage.outflows(); ++q) {
            const double loss =
                passage.functions[q].is_polygon() ? passage.volumes[q] * peaks_[q] : plain_loss;
            enrichment += std::abs(1 - tracer.partition[q]) * std::min(loss, plain_loss);
        }
        change = std::max(change, tracer.decay + enrichment);
    }
    judged_.clear();
    for (std::uint32_t i = 1; i <= mesh_->cells() && change > 0; ++i) {
        const bool borders = plain_[0][i - 1] > 0 || (i < mesh_->cells() && plain_[0][i] > 0);
        if (fast_[i] && borders && change * passage.moment_error(*edges_, i) > tolerance_)
            judged_.push_back(i);
    }
    if (!judged_.empty()) passage_->refine_moments(*edges_, judged_);
}

void Pieces::add_source(Source::Kind kind, std::size_t element, std::size_t index) {
    const auto older = static_cast<std::uint32_t>(index);
    const auto piece = static_cast<std::uint32_t>(pieces_.size());
    const double* const ranks = edges_->rank();
    const double volume = kind == Source::inflow ? passage_->inflow : ranks[index] - ranks[index + 1];
    const bool fast = kind == Source::inflow || fast_[index] || fast_[index + 1];
    if (kind != Source::inflow) plain_[0][index] = 0;
    fresh_.push_back(piece);
    pieces_.push_back({0, 1, older + 1, older, static_cast<std::uint32_t>(sources_.size()), 0});
    sources_.push_back({kind, element, index, volume, fast, piece, 1});
}

std::uint32_t Pieces::add_path(PathSet& paths, const Source& source, double share) const {
    if (source.kind == Source::inflow) return paths.append(0, 1 - share);
    return paths.append(edges_->rank()[source.index + 1] + share * source.volume, 0);
}

/// The errors of paths on one orbit vary smoothly, and so cancel across a piece.
bool Pieces::is_on_one_orbit(const Piece& piece) const {
    const auto rides = [&](std::size_t edge) {
        return edge >= fast_.size() || fast_[edge] || edges_->rank()[edge] == 0;
    };
    return passage_->is_steady() && rides(piece.older) && rides(piece.younger);
}

/// The paths that cutting adds all ride, so that they agree with each other.
void Pieces::follow_fresh(bool whole) {
    const std::size_t followed = particles_.size();
    std::size_t fast = followed;
    for (const std::uint32_t index : fresh_) {
        Piece& piece = pieces_[index];
        const double middle = (piece.low + piece.high) / 2;
        const double reach = gauss * (piece.high - piece.low) / 2;
        piece.particle = add_path(particles_, sources_[piece.source], middle + reach);
        add_path(particles_, sources_[piece.source], middle - reach);
        if (whole && !sources_[piece.source].fast && sources_[piece.source].count == 1)
            fast = particles_.size();
    }
    passage_->follow(particles_, followed, fast);

    shapes_.resize(pieces_.size());
    const double hidden = blur * tolerance_ * passage_->outflow();
    for (const std::uint32_t index : fresh_) {
        const Piece& piece = pieces_[index];
        const double bottom = edges_->rank_end()[piece.younger];
        const double top = edges_->rank_end()[piece.older];
        Shape& shape = shapes_[index];
        shape.volume = sources_[piece.source].volume * (piece.high - piece.low);
        shape.per_volume = std::abs(shape.volume) > simd::dry ? 1 / shape.volume : 0;
        shape.volume_end = top - bottom;
        const double noise = hidden + simd::thin * std::max(edges_->rank()[piece.older], top) + simd::tiny;
        const double clarity = std::min(std::abs(shape.volume) / noise, most_clarity);
        shape.trust = clarity * clarity / (1 + clarity * clarity);
        const bool wide = shape.volume_end > simd::thin * top + passage_->blurred_volume() + simd::tiny;
        const double* const water = particles_.kept(0) + piece.particle;
        shape.wet = wide && water[0] + water[1] > simd::tiny;
        const double stretch = wide ? 2 / shape.volume_end : 0;
        shape.scatter =
            (simd::thin * top + (is_on_one_orbit(piece) ? 0 : passage_->rank_error(*edges_, piece.older))) *
            stretch;
        for (std::size_t n = 0; n < 2; ++n)
            shape.places[n] =
                wide ? std::clamp((particles_.rank_end()[piece.particle + n] - bottom) * stretch - 1, -1.0,
                                  1.0)
                : n == 0 ? gauss
                         : -gauss;
        if (!ages_) continue;
        const Source& source = sources_[piece.source];
        const Load time =
            part({1, source.kind == Source::parcel ? mesh_->time_tilt(source.element) : 0}, piece);
        shape.time_tilt_before = time.tilt / (time.mass + simd::tiny);
        const double leaning = gauss * shape.time_tilt_before * (shape.places[0] - shape.places[1]);
        shape.time_tilt = std::clamp(1.5 * (shape.places[0] + shape.places[1] + leaning), -1.0, 1.0);
    }
}

std::uint32_t Pieces::cut_at(std::uint32_t index, double share) {
    const Piece whole = pieces_[index];
    Source& source = sources_[whole.source];
    const auto younger = static_cast<std::uint32_t>(pieces_.size());
    ++source.count;
    pieces_[index].low = share;
    pieces_[index].younger = add_path(*edges_, source, share);
    pieces_[index].next = younger;
    pieces_.push_back({whole.low, share, whole.younger, pieces_[index].younger, whole.source, whole.next});
    fresh_.push_back(younger);
    return younger;
}

void Pieces::divide(std::uint32_t index, std::uint32_t parts) {
    const Piece whole = pieces_[index];
    fresh_.push_back(index);
    for (std::uint32_t n = 1; n < parts; ++n)
        index = cut_at(index, whole.high - (whole.high - whole.low) * n / parts);
}

/// Solute in water that dries up has quite another fate than solute in water that only just lasts. No rule
/// can integrate across that front, so it is found by a search among probes and made an edge.
void Pieces::cut_at_fronts() {
    const Passage& passage = *passage_;
    const std::size_t followed = edges_->size();
    const auto count = static_cast<std::uint32_t>(pieces_.size());
    for (std::uint32_t index = 0; index < count; ++index) {
        const Piece piece = pieces_[index];
        const Source& source = sources_[piece.source];
        if (source.kind != Source::parcel || !(uneven_ || is_read(piece))) continue;
        const bool young_dries = passage.comes_to_rest(*edges_, piece.younger);
        if (young_dries == passage.comes_to_rest(*edges_, piece.older)) continue;
        // Shares are counted from the edge that dries.
        const auto share = [&](double from_dry) { return young_dries ? from_dry : 1 - from_dry; };
        double dried = 0;
        double width = 1;
        do {
            const bool first = width == 1;
            width /= probes + !first;
            // The first round looks just beside the edge too, where most searches end.
            const auto probe = [&](std::size_t n) {
                return std::max(dried + width * static_cast<double>(n + !first), tolerance_);
            };
            probes_.reset(passage.outflows(), 0);
            for (std::size_t n = 0; n < probes; ++n)
                add_path(probes_, source, share(probe(young_dries ? probes - 1 - n : n)));
            passage_->follow(probes_, 0, 0);
            std::size_t n = 0;
            while (n < probes && passage.comes_to_rest(probes_, young_dries ? probes - 1 - n : n)) ++n;
            if (n > 0) dried = probe(n - 1);
        } while (dried > 0 && width > front_precision * tolerance_);
        if (dried > 0) cut_at(index, share(dried + width / 2));
    }
    if (edges_->size() > followed) passage_->follow(*edges_, followed, followed);
}

} // namespace sojourn::sas
