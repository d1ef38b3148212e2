# sojourn.Stepper without the GIL. Put sojourn.get_include() on the C compiler's include path.

cdef extern from "sojourn_stepper.h":
    ctypedef struct Stepper "sojourn_stepper":
        pass

    # Call this when your module is imported. It raises ImportError if the installed sojourn is too old.
    int import_sojourn() except -1

    # The handle of a sojourn.Stepper, valid while that object lives.
    Stepper* stepper_of "sojourn_stepper_of" (object stepper) except NULL

    # Advances by one row. The arrays are in the order of Stepper.inputs and Stepper.outputs.
    int step "sojourn_step" (
        Stepper* stepper, double duration,
        const double* inputs, size_t input_count,
        double* outputs, size_t output_count,
    ) except -1 nogil
