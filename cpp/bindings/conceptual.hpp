#pragma once

#include "conceptual/structure.hpp"
#include "convert.hpp"

namespace sojourn::bindings {

/// Reads a sojourn.conceptual._compiler.Compiler.
conceptual::Structure to_structure(py::handle given);

} // namespace sojourn::bindings
