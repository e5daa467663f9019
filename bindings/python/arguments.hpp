// What all calls do with their arguments, and with Ctrl-C.
#pragma once

#include "../../runtime/clock.hpp"
#include "../../runtime/receivers/calls.hpp"
#include "../../runtime/scenes/grid_variables.hpp"
#include "numpy_arrays.hpp"

namespace runtime::numpy {

using Given = const py::object&;

/// Lets Ctrl-C stop a run. Taking the GIL can be slow, so it does so twenty times a second.
inline Progress signal_check() {
    return [last = Clock::now()](double) mutable {
        if (Clock::now() - last > std::chrono::milliseconds(50)) {
            const HeldGil held;
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            last = Clock::now();
        }
    };
}

inline grantfree::SettingValue number(const char* name, Given given) {
    return checked(name, setting_value(name, given));
}

inline std::optional<Index> count_if_given(const char* name, Given given) {
    return given.is_none() ? std::nullopt : std::optional(number(name, given).count());
}

inline Eigen::MatrixXcd true_channel(const char* name, const KnownCell& cell, Given channel) {
    const Array given = array_of(name, channel);
    const auto grid = cell.grid();
    return grid ? grid_channels(name, given, *grid, cell.whole().devices(),
                                subband_antennas(cell.whole()))
                      .values
                : matrix_of(name, given);
}

inline py::tuple as_tuple(const grantfree::Estimate& estimate) {
    return py::make_tuple(estimate.value, estimate.low, estimate.high);
}

} // namespace runtime::numpy
