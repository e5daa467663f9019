/// @file
/// Arguments that are one number for all, or one for each.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

namespace grantfree {

/// A real argument given as one number for all, or as an Eigen vector or matrix.
class Values {
public:
    Values(double value) : matrix_(Matrix<double>::Constant(1, 1, value)) {}
    template <class Derived>
    Values(const Eigen::DenseBase<Derived>& values)
        : matrix_(values.derived().template cast<double>()) {}

    /// How many were given.
    Index size() const { return matrix_.size(); }

    /// The values as rows×columns. One number fills it all; a vector with a value for each row is
    /// repeated in every column.
    Matrix<double> expanded(const char* name, Index rows, Index columns = 1) const {
        if (matrix_.rows() == rows && matrix_.cols() == columns) {
            return matrix_;
        }
        const bool is_vector = matrix_.rows() == 1 || matrix_.cols() == 1;
        if (!is_vector || (matrix_.size() != 1 && matrix_.size() != rows)) {
            detail::reject(name, ": expected one value or ", rows, " x ", columns, ", got ",
                           matrix_.rows(), " x ", matrix_.cols(),
                           matrix_.rows() == columns && matrix_.cols() == rows ? "; transpose it"
                                                                               : "");
        }
        Matrix<double> result(rows, columns);
        for (Index row = 0; row < rows; ++row) {
            result.row(row).setConstant(matrix_(matrix_.size() == 1 ? 0 : row));
        }
        return result;
    }

private:
    Matrix<double> matrix_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
