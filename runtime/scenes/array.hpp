// A numeric array as it stands in a file of any format, or in the memory of another language.
#pragma once

#include <complex>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace runtime {

/// The most values in one variable: 4 GiB once read.
inline constexpr std::uint64_t value_limit = std::uint64_t{1} << 28U;
/// Likewise for one that is read in pieces.
inline constexpr std::uint64_t streamed_value_limit = std::uint64_t{1} << 40U;
/// Likewise for values that nothing in the file vouches for, such as a sparse matrix's zeros.
inline constexpr std::uint64_t unvouched_value_limit = std::uint64_t{1} << 23U;
/// Deflate cannot expand its input further than this.
inline constexpr std::uint64_t deflate_ratio_limit = 1032;

/// Bad input, as std::invalid_argument is from the library.
struct Refusal : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// The main variables' shapes do not fit each other.
struct WrongAxes : Refusal {
    using Refusal::Refusal;
};

/// Doubts that do not stop the work, for the front end to show.
using Warnings = std::vector<std::string>;

template <class Error = Refusal, class... Parts>
[[noreturn]] void fail(Parts... parts) { // NOLINT(*-unnecessary-value-param): literals must decay
    std::ostringstream message;
    (message << ... << parts);
    throw Error(message.str());
}

using Shape = std::vector<std::uint64_t>;

/// "10 x 500", or "a scalar".
std::string describe(const Shape& shape);

/// Throws if the count is above the limit.
std::uint64_t count_values(const Shape& shape, std::uint64_t limit = value_limit);

std::string in_lower_case(std::string text);

/// The shortest text that reads back as the same number.
std::string exact(double value);

/// Whether two fields are named as the real and the imaginary part, in that order.
bool are_complex_parts(const std::string& first, const std::string& second);

/// Gives an array's next values. With the last of them it checks the file's checksum, if it has
/// one.
using ValueStream = std::function<void(std::complex<double>* values, std::size_t count)>;

struct Array {
    /// The last two are only written: 64-bit integers, and 8-bit ones without a sign.
    enum class Kind { complex, real, logical, whole, byte };

    Shape shape;
    std::vector<std::complex<double>> values; ///< the first index runs fastest
    Kind kind = Kind::complex;
    /// In place of `values` for a long array: starts to give them. pieces.hpp reads both forms.
    std::function<ValueStream()> open = {};
    bool is_c_order = false; ///< of that stream: the last index runs fastest
    bool can_skip = false;   ///< that stream passes over values if it is given no room for them
    bool is_growing = false; ///< a recorder has the file open, and can append to it

    std::uint64_t size() const {
        return open ? count_values(shape, streamed_value_limit) : values.size();
    }
};

/// `entries` has the matrix's shape and its compressed columns' values.
Array from_sparse(const Array& entries, const std::vector<double>& rows,
                  const std::vector<double>& column_starts);

/// With the axes in reverse order.
Array transposed(const Array& array);

/// Walks an array in C order, and gives each value's place in Fortran order.
class COrderWalk {
public:
    explicit COrderWalk(const Shape& shape) : shape_(shape), index_(shape.size(), 0) {
        std::uint64_t stride = 1;
        for (const std::uint64_t extent : shape) {
            strides_.push_back(stride);
            stride *= extent;
        }
    }

    std::uint64_t next() {
        const std::uint64_t here = place_;
        for (std::size_t axis = shape_.size(); axis-- > 0;) {
            place_ += strides_[axis];
            if (++index_[axis] < shape_[axis]) {
                break;
            }
            place_ -= strides_[axis] * shape_[axis];
            index_[axis] = 0;
        }
        return here;
    }

private:
    Shape shape_;
    Shape index_;
    Shape strides_;
    std::uint64_t place_ = 0;
};

using Arrays = std::map<std::string, Array>;
using Names = std::set<std::string>;

/// NumPy puts the slot index first, MATLAB last.
enum class Convention { numpy, matlab };

struct Capture;

struct Contents {
    Convention convention = Convention::numpy;
    Arrays arrays; ///< those that were asked for
    Names names;   ///< all that the file holds; the fields of a struct as "struct.field"
    std::map<std::string, Shape> shapes; ///< where they can be told cheaply
    /// Plain HDF5 does not say whether its writer, like Julia, stores the axes in reverse.
    bool may_be_reversed = false;
    bool is_file = true;
    /// Files that stand for the variable `samples`.
    const Capture* capture = nullptr;
};

/// Reads the wanted arrays. Those also named `in_pieces` may be left where they are until needed.
using Source = std::function<Contents(const Names& wanted, const Names& in_pieces)>;

/// Runs `action`, and puts `context` before the message of an error from it.
template <class Action>
auto within(const std::string& context, const Action& action) {
    try {
        return action();
    } catch (const std::runtime_error& error) {
        fail(context, ": ", error.what());
    } catch (const std::invalid_argument& error) {
        fail(context, ": ", error.what());
    }
}

} // namespace runtime
