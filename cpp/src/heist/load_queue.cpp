#include "heist/load_queue.hpp"

#include <algorithm>

#include "sojourn/budget.hpp"

namespace sojourn::heist {

LoadQueue::LoadQueue(const Stratum& stratum, double capacity, double rate, const Kernels& kernels)
    : course_{stratum.top, stratum.bottom, stratum.stretch / capacity, stratum.rooted,
              stratum.rooted && capacity < stratum.horizon.field_capacity - stratum.horizon.wilting_point},
      rate_(rate), kernels_(kernels) {}

void LoadQueue::carry(const Batch& batch, const ByRow<double>& clock, const Crossings& in, double share,
                      Crossings& out) {
    make_room(in.count);
    Held* const arrived = held_.data() + last_;
    for (std::size_t i = 0, count = in.count; i < count; ++i) {
        const simd::Crossing& load = in.list[i];
        arrived[i] = {share * load.mass, load.surviving, clock[load.row]};
    }
    simd::Crossing* const left = out.with_room_for(size() + in.count);
    out.count = kernels_.carry_loads(depths_.data(), first_, last_, course_, batch.storms.data(),
                                     batch.storm_count, in.list.data(), left);

    for (std::size_t done = 0; done < out.count; done += batch_rows) {
        const std::size_t count = std::min(batch_rows, out.count - done);
        const Held* const held = &held_[first_ + done];
        simd::Crossing* const loads = left + done;
        Decay decay;
        decay.set(kernels_, count,
                  [&](std::size_t i) { return rate_ * (clock[loads[i].row] - held[i].since); });
        for (std::size_t i = 0; i < count; ++i) {
            loads[i].mass = held[i].mass;
            loads[i].surviving = held[i].surviving * decay.kept[i]; // eqs. 13-14
        }
    }
    first_ += out.count;
    last_ += in.count;
}

void LoadQueue::account(std::size_t rows, const ByRow<double>& clock, const Decay& decay, const Crossings& in,
                        const Crossings& out, bool leaches, ByRow<MassEntry>& masses) {
    const simd::Crossing* arriving = in.list.data();
    const simd::Crossing* leaving = out.list.data();
    std::size_t first = first_ - out.count, last = last_ - in.count;
    double mass = mass_;
    for (std::size_t row = 0; row < rows; ++row) {
        for (; arriving->row == row; ++arriving, ++last) mass += held_[last].mass * held_[last].surviving;
        if (leaving->row == row) {
            double left = 0;
            for (; leaving->row == row; ++leaving, ++first) left += leaving->mass * leaving->surviving;
            mass -= left;
            if (first == last || mass < mostly_rounding * left) mass = mass_between(first, last, clock[row]);
            if (leaches) masses[row].leached += left;
        }
        masses[row].decayed += decay.take(row, mass);
        masses[row].stored += mass;
    }
    mass_ = mass;
}

void LoadQueue::take_up(const std::vector<Drying>& dried, double uptake, double clock, double passed,
                        MassEntry& masses) {
    if (first_ == last_) return;
    const double decay = rate_ * passed;
    const double undecayed = std::exp(-decay);
    double mass = 0;
    std::size_t load = first_;
    for (std::size_t layer = 0; layer < dried.size() && load < last_; ++layer) {
        const auto is_within = [&](std::size_t i) {
            return i < last_ && (layer + 1 == dried.size() || depths_[i] > dried[layer + 1].bottom);
        };
        if (!is_within(load)) continue;
        const double exponent = uptake * dried[layer].loss;
        const double kept = std::exp(-exponent);
        double before = 0;
        for (; is_within(load); ++load) {
            before += held_[load].mass * held_[load].surviving_at(clock, rate_);
            held_[load].surviving *= kept;
        }
        mass += before * undecayed * kept;
        if (exponent == 0) continue;
        // Both act at once, so they share the loss as their exponents do. account() let decay act alone.
        const double taken = before * -std::expm1(-decay - exponent) * (exponent / (decay + exponent));
        masses.uptake += taken;
        masses.decayed -= taken - before * undecayed * -std::expm1(-exponent);
    }
    masses.stored += mass - mass_;
    mass_ = mass;
}

void LoadQueue::make_room(std::size_t arrivals) {
    if (last_ + arrivals <= depths_.size()) return;
    depths_.erase(depths_.begin(), depths_.begin() + static_cast<std::ptrdiff_t>(first_));
    held_.erase(held_.begin(), held_.begin() + static_cast<std::ptrdiff_t>(first_));
    last_ -= first_;
    first_ = 0;
    const std::size_t size = (3 * (last_ + arrivals) / 2 / simd::load_block + 8) * simd::load_block;
    depths_.resize(size);
    held_.resize(size);
}

double LoadQueue::mass_between(std::size_t first, std::size_t last, double clock) const {
    Sum mass;
    for (std::size_t i = first; i < last; ++i) mass += held_[i].mass * held_[i].surviving_at(clock, rate_);
    return mass.value();
}

} // namespace sojourn::heist
