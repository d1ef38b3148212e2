// The cells in a saved state.

#include "conceptual/cells.hpp"

#include "checks.hpp"

namespace sojourn::conceptual {

Snapshot Cells::save(const std::vector<std::string>& names) const {
    Snapshot snapshot{{"closed", state.closed},
                      {"rows", {state.opened}},
                      {"resolution", {resolution_.youngest, static_cast<double>(resolution_.distribution)}}};
    for (std::size_t q = 0; q < state.held.size(); ++q) {
        std::vector<double>& values = snapshot[q == 0 ? "water" : names[q - 1]];
        for (const Line& line : state.held[q])
            values.insert(values.end(), line.data(), line.data() + line.size());
    }
    return snapshot;
}

void Cells::restore(const Snapshot& snapshot, const std::vector<std::string>& names,
                    const std::vector<double>& saved, const std::vector<double>& volumes) {
    const auto& resolution = finite_entry(snapshot, "resolution", 2);
    require(resolution[0] >= resolution_.youngest && resolution[1] >= resolution_.distribution, other_ages);
    const auto& closed = finite_entry(snapshot, "closed", entry(snapshot, "closed").size());
    if (closed.empty() || closed[0] != 0 || !rises(closed)) refuse_snapshot("closed");
    const double rows = finite_entry(snapshot, "rows", 1)[0];
    if (rows < 0 || rows != std::floor(rows)) refuse_snapshot("rows");

    State restored{closed.back(), rows, closed, state.held};
    for (std::size_t q = 0; q < restored.held.size(); ++q) {
        const std::string name = q == 0 ? "water" : names[q - 1];
        require(snapshot.count(name), other_ages);
        const double* values = finite_entry(snapshot, name, closed.size() * volumes.size()).data();
        for (std::size_t i = 0; i < volumes.size(); ++i, values += closed.size()) {
            Line& line = restored.held[q][i];
            // Passive water that an empty store has gained is like the model's initial water.
            const double gained = saved[i] == 0 && volumes[i] > 0 ? line[0] * volumes[i] / total(0, i) : 0;
            line.resize(closed.size());
            std::copy_n(values, closed.size(), line.data());
            if (saved[i] > 0) line.set(volumes[i] / saved[i], line);
            line[0] += gained;
        }
    }
    state = std::move(restored);
}

} // namespace sojourn::conceptual
