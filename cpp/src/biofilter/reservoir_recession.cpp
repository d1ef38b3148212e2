// The part of the Reservoir that takes the dry rows of a recession, in which the inflow only falls and keeps
// its concentrations.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "biofilter/level.hpp"
#include "non_finite.hpp"
#include "sojourn/biofilter/reservoir.hpp"

namespace sojourn::biofilter {
namespace {

/// The share of the water that may enter and leave in a row. The relative error of the row's mean of 1 / W is
/// its fourth power over 180.
constexpr double slow_turnover = 0.01;

/// (1 - exp(-x)) / x, to rounding for an x of up to slow_turnover.
double mean_decay(double x) {
    return 1 - x * (1. / 2 - x * (1. / 6 - x * (1. / 24 - x * (1. / 120 - x * (1. / 720)))));
}

} // namespace

/// The rows of a recession from `first` on. The inflow starts at `inflow`.
struct Reservoir::Spell {
    const ReservoirRow& row;
    double duration;
    const Recession& rows;
    std::size_t first, count;
    double inflow;

    /// Writes `value(i)` for each of the next `taken` rows, unless the column is dropped.
    template <class Value>
    void write(double* column, std::size_t taken, Value value) const {
        if (!column) return;
        for (int i = 0; i < static_cast<int>(taken); ++i) column[first + i] = value(i);
    }
};

double Reservoir::step_recession(const ReservoirRow& row, double duration, std::size_t count,
                                 const Recession& rows, const std::function<double(std::size_t)>& inflow) {
    const bool inert = std::all_of(row.decay.begin(), row.decay.end(), [](double rate) { return rate == 0; });
    std::array<double, 2> volumes{};
    std::vector<std::array<FlowMean, 2>> means(tracks_.size());
    double peak = 0;
    for (Spell spell{row, duration, rows, 0, count, inflow(0)}; spell.count > 0;) {
        open_row();
        std::size_t taken = 1;
        if (soaks(row, spell.inflow))
            taken = soak_rows(spell);
        else if (inert && changes_slowly(row, water(), spell.inflow, duration))
            taken = exfiltrate_rows(spell);
        else
            step_row(spell, inflow(spell.first + 1));
        const double span = static_cast<double>(taken) * duration;
        peak = std::max(peak, volumes_[underdrain] / span);
        for (const Way way : {underdrain, exfiltration}) {
            volumes[way] += volumes_[way];
            for (std::size_t number = 0; number < solutes_; ++number)
                means[number][way].add(concentration(number, way), volumes_[way] / span, span);
        }
        if (tracks_.size() > solutes_) {
            Arc& age = carried_.back().inflow;
            age = {age.first + span, age.middle + span, age.last + span};
        }
        spell.first += taken;
        spell.count -= taken;
        spell.inflow = inflow(spell.first);
    }
    volumes_ = volumes;
    for (std::size_t number = 0; number < tracks_.size(); ++number) tracks_[number].leaving = means[number];
    return peak;
}

/// Takes all the rows, since the reservoir stays empty.
std::size_t Reservoir::soak_rows(const Spell& spell) {
    const double* const inflows = spell.rows.drainages + spell.first;
    const double rows = static_cast<double>(spell.count);
    const double mean = std::reduce(inflows, inflows + spell.count) / rows;
    soak(mean, rows * spell.duration, nullptr);
    if (mean > 0)
        spell.write(spell.rows.outflows[exfiltration], spell.count, [=](int i) { return inflows[i]; });
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        const double entering = mean > 0 ? carried_[number].inflow.middle : unknown;
        const double growth = number == solutes_ ? spell.duration : 0;
        for (double* const column : spell.rows.leaving[number])
            spell.write(column, spell.count, [=](int i) { return entering + i * growth; });
    }
    return spell.count;
}

