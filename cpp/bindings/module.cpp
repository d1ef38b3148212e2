#include "convert.hpp"
#include "sojourn/error.hpp"
#include "sojourn/instruction_set.hpp"

namespace sojourn::bindings {

void register_formula(py::module_& module);
void register_stepper(py::module_& module);
void register_sas(py::module_& module);
void register_heist(py::module_& module);
void register_heist_engine(py::module_& module);
void register_biofilter(py::module_& module);
void register_biofilter_engine(py::module_& module);
void register_street(py::module_& module);
void register_richards(py::module_& module);
void register_conceptual(py::module_& module);

static void translate(std::exception_ptr thrown) {
    try {
        if (thrown) std::rethrow_exception(thrown);
    } catch (const InputError& error) {
        py::set_error(py::module_::import("sojourn._base.errors").attr("InputError"), error.what());
    } catch (const ConvergenceError& error) {
        py::set_error(py::module_::import("sojourn._base.errors").attr("ConvergenceError"), error.what());
    }
}

PYBIND11_MODULE(_core, module) {
    py::register_local_exception_translator(translate);
    module.def("instruction_set", [] { return to_string(instruction_set()); });
    module.def("available_instruction_sets", [] {
        std::vector<std::string> names;
        for (const auto set : available_instruction_sets()) names.push_back(to_string(set));
        return names;
    });
    register_formula(module);
    register_stepper(module);
    register_sas(module);
    register_heist(module);
    register_heist_engine(module);
    register_biofilter(module);
    register_biofilter_engine(module);
    register_street(module);
    register_richards(module);
    register_conceptual(module);
}

} // namespace sojourn::bindings
