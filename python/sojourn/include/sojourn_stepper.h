/* sojourn.Stepper from C, C++ and Cython extension modules. There is nothing to link against. */
#ifndef SOJOURN_STEPPER_H
#define SOJOURN_STEPPER_H

#include <Python.h>

/* Functions are only ever added to the end of the table, and each addition raises this. */
#define SOJOURN_API_VERSION 1
#define SOJOURN_API_CAPSULE "sojourn._core._stepper_api"

typedef struct sojourn_stepper sojourn_stepper;

typedef struct {
    int version;
    sojourn_stepper* (*stepper_of)(PyObject* stepper);
    int (*step)(sojourn_stepper* stepper, double duration, const double* inputs, size_t input_count,
                double* outputs, size_t output_count);
} sojourn_api;

static inline const sojourn_api** sojourn_api_slot(void) {
    static const sojourn_api* api = NULL;
    return &api;
}

/* Imports sojourn and checks its version. Needs the GIL. Returns 0, or -1 with an exception set. */
static inline int import_sojourn(void) {
    const sojourn_api* api = (const sojourn_api*)PyCapsule_Import(SOJOURN_API_CAPSULE, 0);
    if (!api) return -1;
    if (api->version < SOJOURN_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "This module was built for version %d of sojourn's C interface, but the installed "
                     "sojourn has version %d. Upgrade sojourn, or rebuild the module.",
                     SOJOURN_API_VERSION, api->version);
        return -1;
    }
    *sojourn_api_slot() = api;
    return 0;
}

/* The handle of a sojourn.Stepper, valid while that object lives. Needs the GIL.
   Returns NULL with an exception set for any other object. */
static inline sojourn_stepper* sojourn_stepper_of(PyObject* stepper) {
    if (!*sojourn_api_slot() && import_sojourn() < 0) return NULL;
    return (*sojourn_api_slot())->stepper_of(stepper);
}

/* Advances by one row, with or without the GIL. The arrays are in the order of Stepper.inputs and
   Stepper.outputs. Returns 0, or -1 with an exception set; a refused row leaves the stepper as it was. */
static inline int sojourn_step(sojourn_stepper* stepper, double duration, const double* inputs,
                               size_t input_count, double* outputs, size_t output_count) {
    if (!*sojourn_api_slot()) {
        const PyGILState_STATE gil = PyGILState_Ensure();
        const int status = import_sojourn();
        PyGILState_Release(gil);
        if (status < 0) return -1;
    }
    return (*sojourn_api_slot())->step(stepper, duration, inputs, input_count, outputs, output_count);
}

#endif
