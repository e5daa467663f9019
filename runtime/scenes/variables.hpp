// Checks the basic form of variables, from a file or from another language.
#pragma once

#include "naming.hpp"

#include <grantfree/types.hpp>

namespace runtime {

/// 1 for an axis that the array does not have.
grantfree::Index extent(const Array& array, std::size_t axis);
Eigen::Map<const grantfree::ComplexMatrix<double>> reshaped(const Array& array,
                                                            grantfree::Index rows);

/// One dimension is a column. `meaning` spells the shape out.
Eigen::MatrixXcd matrix_of(const std::string& name, const Array& given,
                           const char* meaning = "a matrix");
Eigen::MatrixXd real_matrix_of(const std::string& name, const Array& given);

/// How that language swaps a matrix's two axes, or those of each of several slots.
std::string transposing(const std::string& name, Convention convention, bool is_stack = false);

/// Throws, with advice, if this is a real array with an axis for I and Q.
void refuse_split_parts(const Array& array);

/// For contents from read_variables(). Its functions take a variable's full name, and throw
/// Refusal.
class VariableReader {
public:
    VariableReader(const Contents& contents, VariableNames variables)
        : contents_(contents), variables_(std::move(variables)) {}

    bool is_numpy() const { return contents_.convention == Convention::numpy; }

    const Contents& contents() const { return contents_; }

    /// Null if the source does not have it.
    const Array* find(const std::string& variable) const;
    const Array& required(const std::string& variable) const;
    grantfree::ComplexMatrix<double> matrix(const std::string& variable, const char* meaning) const;
    grantfree::Matrix<double> real_values(const std::string& variable) const;
    /// Throws unless they are whole numbers within these limits.
    grantfree::Matrix<double> whole_numbers(const std::string& variable, grantfree::Index lowest,
                                            grantfree::Index highest) const;
    /// Also takes a diagonal matrix of devices x devices, and equal columns that no points explain.
    grantfree::Matrix<double> uncertainty(grantfree::Index devices, grantfree::Index points) const;
    /// Also takes a value for each antenna, or for points that are not given, if they are equal.
    grantfree::Matrix<double>
    noise_variance(const std::vector<grantfree::Index>& antennas_per_point) const;
    /// All antennas at one point if the source does not say.
    std::vector<grantfree::Index> antennas_per_point(grantfree::Index antennas) const;

private:
    const std::vector<std::string>& names_of(const std::string& variable) const;

    const Contents& contents_;
    VariableNames variables_;
};

} // namespace runtime
