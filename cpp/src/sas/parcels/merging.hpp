#pragma once

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"

namespace sojourn::sas {

/// Lets parcels share characteristics where Omega is smooth, and mixes those that are too small to matter.
class Merging {
public:
    explicit Merging(std::size_t outflows) : probes_(outflows + 1) {}

    /// Is called after each step, and merges now and then.
    void after_step(Mesh& mesh, const Step& step);

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    bool is_negligible(const Step& step, double lower, double upper, double share) const;
    bool can_merge(const Mesh& mesh, const Step& step, std::size_t first, std::size_t last);
    void merge_groups(Mesh& mesh, const Step& step);
    void fuse_elements(Mesh& mesh, const Step& step);
    void fuse_parcels(Mesh& mesh, const Step& step);

    double sharpness_ = 1; ///< the greatest of any function so far
    double work_ = 0;      ///< cells followed since the last merging, beyond those that it left
    double cells_ = 0;     ///< after the last merging
    double parcels_ = 0;   ///< after parcels were last fused
    Grid probes_;          ///< each Omega, and then the ranks
};

} // namespace sojourn::sas
