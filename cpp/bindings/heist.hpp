#pragma once

#include "convert.hpp"
#include "sojourn/heist/model.hpp"

namespace sojourn::bindings {

/// Reads what sojourn.heist.Model._for_core returns.
heist::Model to_heist_model(const py::dict& given);

} // namespace sojourn::bindings
