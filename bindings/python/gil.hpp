// Gives up the GIL and takes it, as pybind11's guards do, but safely in a daemon thread.
//
// Once Python has begun to exit, it ends any other thread that asks for the GIL, by unwinding its
// stack. That aborts in a destructor, and elsewhere frees objects without the GIL. So such a thread
// sleeps instead, until the process ends, which is what Python 3.14 itself does.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <thread>

namespace runtime::numpy {

namespace py = pybind11;

/// The one that may still use Python while it exits. An atexit handler sets it.
inline std::atomic<std::thread::id> exiting_thread;

[[noreturn]] inline void sleep_until_exit() {
    for (;;) {
        std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

/// For a function of Python's C API, which throws nothing of its own.
template <class Step>
auto unless_exiting(const Step& step) {
    if (Py_IsInitialized() == 0 && std::this_thread::get_id() != exiting_thread) {
        sleep_until_exit();
    }
    try {
        return step();
    } catch (...) {
        sleep_until_exit();
    }
}

class HeldGil {
public:
    HeldGil() = default;
    HeldGil(const HeldGil&) = delete;
    HeldGil& operator=(const HeldGil&) = delete;
    ~HeldGil() { PyGILState_Release(state_); }

private:
    PyGILState_STATE state_ = unless_exiting(PyGILState_Ensure);
};

class ReleasedGil {
public:
    ReleasedGil() = default;
    ReleasedGil(const ReleasedGil&) = delete;
    ReleasedGil& operator=(const ReleasedGil&) = delete;
    ~ReleasedGil() {
        unless_exiting([this] { PyEval_RestoreThread(state_); });
    }

private:
    PyThreadState* state_ = PyEval_SaveThread();
};

/// Everything that may take long, or wait for another thread, goes through this.
template <class Call>
auto without_gil(const Call& call) {
    const ReleasedGil released;
    return call();
}

/// The user's function, during which Python may give up the GIL too.
template <class... Arguments>
py::object call_back(const py::object& function, const Arguments&... arguments) {
    const py::tuple given = py::make_tuple(arguments...);
    PyObject* result =
        unless_exiting([&] { return PyObject_CallObject(function.ptr(), given.ptr()); });
    if (result == nullptr) {
        throw py::error_already_set();
    }
    return py::reinterpret_steal<py::object>(result);
}

} // namespace runtime::numpy
