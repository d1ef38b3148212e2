#include "sojourn/richards/run.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "richards/solutes.hpp"

namespace sojourn::richards {
namespace {

constexpr int max_rejections = 40; // in a row, by when the step is 1e-24 of what it was

/// The water that has crossed each boundary in a row [L].
struct Volumes {
    double infiltration = 0, drainage = 0, capillary_rise = 0, overflow = 0, et = 0, evaporation = 0;
};

/// The value of a series that may be left out.
double optional(Series series, std::size_t row, double otherwise) {
    return series.data ? series[row] : otherwise;
}

Water starting_water(const Column& column, const Grid& grid, const Snapshot* state) {
    Water water(column, grid);
    if (!state) return water;
    constexpr double same_depth = 1e-9; // of the column's; another processor may round differently
    const auto& depths = entry(*state, "depths");
    const auto same = [&](double depth, const Node& node) {
        return std::abs(depth - node.depth) <= same_depth * grid.nodes.back().depth;
    };
    require(std::equal(depths.begin(), depths.end(), grid.nodes.begin(), grid.nodes.end(), same),
            "The state's depths are not those of this column's grid, which follows the soils and the "
            "dispersivities. Continue with the same, or start again without the state.");
    water.restore(*state);
    return water;
}

/// The water, its heat and its solutes, part of the way through a row.
class Simulation {
public:
    Simulation(const Column& column, const Grid& grid, const std::vector<Level>& levels,
               const Forcing& forcing, const Snapshot* state)
        : levels_(&levels), root_depth_(column.roots.depth), water_(starting_water(column, grid, state)),
          heat_(column, grid, forcing.rows > 0 ? optional(forcing.temperature, 0, 0) : 0),
          solutes_(column, grid, levels, forcing.solutes, water_) {
        if (!state) return;
        heat_.restore(*state);
        solutes_.restore(*state);
    }

    void begin_row(const Forcing& forcing, std::size_t row) {
        now_ = {row, 0};
        volumes_ = {};
        passed_.assign(levels_->size(), 0);
        steps_ = 0;
        water_.set_weather({forcing.inflow[row], forcing.et[row], forcing.bottom_head[row],
                            optional(forcing.root_depth, row, root_depth_),
                            optional(forcing.evaporation, row, 0)});
        heat_.begin_row(optional(forcing.temperature, row, 0), forcing.duration[row]);
        solutes_.begin_row(row);
    }

    void advance_to(double elapsed, std::size_t max_steps, Monitor& monitor) {
        int rejections = 0;
        while (now_.elapsed < elapsed) {
            monitor.tick(now_.row);
            if (++steps_ > max_steps)
                throw Stalled("one row took more than " + std::to_string(max_steps) + " steps", now_);
            const double remaining = elapsed - now_.elapsed, dt = water_.try_step(remaining);
            if (dt == 0) {
                if (++rejections > max_rejections) throw Stalled("no step, however short, converged", now_);
                continue;
            }
            rejections = 0;
            heat_.advance(dt);
            solutes_.follow(water_, heat_, dt, monitor);
            count(dt);
            now_.elapsed = dt == remaining ? elapsed : now_.elapsed + dt;
        }
    }

    void record_row(Output& out) const {
        const double duration = now_.elapsed, storage = water_.storage();
        out.storage.push_back(storage);
        out.ponding.push_back(water_.ponding());
        out.discharge.push_back(water_.discharge());
        out.infiltration.push_back(volumes_.infiltration / duration);
        out.drainage.push_back(volumes_.drainage / duration);
        out.capillary_rise.push_back(volumes_.capillary_rise / duration);
        out.overflow.push_back(volumes_.overflow / duration);
        out.et.push_back(volumes_.et / duration);
        out.evaporation.push_back(volumes_.evaporation / duration);
        for (const double volume : passed_) out.fluxes.push_back(volume / duration);
        for (const double volume : {water_.weather().inflow * duration, volumes_.capillary_rise})
            out.budget.enter(volume);
        for (const double volume : {volumes_.drainage, volumes_.overflow, volumes_.et, volumes_.evaporation})
            out.budget.leave(volume);
        out.steps += steps_;

        const auto weighted = [](double mass, double volume, double otherwise) {
            return volume > 1e-200 ? mass / volume : otherwise;
        };
        for (std::size_t s = 0; s < solutes_.size(); ++s) {
            const Transport& solute = solutes_[s];
            const Exports& gone = solute.exports();
            SoluteOutput& columns = out.solutes[s];
            columns.drainage.push_back(
                weighted(gone.drainage, volumes_.drainage, solute.concentration(out.depths.size() - 1)));
            columns.et.push_back(weighted(gone.et, volumes_.et, solute.root_concentration(water_)));
            columns.evaporation.push_back(
                weighted(gone.evaporation, volumes_.evaporation, solute.vapour_concentration()));
            for (const double mass : solute.passed()) columns.fluxes.push_back(mass / duration);
            columns.overflow.push_back(
                weighted(gone.overflow, volumes_.overflow, solute.pond_concentration()));
            columns.storage.push_back(solute.soil_mass() / storage);
            columns.ponding.push_back(solute.pond_concentration());
        }
    }

