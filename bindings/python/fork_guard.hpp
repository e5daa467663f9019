// A forked child has only the thread that forked, so a receiver that another thread was using would
// stay locked, and a tracker half changed. A fork therefore waits until all of them are free.
#pragma once

#include "../../runtime/receivers/receiver.hpp"
#include "gil.hpp"

#include <new>

namespace runtime::numpy {

/// Its calls need the GIL.
class ForkGuard {
public:
    static void install() {
        const py::object register_at_fork =
            py::getattr(py::module_::import("os"), "register_at_fork", py::none());
        if (!register_at_fork.is_none()) { // as on Windows
            // These take locks before a fork, which a tracker's own code may need. Hooks that were
            // registered earlier run later.
            for (const char* name : {"logging", "concurrent.futures.thread"}) {
                py::module_::import(name);
            }
            register_at_fork(py::arg("before") = py::cpp_function(lock_all),
                             py::arg("after_in_parent") = py::cpp_function([] { release(false); }),
                             py::arg("after_in_child") = py::cpp_function([] { release(true); }));
        }
    }

    static std::shared_ptr<Receiver> watch(std::shared_ptr<Receiver> receiver) {
        auto& watched = all_watched();
        if (watched.size() == watched.capacity()) {
            watched.erase(std::remove_if(watched.begin(), watched.end(),
                                         std::mem_fn(&std::weak_ptr<Receiver>::expired)),
                          watched.end());
            watched.reserve(2 * watched.size());
        }
        watched.push_back(receiver);
        return receiver;
    }

private:
    static void lock_all() {
        // Other threads go on while it waits, and may make more.
        for (bool has_waited = true; std::exchange(has_waited, false);) {
            for (const auto& each : std::vector(all_watched())) {
                const std::shared_ptr<Receiver> receiver = each.lock();
                if (!receiver || std::count(locked.begin(), locked.end(), receiver) > 0) {
                    continue;
                }
                if (!receiver->mutex.try_lock()) {
                    without_gil([&] { receiver->mutex.lock(); });
                    has_waited = true;
                }
                locked.push_back(receiver);
            }
        }
    }

    static void release(bool is_child) {
        for (const std::shared_ptr<Receiver>& receiver : std::exchange(locked, {})) {
            if (is_child) { // whose thread does not count as the owner
                new (&receiver->mutex) std::recursive_mutex;
            } else {
                receiver->mutex.unlock();
            }
        }
    }

    /// Not made at import, which comes before the CPU has been checked.
    static std::vector<std::weak_ptr<Receiver>>& all_watched() {
        static std::vector<std::weak_ptr<Receiver>> watched;
        return watched;
    }

    static inline thread_local std::vector<std::shared_ptr<Receiver>> locked;
};

} // namespace runtime::numpy
