#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// The bend that a parcel between two ranks may have, where places within parcels matter.
double allowed_bend(const Step& step, double top, double bottom);

/// Follows the mesh through a step, and halves each element whose quartics are too coarse for it.
class Refinement {
public:
    /// The ages that will be read. See Setup.
    struct Ages {
        bool read;
        double least_quantile, least_age;
    };

    explicit Refinement(Ages ages) : ages_(ages) {}

    /// Leaves in `paths` the path of each characteristic of the refined mesh, and finds the masses of
    /// the reactive tracers in it. The step ends at the time `end`.
    void follow(Mesh& mesh, Step& step, PathSet& paths, const std::vector<Tracer>& tracers, double end);

    /// The likely relative error in the outflows where the work or the digits ran out, and otherwise 0.
    double shortfall() const { return shortfall_; }

private:
    enum Error { as_group, as_parcel, of_fates, rank_roughness, kinds };

    void set_criteria(Mesh& mesh, const Step& step, PathSet& paths, const std::vector<Tracer>& tracers);
    std::size_t estimate_errors(Mesh& mesh, const Step& step, PathSet& paths,
                                std::optional<std::size_t> first);
    double age_error(const Mesh& mesh, const Step& step, const PathSet& paths, std::size_t listed,
                     double end) const;
    void follow_new(Mesh& mesh, Step& step, PathSet& paths, std::size_t first);

    Ages ages_;
    double shortfall_ = 0;
    simd::Criteria criteria_{};
    std::vector<simd::ReactiveSolute> reactive_;
    std::vector<std::size_t> indices_; ///< of those solutes
    std::vector<double> scales_, fresh_ranks_;
    PathSet fresh_;
    /// The elements whose errors were last estimated: their indices, their first cells, and those errors.
    std::vector<std::uint32_t> listed_;
    std::vector<std::uint64_t> cells_;
    Grid errors_{kinds};
};

} // namespace sojourn::sas
