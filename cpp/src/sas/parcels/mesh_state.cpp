// The mesh in a saved state.

#include <algorithm>
#include <cmath>
#include <string>

#include "sas/parcels/mesh.hpp"

namespace sojourn::sas {
namespace {

/// Versions 1 and 2 gave every lone parcel one cell. Version 1 has no entry that says so. It kept no tilts,
/// but a skew for the times of entry of each lone parcel. Version 2 counted what a product had inherited in
/// its `made`. Version 3 lacks only the strength of each Tracer.
constexpr int version = 4;
constexpr double notable_disorder = 1e-5; // of the oldest rank
constexpr const char* field_names[Mesh::fields] = {"cell_base_", "cell_kept_", "cell_made_"};

} // namespace

void Mesh::save(Snapshot& snapshot) const {
    times_.save(snapshot);
    snapshot["mesh_format"] = {version, resolved_ ? 1.0 : 0.0};
    snapshot["ranks"].assign(ranks(), ranks() + cells_ + 1);
    snapshot["parcel_edges"] = edges_;
    // A run that fell short of its tolerance can leave ranks out of order, and its state must still open.
    const double share = disorder() / (ranks()[0] + simd::tiny);
    if (share > notable_disorder) snapshot["mesh_disorder"] = {share};
    if (resolved_) snapshot["parcel_time_tilt"] = tilts_.back();
    auto& sizes = snapshot["element_parcels"];
    for (const Element& element : elements_) sizes.push_back(static_cast<double>(element.parcels));
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        const std::string number = std::to_string(s);
        snapshot["parcel_mass_" + number] = masses_[s];
        if (resolved_) snapshot["parcel_tilt_" + number] = tilts_[s];
        for (const Field which : {base, kept, made})
            snapshot[field_names[which] + number].assign(field(s, which), field(s, which) + cells_);
    }
    for (std::size_t n = 0; n < descents_.size(); ++n)
        snapshot["cell_inherited_" + std::to_string(n)].assign(inherited(n), inherited(n) + cells_);
}

void Mesh::restore(const Snapshot& snapshot, double slack) {
    clear();
    times_.restore(snapshot);
    const std::size_t parcels = times_.size();
    edges_ = finite_entry(snapshot, "parcel_edges", parcels);
    const int format = Mesh::format(snapshot);
    restore_tilts(snapshot);
    restore_elements(snapshot, format);
    grid_.reserve(cells_ + 1);
    std::copy_n(finite_entry(snapshot, "ranks", cells_ + 1).begin(), cells_ + 1, ranks());
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        const std::string number = std::to_string(s);
        masses_[s] = finite_entry(snapshot, "parcel_mass_" + number, parcels);
        for (const Field which : {base, kept, made})
            std::copy_n(finite_entry(snapshot, field_names[which] + number, cells_).begin(), cells_,
                        field(s, which));
    }
    for (std::size_t n = 0; n < descents_.size(); ++n)
        std::copy_n(finite_entry(snapshot, "cell_inherited_" + std::to_string(n), cells_).begin(), cells_,
                    inherited(n));
    check_order(snapshot, slack);
    // A rank below 0 would stand for water that has yet to enter.
    for (std::size_t i = 0; i < cells_; ++i) ranks()[i] = std::max(ranks()[i], 0.0);
    if (format < 3) migrate(snapshot, format);
    // Halving must never leave fewer cells than there were.
    for (std::size_t e = 0; e < elements_.size(); ++e)
        if (elements_[e].is_group() && !is_worth_an_element(elements_[e].parcels)) merge(e, e + 1);
}

int Mesh::format(const Snapshot& snapshot) {
    if (snapshot.count("mesh_format") == 0) return 1;
    const auto& format = entry(snapshot, "mesh_format", 2);
    require(!(format[0] > version && std::isfinite(format[0])),
            "The state was saved by a later release of sojourn. Upgrade to continue it.");
    if ((format[0] != 2 && format[0] != 3 && format[0] != version) || (format[1] != 0 && format[1] != 1))
        refuse_snapshot("mesh_format");
    return static_cast<int>(format[0]);
}

