#include "common/variables.hpp"

#include <algorithm>

namespace app {
namespace {

using ComplexMatrix = grantfree::ComplexMatrix<double>;
using grantfree::Index;
using io::fail;

template <class Names>
std::string joined(const Names& names, const char* separator) {
    std::string text;
    for (const std::string& name : names) {
        if (text.size() > 300) {
            return text + separator + "...";
        }
        text += (text.empty() ? "" : separator) + ("'" + name.substr(0, 64) + "'");
    }
    return text.empty() ? "nothing" : text;
}

} // namespace

io::Names all_names(const VariableNames& variables) {
    io::Names all;
    for (const auto& names : variables) {
        all.insert(names.begin(), names.end());
    }
    return all;
}

Index extent(const io::Array& array, std::size_t axis) {
    return axis < array.shape.size() ? static_cast<Index>(array.shape[axis]) : 1;
}

Eigen::Map<const ComplexMatrix> reshaped(const io::Array& array, Index rows) {
    return {array.values.data(), rows, static_cast<Index>(array.values.size()) / rows};
}

const std::vector<std::string>& VariableReader::names_of(const std::string& variable) const {
    return *std::find_if(variables_.begin(), variables_.end(),
                         [&](const auto& names) { return names.front() == variable; });
}

const io::Array* VariableReader::find(const std::string& variable) const {
    for (const std::string& name : names_of(variable)) {
        if (const auto found = contents_.arrays.find(name); found != contents_.arrays.end()) {
            return &found->second;
        }
    }
    return nullptr;
}

const io::Array& VariableReader::required(const std::string& variable) const {
    const io::Array* array = find(variable);
    if (array == nullptr) {
        fail("the variable ", joined(names_of(variable), " or "), " is missing; the scene holds ",
             joined(contents_.names, ", "), ". Save each variable under its own name, as in ",
             is_numpy() ? "np.savez(file, pilots=S, ...)"
                        : "save(file, 'pilots', ...) or save(file, '-struct', 'scene')");
    }
    if (array->values.empty()) {
        fail(variable, ": it is empty (", io::describe(array->shape),
             "); give it values, or leave it out if it is optional");
    }
    return *array;
}

ComplexMatrix VariableReader::matrix(const std::string& variable, const char* meaning) const {
    const io::Array& array = required(variable);
    if (array.shape.size() != 2 && array.values.size() != 1) {
        fail(variable, ": expected two dimensions (", meaning, "), got ", io::describe(array.shape),
             "; reshape it");
    }
    return reshaped(array, extent(array, 0));
}

grantfree::Matrix<double> VariableReader::real_values(const std::string& variable) const {
    const io::Array& array = required(variable);
    const auto values = reshaped(array, extent(array, 0));
    if (array.shape.size() > 2 && values.size() > 1) {
        fail(variable, ": expected at most two dimensions, got ", io::describe(array.shape));
    }
    if ((values.imag().array() != 0).any()) {
        fail(variable, ": expected real values, got complex ones; take the real part or modulus");
    }
    return values.real();
}

std::vector<Index> VariableReader::antennas_per_point(Index antennas) const {
    if (find("antennas_per_point") == nullptr) {
        return {antennas};
    }
    const grantfree::Matrix<double> given = real_values("antennas_per_point");
    std::vector<Index> counts;
    for (const double count : given.reshaped()) {
        if (!(count >= 1 && count <= static_cast<double>(antennas)) || count != std::floor(count)) {
            fail("antennas_per_point: expected whole numbers from 1 to ", antennas, ", got ",
                 count);
        }
        counts.push_back(static_cast<Index>(count));
    }
    if (counts.size() == 1 && antennas % counts.front() == 0) {
        counts.resize(static_cast<std::size_t>(antennas / counts.front()), counts.front());
    }
    return counts;
}

} // namespace app
