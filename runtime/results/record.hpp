// Results as named arrays, which each front end turns into a file or an object of its own.
#pragma once

#include "huge_pages.hpp"

#include <grantfree/types.hpp>

#include <algorithm>
#include <cstdint>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

namespace runtime {

using grantfree::Index;

/// What one slot has.
enum class Rank { scalar, vector, matrix };

/// A byte that stands for true or false.
enum class Flag : std::uint8_t {};

struct Field {
    template <class... Scalars>
    using AnyOf = std::variant<std::vector<Scalars>...>;

    std::string name;
    Rank rank;
    Index rows;
    Index columns;
    /// How many stand one after another, if it is a stack.
    Index count;
    bool is_stack;
    /// By columns.
    AnyOf<Flag, std::uint8_t, std::int64_t, float, double, std::complex<float>,
          std::complex<double>>
        values;
    /// Its rows are the devices.
    bool is_per_device = false;
    /// Its rows are the packets of all slots.
    bool is_per_packet = false;
    /// Above 0, a matrix has a third axis of this length, which runs fastest along its columns.
    Index depth = 0;

    /// Those of one slot's matrix.
    std::vector<Index> extents() const {
        return depth > 0 ? std::vector{rows, columns / depth, depth} : std::vector{rows, columns};
    }

    /// Where value i of a slot lies, if they are counted with the first axis running fastest.
    Index place_of(Index i) const {
        const Index groups = depth > 0 ? columns / depth : 0;
        return depth > 0 ? i % rows + rows * (i / rows % groups * depth + i / rows / groups) : i;
    }

    /// Value i of slot n. A slot's single value stands for any i.
    std::complex<double> at(Index i, Index n = 0) const {
        return std::visit(
            [place = rank == Rank::scalar ? n : n * rows * columns + i](const auto& all) {
                if constexpr (std::is_same_v<decltype(all), const std::vector<Flag>&>) {
                    return std::complex<double>(all.data()[place] != Flag{} ? 1 : 0);
                } else {
                    return std::complex<double>(static_cast<double>(std::real(all.data()[place])),
                                                static_cast<double>(std::imag(all.data()[place])));
                }
            },
            values);
    }
    /// The real parts, with a column for each slot, and without a copy.
    auto real() const {
        return Eigen::ArrayXXd::NullaryExpr(rows * columns, count,
                                            [this](Index i, Index n) { return at(i, n).real(); });
    }
    grantfree::ActivityMask mask() const { return real() != 0; }
    /// Calls use(matrix) with the float or double values as they lie.
    template <class Use>
    auto with_reals(const Use& use) const {
        if (const auto* single = std::get_if<std::vector<float>>(&values)) {
            return use(Eigen::Map<const Eigen::MatrixXf>(single->data(), rows, count));
        }
        return use(Eigen::Map<const Eigen::MatrixXd>(std::get<std::vector<double>>(values).data(),
                                                     rows, count));
    }
};

class Record {
public:
    /// @param count     the slots that each field has a part for
    /// @param is_stack  whether the fields get an axis for them
    explicit Record(Index count = 1, bool is_stack = false) : count_(count), is_stack_(is_stack) {}

    /// Copies in the values of some slots from `first` on. A matrix is one slot's; scalars and
    /// vectors stand side by side. Slots that never get any hold zeros.
    template <class Values>
    Field& put(const std::string& name, Rank rank, const Values& values, Index first = 0) {
        using Given = typename Values::Scalar;
        using Stored =
            std::conditional_t<std::is_same_v<Given, bool>, Flag,
                               std::conditional_t<std::is_integral_v<Given> && (sizeof(Given) > 1),
                                                  std::int64_t, Given>>;
        const Index rows = rank == Rank::scalar ? 1 : values.rows();
        const Index columns = rank == Rank::matrix ? values.cols() : 1;
        if (!has(name)) {
            fields.push_back(
                {name, rank, rows, columns, count_, is_stack_,
                 zeros_in_huge_pages<Stored>(static_cast<std::size_t>(rows * columns * count_))});
        }
        Field& field = fields[position(name)];
        std::transform(values.data(), values.data() + (count_ > 0 ? values.size() : 0),
                       std::get<std::vector<Stored>>(field.values).data() + first * rows * columns,
                       [](Given value) { return static_cast<Stored>(value); });
        return field;
    }

    template <class Scalar>
    void put(const std::string& name, Scalar value, Index slot = 0) {
        put(name, Rank::scalar, Eigen::Array<Scalar, 1, 1>::Constant(value).eval(), slot);
    }

    void append(Record other) {
        std::move(other.fields.begin(), other.fields.end(), std::back_inserter(fields));
    }

    /// If it has it.
    void remove(const std::string& name) {
        if (has(name)) {
            fields.erase(fields.begin() + static_cast<Index>(position(name)));
        }
    }

    bool has(const std::string& name) const { return position(name) < fields.size(); }
    const Field& operator[](const std::string& name) const { return fields.at(position(name)); }
    Field& operator[](const std::string& name) { return fields.at(position(name)); }

    std::vector<Field> fields;

private:
    std::size_t position(const std::string& name) const {
        const auto is_named = [&](const Field& field) { return field.name == name; };
        return static_cast<std::size_t>(std::find_if(fields.begin(), fields.end(), is_named) -
                                        fields.begin());
    }

    Index count_;
    bool is_stack_;
};

} // namespace runtime