void Mesh::restore_tilts(const Snapshot& snapshot) {
    resolved_ = format(snapshot) > 1 && entry(snapshot, "mesh_format")[1] == 1;
    for (auto& tilts : tilts_) tilts.clear();
    for (std::size_t s = 0; s < masses_.size() && resolved_; ++s)
        tilts_[s] = finite_entry(snapshot, "parcel_tilt_" + std::to_string(s), times_.size());
    if (resolved_) tilts_.back() = finite_entry(snapshot, "parcel_time_tilt", times_.size());
    for (const double tilt : tilts_.back())
        if (std::abs(tilt) > 1) refuse_snapshot("parcel_time_tilt");
}

void Mesh::restore_elements(const Snapshot& snapshot, int format) {
    const auto& sizes = entry(snapshot, "element_parcels");
    std::size_t parcel = 0;
    for (std::size_t e = 0; e < sizes.size(); ++e) {
        if (!(sizes[e] >= 1 && sizes[e] <= static_cast<double>(times_.size() - parcel)))
            refuse_snapshot("element_parcels");
        const auto parcels = static_cast<std::size_t>(sizes[e]);
        const std::size_t cells = format < 3 && parcels == 1 ? 1 : cells_for(parcels, parcel);
        elements_.push_back({cells_, parcel, cells, parcels});
        cells_ += cells;
        parcel += parcels;
    }
    if (parcel != times_.size() || (times_.initial && elements_[0].is_group()))
        refuse_snapshot("element_parcels");
}

void Mesh::migrate(const Snapshot& snapshot, int format) {
    if (format == 1) {
        const auto& skews = finite_entry(snapshot, "cell_time_skew", cells_);
        resolved_ = std::any_of(skews.begin(), skews.end(), [](double skew) { return skew != 0; });
        for (auto& tilts : tilts_) tilts.assign(resolved_ ? times_.size() : 0, 0);
        for (const Element& element : elements_)
            if (resolved_ && element.is_lone())
                tilts_.back()[element.parcel] = std::clamp(skews[element.cell], -1.0, 1.0) / 2;
    }
    for (std::size_t n = 0; n < descents_.size(); ++n)
        for (std::size_t i = 0; i < cells_; ++i)
            field(descents_[n].product, made)[i] -= field(descents_[n].ancestor, base)[i] * inherited(n)[i];
    if (!resolved_) return;
    for (const Element& element : elements_) {
        if (!element.is_lone()) continue;
        for (const std::size_t s : order_) {
            double& tilt = tilts_[s][element.parcel];
            tilt *= field(s, kept)[element.cell];
            for (std::size_t n = 0; n < descents_.size(); ++n)
                if (descents_[n].product == s)
                    tilt += tilts_[descents_[n].ancestor][element.parcel] * inherited(n)[element.cell];
        }
    }
    for (std::size_t e = 0; e < elements_.size(); ++e) merge(e, e + 1);
}

/// The most that a rank lies above an older one.
double Mesh::disorder() const {
    double most = 0;
    for (std::size_t i = 0; i < cells_; ++i)
        most = std::max({most, -ranks()[i], ranks()[i + 1] - ranks()[i]});
    for (const Element& element : elements_)
        for (std::size_t j = element.parcel; j < element.parcel + element.parcels && element.is_group();
             ++j) {
            most = std::max(most, (older_edge(element, j) - edges_[j]) / 4 *
                                      (ranks()[element.cell] - ranks()[element.cell + 4]));
        }
    return most;
}

void Mesh::check_order(const Snapshot& snapshot, double slack) const {
    const double known = snapshot.count("mesh_disorder") ? finite_entry(snapshot, "mesh_disorder", 1)[0] : 0;
    if ((cells_ > 0 && ranks()[cells_] != 0) || disorder() > slack + known * ranks()[0])
        refuse_snapshot("ranks");
    for (const Element& element : elements_)
        for (std::size_t j = element.parcel; j < element.parcel + element.parcels && element.is_group(); ++j)
            if (std::abs(edges_[j]) > 2) refuse_snapshot("parcel_edges");
}

} // namespace sojourn::sas
