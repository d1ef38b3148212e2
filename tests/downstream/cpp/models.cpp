// Reads rows of "rain et tracer", takes them through the model that its argument names, and prints a table.
#include <cstdio>
#include <iostream>
#include <sojourn/biofilter/stepper.hpp>
#include <sojourn/heist/stepper.hpp>
#include <sojourn/richards/run.hpp>
#include <sojourn/sas/stepper.hpp>
#include <string>
#include <vector>

using namespace sojourn;

struct Weather {
    std::vector<double> rain, et, tracer;
};

static void print(std::initializer_list<double> values) {
    for (const double value : values) std::printf("%.17g ", value);
    std::printf("\n");
}

static void catchment(const Weather& weather, sas::Family family, const std::vector<double>& shape) {
    sas::Setup setup;
    setup.initial_storage = 200;
    setup.initial_concentrations = {5};
    sas::Stepper stepper(setup);

    sas::Row row;
    row.outflows.resize(1);
    row.outflows[0].selection[0].family = family;
    row.outflows[0].selection[0].shape = shape;
    row.solutes.resize(1);
    for (std::size_t i = 0; i < weather.rain.size(); ++i) {
        row.inflow = weather.rain[i];
        row.outflows[0].rate = weather.et[i];
        row.solutes[0].inflow = weather.tracer[i];
        stepper.step(row);
        print({stepper.storage(), stepper.concentration(0, 0), stepper.storage_concentration(0)});
    }
}

static void root_zone(const Weather& weather) {
    heist::Model model;
    model.soil.depth = 300, model.soil.field_capacity = 0.2, model.soil.wilting_point = 0.1;
    model.chemicals = {{1, 0.01}};
    heist::Stepper stepper(model);
    for (std::size_t i = 0; i < weather.rain.size(); ++i) {
        const heist::Outcome& outcome =
            stepper.step({1, weather.rain[i], weather.et[i], 0, {&weather.tracer[i]}});
        print({outcome.storage, outcome.drainage, outcome.chemicals[0].leached});
    }
}

static void filter(const Weather& weather) {
    biofilter::Setup setup;
    setup.design.max_storage = 40, setup.design.exponent = 5;
    setup.initial_storage = 10;
    setup.initial_concentrations = {5};
    biofilter::Stepper stepper(setup);

    biofilter::Row row;
    row.solutes.resize(1);
    for (std::size_t i = 0; i < weather.rain.size(); ++i) {
        row.weather = {weather.rain[i], weather.et[i], 10};
        row.solutes[0].inflow = weather.tracer[i];
        stepper.step(row);
        print({stepper.storage(), stepper.fluxes().drainage, stepper.concentration(0, biofilter::drainage)});
    }
}

// The column's C++ names may change. It is here so that other processors can be compared on it.
static void soil_column(const Weather& weather) {
    richards::Column column;
    column.layers = {{300, 30, {richards::Retention::van_genuchten, 0.4, 0.05, 100, 2, 500}}};
    column.roots.depth = 300;
    column.start.water_content = {0.2};

    const double zero = 0, one = 1;
    const Series none{&zero, 0};
    richards::Forcing forcing;
    forcing.rows = weather.rain.size();
    forcing.duration = {&one, 0}, forcing.inflow = {weather.rain.data()};
    forcing.et = forcing.bottom_head = none;
    const richards::Output output = richards::run(column, forcing);
    for (std::size_t i = 0; i < forcing.rows; ++i) print({output.storage[i], output.drainage[i]});
}

int main(int count, char** arguments) {
    Weather weather;
    for (std::string rain, et, tracer; std::cin >> rain >> et >> tracer;) {
        weather.rain.push_back(std::stod(rain));
        weather.et.push_back(std::stod(et));
        weather.tracer.push_back(std::stod(tracer));
    }
    const std::string name = count == 2 ? arguments[1] : "";
    try {
        if (name == "power")
            catchment(weather, sas::Family::power, {0.6});
        else if (name == "beta")
            catchment(weather, sas::Family::beta, {0.7, 2});
        else if (name == "heist")
            root_zone(weather);
        else if (name == "biofilter")
            filter(weather);
        else if (name == "richards")
            soil_column(weather);
        else
            throw InputError("Name a model: power, beta, heist, biofilter or richards.");
    } catch (const InputError& error) {
        std::cerr << error.what() << '\n';
        return 2;
    }
}
