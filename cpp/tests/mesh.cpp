// Grouping parcels loses nothing, and can be undone.

#include "sas/parcels/mesh.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>

using namespace sojourn;
using namespace sojourn::sas;

namespace {

constexpr std::size_t parcels = 40;

double rank_of(std::size_t edge) { return edge == parcels ? 0 : 100 - 2.5 * edge + std::sin(edge * edge); }
double mass_of(std::size_t parcel) { return 2 + std::cos(3.0 * parcel); }
double tilt_of(std::size_t parcel) { return 0.5 * std::sin(2.0 * parcel); }

/// Parcels of uneven volumes and masses, each of which entered in a unit of time.
Mesh uneven(bool resolved = false) {
    Mesh mesh(1, SOJOURN_CHOOSE_KERNEL(sas_kernels)());
    if (resolved) mesh.resolve();
    mesh.ranks()[0] = rank_of(0);
    for (std::size_t j = 0; j < parcels; ++j) {
        const Mesh::Load load{mass_of(j), tilt_of(j)};
        mesh.append(j, j + 1, rank_of(j + 1), &load);
    }
    return mesh;
}

double mass(const Mesh& mesh) {
    double sum = 0;
    for (std::size_t i = 0; i < mesh.cells(); ++i) sum += mesh.cell_mass(0, i);
    return sum;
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

TEST_CASE("halving a group keeps the rank and the concentration of the water of every time of entry") {
    for (const bool resolved : {false, true}) {
        Mesh before = uneven(resolved);
        Mesh mesh = uneven(resolved);
        mesh.merge(0, parcels);
        for (int round = 0; round < 6; ++round)
            for (std::size_t e = mesh.elements().size(); e-- > 0;)
                if (mesh.elements()[e].is_group()) mesh.halve(e);
        before.resolve();
        mesh.resolve();
        CHECK(mesh.times().size() < parcels + parcels / 2);
        CHECK(mass(mesh) == doctest::Approx(mass(before)).epsilon(1e-13));
        for (std::size_t j = 0; j < mesh.times().size(); ++j) {
            const double time = 0.7 * mesh.times().from[j] + 0.3 * mesh.times().to[j];
            const Entry now{j, 0.3};
            const Entry then{static_cast<std::size_t>(time), time - std::floor(time)};
            double ranks[2];
            mesh.ranks_at(&now, 1, &ranks[0]);
            before.ranks_at(&then, 1, &ranks[1]);
            CHECK(ranks[0] == doctest::Approx(ranks[1]).epsilon(1e-12));
            CHECK(mesh.concentration(0, now) ==
                  doctest::Approx(before.concentration(0, then)).epsilon(1e-10));
        }
    }
}

TEST_CASE("halving a parcel conserves its mass and keeps the ranks in order, even where it has dried") {
    Mesh mesh = uneven(true);
    const std::size_t last = parcels - 1;
    const std::array<double, 4> kept{0.9, 0.1, 1e-9, 1e-9};
    for (std::size_t k = 4, i = mesh.cells(); k-- > 0; --i) {
        mesh.field(0, Mesh::kept)[i - 1] = std::sqrt(kept[k]);
        mesh.ranks()[i - 1] = mesh.ranks()[i] + kept[k] * rank_of(last) / 4;
    }
    const double before = mass(mesh);
    for (const std::size_t element : {last, last + 1, last}) mesh.halve(element);
    CHECK(mesh.elements().size() == parcels + 3);
    CHECK(mass(mesh) == doctest::Approx(before).epsilon(1e-14));
    CHECK(std::is_sorted(mesh.ranks(), mesh.ranks() + mesh.cells() + 1, std::greater<>()));
}

TEST_CASE("a time of entry gives its rank and is found by it, also within a group") {
    Mesh mesh = uneven(true);
    mesh.merge(5, 30);
    std::vector<Entry> entries; // some twice
    for (std::size_t j = parcels; j-- > 0;) entries.insert(entries.end(), 1 + j % 2, {j, 0.25});
    std::vector<double> ranks(entries.size());
    mesh.ranks_at(entries.data(), entries.size(), ranks.data());
    for (std::size_t n = 0; n < entries.size(); ++n) {
        const std::size_t j = entries[n].parcel;
        const double volume = rank_of(j) - rank_of(j + 1);
        CHECK(ranks[n] == doctest::Approx(rank_of(j) - volume / 4).epsilon(1e-12));
        CHECK(mesh.volume_at(entries[n]) == doctest::Approx(volume).epsilon(1e-12));
        CHECK(mesh.entry_at(ranks[n]).parcel == j);
        CHECK(mesh.entry_at(ranks[n]).share == doctest::Approx(0.25).epsilon(1e-10));
    }
}

TEST_CASE("fusing parcels conserves their mass") {
    Mesh mesh = uneven();
    const double before = mass(mesh);
    mesh.merge(10, 20);
    mesh.fuse(8, 13);
    CHECK(mesh.times().size() == parcels - 13);
    CHECK(mass(mesh) == doctest::Approx(before).epsilon(1e-14));
}

TEST_CASE("parcels are fused for as long as the result is small") {
    Mesh mesh = uneven(true);
    const double before = mass(mesh);
    mesh.merge(0, parcels);
    mesh.fuse(0, 1, [](double lower, double upper) { return upper - lower < 10; });
    CHECK(mass(mesh) == doctest::Approx(before).epsilon(1e-14));
    for (std::size_t j = 0; j < mesh.times().size(); ++j) {
        const auto first = static_cast<std::size_t>(mesh.times().from[j]);
        const auto end = static_cast<std::size_t>(mesh.times().to[j]);
        CHECK(rank_of(first) - rank_of(end) < 10);
        CHECK((end == parcels || rank_of(first) - rank_of(end + 1) >= 10));
    }
}

TEST_CASE("a saved mesh is restored exactly") {
    Mesh mesh = uneven(true);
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
