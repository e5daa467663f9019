// Named matrices, to and from a tracker's tables and notes.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/track/detail/checksum.hpp>

#include <cmath>
#include <map>
#include <string>
#include <type_traits>

namespace grantfree::detail {

/// Notes have no units, and no slot that is accepted makes one this large.
inline constexpr double largest_note = 1e36;

template <class Value>
using StoredTables = std::map<std::string, ComplexMatrix<Value>>;

/// A column for each of the notes, which have for_each().
template <class Value, class Notes>
Matrix<Value> table_of(const Notes* notes, Index count) {
    Matrix<Value> table;
    for (Index k = 0; k < count; ++k) {
        Notes::for_each(notes[k], [&](const auto&... members) {
            table.resize(sizeof...(members), count);
            Index row = 0;
            ((table(row++, k) = static_cast<Value>(members)), ...);
        });
    }
    return table;
}

template <class Value>
class TableReader {
public:
    explicit TableReader(const StoredTables<Value>& stored) : stored_(stored) {}

    bool has(const char* name) const { return stored_.count(name) > 0; }

    const ComplexMatrix<Value>& table(const char* name) const {
        if (!has(name)) {
            reject("state: ", name, " is missing");
        }
        require_finite(label(name).c_str(), stored_.at(name));
        return stored_.at(name);
    }

    /// `into` must have the size that is expected.
    template <class Table>
    void read(const char* name, Table& into) const {
        require_shape(label(name).c_str(), table(name), into.rows(), into.cols(),
                      "as for this cell");
        if constexpr (Eigen::NumTraits<typename Table::Scalar>::IsComplex) {
            into = table(name);
        } else {
            into = table(name).real();
        }
    }

    Matrix<Value> reals(const char* name, Index rows, Index columns) const {
        Matrix<Value> values(rows, columns);
        read(name, values);
        return values;
    }

    /// An older format has fewer rows, and leaves the later members as they are.
    template <class Notes>
    void read_notes(const char* name, Notes* notes, Index count, Index rows) const {
        const Matrix<Value> values =
            reals(name, rows > 0 ? rows : table_of<Value>(notes, 1).rows(), count);
        for (Index k = 0; k < count; ++k) {
            Notes::for_each(notes[k], [&](auto&... members) {
                Index row = 0;
                ((row < values.rows() ? assign(name, values(row++, k), members) : void()), ...);
            });
        }
    }

private:
    static std::string label(const char* name) { return std::string("state: ") + name; }

    template <class Member>
    static void assign(const char* name, Value value, Member& member) {
        if constexpr (std::is_floating_point_v<Member>) {
            if (std::abs(value) > largest_note) {
                reject(label(name), ": expected values of at most ", largest_note, ", got ", value);
            }
            member = value;
        } else {
            const Value most = std::is_same_v<Member, bool> ? 1 : 0x1p30;
            if (value < 0 || value > most || value != std::floor(value)) {
                reject(label(name), ": expected a whole number from 0 to ", most, ", got ", value);
            }
            member = static_cast<Member>(static_cast<int>(value));
        }
    }

    const StoredTables<Value>& stored_;
};

} // namespace grantfree::detail
