#pragma once

#include "biofilter.hpp"
#include "biofilter/street.hpp"

namespace sojourn::bindings {

/// A street and its record, from a sojourn.biofilter._street.StreetInputs.
class GivenStreet {
public:
    explicit GivenStreet(py::handle given);

    biofilter::Street street;
    biofilter::StreetRecord record;

private:
    HeldSeries held_;
};

} // namespace sojourn::bindings
