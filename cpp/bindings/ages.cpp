#include "ages.hpp"

namespace sojourn::bindings {
namespace {

std::vector<RowRange> to_ranges(py::handle periods) {
    std::vector<RowRange> ranges;
    for (const auto& [first, last] : periods.cast<std::vector<std::pair<std::size_t, std::size_t>>>())
        ranges.push_back({first, last});
    return ranges;
}

py::list to_list(std::vector<PeriodAges>&& periods) {
    py::list list;
    for (auto& period : periods)
        list.append(py::make_tuple(to_array(std::move(period.ages)), to_arrays(std::move(period.younger)),
                                   period.left, period.entered, period.stored));
    return list;
}

} // namespace

py::list to_arrays(std::vector<std::vector<double>>&& vectors) {
    py::list arrays;
    for (auto& values : vectors) arrays.append(to_array(std::move(values)));
    return arrays;
}

std::optional<AgeRequest> to_age_request(py::handle request) {
    if (request.is_none()) return std::nullopt;
    AgeRequest result;
    result.initial_age = request.attr("initial_age").cast<std::optional<double>>();
    result.quantiles = request.attr("quantiles").cast<std::vector<double>>();
    result.younger_than = request.attr("younger_than").cast<std::vector<double>>();
    result.moments = request.attr("moments").cast<std::vector<std::size_t>>();
    result.leaving = to_ranges(request.attr("leaving"));
    result.entering = to_ranges(request.attr("entering"));
    result.grid = request.attr("grid").cast<std::vector<double>>();
    result.resolution = request.attr("resolution").cast<double>();
    result.span = request.attr("span").cast<double>();
    return result;
}

py::object to_python(std::optional<AgeRecord>&& record) {
    if (!record) return py::none();
    py::list distributions;
    for (auto& one : record->distributions)
        distributions.append(py::make_tuple(to_array(std::move(one.ages)), to_array(std::move(one.rank)),
                                            to_arrays(std::move(one.cdf)), to_arrays(std::move(one.pdf)),
                                            to_arrays(std::move(one.concentration))));
    return py::make_tuple(to_arrays(std::move(record->columns)), distributions,
                          to_list(std::move(record->leaving)), to_list(std::move(record->entering)));
}

} // namespace sojourn::bindings
