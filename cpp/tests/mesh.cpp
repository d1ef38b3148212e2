// Grouping parcels loses nothing, and can be undone.

#include "sas/mesh.hpp"

#include <doctest/doctest.h>

#include <cmath>

using namespace sojourn;
using namespace sojourn::sas;

namespace {

constexpr std::size_t parcels = 40;

double rank_of(std::size_t edge) { return edge == parcels ? 0 : 100 - 2.5 * edge + std::sin(edge * edge); }
double mass_of(std::size_t parcel) { return 2 + std::cos(3.0 * parcel); }
double tilt_of(std::size_t parcel) { return 0.5 * std::sin(2.0 * parcel); }

/// Lone parcels of uneven volumes and masses.
Mesh uneven(bool tilted = false) {
    Mesh mesh(1, SOJOURN_CHOOSE_KERNEL(sas_kernels)());
    mesh.keep_tilts();
    mesh.ranks()[0] = rank_of(0);
    for (std::size_t j = 0; j < parcels; ++j) {
        mesh.append(j, j + 1);
        mesh.set_parcel(j, rank_of(j + 1), j, j + 1, 0);
        mesh.set_mass(0, j, mass_of(j), tilted ? tilt_of(j) : 0);
    }
    return mesh;
}

/// The integral of rank^power against the mass, which is even within each cell.
double moment(const Mesh& mesh, int power) {
    double sum = 0;
    for (std::size_t i = 0; i < mesh.cells(); ++i) {
        const double top = mesh.ranks()[i];
        const double bottom = mesh.ranks()[i + 1];
        sum +=
            mesh.cell_mass(0, i) * (std::pow(top, power + 1) - std::pow(bottom, power + 1)) / (top - bottom);
    }
    return sum;
}

} // namespace

TEST_CASE("a group keeps the integral of every cubic in rank") {
    const Mesh lone = uneven();
    Mesh grouped = uneven();
    grouped.merge(0, parcels);
    REQUIRE(grouped.cells() == 4);
    for (int power = 0; power <= 3; ++power)
        CHECK(moment(grouped, power) == doctest::Approx(moment(lone, power)).epsilon(1e-12));
}

TEST_CASE("splitting a group gives its parcels back") {
    Mesh mesh = uneven(true);
    mesh.merge(0, parcels);
    for (std::size_t e = 0; e < mesh.elements().size(); ++e)
        while (mesh.elements()[e].is_group()) mesh.split(e);
    REQUIRE(mesh.cells() == parcels);
    for (std::size_t j = 0; j < parcels; ++j) {
        CHECK(mesh.ranks()[j] == doctest::Approx(rank_of(j)).epsilon(1e-12));
        CHECK(mesh.cell_mass(0, j) == doctest::Approx(mass_of(j)).epsilon(1e-12));
        CHECK(mesh.tilt(0, j) == doctest::Approx(tilt_of(j)).epsilon(1e-10));
    }
}

TEST_CASE("a parcel is found by its rank, also within a group") {
    Mesh mesh = uneven();
    mesh.merge(5, 30);
    for (std::size_t j = 0; j < parcels; ++j) CHECK(mesh.parcel_at((rank_of(j) + rank_of(j + 1)) / 2) == j);
}

TEST_CASE("parcels give their ranks, alone or within a group, and however often they are asked") {
    Mesh mesh = uneven();
    mesh.merge(5, 30);
    const std::size_t asked[] = {parcels - 1, 30, 29, 17, 17, 5, 4, 4, 0};
    Span spans[std::size(asked)];
    mesh.spans(asked, std::size(asked), spans);
    for (std::size_t n = 0; n < std::size(asked); ++n) {
        CHECK(spans[n].older == doctest::Approx(rank_of(asked[n])).epsilon(1e-12));
        CHECK(spans[n].younger == doctest::Approx(rank_of(asked[n] + 1)).epsilon(1e-12));
    }
}

TEST_CASE("fusing parcels conserves their mass") {
    Mesh mesh = uneven();
    const double before = moment(mesh, 0);
    mesh.merge(10, 20);
    mesh.fuse(8, 13);
    CHECK(moment(mesh, 0) == doctest::Approx(before).epsilon(1e-14));
}

TEST_CASE("a saved mesh is restored exactly") {
    Mesh mesh = uneven();
    mesh.merge(5, 30);
    Snapshot saved;
    Snapshot again{{"clock", {parcels, 0}}};
    mesh.save(saved);
    saved["clock"] = {parcels, 0};
    Mesh restored = uneven();
    restored.restore(saved, 0);
    restored.save(again);
    CHECK(saved == again);
}

TEST_CASE("a saved mesh whose ranks are out of order is refused") {
    Mesh mesh = uneven();
    Snapshot saved;
    mesh.save(saved);
    saved["clock"] = {parcels, 0};
    std::swap(saved["ranks"][3], saved["ranks"][7]);
    CHECK_THROWS_AS(mesh.restore(saved, 1e-3), InputError);
}
