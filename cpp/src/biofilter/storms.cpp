#include "sojourn/biofilter/storms.hpp"

#include <algorithm>
#include <limits>

#include "checks.hpp"
#include "sojourn/error.hpp"

namespace sojourn::biofilter {
namespace {

constexpr std::size_t no_row = std::numeric_limits<std::size_t>::max();

} // namespace

StormSums::StormSums(StormRequest request, std::size_t cells)
    : request_(std::move(request)), values_(width()), storms_(request_.dry_gap) {
    for (const StormRequest::Total& total : request_.totals)
        require(std::max(total.flow, total.concentration.value_or(0)) < cells, "There is no such column.");
    for (const auto& peak : request_.peaks)
        for (const std::size_t column : peak) require(column < cells, "There is no such column.");
    require(!request_.starts || rises(*request_.starts), "The storms' first rows must rise.");
    require(rises(request_.cuts), "The cuts must rise.");
}

std::size_t StormSums::next_given() const {
    const auto& given = request_.starts;
    return given && starts_.size() < given->size() ? (*given)[starts_.size()] : no_row;
}

std::size_t StormSums::next_cut() const {
    return cuts_passed_ < request_.cuts.size() ? request_.cuts[cuts_passed_] : no_row;
}

std::size_t StormSums::next_start(std::size_t otherwise) const {
    const std::size_t next = std::min(next_given(), next_cut());
    return next == no_row ? otherwise : next;
}

void StormSums::add(std::size_t index, double duration, bool wet, const double* cells) {
    const bool storm = request_.starts ? next_given() == index : storms_.begins(wet, duration);
    const bool cut = next_cut() == index;
    if (storm) starts_.push_back(index);
    if (cut) ++cuts_passed_;
    if (storm || cut) values_.resize(values_.size() + width());

    double* value = values_.data() + values_.size() - width();
    for (const auto& [flow, concentration, offset] : request_.totals) {
        // A concentration may be NaN where nothing flows.
        if (cells[flow] > 0)
            *value += cells[flow] * duration * (concentration ? cells[*concentration] - offset : 1);
        ++value;
    }
    for (const auto& peak : request_.peaks) {
        double sum = 0;
        for (const std::size_t column : peak) sum += cells[column];
        *value = std::max(*value, sum);
        ++value;
    }
}

} // namespace sojourn::biofilter
