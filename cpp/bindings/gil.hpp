// Python's lock, for threads that may outlive the interpreter.
//
// Before 3.14, an exiting Python ends any daemon thread that asks for the GIL, by unwinding its stack. That
// aborts the process if it meets a destructor, as it does in pybind11's own guards. Here such a thread
// sleeps instead until the process ends, which is what later versions of Python do. No destructor of a Python
// object may run first, so the guard must be innermost wherever Python or NumPy can let go of the GIL.
#pragma once

#include <Python.h>

#include <chrono>
#include <exception>
#include <thread>

namespace sojourn::bindings {

[[noreturn]] inline void await_exit() {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

/// Calls `call`, which may take the GIL, and never returns if Python ends the thread meanwhile.
template <class Call>
void unless_exiting(Call call) {
    try {
        call();
    } catch (...) {
        // The unwinding of a thread is no C++ exception, so it has no pointer.
        if (!std::current_exception()) await_exit();
        throw;
    }
}

/// Gives up the GIL while it lives. Use it in place of py::gil_scoped_release.
class WithoutGil {
public:
    WithoutGil() : thread_(PyEval_SaveThread()) {}
    WithoutGil(const WithoutGil&) = delete;
    ~WithoutGil() {
        unless_exiting([this] { PyEval_RestoreThread(thread_); });
    }

private:
    PyThreadState* thread_;
};

/// Calls `call` with the GIL, on a thread that has given it up.
template <class Call>
void with_gil(PyThreadState* thread, Call call) {
    if (!thread) await_exit(); // Python has already forgotten its threads
    unless_exiting([thread] { PyEval_RestoreThread(thread); });
    try {
        unless_exiting(call);
    } catch (...) {
        PyEval_SaveThread();
        throw;
    }
    PyEval_SaveThread();
}

} // namespace sojourn::bindings
