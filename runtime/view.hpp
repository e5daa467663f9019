// An array of another language, of any numeric type and layout, seen where it lies.
#pragma once

#include <grantfree/detail/checks.hpp>

#include <cstdint>
#include <cstring>
#include <map>
#include <string>

namespace binding {

using grantfree::Index;

/// `count` matrices of rows×columns. Whoever makes it keeps the memory alive.
struct View {
    /// Reads values of type Part. `imaginary` is null for real values.
    template <class Part>
    static View of(const void* real, const void* imaginary) {
        View view;
        view.real_ = static_cast<const char*>(real);
        view.imaginary_ = static_cast<const char*>(imaginary);
        view.part_size_ = std::is_floating_point_v<Part> ? Index{sizeof(Part)} : 0;
        view.gather_ = gather<Part>;
        return view;
    }

    Index rows = 1;
    Index columns = 1;
    Index count = 1;
    /// It has an axis for the count, and so gets results that have one.
    bool is_stack = false;
    /// In bytes.
    Index row_stride = 0;
    Index column_stride = 0;
    Index matrix_stride = 0;

    /// Calls use(matrix) with so many matrices side by side: in place if they are stored as Eigen
    /// stores them, and else copied into `copy`.
    template <class Use>
    void with_matrices(Index first, Index number, Eigen::MatrixXcd& copy, const Use& use) const {
        if (is_in_place<double>()) {
            use(mapped<double>(first, number));
        } else if (is_in_place<float>()) {
            use(mapped<float>(first, number));
        } else {
            copy.resize(rows, columns * number);
            gather_(*this, first, number, copy.data());
            use(Eigen::Map<const Eigen::MatrixXcd>(copy.data(), rows, copy.cols()));
        }
    }

    Eigen::MatrixXcd matrix_at(Index n) const {
        Eigen::MatrixXcd values(rows, columns);
        gather_(*this, n, 1, values.data());
        return values;
    }

    Eigen::MatrixXcd matrix(const char* name) const {
        if (is_stack) {
            grantfree::detail::reject(name, ": expected at most two dimensions, got three");
        }
        return matrix_at(0);
    }

    Eigen::MatrixXd real_matrix(const char* name) const {
        const Eigen::MatrixXcd values = matrix(name);
        if ((values.imag().array() != 0).any()) {
            grantfree::detail::reject(name, ": expected real values, got complex ones");
        }
        return values.real();
    }

    /// A row or a column, as a column. Any other shape is left for the library to refuse.
    Eigen::MatrixXcd column(const char* name) const {
        const Eigen::MatrixXcd values = matrix(name);
        return rows == 1 ? Eigen::MatrixXcd(values.transpose()) : values;
    }

private:
    template <class Part>
    static void gather(const View& view, Index first, Index number, std::complex<double>* out) {
        const auto read = [](const char* place) {
            Part value;
            std::memcpy(&value, place, sizeof value); // it may be unaligned
            return static_cast<double>(value);
        };
        for (Index n = first; n < first + number && view.rows > 0; ++n) {
            for (Index column = 0; column < view.columns; ++column) {
                Index at = n * view.matrix_stride + column * view.column_stride;
                for (Index row = 0; row < view.rows; ++row, at += view.row_stride) {
                    *out++ = {read(view.real_ + at),
                              view.imaginary_ != nullptr ? read(view.imaginary_ + at) : 0};
                }
            }
        }
    }

    template <class Real>
    bool is_in_place() const {
        constexpr auto size = Index{sizeof(std::complex<Real>)};
        return 2 * part_size_ == size && imaginary_ != nullptr &&
               imaginary_ == real_ + part_size_ &&
               reinterpret_cast<std::uintptr_t>(real_) % sizeof(Real) == 0 && row_stride == size &&
               column_stride == rows * size &&
               (count == 1 || matrix_stride == rows * columns * size);
    }

    template <class Real>
    Eigen::Map<const grantfree::ComplexMatrix<Real>> mapped(Index first, Index number) const {
        return {reinterpret_cast<const std::complex<Real>*>(real_ + first * matrix_stride), rows,
                columns * number};
    }

    const char* real_ = nullptr;
    const char* imaginary_ = nullptr;
    Index part_size_ = 0; // 0 for integers
    void (*gather_)(const View&, Index, Index, std::complex<double>*) = nullptr;
};

/// Arrays by name.
using Views = std::map<std::string, View>;

} // namespace binding
