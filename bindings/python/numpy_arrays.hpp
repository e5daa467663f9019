// NumPy arrays and Python values, to and from the core's types.
#pragma once

#include "../../runtime/record.hpp"
#include "../../runtime/view.hpp"

#include <grantfree/model/settings.hpp>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <vector>

namespace binding::numpy {

namespace py = pybind11;

template <class Part>
View view_as(const py::array& array) {
    const auto* data = static_cast<const char*>(array.data());
    return View::of<Part>(data, array.dtype().kind() == 'c' ? data + sizeof(Part) : nullptr);
}

/// Unset for the rare types that NumPy has to convert first.
inline std::optional<View> typed_view(const py::array& array) {
    const py::dtype type = array.dtype();
    if (type.byteorder() != '=' && type.byteorder() != '|') {
        return std::nullopt;
    }
    const auto is = [&](char kind, py::ssize_t size) {
        return type.kind() == kind && type.itemsize() == size;
    };
    using Found = std::optional<View>;
    return is('c', 16) || is('f', 8)  ? view_as<double>(array)
           : is('c', 8) || is('f', 4) ? view_as<float>(array)
           : is('b', 1) || is('u', 1) ? view_as<std::uint8_t>(array)
           : is('i', 1)               ? view_as<std::int8_t>(array)
           : is('i', 2)               ? view_as<std::int16_t>(array)
           : is('i', 4)               ? view_as<std::int32_t>(array)
           : is('i', 8)               ? Found(view_as<std::int64_t>(array))
                                      : std::nullopt;
}

/// Makes views, and keeps their arrays alive. It must go while the GIL is held.
class Arrays {
public:
    /// One dimension is a column, and of three the first counts the matrices.
    View view(const std::string& name, const py::handle& given) {
        py::array array = numeric(name, given);
        if (!typed_view(array)) {
            array = array.attr("astype")("complex128");
        }
        kept_.push_back(array);
        View view = *typed_view(array);
        const py::ssize_t rank = array.ndim();
        if (rank > 3) {
            grantfree::detail::reject(name, ": expected at most three dimensions, got ", rank);
        }
        view.is_stack = rank == 3;
        const py::ssize_t first = view.is_stack ? 1 : 0;
        if (view.is_stack) {
            view.count = array.shape(0);
            view.matrix_stride = array.strides(0);
        }
        if (rank >= 1) {
            view.rows = array.shape(first);
            view.row_stride = array.strides(first);
        }
        if (rank >= 2) {
            view.columns = array.shape(first + 1);
            view.column_stride = array.strides(first + 1);
        }
        return view;
    }

    std::optional<View> view_unless_none(const std::string& name, const py::handle& given) {
        return given.is_none() ? std::nullopt : std::optional(view(name, given));
    }

    /// Those that are None are left out.
    Views views(const py::dict& given) {
        Views result;
        for (const auto& [key, value] : given) {
            if (!value.is_none()) {
                const std::string name = py::str(key);
                result.emplace(name, view(name, value));
            }
        }
        return result;
    }

private:
    static py::array numeric(const std::string& name, const py::handle& given) {
        using grantfree::detail::reject;
        const std::string type = Py_TYPE(given.ptr())->tp_name;
        if (type != "numpy.ndarray" && py::hasattr(given, "mask") &&
            py::module_::import("numpy.ma").attr("is_masked")(given).cast<bool>()) {
            reject(name, ": expected every value, got a masked array with gaps");
        }
        py::array array = py::array::ensure(given);
        if (!array || std::string("biufc").find(array.dtype().kind()) == std::string::npos) {
            reject(name, ": expected an array of numbers, got ", type,
                   array ? " of " + std::string(py::str(array.dtype())) : "");
        }
        return array;
    }

    std::vector<py::array> kept_;
};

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
        grantfree::detail::reject(name, ": expected one number or word, got ",
                                  Py_TYPE(given.ptr())->tp_name);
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
        return py::cast(static_cast<Scalar>(values.front()));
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
    add_axis(field.rank == Rank::matrix, field.columns, field.rows);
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

} // namespace binding::numpy
