// MATLAB's values, to and from the core's types. It works with both layouts of complex arrays.
#pragma once

#include "../../runtime/record.hpp"
#include "../../runtime/view.hpp"

#include <grantfree/model/settings.hpp>

#include <mex.h>

#include <algorithm>
#include <string>
#include <vector>

#if defined(MX_HAS_INTERLEAVED_COMPLEX) && MX_HAS_INTERLEAVED_COMPLEX
#define GRANTFREE_INTERLEAVED
#endif

namespace binding::matlab {

using grantfree::detail::reject;

inline std::string text_from(const std::string& name, const mxArray* given) {
    if (!mxIsChar(given) || mxGetM(given) > 1) {
        reject(name, ": expected a word in quotes, got ", mxGetClassName(given), " of ",
               mxGetM(given), " x ", mxGetN(given));
    }
    char* letters = mxArrayToString(given);
    std::string text = letters != nullptr ? letters : "";
    mxFree(letters);
    return text;
}

template <class Part>
View view_as(const mxArray* given) {
    const auto* real = static_cast<const Part*>(mxGetData(given));
#ifdef GRANTFREE_INTERLEAVED
    View view = View::of<Part>(real, mxIsComplex(given) ? real + 1 : nullptr);
    view.row_stride = Index{sizeof(Part)} * (mxIsComplex(given) ? 2 : 1);
#else
    View view = View::of<Part>(real, mxIsComplex(given) ? mxGetImagData(given) : nullptr);
    view.row_stride = sizeof(Part);
#endif
    return view;
}

inline View typed_view(const std::string& name, const mxArray* given) {
    switch (mxGetClassID(given)) {
    case mxDOUBLE_CLASS:
        return view_as<double>(given);
    case mxSINGLE_CLASS:
        return view_as<float>(given);
    case mxLOGICAL_CLASS:
    case mxUINT8_CLASS:
        return view_as<std::uint8_t>(given);
    case mxINT8_CLASS:
        return view_as<std::int8_t>(given);
    case mxUINT16_CLASS:
        return view_as<std::uint16_t>(given);
    case mxINT16_CLASS:
        return view_as<std::int16_t>(given);
    case mxUINT32_CLASS:
        return view_as<std::uint32_t>(given);
    case mxINT32_CLASS:
        return view_as<std::int32_t>(given);
    case mxUINT64_CLASS:
        return view_as<std::uint64_t>(given);
    case mxINT64_CLASS:
        return view_as<std::int64_t>(given);
    default:
        reject(name, ": expected an array of numbers, got ", mxGetClassName(given));
    }
}

/// Of three dimensions the last counts the matrices.
inline View view_of(const std::string& name, const mxArray* given) {
    if (mxIsSparse(given)) {
        // The interpreter frees the copy when the call ends.
        mxArray* full = nullptr;
        auto* sparse = const_cast<mxArray*>(given);
        if (mexCallMATLABWithTrap(1, &full, 1, &sparse, "full") != nullptr || full == nullptr) {
            reject(name, ": expected a matrix that fits in memory when it is made full");
        }
        given = full;
    }
    View view = typed_view(name, given);
    const auto rank = mxGetNumberOfDimensions(given);
    if (rank > 3) {
        reject(name, ": expected at most three dimensions, got ", rank);
    }
    const mwSize* extents = mxGetDimensions(given);
    view.is_stack = rank == 3;
    view.rows = static_cast<Index>(extents[0]);
    view.columns = static_cast<Index>(extents[1]);
    view.count = view.is_stack ? static_cast<Index>(extents[2]) : 1;
    view.column_stride = view.rows * view.row_stride;
    view.matrix_stride = view.columns * view.column_stride;
    return view;
}

inline grantfree::SettingValue setting_value(const std::string& name, const mxArray* given) {
    if (mxIsChar(given)) {
        return text_from(name, given);
    }
    const View view = view_of(name, given);
    if (view.rows * view.columns * view.count != 1) {
        reject(name, ": expected one number or word, got ", mxGetM(given), " x ", mxGetN(given));
    }
    const double number = view.real_matrix(name.c_str())(0);
    if (mxIsUint64(given)) {
        return *static_cast<const std::uint64_t*>(mxGetData(given));
    }
    return number;
}

/// The arguments of a call: first by position, then as pairs of a name and a value.
class Arguments {
public:
    Arguments(int count, const mxArray** values) : next_(values), end_(values + count) {}

    bool has_next() const { return next_ != end_; }
    bool next_is_struct() const { return has_next() && mxIsStruct(*next_); }
    /// The values that are left, by position.
    Index left() const { return end_ - next_; }

    const mxArray* next(const char* name) {
        if (!has_next()) {
            reject(name, ": expected a value, got none");
        }
        return *next_++;
    }
    View view(const char* name) { return view_of(name, next(name)); }
    std::string text(const char* name) { return text_from(name, next(name)); }

    /// Takes all that are left as pairs. An empty value stands for the default.
    void read_pairs() {
        while (has_next()) {
            const std::string name = text("option name");
            const mxArray* value = next(name.c_str());
            if (!mxIsEmpty(value)) {
                named_[name] = value;
            }
        }
    }

    /// Removes a named value, and gives null if there is none.
    const mxArray* take(const std::string& name) {
        const auto found = named_.extract(name);
        return found ? found.mapped() : nullptr;
    }

