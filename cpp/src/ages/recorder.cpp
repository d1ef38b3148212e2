#include "sojourn/ages/recorder.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "non_finite.hpp"
#include "sojourn/error.hpp"

namespace sojourn {
namespace {

/// A time is a whole number of rows if it is within this share of a row of one.
constexpr double whole_enough = 1e-3;

/// Whole multiples of the resolution, about 8% apart, up to the oldest age.
std::vector<double> period_grid(double resolution, double oldest) {
    require(resolution > 0 && std::isfinite(oldest),
            "Ages over a period need a grid, or a resolution and a span.");
    std::vector<double> ages{0};
    for (double multiple = 1; multiple * resolution < oldest; multiple = std::ceil(1.08 * multiple))
        ages.push_back(multiple * resolution);
    ages.push_back(oldest);
    return ages;
}

/// Ages that draw the profile faithfully: both sides of every edge, and enough between the edges to
/// follow the ranks.
std::vector<double> profile_grid(const AgeProfile& profile) {
    constexpr double points = 1000;
    const std::vector<double> edges = profile.age_edges();
    const double tracked = profile.rank(profile.elapsed());
    std::vector<double> ages{0};
    const auto add = [&](double age) {
        if (age > ages.back() && age < profile.elapsed()) ages.push_back(age);
    };
    for (std::size_t i = 1; i < edges.size(); ++i) {
        const double young = edges[i - 1], width = edges[i] - young;
        const double inside = std::max(1e-9 * width, 1e-14 * profile.elapsed());
        if (width < 4 * inside) continue;
        const double held = tracked > 0 ? (profile.rank(edges[i]) - profile.rank(young)) / tracked : 0;
        const double parts = std::ceil(points * held);
        add(young + inside);
        for (double part = 1; part < parts; ++part) add(young + width * part / parts);
        add(edges[i] - inside);
    }
    if (profile.elapsed() > 0) ages.push_back(profile.elapsed());
    return ages;
}

void check(const AgeRequest& request, std::size_t rows) {
    const auto is_age = [](double age) { return age >= 0 && std::isfinite(age); };
    require(is_age(request.initial_age.value_or(0)), "The initial age must be finite, and zero or more.");
    for (const double quantile : request.quantiles)
        require(quantile > 0 && quantile < 1, "Each quantile must lie between 0 and 1.");
    for (const auto* ages : {&request.younger_than, &request.grid})
        require(std::all_of(ages->begin(), ages->end(), is_age),
                "Each age must be finite, and zero or more.");
    require(request.leaving.empty() || std::is_sorted(request.grid.begin(), request.grid.end()),
            "The ages of the grid must rise.");
    for (const std::size_t moment : request.moments)
        require(moment <= rows, "A moment lies after the last row.");
    for (const auto* periods : {&request.leaving, &request.entering})
        for (const RowRange& period : *periods)
            require(period.first < period.last && period.last <= rows,
                    "A period must hold some of the rows.");
}

} // namespace

double rank_with_initial(const AgeProfile& profile, double age, std::optional<double> initial_age) {
    const double elapsed = profile.elapsed();
    if (initial_age && age >= elapsed + *initial_age) return profile.storage();
    return profile.rank(std::min(age, elapsed));
}

AgeRecorder::AgeRecorder(AgeRequest request, const AgeProfile& profile, std::size_t outflows,
                         std::size_t solutes, std::size_t rows)
    : request_(std::move(request)), outflows_(outflows),
      sources_(outflows + (std::isfinite(profile.storage()) ? 1 : 0)), solutes_(solutes),
      pending_(request_.moments.size()), initial_shares_(sources_) {
    check(request_, rows);
    record_.columns.resize(request_.columns(sources_));
    for (auto& column : record_.columns) column.reserve(rows);

    record_.distributions.resize(pending_.size());
    std::iota(pending_.begin(), pending_.end(), 0);
    std::sort(pending_.begin(), pending_.end(),
              [&](std::size_t a, std::size_t b) { return request_.moments[a] > request_.moments[b]; });

    const auto grid = [&](double oldest) {
        return request_.grid.empty() ? period_grid(request_.resolution, oldest) : request_.grid;
    };
    const double oldest = profile.elapsed() + request_.span + request_.initial_age.value_or(0);
    if (!request_.leaving.empty())
        leaving_.assign(request_.leaving.size(), {grid(oldest), outflows, request_.initial_age});
    if (!request_.entering.empty())
        entering_.assign(request_.entering.size(), {grid(request_.span), outflows});
    const auto is_whole = [&](double age) {
        return std::abs(std::remainder(age, request_.resolution)) <= whole_enough * request_.resolution;
    };
    on_edges_ = request_.span <= (static_cast<double>(rows) + whole_enough) * request_.resolution &&
                std::all_of(request_.grid.begin(), request_.grid.end(), is_whole);
    prepare_row(profile);
}

bool AgeRecorder::in_period() const {
    const auto &leaving = request_.leaving, &entering = request_.entering;
    return std::any_of(leaving.begin(), leaving.end(), [&](const auto& rows) { return rows.holds(row_); }) ||
           std::any_of(entering.begin(), entering.end(),
                       [&](const auto& rows) { return row_ >= rows.first; });
}

double AgeRecorder::rows_averaged(const AgeProfile& profile, double duration, const double* outflows) const {
    const auto has_begun = [&](const RowRange& rows) { return row_ >= rows.first; };
    if (!on_edges_ || std::any_of(request_.entering.begin(), request_.entering.end(), has_begun)) return 1;
    double fewest = infinity;
    for (std::size_t i = 0; i < leaving_.size(); ++i) {
        if (!request_.leaving[i].holds(row_)) continue;
        if (leaving_[i].will_jump(profile, duration)) return 1;
        for (std::size_t q = 0; q < outflows_; ++q)
            if (outflows[q] > 0)
                fewest = std::min(fewest, 1 + leaving_[i].total().left[q] / (outflows[q] * duration));
    }
    return fewest;
}

void AgeRecorder::reselect(const AgeProfile& profile, bool weighted) {
    for (std::size_t i = 0; i < leaving_.size() && !weighted; ++i)
        if (request_.leaving[i].holds(row_)) leaving_[i].sample(profile);
    for (std::size_t i = 0; i < entering_.size(); ++i)
        if (row_ >= request_.entering[i].first) entering_[i].begin(profile);
}

void AgeRecorder::flowed(const AgeProfile& profile, double duration, double inflow, const double* outflows,
                         std::optional<double> weight) {
    for (std::size_t i = 0; i < leaving_.size(); ++i) {
        if (!request_.leaving[i].holds(row_)) continue;
        if (!weight) {
            leaving_[i].flowed(profile, duration, outflows);
        } else if (*weight > 0) {
            leaving_[i].sample(profile);
            leaving_[i].add(*weight, outflows);
        }
    }
    for (std::size_t i = 0; i < entering_.size(); ++i)
        if (row_ >= request_.entering[i].first)
            entering_[i].flowed(profile, duration, inflow, outflows, request_.entering[i].holds(row_));
}

void AgeRecorder::end_row(const AgeProfile& profile) {
    record_columns(profile);
    ++row_;
    prepare_row(profile);
}

void AgeRecorder::repeat_row(std::size_t count) {
    require(only_initial_shares() && !record_.columns[0].empty(), "This row's ages cannot be repeated.");
    for (auto& column : record_.columns) column.insert(column.end(), count, double{column.back()});
    row_ += count;
}

void AgeRecorder::move_columns(double* table, std::size_t stride) {
    for (auto& column : record_.columns) {
        std::copy(column.begin(), column.end(), table);
        column.clear();
        table += stride;
    }
}

void AgeRecorder::prepare_row(const AgeProfile& profile) {
    for (; !pending_.empty() && request_.moments[pending_.back()] == row_; pending_.pop_back())
        record_.distributions[pending_.back()] = distribution(profile);
    for (std::size_t i = 0; i < leaving_.size(); ++i)
        if (request_.leaving[i].first == row_) leaving_[i].sample(profile);
    for (std::size_t i = 0; i < entering_.size(); ++i)
        if (request_.entering[i].first == row_) entering_[i].begin(profile);
}

double AgeRecorder::share(const AgeProfile& profile, std::size_t source, double rank) const {
    if (std::isinf(rank)) return 1;
    return source < outflows_ ? profile.selected(source, rank) : std::min(rank / profile.storage(), 1.0);
}

void AgeRecorder::record_columns(const AgeProfile& profile) {
    const double storage = profile.storage(), elapsed = profile.elapsed();
    if (!(storage > 0)) {
        for (auto& column : record_.columns) column.push_back(unknown);
        return;
    }
    const double tracked = profile.initial_shares(initial_shares_, outflows_);

    auto column = record_.columns.begin();
    for (const double quantile : request_.quantiles) {
        // Sources that select alike share one search.
        double last_rank = unknown, age = unknown;
        for (std::size_t source = 0; source < sources_; ++source, ++column) {
            if (quantile > 1 - initial_shares_[source]) {
                column->push_back(elapsed + request_.initial_age.value_or(unknown));
                continue;
            }
            const double rank =
                source < outflows_ ? profile.selected_rank(source, quantile) : quantile * storage;
            if (rank != last_rank) age = profile.age(std::min(rank, tracked));
            last_rank = rank;
            column->push_back(age);
        }
    }
    for (const double age : request_.younger_than) {
        const bool needs_initial_age = !request_.initial_age && age > elapsed;
        const double rank = rank_with_initial(profile, age, request_.initial_age);
        for (std::size_t source = 0; source < sources_; ++source, ++column)
            column->push_back(needs_initial_age && initial_shares_[source] > negligible_share
                                  ? unknown
                                  : share(profile, source, rank));
    }
    for (const double initial_share : initial_shares_) (column++)->push_back(initial_share);
}

AgeDistribution AgeRecorder::distribution(const AgeProfile& profile) const {
    const double elapsed = profile.elapsed(), storage = profile.storage(), tracked = profile.rank(elapsed);
    const double initial = elapsed + request_.initial_age.value_or(unknown);
    AgeDistribution result;
    result.ages = request_.grid;
    if (request_.grid.empty()) {
        result.ages = profile_grid(profile);
        for (const double age : {initial * (1 - 1e-12), initial})
            if (age > result.ages.back()) result.ages.push_back(age);
    }
    result.cdf.resize(sources_);
    result.pdf.resize(sources_);
    result.concentration.resize(solutes_);
    for (const double age : result.ages) {
        const bool needs_initial_age = !request_.initial_age && age > elapsed;
        const double rank = rank_with_initial(profile, age, request_.initial_age);
        const double density = age < elapsed ? profile.density(age) : 0;
        const bool rank_unknown = needs_initial_age && tracked < (1 - negligible_share) * storage;
        result.rank.push_back(rank_unknown ? unknown : rank);
        for (std::size_t source = 0; source < sources_; ++source) {
            const double cdf = storage > 0 ? share(profile, source, rank) : unknown;
            const bool known = storage > 0 && !(needs_initial_age && 1 - cdf > negligible_share);
            const double pdf = density == 0 || !known ? 0
                               : source < outflows_   ? density * profile.selected_density(source, rank)
                                                      : density / storage;
            result.cdf[source].push_back(known ? cdf : unknown);
            result.pdf[source].push_back(known ? pdf : unknown);
        }
        // From elapsed() on, the only water is the initial water.
        const double asked = age < elapsed ? age : 2 * elapsed + 1;
        for (std::size_t solute = 0; solute < solutes_; ++solute)
            result.concentration[solute].push_back(profile.concentration(solute, asked));
    }
    return result;
}

AgeRecord AgeRecorder::finish() {
    for (const auto& period : leaving_) record_.leaving.push_back(period.total());
    for (const auto& period : entering_) record_.entering.push_back(period.total());
    return std::move(record_);
}

} // namespace sojourn