/// Takes one row, by the method that suits any.
void Reservoir::step_row(const Spell& spell, double last_inflow) {
    const Recession& rows = spell.rows;
    const auto write = [&](double* column, double value) {
        if (column && value != 0) column[spell.first] = value;
    };
    step(spell.row, Arc::of_flow(spell.inflow, rows.drainages[spell.first], last_inflow), spell.duration,
         nullptr);
    write(rows.waters, water());
    for (const Way way : {underdrain, exfiltration}) {
        write(rows.outflows[way], volumes_[way] / spell.duration);
        for (std::size_t number = 0; number < tracks_.size(); ++number)
            write(rows.leaving[number][way], concentration(number, way));
    }
}

/// Whether exfiltrate_rows() can take a row that starts with this water, and in which the inflow is at most
/// this.
bool Reservoir::changes_slowly(const ReservoirRow& row, double water, double inflow, double duration) const {
    const double highest = row.outlet_coefficient > 0 ? gravel_.sill : gravel_.capacity;
    return (inflow + row.exfiltration) * duration < slow_turnover * water &&
           water + std::max(inflow - row.exfiltration, 0.0) * duration < nearly * highest;
}

/// Takes the rows for as long as the underdrain stays dry and the water changes slowly. Nothing may react.
///
/// The age of what enters grows as fast as that of the reservoir's own water. So all that the reservoir
/// carries follows from one number: the old water V, which was there at the start. With the water W and the
/// exfiltration e, it obeys dV/dt = -e V / W.
std::size_t Reservoir::exfiltrate_rows(const Spell& spell) {
    const ReservoirRow& row = spell.row;
    const double* const inflows = spell.rows.drainages + spell.first;
    double* const waters = spell.rows.waters ? spell.rows.waters + spell.first : nullptr;
    const double duration = spell.duration, start = water(), leaving = row.exfiltration * duration;
    old_shares_.resize(std::max(old_shares_.size(), spell.count));
    double* const old_shares = old_shares_.data(); // in what leaves, as means over the rows
    double entered = 0, old = start, old_left = 0, level = start;
    std::size_t done = 0;
    do {
        const std::size_t before = done > 0 ? done - 1 : 0, after = std::min(done + 1, spell.count - 1);
        const double decline = (inflows[before] - inflows[after]) * (after - before == 2 ? 0.5 : 1);
        const double change = inflows[done] * duration - leaving;
        // Gauss's rule of two points gives the mean of 1 / W.
        const double mean = level + change / 2 + decline * duration * (1. / 12);
        const double per_water = mean / (mean * mean - change * change * (1. / 12));
        const double share = per_water * mean_decay(leaving * per_water);
        old_shares[done] = std::min(old * share, 1.0);
        const double left = old * (share * leaving);
        old -= left;
        old_left += left;
        entered += inflows[done] * duration;
        level = start + (entered - leaving * static_cast<double>(done + 1));
        if (waters) waters[done] = level;
    } while (++done < spell.count && changes_slowly(row, level, inflows[done - 1], duration));

    const double span = static_cast<double>(done) * duration;
    const double left = volumes_[exfiltration] = leaving * static_cast<double>(done);
    water_ += entered - left;
    if (left > 0) spell.write(spell.rows.outflows[exfiltration], done, [&](int) { return row.exfiltration; });
    const double old_share = std::min(old / water(), 1.0);
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        Track& track = tracks_[number];
        const double held = track.concentration, entering = carried_[number].inflow.first;
        const auto mixture = [=](double share) { return share * held + (1 - share) * entering; };
        const double growth = number == solutes_ ? duration : 0;
        for (double* const column : spell.rows.leaving[number])
            spell.write(column, done, [=](int i) { return mixture(old_shares[i]) + (i + 0.5) * growth; });
        track.concentration = mixture(old_share) + static_cast<double>(done) * growth;
        if (number == solutes_ || left == 0) continue;
        const double mean = mixture(old_left / left);
        track.leaving[exfiltration].add(mean, row.exfiltration, span);
        track.budget.leave(mean * left);
    }
    return done;
}

} // namespace sojourn::biofilter