    grantfree::SettingValue take(const char* name, const grantfree::SettingRange& range,
                                 const grantfree::SettingValue& usual) {
        const mxArray* given = take(name);
        if (given == nullptr) {
            return usual;
        }
        grantfree::SettingValue value = setting_value(name, given);
        range.require(name, value);
        return value;
    }

    /// All named values that are left.
    grantfree::Settings settings() {
        grantfree::Settings result;
        for (const auto& [name, value] : named_) {
            result.emplace(name, setting_value(name, value));
        }
        named_.clear();
        return result;
    }

    /// Refuses whatever has not been taken.
    void finish(const char* expected = "no more arguments") const {
        if (has_next() || !named_.empty()) {
            reject("expected ", expected, ", got ",
                   has_next() ? grantfree::detail::message(left(), " more")
                              : "'" + named_.begin()->first + "'");
        }
    }

private:
    const mxArray** next_;
    const mxArray** end_;
    std::map<std::string, const mxArray*> named_;
};

/// The fields of a struct that `is_wanted` names, unless they are empty.
template <class Wanted>
Views views_of(const char* name, const mxArray* given, const Wanted& is_wanted) {
    if (!mxIsStruct(given) || mxGetNumberOfElements(given) != 1) {
        reject(name, ": expected one struct, got ", mxGetClassName(given), " of ", mxGetM(given),
               " x ", mxGetN(given));
    }
    Views views;
    for (int i = 0; i < mxGetNumberOfFields(given); ++i) {
        const std::string field = mxGetFieldNameByNumber(given, i);
        const mxArray* value = mxGetFieldByNumber(given, 0, i);
        if (is_wanted(field) && value != nullptr && !mxIsEmpty(value)) {
            views.emplace(field, view_of(field, value));
        }
    }
    return views;
}

template <class Real>
inline constexpr mxClassID class_of = std::is_same_v<Real, float> ? mxSINGLE_CLASS : mxDOUBLE_CLASS;

template <class Real>
mxArray* complex_array(const std::vector<mwSize>& shape,
                       const std::vector<std::complex<Real>>& values) {
    const auto rank = static_cast<mwSize>(shape.size());
#ifdef GRANTFREE_INTERLEAVED
    // The memory is our own, since Octave 7 gives an interleaved array only half of what it needs.
    mxArray* array = mxCreateNumericMatrix(0, 0, class_of<Real>, mxCOMPLEX);
    void* data = mxMalloc(values.size() * sizeof(std::complex<Real>));
    std::copy(values.begin(), values.end(), static_cast<std::complex<Real>*>(data));
    mxFree(mxGetData(array));
    if constexpr (std::is_same_v<Real, float>) {
        mxSetComplexSingles(array, static_cast<mxComplexSingle*>(data));
    } else {
        mxSetComplexDoubles(array, static_cast<mxComplexDouble*>(data));
    }
    mxSetDimensions(array, shape.data(), rank);
#else
    mxArray* array = mxCreateNumericArray(rank, shape.data(), class_of<Real>, mxCOMPLEX);
    auto* real = static_cast<Real*>(mxGetData(array));
    auto* imaginary = static_cast<Real*>(mxGetImagData(array));
    for (const std::complex<Real> value : values) {
        *real++ = value.real();
        *imaginary++ = value.imag();
    }
#endif
    return array;
}

/// The slots' axis comes last, and counts become doubles.
template <class Stored>
mxArray* to_matlab(const Field& field, const std::vector<Stored>& values) {
    std::vector<mwSize> shape{static_cast<mwSize>(field.rows)};
    if (field.rank == Rank::matrix) {
        shape.push_back(static_cast<mwSize>(field.columns));
    }
    shape.push_back(static_cast<mwSize>(field.count));
    const auto rank = static_cast<mwSize>(shape.size());
    if constexpr (std::is_same_v<Stored, Flag>) {
        mxArray* array = mxCreateLogicalArray(rank, shape.data());
        std::transform(values.begin(), values.end(), mxGetLogicals(array),
                       [](Flag flag) { return static_cast<mxLogical>(flag); });
        return array;
    } else if constexpr (Eigen::NumTraits<Stored>::IsComplex) {
        return complex_array(shape, values);
    } else {
        using Real = std::conditional_t<std::is_same_v<Stored, float>, float, double>;
        mxArray* array = mxCreateNumericArray(rank, shape.data(), class_of<Real>, mxREAL);
        std::transform(values.begin(), values.end(), static_cast<Real*>(mxGetData(array)),
                       [](Stored value) { return static_cast<Real>(value); });
        return array;
    }
}

inline mxArray* to_matlab(const Field& field) {
    return std::visit([&](const auto& values) { return to_matlab(field, values); }, field.values);
}

inline mxArray* to_matlab(Record record) {
    std::vector<const char*> names;
    for (const Field& field : record.fields) {
        names.push_back(field.name.c_str());
    }
    mxArray* result = mxCreateStructMatrix(1, 1, static_cast<int>(names.size()), names.data());
    int number = 0;
    for (Field& field : record.fields) {
        mxSetFieldByNumber(result, 0, number++, to_matlab(field));
        field.values = {}; // so that a long batch is not held twice
    }
    return result;
}

} // namespace binding::matlab
