#include "sas/solutes/inflow.hpp"

#include <algorithm>

namespace sojourn::sas {
namespace {

constexpr std::size_t most_terms = 16;
constexpr auto reciprocals = [] {
    std::array<double, most_terms> values{};
    for (std::size_t n = 1; n < most_terms; ++n) values[n] = 1 / static_cast<double>(n);
    return values;
}();

} // namespace

// The start follows from the integral of the concentration by the balance of mass. So that balance closes,
// wherever the series are cut off.
void Inflow::set(double concentration, double rate, const Parabola& supply, const Parent* parents,
                 std::size_t count) {
    sources_ = supply == Parabola{} ? 1 : backwards_.size();
    for (std::size_t p = 0; p < count; ++p) sources_ = std::max(sources_, parents[p].inflow->sources_);
    waiting_ = {};
    for (std::size_t m = 0; m < sources_; ++m) {
        double term = m == 0 ? concentration : supply[m - 1];
        for (std::size_t n = 0; n < terms; ++n) {
            backwards_[m][n] = term;
            if (n + m < terms)
                waiting_[n + m + 1] += (m == 0 ? term : -term * reciprocals[n + 1]) * reciprocals[n + m + 1];
            term *= rate;
            for (std::size_t p = 0; p < count; ++p)
                if (m < parents[p].inflow->sources_)
                    term -= parents[p].rate * parents[p].inflow->backwards_[m][n];
            term *= reciprocals[n + 1];
        }
    }
    for (std::size_t n = 0; n < start_.size(); ++n) start_[n] = rate * waiting_[n];
    start_[0] = concentration;
    for (std::size_t m = 0; m < supply.size(); ++m) start_[m + 1] -= supply[m] * reciprocals[m + 1];
    for (std::size_t p = 0; p < count; ++p)
        for (std::size_t n = 0; n < start_.size(); ++n)
            start_[n] -= parents[p].rate * parents[p].inflow->waiting_[n];
}

Mesh::Load Inflow::load(double from, double to) const {
    double mass = 0;
    double moment = 0;
    double early = from;
    double late = to;
    for (std::size_t n = 0; n < start_.size(); ++n) {
        mass += start_[n] * (late - early) * reciprocals[n + 1];
        early *= from;
        late *= to;
        moment += start_[n] * (late - early) * reciprocals[n + 2];
    }
    return {mass, 6 * (mass * (from + to) / 2 - moment) / (to - from)};
}

double Inflow::waiting() const {
    double sum = 0;
    for (std::size_t n = 0; n < waiting_.size(); ++n) sum += waiting_[n] * reciprocals[n + 1];
    return sum;
}

} // namespace sojourn::sas
