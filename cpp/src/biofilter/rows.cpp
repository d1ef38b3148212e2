#include "biofilter/rows.hpp"

#include <algorithm>

namespace sojourn::biofilter {
namespace {

/// How many rows are searched for a change at first. The number then doubles, so that a series that never
/// changes is not read far beyond the change in another.
constexpr std::size_t first_reach = 16;

/// Calls `visit` with each number of a row and its series in the record.
template <class Visit>
void for_each_number(const Record& record, Row& row, Visit visit) {
    row.solutes.resize(record.solutes.size());
    visit(row.duration, record.duration);
    visit(row.weather.inflow, record.inflow);
    visit(row.weather.et, record.et);
    visit(row.weather.conductivity, record.conductivity);
    if (record.max_infiltration) visit(row.weather.max_infiltration, *record.max_infiltration);
    visit(row.underdrain_fraction, record.underdrain_fraction);
    visit(row.reservoir.exfiltration, record.exfiltration);
    visit(row.reservoir.outlet_coefficient, record.outlet_coefficient);
    row.reservoir.decay.resize(record.reservoir_decay.size());
    for (std::size_t i = 0; i < record.reservoir_decay.size(); ++i)
        visit(row.reservoir.decay[i], record.reservoir_decay[i]);
    for (std::size_t i = 0; i < record.solutes.size(); ++i) {
        visit(row.solutes[i].inflow, record.solutes[i].inflow);
        visit(row.solutes[i].decay, record.solutes[i].decay);
        visit(row.solutes[i].equilibrium, record.solutes[i].equilibrium);
        visit(row.solutes[i].exchange, record.solutes[i].exchange);
        visit(row.solutes[i].applied, record.solutes[i].applied);
        visit(row.solutes[i].filtration.share, record.solutes[i].filtration_share);
        visit(row.solutes[i].filtration.floor, record.solutes[i].filtration_floor);
        for (const Outflow outflow : {drainage, et})
            visit(row.solutes[i].partition[outflow], record.solutes[i].partition[outflow]);
    }
}

void read_selections(const Record& record, std::size_t index, Row& row) {
    for (std::size_t outflow = 0; outflow < record.selections.size(); ++outflow)
        sas::read_row(record.selections[outflow], index, row.selections.at(outflow));
}

} // namespace

void read_row(const Record& record, std::size_t index, Row& row) {
    for_each_number(record, row, [index](double& field, Series series) { field = series[index]; });
    row.weather.inflow *= record.inflow_gain;
    read_selections(record, index, row);
}

RowReader::RowReader(const Record& record) : record_(record) {
    require(record.rows > 0, "The record has no rows.");
    require(record.selections.size() <= 2, "A biofilter has only two outflows that select.");
    for_each_number(record, row_, [this](double& field, Series series) {
        varying_.add(field, series);
        const auto is_inflow = [&](const Solute& solute) { return &field == &solute.inflow; };
        if (&field != &row_.duration && std::none_of(row_.solutes.begin(), row_.solutes.end(), is_inflow))
            acting_.add(field, series);
    });
}

const Row& RowReader::operator[](std::size_t index) {
    varying_.read(index);
    row_.weather.inflow = record_.inflow[index] * record_.inflow_gain;
    read_selections(record_, index, row_);
    return row_;
}

std::size_t RowReader::first_change(const Varying& varying, std::size_t index, std::size_t end) {
    for (std::size_t from = index + 1, reach = first_reach; from < end; from += reach, reach *= 2)
        for (const Varying::Number& number : varying.numbers) {
            const double value = number.series[index];
            const std::size_t to = std::min(from + reach, end);
            std::size_t next = from;
            while (next < to && number.series[next] == value) ++next;
            if (next < to) end = next;
        }
    return end;
}

std::size_t RowReader::end_of_repeats(std::size_t index, std::size_t end) const {
    return first_change(varying_, index, end);
}

std::size_t RowReader::end_of_spell(std::size_t index, std::size_t end) const {
    return first_change(acting_, index, end);
}

} // namespace sojourn::biofilter
