#include "conceptual/ages.hpp"

#include <cmath>
#include <numeric>

namespace sojourn::conceptual {

void Profile::update(const double* rates) {
    const std::size_t count = cells_.size(), stores = structure_.stores.size();
    const Cells::State& state = cells_.state;
    ages_.resize(count);
    for (std::size_t e = 0; e < count; ++e) ages_[e] = state.elapsed - state.closed[count - 1 - e];
    ranks_.assign(count, 0.0);
    store_ranks_.resize(stores);
    volumes_.resize(stores);
    for (std::size_t i = 0; i < stores; ++i) {
        std::vector<double>& ranks = store_ranks_[i];
        ranks.assign(count, 0.0);
        volumes_[i] = 0;
        if (cells_.volume(i) == 0) continue;
        for (std::size_t e = 1; e < count; ++e) {
            ranks[e] = ranks[e - 1] + std::max(state.held[0][i][count - e], 0.0);
            ranks_[e] += ranks[e];
        }
        volumes_[i] = ranks.back() + std::max(state.held[0][i][0], 0.0);
    }
    storage_ = std::accumulate(volumes_.begin(), volumes_.end(), 0.0);
    weights_.resize(structure_.outlets.size());
    for (std::size_t q = 0; q < weights_.size(); ++q) weigh_fluxes(structure_.outlets[q], rates, weights_[q]);
}

/// Sets the share of an outlet that each flux gives. An empty store hands its part on to its own inflows.
void Profile::weigh_fluxes(const Indices& outlet, const double* rates, std::vector<double>& weights) const {
    const auto is_dry = [&](std::size_t k) {
        const auto source = structure_.fluxes[k].source;
        return source && !(volumes_[*source] > 0);
    };
    weights.assign(structure_.fluxes.size(), 0.0);
    const bool flows = std::any_of(outlet.begin(), outlet.end(), [&](std::size_t k) { return rates[k] > 0; });
    for (const std::size_t k : outlet) weights[k] = flows ? rates[k] : !is_dry(k);
    constexpr int most_passes = 1000; // for a cycle of empty stores
    for (int pass = 0, handed = 1; handed > 0; ++pass) {
        handed = 0;
        for (std::size_t k = 0; k < weights.size(); ++k) {
            if (weights[k] == 0 || !is_dry(k)) continue;
            const Indices& inflows = structure_.stores[*structure_.fluxes[k].source].inflows;
            const double weight = std::exchange(weights[k], 0.0);
            double supply = 0;
            for (const std::size_t j : inflows) supply += rates[j];
            if (!(supply > 0) || pass >= most_passes) continue;
            for (const std::size_t j : inflows) weights[j] += weight * (rates[j] / supply);
            ++handed;
        }
    }
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) weight /= total;
}

/// The first place at which the values reach `value`, or else their last.
Profile::Place Profile::find(const std::vector<double>& rising, double value) {
    const auto next =
        static_cast<std::size_t>(std::lower_bound(rising.begin(), rising.end(), value) - rising.begin());
    if (next == 0 || next == rising.size()) return {next ? next - 1 : 0, 0};
    return {next - 1, (value - rising[next - 1]) / (rising[next] - rising[next - 1])};
}

double Profile::at(const std::vector<double>& values, Place place) {
    if (place.beyond == 0) return values[place.edge];
    return (1 - place.beyond) * values[place.edge] + place.beyond * values[place.edge + 1];
}

double Profile::rank(double age) const { return at(ranks_, find(ages_, age)); }

double Profile::age(double rank) const { return std::isnan(rank) ? rank : at(ages_, find(ranks_, rank)); }

double Profile::density(double age) const {
    const std::size_t e = find(ages_, age).edge;
    return e + 1 < ages_.size() ? (ranks_[e + 1] - ranks_[e]) / (ages_[e + 1] - ages_[e]) : 0;
}

double Profile::concentration(std::size_t solute, double age) const {
    const std::size_t c = cells_.size() - 1 - find(ages_, age).edge;
    double water = 0, mass = 0;
    for (std::size_t i = 0; i < volumes_.size(); ++i) {
        water += cells_.state.held[0][i][c];
        mass += cells_.state.held[1 + solute][i][c];
    }
    return water > 0 ? mass / water : unknown;
}

double Profile::share(std::size_t source, Place place) const {
    if (source >= weights_.size()) {
        const std::size_t i = source - weights_.size();
        return at(store_ranks_[i], place) / volumes_[i];
    }
    double share = 0;
    for (std::size_t k = 0; k < weights_[source].size(); ++k) {
        const double weight = weights_[source][k];
        if (std::isnan(weight)) return unknown;
        if (weight == 0) continue;
        const auto i = structure_.fluxes[k].source;
        share += weight * (i ? cells_.selectors().share(k, volumes_[*i], at(store_ranks_[*i], place)) : 1);
    }
    return std::min(share, 1.0);
}

double Profile::selected(std::size_t source, double rank) const {
    const double tracked = share(source, find(ranks_, rank));
    if (rank <= ranks_.back() || std::isnan(tracked)) return tracked;
    return tracked + (1 - tracked) * std::min((rank - ranks_.back()) / (storage_ - ranks_.back()), 1.0);
}

