// A plume in a Snapshot. A simple one has only its loads and their depths; the rest follows from their ages.
#include "heist/plume.hpp"

#include <algorithm>

namespace sojourn::heist {

namespace {

/// Loads that ET has brought together can be out of order by this share of the depth, from rounding.
constexpr double disorder = 1e-9;
/// Sums of shares can pass their bounds by rounding.
constexpr double rounded_up = 1 + 1e-12;

} // namespace

/// Reads and checks the entries of one chemical.
class Plume::Reader {
public:
    using Values = std::vector<double>;

    Reader(const Snapshot& snapshot, const std::string& prefix) : snapshot_(snapshot), prefix_(prefix) {}

    void require(bool holds, const char* name) const {
        if (!holds) refuse_snapshot(prefix_ + name);
    }
    std::size_t size(const char* name) const { return entry(snapshot_, prefix_ + name).size(); }
    /// Finite values from 0 to `limit`.
    const Values& values(const char* name, std::size_t size, double limit) const {
        const Values& found = finite_entry(snapshot_, prefix_ + name, size);
        for (const double value : found) require(value >= 0 && value <= limit, name);
        return found;
    }
    const Values& times(const char* name, std::size_t size, double limit) const {
        const Values& found = values(name, size, limit);
        require(std::is_sorted(found.begin(), found.end()), name);
        return found;
    }

private:
    const Snapshot& snapshot_;
    const std::string& prefix_;
};

void Plume::save(Snapshot& snapshot, const std::string& prefix) const {
    Snapshot unused;
    const auto always = [&](const char* name) -> auto& { return snapshot[prefix + name]; };
    const auto extra = [&](const char* name) -> auto& {
        return (is_simple() ? unused : snapshot)[prefix + name];
    };
    if (varies_) always("exposure") = {exposure_.value(), exposure_.remainder()};

    auto& waiting_applied = always("waiting_applied");
    auto& waiting_mass = always("waiting_mass");
    for (const Load& load : waiting()) {
        waiting_applied.push_back(load.applied);
        waiting_mass.push_back(load.mass);
    }
    auto& waiting_surviving = extra("waiting_surviving");
    auto& waiting_since = extra("waiting_since");
    for (const Held& held : on_surface_) {
        waiting_surviving.push_back(held.surviving);
        waiting_since.push_back(held.since);
    }

    auto& applied = always("applied");
    auto& entered = always("entered");
    auto& mass = always("mass");
    auto& travel_time = extra("travel_time");
    auto& delivered = extra("delivered");
    for (std::size_t i = oldest_; i < first_waiting_; ++i) {
        applied.push_back(passing_[i].load.applied);
        entered.push_back(passing_[i].load.entered);
        mass.push_back(passing_[i].load.mass);
        travel_time.push_back(passing_[i].travel_time);
        delivered.push_back(passing_[i].delivered);
    }

    auto& counts = extra("part_counts");
    for (const LoadQueue& queue : queues_) counts.push_back(static_cast<double>(queue.size()));
    auto& depth = always("depth");
    auto& surviving = extra("part_surviving");
    auto& since = extra("part_since");
    each_part([&](const Place& place) {
        depth.push_back(place.queue.depth(place.position));
        surviving.push_back(place.queue.held(place.position).surviving);
        since.push_back(place.queue.held(place.position).since);
    });
}

void Plume::restore(const Snapshot& snapshot, const std::string& prefix, double time) {
    if (varies_) exposure_ = amount_entry(snapshot, prefix + "exposure");
    const Reader reader(snapshot, prefix);
    // The state of a model that is not simple would otherwise pass for that of one that is.
    reader.require(!is_simple() || snapshot.count(prefix + "part_counts") == 0, "part_counts");
    last_storm_ = clock(time);
    restore_loads(reader, time);
    restore_parts(reader, time);
    restore_surface(reader, time);
}

void Plume::restore_surface(const Reader& reader, double time) {
    const std::size_t count = reader.size("waiting_mass");
    const auto& mass = reader.values("waiting_mass", count, INFINITY);
    const auto& applied = reader.times("waiting_applied", count, time);
    first_waiting_ = passing_.size();
    for (std::size_t i = 0; i < count; ++i)
        passing_.push_back({{applied[i], NAN, mass[i]}, 0, 0, tubes_.size()});
    if (decays_at_surface_) {
        const auto& surviving = reader.values("waiting_surviving", count, 1);
        const auto& since = reader.values("waiting_since", count, clock(time));
        for (std::size_t i = 0; i < count; ++i) on_surface_.push_back({mass[i], surviving[i], since[i]});
    }
    surface_mass_ = count_on_surface(clock(time));
}

void Plume::restore_loads(const Reader& reader, double time) {
    const std::size_t count = reader.size("mass");
    const auto& mass = reader.values("mass", count, INFINITY);
    const auto& applied = reader.times("applied", count, time);
    const auto& entered = reader.times("entered", count, time);
    const Reader::Values none(count, 0);
    const auto& travel_time = is_simple() ? none : reader.values("travel_time", count, rounded_up * time);
    const auto& delivered = is_simple() ? none : reader.values("delivered", count, 1);
    for (std::size_t i = 0; i < count; ++i) {
        reader.require(applied[i] <= entered[i], "applied");
        passing_.push_back({{applied[i], entered[i], mass[i]}, travel_time[i], delivered[i], 0});
    }
}

void Plume::restore_parts(const Reader& reader, double time) {
    const std::size_t loads = passing_.size();
    const auto most = static_cast<double>(loads);
    const auto counts =
        is_simple() ? Reader::Values{most} : reader.values("part_counts", queues_.size(), most);
    std::vector<std::size_t> in_tube(tubes_.size(), 0);
    std::size_t total = 0;
    for (std::size_t i = 0; i < counts.size(); ++i) {
        reader.require(counts[i] == std::floor(counts[i]), "part_counts");
        in_tube[i / strata_.size()] += static_cast<std::size_t>(counts[i]);
        total += static_cast<std::size_t>(counts[i]);
    }
    reader.require(*std::max_element(in_tube.begin(), in_tube.end()) == loads, "part_counts");

    const double slack = disorder * strata_.back().bottom;
    const auto& depth = reader.values("depth", total, INFINITY);
    const auto surviving = is_simple() ? Reader::Values(total, 1) : reader.values("part_surviving", total, 1);
    const auto& since = reader.values(is_simple() ? "entered" : "part_since", total, clock(time));
    std::size_t part = 0;
    for (std::size_t tube = 0; tube < tubes_.size(); ++tube) {
        std::size_t load = oldest_in_[tube] = loads - in_tube[tube];
        for (std::size_t stratum = strata_.size(); stratum-- > 0;) {
            const std::size_t index = tube * strata_.size() + stratum;
            double deepest = strata_[stratum].bottom;
            for (double i = 0; i < counts[index]; ++i, ++part, ++load) {
                reader.require(strata_[stratum].top - slack <= depth[part] && depth[part] <= deepest + slack,
                               "depth");
                deepest = depth[part];
                queues_[index].push(
                    {tubes_[tube].share * passing_[load].load.mass, surviving[part], since[part]},
                    depth[part]);
                ++passing_[load].parts;
            }
            queues_[index].recount(clock(time));
        }
    }
}

} // namespace sojourn::heist
