#pragma once

#include "convert.hpp"
#include "sojourn/biofilter/run.hpp"

namespace sojourn::bindings {

/// Reads a sojourn.biofilter._inputs.Setup.
biofilter::Setup to_biofilter_setup(py::handle given);

/// Keeps alive the arrays that a record's series point into.
class HeldSeries {
public:
    Series hold(py::handle values, std::size_t rows);

    std::vector<Array> arrays;

private:
    std::vector<py::object> views_;
};

/// A sojourn.biofilter._inputs.Record, with the arrays that it borrows.
class BiofilterRecord : public biofilter::Record {
public:
    explicit BiofilterRecord(py::handle given);

private:
    HeldSeries held_;
};

} // namespace sojourn::bindings
