// Parcels share characteristics where Omega is smooth, and only there.

#include "sas/parcels/merging.hpp"

#include <doctest/doctest.h>

#include "step.hpp"

using namespace sojourn;
using namespace sojourn::sas;

TEST_CASE("parcels are grouped where Omega is smooth, but not across a kink") {
    constexpr std::size_t parcels = 1000;
    constexpr double kink = 400.5;
    Mesh mesh(1, SOJOURN_CHOOSE_KERNEL(sas_kernels)());
    mesh.ranks()[0] = parcels;
    const Mesh::Load load{1, 0};
    for (std::size_t j = 0; j < parcels; ++j) mesh.append(j, j + 1, parcels - j - 1, &load);
    WholeStep step(parcels, 2, {{1, power(0.5)}, {1, selection(Family::uniform, {0, kink / parcels})}});
    step.begin(1e-5, {});
    Merging(2).after_step(mesh, step);

    CHECK(mesh.times().size() == parcels);
    CHECK(mesh.cells() < parcels / 10);
    for (std::size_t e = 0; e < mesh.elements().size(); ++e)
        if (mesh.bottom(e) == 0 || (mesh.bottom(e) < kink && kink < mesh.top(e)))
            CHECK(mesh.elements()[e].is_lone());
}
