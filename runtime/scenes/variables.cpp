#include "variables.hpp"

#include "pieces.hpp"

#include <algorithm>
#include <numeric>

namespace runtime {
namespace {

using ComplexMatrix = grantfree::ComplexMatrix<double>;
using grantfree::Index;

/// Whether only the first two axes are longer than 1.
bool is_flat(const Array& array) {
    return static_cast<std::size_t>(extent(array, 0) * extent(array, 1)) == array.values.size();
}

template <class Values>
bool has_equal_columns(const Values& values) {
    return values == values.col(0).replicate(1, values.cols());
}

} // namespace

Eigen::MatrixXcd matrix_of(const std::string& name, const Array& given, const char* meaning) {
    const Array array = loaded(given);
    if (!is_flat(array)) {
        within(name, [&] { refuse_split_parts(array); });
        fail(name, ": expected at most two dimensions (", meaning, "), got ", describe(array.shape),
             "; reshape it");
    }
    return reshaped(array, extent(array, 0));
}

Eigen::MatrixXd real_matrix_of(const std::string& name, const Array& given) {
    const Eigen::MatrixXcd values = matrix_of(name, given);
    if ((values.imag().array() != 0).any()) {
        fail(name, ": expected real values, got complex ones; take the real part or modulus");
    }
    return values.real();
}

std::string transposing(const std::string& name, Convention convention, bool is_stack) {
    if (convention == Convention::numpy) {
        return is_stack ? "np.swapaxes(" + name + ", 1, 2)" : name + ".T";
    }
    return is_stack ? "permute(" + name + ", [2 1 3])" : name + ".'";
}

void refuse_split_parts(const Array& array) {
    if (array.kind != Array::Kind::complex && array.shape.size() > 2 &&
        std::count(array.shape.begin(), array.shape.end(), 2) > 0) {
        fail("expected complex values, but it is real and ", describe(array.shape),
             "; if the axis of 2 holds I and Q, combine the parts as I + 1j * "
             "Q");
    }
}

Index extent(const Array& array, std::size_t axis) {
    return axis < array.shape.size() ? static_cast<Index>(array.shape[axis]) : 1;
}

Eigen::Map<const ComplexMatrix> reshaped(const Array& array, Index rows) {
    return {array.values.data(), rows,
            static_cast<Index>(array.values.size()) / std::max<Index>(rows, 1)};
}

const std::vector<std::string>& VariableReader::names_of(const std::string& variable) const {
    return *std::find_if(variables_.begin(), variables_.end(),
                         [&](const auto& names) { return names.front() == variable; });
}

const Array* VariableReader::find(const std::string& variable) const {
    const auto found = contents_.arrays.find(variable);
    return found != contents_.arrays.end() ? &found->second : nullptr;
}

const Array& VariableReader::required(const std::string& variable) const {
    const Array* array = find(variable);
    if (array == nullptr) {
        const char* advice = is_numpy()
                                 ? "np.savez(file, pilots=S, ...)"
                                 : "save(file, 'pilots', ...) or save(file, '-struct', 'scene')";
        fail(variable, ": expected an array, but ", listed(names_of(variable), " or "),
             " is missing; the scene holds ",
             listed({contents_.names.begin(), contents_.names.end()}, ", "),
             contents_.is_file
                 ? std::string(". Save each variable under its own name, as in ") + advice
                 : "");
    }
    if (array->size() == 0) {
        fail(variable, ": it is empty (", describe(array->shape),
             "); expected values, or no such variable if it is optional");
    }
    return *array;
}

ComplexMatrix VariableReader::matrix(const std::string& variable, const char* meaning) const {
    return matrix_of(variable, required(variable), meaning);
}

grantfree::Matrix<double> VariableReader::real_values(const std::string& variable) const {
    const Array* array = find(variable);
    return real_matrix_of(variable, array != nullptr ? *array : required(variable));
}

grantfree::Matrix<double> VariableReader::whole_numbers(const std::string& variable, Index lowest,
                                                        Index highest) const {
    grantfree::Matrix<double> values = real_values(variable);
    for (const double value : values.reshaped()) {
        if (!(value >= static_cast<double>(lowest) && value <= static_cast<double>(highest)) ||
            value != std::floor(value)) {
            fail(variable, ": expected whole numbers from ", lowest, " to ", highest, ", got ",
                 value);
        }
    }
    return values;
}

grantfree::Matrix<double> VariableReader::uncertainty(Index devices, Index points) const {
    grantfree::Matrix<double> values = real_values("uncertainty");
    if (values.rows() != devices || values.cols() == 1 || values.cols() == points ||
        !values.allFinite()) {
        return values;
    }
    if (values.cols() == devices && values.isDiagonal(0)) {
        return values.diagonal();
    }
    if (points == 1 && !has_equal_columns(values)) {
        fail("uncertainty: expected one value for each device, got ", values.cols(),
             "; if those are access "
             "points, give antennas_per_point too");
    }
    return has_equal_columns(values) ? values.leftCols(1) : values;
}

grantfree::Matrix<double>
VariableReader::noise_variance(const std::vector<Index>& antennas_per_point) const {
    grantfree::Matrix<double> given = real_values("noise_variance");
    const auto points = static_cast<Index>(antennas_per_point.size());
    if (given.size() <= 1 || given.size() == points || std::min(given.rows(), given.cols()) > 1 ||
        !given.allFinite()) {
        return given;
    }
    const Eigen::RowVectorXd values = given.reshaped();
    if (has_equal_columns(values)) {
        return values.head(1);
    }
    bool fits = values.size() ==
                std::accumulate(antennas_per_point.begin(), antennas_per_point.end(), Index{0});
    grantfree::Matrix<double> per_point(points, 1);
    for (Index i = 0, first = 0; i < points && fits; ++i) {
        const Index count = antennas_per_point[static_cast<std::size_t>(i)];
        fits = has_equal_columns(values.segment(first, count));
        per_point(i) = values(first);
        first += count;
    }
    if (!fits) {
        fail("noise_variance: expected one value for each of the ", points, " access points, got ",
             values.size(),
             " that differ; give their mean, or give antennas_per_point (1 makes each antenna a "
             "point)");
    }
    return per_point;
}

std::vector<Index> VariableReader::antennas_per_point(Index antennas) const {
    if (find("antennas_per_point") == nullptr) {
        return {antennas};
    }
    const grantfree::Matrix<double> given = whole_numbers("antennas_per_point", 1, antennas);
    std::vector<Index> counts(given.data(), given.data() + given.size());
    if (counts.size() == 1 && antennas % counts.front() == 0) {
        counts.resize(static_cast<std::size_t>(antennas / counts.front()), counts.front());
    }
    return counts;
}

} // namespace runtime
