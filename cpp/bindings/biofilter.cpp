#include "convert.hpp"

namespace sojourn::bindings {

void register_biofilter(py::module_&) {}

} // namespace sojourn::bindings
