#include "capture.hpp"

#include "pieces.hpp"
#include "variables.hpp"

#include <memory>

namespace runtime {
namespace {

using grantfree::Index;

/// A stream that can be sent to any place.
class Cursor {
public:
    explicit Cursor(std::shared_ptr<const Array> array) : array_(std::move(array)) {}

    void read(Index first, Index count, std::complex<double>* values) {
        if (!array_->open) {
            std::copy_n(array_->values.data() + first, count, values);
            return;
        }
        if (!stream_ || first < next_) {
            stream_ = array_->open();
            next_ = 0;
        }
        const auto between = static_cast<std::size_t>(first - next_);
        // Short ways are read, since a file's checksum counts only if nothing was passed over.
        if (array_->can_skip && between > piece_size) {
            stream_(nullptr, between);
        } else {
            for_each_piece(stream_, between, [](const auto&) { return true; });
        }
        stream_(values, static_cast<std::size_t>(count));
        next_ = first + count;
    }

private:
    std::shared_ptr<const Array> array_;
    ValueStream stream_;
    Index next_ = 0;
};

/// For an array that holds one antenna after another.
SampleReader by_antenna(const std::shared_ptr<const Array>& array, Index instants, Index antennas) {
    return [cursors = std::vector(static_cast<std::size_t>(antennas), Cursor(array)), instants,
            antennas, own = std::vector<std::complex<double>>()](
               Index first, Index count, std::complex<double>* values) mutable {
        own.resize(static_cast<std::size_t>(count));
        for (Index m = 0; m < antennas; ++m) {
            cursors.data()[m].read(m * instants + first, count, own.data());
            for (Index t = 0; t < count; ++t) {
                values[t * antennas + m] = own.data()[t];
            }
        }
    };
}

} // namespace

Capture capture_of(Array samples, Index slot_samples) {
    constexpr Index most_open_streams = 256;
    const Index rows = extent(samples, 0);
    const Index columns = extent(samples, 1);
    refuse_split_parts(samples);
    if (static_cast<std::uint64_t>(rows * columns) != samples.size()) {
        fail("expected time x antennas, got ", describe(samples.shape),
             "; put the slots one after another");
    }
    if (samples.kind != Array::Kind::complex) {
        fail("it is real, but must be complex; expected I + 1j * Q, after unpacking integers that "
             "hold both");
    }
    const bool is_transposed = rows < slot_samples && columns > rows;
    Capture capture{is_transposed ? columns : rows, is_transposed ? rows : columns};
    const bool has_instants_whole =
        capture.antennas == 1 || (samples.open && samples.is_c_order) != is_transposed;
    if (!has_instants_whole && (!samples.can_skip || capture.antennas > most_open_streams)) {
        samples = loaded(std::move(samples));
    }
    const bool is_by_instant = samples.open ? has_instants_whole : is_transposed;
    capture.open = [array = std::make_shared<const Array>(std::move(samples)), is_by_instant,
                    instants = capture.instants, antennas = capture.antennas]() -> SampleReader {
        if (!is_by_instant) {
            return by_antenna(array, instants, antennas);
        }
        return [cursor = Cursor(array), antennas](Index first, Index count,
                                                  std::complex<double>* values) mutable {
            cursor.read(first * antennas, count * antennas, values);
        };
    };
    return capture;
}

} // namespace runtime
