// NumPy arrays and Python values, to and from the runtime's types.
#pragma once

#include "../../runtime/results/record.hpp"
#include "../../runtime/scenes/pieces.hpp"
#include "gil.hpp"

#include <grantfree/model/settings.hpp>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>
#include <vector>

namespace runtime::numpy {

/// A Python object that any thread may copy and drop.
inline std::shared_ptr<py::object> shared(py::object object) {
    return {new py::object(std::move(object)), [](py::object* held) {
                const HeldGil lock;
                delete held;
            }};
}

template <class Part>
Array read_as(const py::array& given) {
    const auto* data = static_cast<const char*>(given.data());
    Array array =
        strided_array<Part>(data, given.dtype().kind() == 'c' ? data + sizeof(Part) : nullptr,
                            Shape(given.shape(), given.shape() + given.ndim()),
                            {given.strides(), given.strides() + given.ndim()}, Convention::numpy);
    array.open = [open = std::move(array.open), kept = shared(given)] { return open(); };
    return array;
}

/// NumPy drops the masks of a list's items.
inline bool has_gaps(const py::handle& given, int depth = 0) {
    if (py::isinstance<py::list>(given) || py::isinstance<py::tuple>(given)) {
        return depth < 3 && std::any_of(given.begin(), given.end(),
                                        [=](py::handle item) { return has_gaps(item, depth + 1); });
    }
    return py::hasattr(given, "_mask") &&
           py::module_::import("numpy.ma").attr("is_masked")(given).cast<bool>();
}

inline py::array numeric(const std::string& name, const py::handle& given) {
    const std::string type = Py_TYPE(given.ptr())->tp_name;
    if (type != "numpy.ndarray" && has_gaps(given)) {
        fail(name, ": expected every value, got a masked array with gaps");
    }
    std::string reason;
    try {
        py::array array = py::reinterpret_borrow<py::object>(given);
        if (std::string("biufc").find(array.dtype().kind()) != std::string::npos) {
            return array;
        }
        reason = " of " + std::string(py::str(array.dtype()));
    } catch (const py::error_already_set& error) {
        if (!error.matches(PyExc_Exception)) {
            throw;
        }
        reason = ", which says: " + std::string(py::str(error.value()));
    }
    fail(name, ": expected an array of numbers, got ", type, reason);
}

/// Reads the values where they lie, unless NumPy has to convert their type first.
inline Array array_of(const std::string& name, const py::handle& given) {
    const py::array array = numeric(name, given);
    const auto is = [type = array.dtype()](char kind, py::ssize_t size) {
        return type.kind() == kind && type.itemsize() == size &&
               (type.byteorder() == '=' || size == 1);
    };
    return is('c', 16) || is('f', 8)  ? read_as<double>(array)
           : is('c', 8) || is('f', 4) ? read_as<float>(array)
           : is('b', 1) || is('u', 1) ? read_as<std::uint8_t>(array)
           : is('i', 1)               ? read_as<std::int8_t>(array)
           : is('i', 2)               ? read_as<std::int16_t>(array)
           : is('i', 4)               ? read_as<std::int32_t>(array)
           : is('i', 8)               ? read_as<std::int64_t>(array)
                                      : read_as<double>(array.attr("astype")(
                              array.dtype().kind() == 'c' ? "complex128" : "float64"));
}

/// Without those that are None, and the header that scipy.io.loadmat adds.
inline Arrays arrays_of(const py::dict& given) {
    Arrays arrays;
    for (const auto& [key, value] : given) {
        if (const std::string name = py::str(key); !value.is_none() && name.rfind("__", 0) != 0) {
            arrays.emplace(name, array_of(name, value));
        }
    }
    return arrays;
}

/// Attributed to the first caller outside the package.
inline void warn(const Warnings& warnings) {
    for (const std::string& warning : warnings) {
        int level = 1;
        for (py::object frame = py::module_::import("sys").attr("_getframe")();
             !frame.is_none() &&
             frame.attr("f_globals").attr("get")("__package__").equal(py::str("grantfree"));
             frame = frame.attr("f_back")) {
            ++level;
        }
        if (PyErr_WarnEx(PyExc_UserWarning, warning.c_str(), level) != 0) {
            throw py::error_already_set();
        }
    }
}

inline grantfree::SettingValue setting_value(const std::string& name, const py::handle& given) {
    auto value = py::reinterpret_borrow<py::object>(given);
    if (py::hasattr(value, "item") && py::hasattr(value, "size") &&
        py::int_(1).equal(value.attr("size"))) {
        value = value.attr("item")(); // a NumPy scalar
    }
    if (py::isinstance<py::str>(value)) {
        return value.cast<std::string>();
    }
    if (py::isinstance<py::int_>(value)) {
        const std::uint64_t whole = PyLong_AsUnsignedLongLong(value.ptr());
        if (PyErr_Occurred() == nullptr) {
            return whole;
        }
        PyErr_Clear();
    } else if (!py::isinstance<py::float_>(value)) {
        fail(name, ": expected one number or word, got ", Py_TYPE(given.ptr())->tp_name);
    }
    return static_cast<double>(py::float_(value));
}

/// None stands for the default.
inline grantfree::Settings settings_from(const py::dict& given) {
    grantfree::Settings settings;
    for (const auto& [key, value] : given) {
        if (!value.is_none()) {
            const std::string name = py::str(key);
            settings.emplace(name, setting_value(name, value));
        }
    }
    return settings;
}

/// An array that owns its memory, or a plain number. The slots' axis comes first.
template <class Stored>
py::object to_python(const Field& field, const std::vector<Stored>& values) {
    using Scalar = std::conditional_t<std::is_same_v<Stored, Flag>, bool, Stored>;
    if (field.rank == Rank::scalar && !field.is_stack) {
        return py::cast(static_cast<Scalar>(values.front())); // NOLINT(*-enum-to-bool-conversion)
    }
    constexpr auto size = py::ssize_t{sizeof(Scalar)};
    std::vector<py::ssize_t> shape;
    std::vector<py::ssize_t> strides;
    const auto add_axis = [&](bool is_wanted, Index extent, Index stride) {
        if (is_wanted) {
            shape.push_back(extent);
            strides.push_back(stride * size);
        }
    };
    add_axis(field.is_stack, field.count, field.rows * field.columns);
    add_axis(field.rank != Rank::scalar, field.rows, 1);
    add_axis(field.rank == Rank::matrix, field.extents()[1],
             field.rows * std::max<Index>(field.depth, 1));
    add_axis(field.depth > 0, field.depth, field.rows);
    py::array_t<Scalar> array(std::move(shape), std::move(strides));
    std::copy_n(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(Scalar),
                reinterpret_cast<char*>(array.mutable_data()));
    return std::move(array);
}

inline py::dict to_python(Record record) {
    py::dict result;
    for (Field& field : record.fields) {
        result[py::str(field.name)] =
            std::visit([&](const auto& values) { return to_python(field, values); }, field.values);
        field.values = {}; // so that a long batch is not held twice
    }
    return result;
}

template <class Values>
py::object to_python(Rank rank, const Values& values) {
    Record record;
    record.put("values", rank, values);
    return to_python(std::move(record))["values"];
}

} // namespace runtime::numpy