    void record_profile(const Grid& grid, Output& out) const {
        for (std::size_t i = 0; i < grid.nodes.size(); ++i) {
            out.heads.push_back(water_.head(i));
            out.water_contents.push_back(water_.held(i) / grid.nodes[i].length());
            if (heat_.conducted()) out.temperatures.push_back(heat_.now(i));
            for (std::size_t s = 0; s < solutes_.size(); ++s)
                out.solutes[s].profiles.push_back(solutes_[s].concentration(i));
        }
    }

    void record_end(Output& out) const {
        out.budget.stored = stored();
        out.iterations = water_.iterations();
        for (std::size_t s = 0; s < solutes_.size(); ++s) out.solutes[s].budget = solutes_[s].budget();
        out.state["depths"] = out.depths;
        water_.save(out.state);
        heat_.save(out.state);
        solutes_.save(out.state);
    }

    double stored() const { return water_.storage() + water_.ponding(); }

private:
    void count(double dt) {
        const Flows& flows = water_.flows();
        volumes_.infiltration += dt * water_.infiltration();
        volumes_.drainage += dt * std::max(flows.down.back(), 0.0);
        volumes_.capillary_rise += dt * std::max(-flows.down.back(), 0.0);
        volumes_.overflow += dt * flows.overflow;
        volumes_.et += dt * std::accumulate(flows.uptake.begin(), flows.uptake.end(), 0.0);
        volumes_.evaporation += dt * flows.evaporation;
        for (std::size_t i = 0; i < passed_.size(); ++i)
            passed_[i] += dt * (*levels_)[i].flux([&](std::size_t face) { return water_.through(face); });
    }

    const std::vector<Level>* levels_;
    double root_depth_;
    Water water_;
    Heat heat_;
    Solutes solutes_;
    Moment now_;
    Volumes volumes_;
    std::vector<double> passed_; ///< the net water that has gone down past each level in this row [L]
    std::size_t steps_ = 0;
};

void check(const Column& column, const Forcing& forcing) {
    require(column.tolerance > 0, "The tolerance must be above zero.");
    require(column.max_ponding >= 0, "max_ponding cannot be negative.");
    const auto given = [](std::initializer_list<Series> all) {
        return std::all_of(all.begin(), all.end(), [](Series series) { return series.data; });
    };
    require(given({forcing.duration, forcing.inflow, forcing.et, forcing.bottom_head}),
            "The forcing lacks a series.");
    for (const Solute& s : forcing.solutes) {
        require(given({s.inflow, s.groundwater, s.decay, s.equilibrium, s.et_partition}),
                "A solute lacks a series.");
        require(s.q10 == 1 || (s.q10 > 0 && forcing.temperature.data),
                "A q10 must be above zero, and needs a temperature.");
    }
    for (std::size_t row = 0; row < forcing.rows; ++row) {
        require(forcing.duration[row] > 0 && forcing.duration[row] < unlimited,
                "Each row needs a finite duration above zero.");
        for (const double flux :
             {forcing.inflow[row], forcing.et[row], optional(forcing.evaporation, row, 0)})
            require(flux >= 0 && flux < unlimited,
                    "The inflow, ET and evaporation must be finite, and zero or more.");
    }
}

} // namespace

Output run(const Column& column, const Forcing& forcing, const Options& options, Monitor monitor) {
    check(column, forcing);
    const Grid grid(column);
    std::vector<Level> levels;
    for (const double depth : options.flux_depths) levels.emplace_back(grid, depth);
    Simulation simulation(column, grid, levels, forcing, options.state);
    Output out;
    out.solutes.resize(forcing.solutes.size());
    out.budget.initial = simulation.stored();
    for (const Node& node : grid.nodes) out.depths.push_back(node.depth);

    auto profile = options.profiles.begin();
    const auto profile_in = [&](std::size_t row) {
        return profile != options.profiles.end() && profile->row == row;
    };
    for (std::size_t row = 0; row < forcing.rows; ++row) {
        simulation.begin_row(forcing, row);
        if (profile_in(row)) {
            // A copy makes the stops, so that asking for profiles does not change the table.
            for (Simulation copy = simulation; profile_in(row); ++profile) {
                copy.advance_to(profile->elapsed, options.max_steps, monitor);
                copy.record_profile(grid, out);
            }
        }
        simulation.advance_to(forcing.duration[row], options.max_steps, monitor);
        simulation.record_row(out);
    }
    require(profile == options.profiles.end(), "Profiles must be in rising order, and within the record.");
    simulation.record_end(out);
    return out;
}

} // namespace sojourn::richards
