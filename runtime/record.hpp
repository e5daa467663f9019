// Results as named arrays, which each language turns into an object of its own.
#pragma once

#include <grantfree/types.hpp>

#include <cstdint>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

namespace binding {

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
    AnyOf<Flag, std::int64_t, float, double, std::complex<float>, std::complex<double>> values;
};

class Record {
public:
    /// @param count     the slots that each field has a part for
    /// @param is_stack  whether the fields get an axis for them
    explicit Record(Index count = 1, bool is_stack = false) : count_(count), is_stack_(is_stack) {}

    /// Makes room for rows×columns values a slot, and returns it.
    template <class Scalar>
    Scalar* add(const std::string& name, Rank rank, Index rows = 1, Index columns = 1) {
        fields.push_back({name, rank, rows, columns, count_, is_stack_,
                          std::vector<Scalar>(static_cast<std::size_t>(rows * columns * count_))});
        return std::get<std::vector<Scalar>>(fields.back().values).data();
    }

    /// Copies the slots' values, which stand side by side.
    template <class Values>
    void put(const std::string& name, Rank rank, const Values& values) {
        using Given = typename Values::Scalar;
        using Stored =
            std::conditional_t<std::is_same_v<Given, bool>, Flag,
                               std::conditional_t<std::is_integral_v<Given>, std::int64_t, Given>>;
        auto* out = add<Stored>(name, rank, values.rows(), count_ > 0 ? values.cols() / count_ : 0);
        for (Index i = 0; i < values.size(); ++i) {
            out[i] = static_cast<Stored>(values.data()[i]);
        }
    }

    template <class Scalar>
    void put(const std::string& name, Scalar value) {
        put(name, Rank::scalar, Eigen::Array<Scalar, 1, 1>::Constant(value).eval());
    }

    std::vector<Field> fields;

private:
    Index count_;
    bool is_stack_;
};

} // namespace binding
