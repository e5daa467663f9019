// A detector that is written in Python.
#pragma once

#include "arguments.hpp"

namespace runtime::numpy {

/// On a grid it is L×F×M, with zeros for the data.
inline py::object slot_for_python(const Eigen::MatrixXcd& received,
                                  const std::optional<grantfree::ResourceGrid>& grid) {
    if (!grid) {
        return to_python(Rank::matrix, received);
    }
    Record record;
    put_grid_slot(record, *grid, received, {}, Convention::numpy);
    return to_python(std::move(record))["grid"];
}

/// A row or a column will do.
inline Eigen::VectorXcd one_for_each_device(const std::string& name, const py::handle& given,
                                            Index devices) {
    const Array array = loaded(array_of(name, given));
    if (std::count(array.shape.begin(), array.shape.end(), 1) + 1 <
            static_cast<Index>(array.shape.size()) ||
        static_cast<Index>(array.size()) != devices) {
        fail(name, ": expected ", devices, " x 1 (one value per device), got ",
             describe(array.shape));
    }
    Eigen::VectorXcd values = reshaped(array, devices);
    grantfree::detail::require_finite(name.c_str(), values);
    return values;
}

/// From the tuple of its score, γ and decisions. The last two may be None.
inline grantfree::detail::Naming<double> naming_from(const py::tuple& answer, Index devices) {
    const Eigen::VectorXcd score = one_for_each_device("score", answer[0], devices);
    if (!score.imag().isZero(0)) {
        fail("score: expected real values, got complex ones; take the real part or modulus");
    }
    grantfree::detail::Naming<double> named{{Eigen::VectorXcd::Zero(devices), score.real()}, {}};
    if (!answer[1].is_none()) {
        named.detection.gamma = one_for_each_device("gamma", answer[1], devices);
    }
    if (!answer[2].is_none()) {
        const Eigen::ArrayXcd active = one_for_each_device("active", answer[2], devices);
        named.senders = active == std::complex<double>(1);
        if (!(named.senders || active == std::complex<double>(0)).all()) {
            fail("active: expected decisions, true or false");
        }
    }
    return named;
}

/// prepare(cell) gives a function from a slot and its number to that tuple. A bad one fails with a
/// Refusal, which is never taken for a bad slot.
inline MakeOwnDetector own_detector(Given prepare, const std::string& label) {
    return [make = shared(prepare), label](const Cell& cell) -> OwnDetect {
        const HeldGil held;
        return [detect = shared(call_back(*make, KnownCell{cell})), grid = KnownCell{cell}.grid(),
                devices = cell.devices(), context = "detector '" + label + "'"](
                   const Eigen::MatrixXcd& received, Index number) {
            const HeldGil lock;
            const py::tuple answer =
                call_back(*detect, slot_for_python(received, grid),
                          number != SlotNumbers::none ? std::optional(number) : std::nullopt);
            return within(context, [&] { return naming_from(answer, devices); });
        };
    };
}

} // namespace runtime::numpy
