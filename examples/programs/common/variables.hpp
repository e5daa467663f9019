// Finds a file's variables under any of their names, and checks their basic form.
#pragma once

#include "io/array.hpp"

#include <grantfree/types.hpp>

namespace app {

/// Each variable's names, with the full one first.
using VariableNames = std::vector<std::vector<std::string>>;

io::Names all_names(const VariableNames& variables);

/// 1 for an axis that the array does not have.
grantfree::Index extent(const io::Array& array, std::size_t axis);
Eigen::Map<const grantfree::ComplexMatrix<double>> reshaped(const io::Array& array,
                                                            grantfree::Index rows);

/// Its functions take a variable's full name, and throw std::runtime_error.
class VariableReader {
public:
    VariableReader(const io::Contents& contents, const VariableNames& variables)
        : contents_(contents), variables_(variables) {}

    bool is_numpy() const { return contents_.convention == io::Convention::numpy; }

    /// Null if the file does not have it.
    const io::Array* find(const std::string& variable) const;
    const io::Array& required(const std::string& variable) const;
    /// `meaning` spells the shape out.
    grantfree::ComplexMatrix<double> matrix(const std::string& variable, const char* meaning) const;
    grantfree::Matrix<double> real_values(const std::string& variable) const;
    /// All antennas at one point if the file does not say.
    std::vector<grantfree::Index> antennas_per_point(grantfree::Index antennas) const;

private:
    const std::vector<std::string>& names_of(const std::string& variable) const;

    const io::Contents& contents_;
    const VariableNames& variables_;
};

} // namespace app
