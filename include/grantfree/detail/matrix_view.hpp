// Any Eigen matrix or expression behind one plain type. Entry points take their arguments to it at
// once, so that the work is compiled once. Unlike an Eigen::Ref it never copies, whatever the
// scalar and the layout.
#pragma once

#include <grantfree/detail/slot_numbers.hpp>

#include <algorithm>
#include <array>
#include <complex>
#include <type_traits>

namespace grantfree::detail {

class MatrixView {
public:
    using Value = std::complex<double>;

    Index rows() const { return rows_; }
    Index cols() const { return columns_; }

    MatrixView columns(Index first, Index count) const {
        MatrixView part = *this;
        part.first_column_ += first;
        part.columns_ = count;
        return part;
    }

    /// Of the slots in these columns.
    SlotNumbers numbers() const {
        return numbers_.part(first_column_ / slot_width_,
                             std::max<Index>(columns_ / slot_width_, 1));
    }

    MatrixView top(Index rows) const {
        MatrixView part = *this;
        part.rows_ = rows;
        return part;
    }

    /// Writes all values, column by column.
    void copy_to(Value* values) const {
        for (Index column = 0; column < columns_; ++column) {
            read_(*source_, first_column_ + column, 0, rows_, values + column * rows_);
        }
    }

    /// Calls use(row, column, value) for each, column by column.
    template <class Use>
    void for_each(const Use& use) const {
        constexpr Index together = 16;
        std::array<Value, together> values;
        for (Index column = 0; column < columns_; ++column) {
            for (Index first = 0; first < rows_; first += together) {
                const Index count = std::min(together, rows_ - first);
                read_(*source_, first_column_ + column, first, count, values.data());
                for (Index i = 0; i < count; ++i) {
                    use(first + i, column, values.data()[i]);
                }
            }
        }
    }

protected:
    using Read = void (*)(const MatrixView& source, Index column, Index first, Index count,
                          Value* values);

    MatrixView(Index rows, Index columns, Read read, SlotNumbers numbers)
        : read_(read), rows_(rows), columns_(columns), numbers_(numbers),
          slot_width_(std::max<Index>(columns / std::max<Index>(numbers.count, 1), 1)) {}

private:
    const MatrixView* source_ = this; // a copy keeps pointing to the ViewOf
    Read read_;
    Index rows_;
    Index columns_;
    Index first_column_ = 0;
    SlotNumbers numbers_;
    Index slot_width_; // where the numbers are listed
};

inline SlotNumbers numbers_of(const MatrixView& slots) {
    return slots.numbers();
}

/// It must outlive its copies as a MatrixView. A product is evaluated once here; matrices, maps and
/// blocks are read in place.
template <class Derived>
class ViewOf : public MatrixView {
    static constexpr bool is_readable =
        std::is_constructible_v<Value, const typename Derived::Scalar&>;
    static_assert(is_readable, "grantfree needs real values, or complex ones of float or double; "
                               "for integer I and Q use iq_samples() of <grantfree/ofdm/iq.hpp>");

public:
    ViewOf(const Derived& matrix, SlotNumbers numbers)
        : MatrixView(matrix.rows(), matrix.cols(), read, numbers), evaluator_(matrix) {}
    ViewOf(const ViewOf&) = delete;
    ViewOf& operator=(const ViewOf&) = delete;
    ~ViewOf() = default;

private:
    static void read(const MatrixView& source, Index column, Index first, Index count,
                     Value* values) {
        const auto& evaluator = static_cast<const ViewOf&>(source).evaluator_;
        for (Index i = 0; i < count; ++i) {
            if constexpr (is_readable) { // or errors would bury that message
                values[i] = Value(evaluator.coeff(first + i, column));
            }
        }
    }

    Eigen::internal::evaluator<Derived> evaluator_;
};

template <class Derived>
auto view_of(const Eigen::MatrixBase<Derived>& matrix) {
    const auto& plain = without_numbers(matrix.derived());
    return ViewOf<std::decay_t<decltype(plain)>>(plain, numbers_of(matrix.derived()));
}

template <class Real>
ComplexMatrix<Real> matrix_of(const MatrixView& view) {
    ComplexMatrix<Real> matrix(view.rows(), view.cols());
    if constexpr (std::is_same_v<Real, double>) {
        view.copy_to(matrix.data());
    } else {
        view.for_each([&](Index row, Index column, MatrixView::Value value) {
            matrix(row, column) = std::complex<Real>(value);
        });
    }
    return matrix;
}

} // namespace grantfree::detail
