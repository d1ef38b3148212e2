# cython: language_level=3, boundscheck=False, wraparound=False
"""Time loops that call sojourn without the GIL."""

import numpy as np

from sojourn.cython_stepper cimport Stepper, import_sojourn, step, stepper_of

import_sojourn()


def simulate(stepper, const double[::1] rain, double storage, double rate):
    """Drain `storage` at `rate` a step. The stepper's inputs must be the rain and the discharge."""
    cdef Stepper* handle = stepper_of(stepper)
    cdef double[2] inputs
    cdef double[:, ::1] table = np.empty((len(rain), len(stepper.outputs)))
    cdef double[::1] discharge = np.empty(len(rain))
    cdef Py_ssize_t row
    with nogil:
        for row in range(rain.shape[0]):
            discharge[row] = rate * storage
            inputs[0], inputs[1] = rain[row], discharge[row]
            step(handle, 1.0, inputs, 2, &table[row, 0], table.shape[1])
            storage = table[row, 0]
    return np.asarray(discharge), np.asarray(table)


def replay(stepper, double duration, const double[:, ::1] inputs):
    """Take any stepper through a row of `inputs` a step."""
    cdef Stepper* handle = stepper_of(stepper)
    cdef double[:, ::1] table = np.empty((len(inputs), len(stepper.outputs)))
    cdef Py_ssize_t row
    with nogil:
        for row in range(inputs.shape[0]):
            step(handle, duration, &inputs[row, 0], inputs.shape[1], &table[row, 0], table.shape[1])
    return np.asarray(table)


def step_without_arrays(stepper):
    """A mistake, to show that it raises."""
    step(NULL if stepper is None else stepper_of(stepper), 1.0, NULL, 2, NULL, 3)


cdef api double smooth_step(double x) noexcept nogil:
    """A selection function: the beta distribution with both shapes 2."""
    return x * x * (3 - 2 * x)
