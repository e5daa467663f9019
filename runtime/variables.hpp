// Checks the basic form of a file's variables.
#pragma once

#include "naming.hpp"

#include <grantfree/types.hpp>

namespace app {

/// 1 for an axis that the array does not have.
grantfree::Index extent(const io::Array& array, std::size_t axis);
Eigen::Map<const grantfree::ComplexMatrix<double>> reshaped(const io::Array& array,
                                                            grantfree::Index rows);

/// Throws, with advice, if this is a real array with an axis for I and Q.
void refuse_split_parts(const std::string& variable, const io::Array& array);

/// For contents from read_variables(). Its functions take a variable's full name, and throw
/// std::runtime_error.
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
    /// Also takes a diagonal matrix of devices x devices, and equal columns that no points explain.
    grantfree::Matrix<double> uncertainty(grantfree::Index devices, grantfree::Index points) const;
    /// Also takes a value for each antenna, or for points that are not given, if they are equal.
    grantfree::Matrix<double>
    noise_variance(const std::vector<grantfree::Index>& antennas_per_point) const;
    /// All antennas at one point if the file does not say.
    std::vector<grantfree::Index> antennas_per_point(grantfree::Index antennas) const;

private:
    const std::vector<std::string>& names_of(const std::string& variable) const;

    const io::Contents& contents_;
    const VariableNames& variables_;
};

} // namespace app
