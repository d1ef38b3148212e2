#include "sojourn/mixed/history.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>

#include "non_finite.hpp"
#include "survival.hpp"

namespace sojourn {
namespace {

/// After this dilution, a share of the storage is below rounding.
constexpr double horizon = 40;
/// The share by which totals in a snapshot may differ from the sums of their parts.
constexpr double mismatch = 1e-6;
/// The lists grow by this factor. Room costs nothing until it is used, but each move touches fresh pages.
constexpr std::size_t growth = 16;
constexpr std::size_t entry_size = 7, load_size = 6;

} // namespace

double MixedFlow::exposure(double span) const {
    const double change = (before - after) / after * (span / duration);
    return change == 0 ? span / after : span / after * std::log1p(std::max(change, -1.0)) / change;
}

MixedHistory::MixedHistory(double storage, const std::vector<double>& concentrations)
    : solutes_(concentrations.size()), origin_(storage > 0 ? 0 : -infinity),
      initial_share_(std::exp(origin_)), initial_concentrations_(concentrations) {}

void MixedHistory::add(double time, const MixedFlow& flow, const ParcelLaw* laws) {
    until_now_.clear();
    if (flow.after == 0) return forget_all();
    const double dilution = flow.inflow > 0 ? flow.inflow * flow.exposure(flow.duration) : 0;
    if (flow.before == 0 || !(dilution < horizon)) {
        forget_all();
    } else {
        dilution_ += dilution;
        for (std::size_t solute = 0; solute < solutes_; ++solute) {
            if (laws[solute].decay == 0 && laws[solute].excluded == 0) continue;
            const Change step = change(flow, laws[solute], flow.duration);
            if (dilution_ - origin_ < horizon)
                initial_concentrations_[solute] = step(initial_concentrations_[solute]);
            if (entries_.empty()) continue;
            Change& onward = loads_[loads_.size() - solutes_ + solute].onward;
            onward = onward.then(step);
        }
    }
    if (flow.inflow == 0) return;
    if (entries_.size() == entries_.capacity()) {
        entries_.reserve(growth * (entries_.size() + 1));
        loads_.reserve(entries_.capacity() * solutes_);
    }
    entries_.push_back({time, dilution_, flow});
    for (std::size_t solute = 0; solute < solutes_; ++solute) loads_.push_back({laws[solute], {}});
    forget_faded();
    initial_share_ = origin_ > -infinity ? std::exp(origin_ - dilution_) : 0;
}

/// The change in a parcel over the last `span` of a step.
MixedHistory::Change MixedHistory::change(const MixedFlow& flow, const ParcelLaw& law, double span) {
    if (law.excluded == 0) {
        const double gain = std::exp(-law.decay * span);
        return {gain, law.equilibrium * (1 - gain)};
    }
    const auto log_gain = [&](double last) { return law.excluded * flow.exposure(last) - law.decay * last; };
    const auto gain = [&](double last) { return std::exp(log_gain(last)); };
    double produced = 0;
    if (law.decay * law.equilibrium != 0) {
        // The gain changes fastest at the ends, so the panels halve towards both.
        const double fastest = law.decay + (std::abs(law.excluded) + flow.inflow + flow.outflow) /
                                               std::min(flow.after, std::max(flow.before, 1e-9 * flow.after));
        using Gauss = boost::math::quadrature::gauss<double, 7>;
        double outer = span / 2;
        for (int level = 0; outer > 0; ++level) {
            const double inner = fastest * outer > 1 && level < 50 ? outer / 2 : 0;
            produced +=
                Gauss::integrate(gain, inner, outer) + Gauss::integrate(gain, span - outer, span - inner);
            outer = inner;
        }
    }
    return {gain(span), law.decay * law.equilibrium * produced};
}

void MixedHistory::forget_all() {
    entries_.clear();
    loads_.clear();
    dilution_ = initial_share_ = 0;
    origin_ = -infinity;
}

/// Drops the older half once it has faded, which costs a constant a step and keeps D small.
void MixedHistory::forget_faded() {
    const std::size_t half = entries_.size() / 2;
    if (half == 0 || dilution_ - entries_[half - 1].dilution < horizon) return;
    entries_.erase(entries_.begin(), entries_.begin() + half);
    loads_.erase(loads_.begin(), loads_.begin() + half * solutes_);
    for (Entry& entry : entries_) entry.dilution -= dilution_;
    dilution_ = 0;
    origin_ = -infinity;
}

std::size_t MixedHistory::first_ending_from(double time) const {
    const auto earlier = [time](const Entry& entry) { return entry.end < time; };
    return std::partition_point(entries_.begin(), entries_.end(), earlier) - entries_.begin();
}

double MixedHistory::dilution_since(double time) const {
    if (time <= 0) return dilution_ - origin_;
    const std::size_t index = first_ending_from(time);
    if (index == entries_.size()) return 0;
    const auto& [end, dilution, flow] = entries_[index];
    if (end - time >= flow.duration) return dilution_ - (index ? entries_[index - 1].dilution : origin_);
    return dilution_ - dilution + flow.inflow * flow.exposure(end - time);
}

double MixedHistory::time_of(double dilution) const {
    if (entries_.empty()) return 0;
    const double target = dilution_ - dilution;
    const auto earlier = [target](const Entry& entry) { return entry.dilution <= target; };
    const auto& [end, reached, flow] = *std::partition_point(entries_.begin(), entries_.end() - 1, earlier);
    // The inverse of MixedFlow::exposure.
    const double exposure = (reached - target) / flow.inflow;
    const double slope = (flow.after - flow.before) / flow.duration;
    const double span = flow.after * exposure * mean_survival(slope * exposure);
    return end - std::clamp(span, 0.0, flow.duration);
}

double MixedHistory::dilution_rate(double time) const {
    const std::size_t index = first_ending_from(time);
    if (index == entries_.size()) return 0;
    const MixedFlow& flow = entries_[index].flow;
    const double back = (entries_[index].end - time) / flow.duration;
    return back < 1 ? flow.inflow / (flow.after + back * (flow.before - flow.after)) : 0;
}

double MixedHistory::concentration(std::size_t solute, double time) const {
    if (dilution_rate(time) == 0) return unknown;
    if (until_now_.empty()) {
        until_now_.resize(loads_.size() + solutes_);
        for (std::size_t load = loads_.size(); load-- > 0;)
            until_now_[load] = loads_[load].onward.then(until_now_[load + solutes_]);
    }
    const std::size_t index = first_ending_from(time), load = index * solutes_ + solute;
    const ParcelLaw& law = loads_[load].law;
    return until_now_[load](change(entries_[index].flow, law, entries_[index].end - time)(law.inflow));
}

double MixedHistory::initial_concentration(std::size_t solute) const {
    return dilution_ - origin_ < horizon ? initial_concentrations_[solute] : unknown;
}

std::vector<double> MixedHistory::edges() const {
    std::vector<double> times;
    for (const Entry& entry : entries_) {
        if (dilution_ - entry.dilution >= horizon) continue;
        const double start = entry.end - entry.flow.duration;
        if (times.empty() || start > times.back() * (1 + 1e-15)) times.push_back(start);
        if (entry.end > times.back()) times.push_back(entry.end);
    }
    return times;
}

void MixedHistory::save(Snapshot& snapshot) const {
    snapshot["dilution"] = {dilution_, origin_};
    snapshot["initial_concentrations"] = initial_concentrations_;
    auto &entries = snapshot["entries"], &loads = snapshot["entry_solutes"];
    entries.reserve(entry_size * entries_.size());
    loads.reserve(load_size * loads_.size());
    for (const auto& [end, dilution, flow] : entries_)
        entries.insert(entries.end(),
                       {end, dilution, flow.duration, flow.inflow, flow.outflow, flow.before, flow.after});
    for (const auto& [law, onward] : loads_)
        loads.insert(loads.end(),
                     {law.inflow, law.decay, law.equilibrium, law.excluded, onward.gain, onward.offset});
}

void MixedHistory::restore(const Snapshot& snapshot, double elapsed, double storage) {
    if (!snapshot.count("dilution"))
        throw InputError("The state holds no ages. Ask for ages in the run that makes the state, too.");
    const auto& dilution = entry(snapshot, "dilution", 2);
    if (!std::isfinite(dilution[0]) || dilution[1] > dilution[0]) refuse_snapshot("dilution");
    const std::size_t count = entry(snapshot, "entries").size() / entry_size;
    const auto& entries = finite_entry(snapshot, "entries", count * entry_size);
    const auto& loads = finite_entry(snapshot, "entry_solutes", count * solutes_ * load_size);

    MixedHistory restored(0, finite_entry(snapshot, "initial_concentrations", solutes_));
    restored.dilution_ = dilution[0];
    restored.origin_ = dilution[1];
    restored.initial_share_ = std::exp(dilution[1] - dilution[0]);
    for (auto value = entries.begin(); value != entries.end(); value += entry_size)
        restored.entries_.push_back({value[0], value[1], {value[2], value[3], value[4], value[5], value[6]}});
    if (!restored.leads_to(elapsed, storage)) refuse_snapshot("entries");
    for (auto value = loads.begin(); value != loads.end(); value += load_size) {
        const Load load{{value[0], value[1], value[2], value[3]}, {value[4], value[5]}};
        if (load.law.decay < 0 || load.onward.gain < 0) refuse_snapshot("entry_solutes");
        restored.loads_.push_back(load);
    }
    *this = std::move(restored);
}

/// Whether the entries are in order, and add up to the dilution and to this time and storage.
bool MixedHistory::leads_to(double elapsed, double storage) const {
    const auto differ = [](double one, double other) {
        return !(std::abs(one - other) <= mismatch * (1 + std::abs(other)));
    };
    double time = 0;
    double reached = origin_;
    for (const auto& [end, dilution, flow] : entries_) {
        if (flow.duration <= 0 || flow.inflow <= 0 || flow.outflow < 0) return false;
        if (flow.before < 0 || flow.after <= 0) return false;
        if (end < time || end - flow.duration < time - mismatch * end || dilution < reached) return false;
        const double added = flow.inflow * flow.exposure(flow.duration);
        if (reached > -infinity && differ(reached + added, dilution)) return false;
        time = end;
        reached = dilution;
    }
    if (reached > -infinity && differ(reached, dilution_)) return false;
    // Since the last inflow, the store can only have lost water.
    const bool drained = entries_.empty() || storage <= entries_.back().flow.after * (1 + mismatch);
    return drained && time <= elapsed * (1 + mismatch);
}

} // namespace sojourn