double Profile::selected_rank(std::size_t source, double wanted) const {
    constexpr int halvings = 16; // of a cell, before a straight line will do
    std::size_t low = 0, high = ranks_.size() - 1;
    double below = share(source, {low, 0}), above = share(source, {high, 0});
    if (!(below < wanted)) return std::isnan(below) ? unknown : 0;
    if (above <= wanted) return ranks_.back();
    const auto narrow = [&](auto& from, auto& to, auto middle, Place place) {
        const double value = share(source, place);
        (value < wanted ? from : to) = middle;
        (value < wanted ? below : above) = value;
    };
    while (high - low > 1) narrow(low, high, (low + high) / 2, {(low + high) / 2, 0});
    double from = 0, to = 1;
    const bool curved = source < weights_.size() && cells_.selectors().any_selects();
    for (int n = 0; curved && n < halvings; ++n) narrow(from, to, (from + to) / 2, {low, (from + to) / 2});
    return at(ranks_, {low, from + (to - from) * (wanted - below) / (above - below)});
}

AgeReporter::AgeReporter(const Structure& structure, Cells& cells, AgeRequest request, std::size_t solutes,
                         std::size_t rows, const double* rates)
    : structure_(structure), cells_(cells), request_(request), profile_(structure, cells),
      sources_(structure.outlets.size() + structure.stores.size()),
      entries_(request.entering.size(), {infinity, infinity}), row_values_(request.columns(sources_ + 1)) {
    profile_.update(rates);
    // The cells know when their water entered, so a recorder only has to choose the periods' ages.
    periods_ = AgeRecorder(request, profile_, structure.outlets.size(), solutes, rows).finish();
    request.leaving.clear();
    request.entering.clear();
    recorder_.emplace(std::move(request), profile_, sources_, solutes, rows);
}

void AgeReporter::start_row() {
    bool in_period = false;
    for (const RowRange& rows : request_.leaving) in_period = in_period || rows.holds(row_);
    for (std::size_t n = 0; n < entries_.size(); ++n) {
        const RowRange& rows = request_.entering[n];
        in_period = in_period || row_ >= rows.first;
        if (row_ != rows.first && row_ != rows.last) continue;
        (row_ == rows.first ? entries_[n].first : entries_[n].second) = cells_.state.elapsed;
        cells_.kept_edges.push_back(cells_.state.elapsed);
    }
    cells_.after_part = nullptr;
    if (in_period) cells_.after_part = [this](double time) { add_to_periods(time); };
}

void AgeReporter::add_to_periods(double time) {
    for (std::size_t n = 0; n < request_.leaving.size(); ++n)
        if (request_.leaving[n].holds(row_)) add(periods_.leaving[n], time, 0, infinity, true);
    for (std::size_t n = 0; n < entries_.size(); ++n) {
        if (row_ < request_.entering[n].first) continue;
        add(periods_.entering[n], time, entries_[n].first, entries_[n].second, false);
        for (std::size_t k = 0; k < structure_.fluxes.size() && request_.entering[n].holds(row_); ++k)
            if (!structure_.fluxes[k].source) periods_.entering[n].entered += cells_.taken(k).back();
    }
}

/// Adds the water that has just left, of that which entered between the times `from` and `to`.
void AgeReporter::add(PeriodAges& period, double time, double from, double to, bool with_initial_water) {
    const auto& closed = cells_.state.closed;
    for (std::size_t q = 0; q < structure_.outlets.size(); ++q) {
        taken_.assign(closed.size(), 0.0);
        for (const std::size_t k : structure_.outlets[q])
            for (std::size_t c = 0; c < closed.size(); ++c)
                if (c == 0 ? with_initial_water : closed[c] > from && closed[c] <= to)
                    taken_[c] += cells_.taken(k)[c];
        const double volume = std::accumulate(taken_.begin(), taken_.end(), 0.0);
        period.left[q] += volume;
        double younger = 0;
        std::size_t c = closed.size() - 1;
        for (std::size_t n = 0; n < period.ages.size() && volume > 0; ++n) {
            const double entry = time - period.ages[n];
            for (; c > 0 && closed[c - 1] >= entry; --c) younger += taken_[c];
            double part = 0;
            if (c > 0) {
                const double last = std::min(closed[c], time);
                part = (last - entry) / (last - closed[c - 1]);
            } else if (request_.initial_age) {
                part = -entry >= *request_.initial_age;
            } else if (entry < 0 && taken_[0] > negligible_share * volume) {
                part = unknown;
            }
            period.younger[q][n] += younger + part * taken_[c];
        }
    }
}

void AgeReporter::end_row(const double* rates, double* columns, std::size_t stride) {
    profile_.update(rates);
    recorder_->end_row(profile_);
    recorder_->move_columns(row_values_.data(), 1);
    // The recorder's last source is all the stores together.
    for (std::size_t n = 0, place = 0; n < row_values_.size(); ++n)
        if (n % (sources_ + 1) != sources_) columns[stride * place++] = row_values_[n];
    ++row_;
}

AgeRecord AgeReporter::finish() {
    periods_.columns.clear();
    periods_.distributions = recorder_->finish().distributions;
    for (AgeDistribution& distribution : periods_.distributions) {
        distribution.cdf.pop_back();
        distribution.pdf.pop_back();
    }
    const Cells::State& state = cells_.state;
    for (std::size_t n = 0; n < entries_.size(); ++n)
        for (const Line& water : state.held[0])
            for (std::size_t c = 1; c < water.size(); ++c)
                if (state.closed[c] > entries_[n].first && state.closed[c] <= entries_[n].second)
                    periods_.entering[n].stored += water[c];
    return std::move(periods_);
}

} // namespace sojourn::conceptual
