// MATLAB's values, to and from the runtime's types. It works with both layouts of complex arrays.
#pragma once

#include "../../runtime/results/record.hpp"
#include "../../runtime/scenes/pieces.hpp"
#include "../../runtime/scenes/variables.hpp"

#include <grantfree/model/settings.hpp>

#include <mex.h>

#include <algorithm>
#include <string>
#include <vector>

#if defined(MX_HAS_INTERLEAVED_COMPLEX) && MX_HAS_INTERLEAVED_COMPLEX
#define GRANTFREE_INTERLEAVED
#endif

namespace runtime::matlab {

/// The result of one of MATLAB's own functions, which the interpreter frees when the call ends.
/// Null if it fails.
inline const mxArray* converted(const char* function, const mxArray* given) {
    mxArray* result = nullptr;
    auto* argument = const_cast<mxArray*>(given);
    return mexCallMATLABWithTrap(1, &result, 1, &argument, function) == nullptr ? result : nullptr;
}

/// In single quotes, or a string: in double quotes, or the name in name=value.
inline bool is_text(const mxArray* given) {
    return mxIsChar(given) || mxIsClass(given, "string");
}

inline std::string text_from(const std::string& name, const mxArray* given) {
    if (const mxArray* letters = mxIsClass(given, "string") ? converted("char", given) : nullptr) {
        given = letters;
    }
    if (!mxIsChar(given) || mxGetM(given) > 1) {
        fail(name, ": expected a word in quotes, got ", mxGetClassName(given), " of ",
             mxGetM(given), " x ", mxGetN(given));
    }
    char* letters = mxArrayToString(given);
    std::string text = letters != nullptr ? letters : "";
    mxFree(letters);
    return text;
}

template <class Part>
Array read_as(const mxArray* given) {
    const auto* real = static_cast<const Part*>(mxGetData(given));
#ifdef GRANTFREE_INTERLEAVED
    const void* imaginary = mxIsComplex(given) ? real + 1 : nullptr;
    std::vector<std::int64_t> strides{std::int64_t{sizeof(Part)} * (mxIsComplex(given) ? 2 : 1)};
#else
    const void* imaginary = mxIsComplex(given) ? mxGetImagData(given) : nullptr;
    std::vector<std::int64_t> strides{sizeof(Part)};
#endif
    const Shape shape(mxGetDimensions(given),
                      mxGetDimensions(given) + mxGetNumberOfDimensions(given));
    while (strides.size() < shape.size()) {
        strides.push_back(strides.back() * static_cast<std::int64_t>(shape[strides.size() - 1]));
    }
    return strided_array<Part>(real, imaginary, shape, strides, Convention::matlab);
}

/// Reads the values where they lie, unless MATLAB has to convert them first.
inline Array array_of(const std::string& name, const mxArray* given) {
    if (!mxIsNumeric(given) && !mxIsLogical(given)) {
        fail(name, ": expected an array of numbers, got ", mxGetClassName(given));
    }
    if (!mxIsSparse(given) && (mxIsDouble(given) || mxIsSingle(given))) {
        return mxIsDouble(given) ? read_as<double>(given) : read_as<float>(given);
    }
    const mxArray* copy = converted(mxIsSparse(given) ? "full" : "double", given);
    if (copy == nullptr) {
        fail(name, ": expected a matrix that fits in memory when it is made full");
    }
    return array_of(name, copy);
}

/// Calls use(name, value) for the fields of a struct, unless they are empty.
template <class Use>
void for_each_field(const char* name, const mxArray* given, const Use& use) {
    if (!mxIsStruct(given) || mxGetNumberOfElements(given) != 1) {
        fail(name, ": expected one struct, got ", mxGetClassName(given), " of ", mxGetM(given),
             " x ", mxGetN(given));
    }
    for (int i = 0; i < mxGetNumberOfFields(given); ++i) {
        if (const mxArray* value = mxGetFieldByNumber(given, 0, i);
            value != nullptr && !mxIsEmpty(value)) {
            use(std::string(mxGetFieldNameByNumber(given, i)), value);
        }
    }
}

/// A field that is not numeric is refused if it is one of `expected`, and otherwise left out.
inline Arrays arrays_of(const char* name, const mxArray* given, const Names& expected = {}) {
    Arrays arrays;
    for_each_field(name, given, [&](const std::string& field, const mxArray* value) {
        if (mxIsNumeric(value) || mxIsLogical(value) || expected.count(field) > 0) {
            arrays.emplace(field, array_of(field, value));
        }
    });
    return arrays;
}

inline grantfree::SettingValue setting_value(const std::string& name, const mxArray* given) {
    if (is_text(given)) {
        return text_from(name, given);
    }
    const Array array = array_of(name, given);
    if (array.size() != 1) {
        fail(name, ": expected one number or word, got ", mxGetM(given), " x ", mxGetN(given));
    }
    const double number = real_matrix_of(name, array)(0);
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
    /// Empty unless it is a word.
    std::string next_word() const {
        return has_next() && is_text(*next_) ? text_from("option name", *next_) : "";
    }
    /// The values that are left, by position.
    Index left() const { return end_ - next_; }

    const mxArray* next(const char* name) {
        if (!has_next()) {
            fail(name, ": expected a value, got none");
        }
        return *next_++;
    }
    Array array(const char* name) { return array_of(name, next(name)); }
    std::string text(const char* name) { return text_from(name, next(name)); }

    /// Takes all that are left as pairs, or structs of them. An empty value stands for the default.
    void read_pairs() {
        const auto add = [this](const std::string& name, const mxArray* value) {
            if (!mxIsEmpty(value)) {
                named_[name] = value;
            }
        };
        while (has_next()) {
            if (next_is_struct()) {
                for_each_field("options", next("options"), add);
            } else {
                const std::string name = text("option name");
                add(name, next(name.c_str()));
            }
        }
    }

    /// Removes a named value, and gives null if there is none.
    const mxArray* take(const std::string& name) {
        const auto found = named_.extract(name);
        return found ? found.mapped() : nullptr;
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
    void finish(const std::string& options) const {
        if (!named_.empty()) {
            fail("expected the options ", options, ", got '", named_.begin()->first, "'");
        }
    }

private:
    const mxArray** next_;
    const mxArray** end_;
    std::map<std::string, const mxArray*> named_;
};

template <class Real>
inline constexpr mxClassID class_of = std::is_same_v<Real, std::uint8_t> ? mxUINT8_CLASS
                                      : std::is_same_v<Real, float>      ? mxSINGLE_CLASS
                                                                         : mxDOUBLE_CLASS;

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
    if (const std::vector<Index> extents = field.extents(); field.rank == Rank::matrix) {
        shape.insert(shape.end(), extents.begin() + 1, extents.end());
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
        using Real = std::conditional_t<std::is_same_v<Stored, std::int64_t>, double, Stored>;
        mxArray* array = mxCreateNumericArray(rank, shape.data(), class_of<Real>, mxREAL);
        std::transform(values.begin(), values.end(), static_cast<Real*>(mxGetData(array)),
                       [](Stored value) { return static_cast<Real>(value); });
        return array;
    }
}

template <class Stored>
std::vector<Stored> with_first_axis_fastest(const Field& field, const std::vector<Stored>& values) {
    std::vector<Stored> ordered(values.size());
    const Index each = field.rows * field.columns;
    for (Index i = 0; i < each * field.count; ++i) {
        ordered.data()[i] = values.data()[i - i % each + field.place_of(i % each)];
    }
    return ordered;
}

inline mxArray* to_matlab(const Field& field) {
    return std::visit(
        [&](const auto& values) {
            return field.depth > 0 ? to_matlab(field, with_first_axis_fastest(field, values))
                                   : to_matlab(field, values);
        },
        field.values);
}

inline mxArray* to_matlab(Record record) {
    std::vector<const char*> names;
    names.reserve(record.fields.size());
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

} // namespace runtime::matlab
