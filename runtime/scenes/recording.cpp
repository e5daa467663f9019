#include "recording.hpp"
#include "grid_variables.hpp"
#include "pieces.hpp"
#include "variables.hpp"

#include <utility>

namespace runtime {

Recording::Recording(Array received, Convention convention, std::string source, std::string rows)
    : array_(std::move(received)), convention_(convention), source_(std::move(source)),
      rows_(std::move(rows)) {
    const std::size_t first = by_rows() && is_stack() ? 1 : 0;
    length_ = stored_rows_ = extent(array_, first);
    antennas_ = stored_antennas_ = extent(array_, first + 1);
    count_ = extent(array_, first == 1 ? 0 : 2);
    if (static_cast<std::uint64_t>(length_ * antennas_ * count_) != array_.size()) {
        within(source_, [&] {
            refuse_split_parts(array_);
            fail("expected at most three dimensions (", layout(), "), got ", describe(array_.shape),
                 "; reshape it");
        });
    }
}

Recording::Recording(Array slots, Convention convention, const grantfree::ResourceGrid& grid)
    : array_(std::move(slots)), convention_(convention), source_("grid"), grid_(grid) {
    const GridAxes axes = grid_axes(array_, convention, grid);
    stored_rows_ = grid.pilot_mask().size();
    stored_antennas_ = axes.antennas;
    has_antennas_first_ = axes.has_antennas_first;
    length_ = layout_of(grid)->most_pilots;
    antennas_ = axes.antennas * grid.subbands();
    count_ = axes.slots;
}

Recording::Recording(Demodulated slots, const grantfree::ResourceGrid& grid)
    : Recording(std::move(slots.grid), Convention::numpy, grid) {
    source_ = "samples";
    sampling_ = std::make_shared<const Sampling>(std::move(slots.sampling));
}

std::optional<Recording> Recording::data() const {
    if (!grid_) {
        return std::nullopt;
    }
    if (grid_->data_count() == 0) {
        fail("data_mask: expected some data elements, got none");
    }
    Recording other(array_, convention_, *grid_);
    other.source_ = sampling_ ? "samples" : other.source_;
    other.gives_data_ = true;
    other.count_ = count_;
    other.length_ = layout_of(*grid_)->most_data;
    return other;
}

std::string Recording::layout() const {
    const std::string slot = rows_ + " x antennas";
    return slot + ", or " + (by_rows() ? "slots x " + slot : slot + " x slots");
}

void Recording::require_complex() {
    may_be_real_ = false;
    if (array_.kind != Array::Kind::complex) {
        within(source_, [&] { check_complex({}); });
    }
}

void Recording::check_complex(const Eigen::MatrixXcd& some) {
    const auto has_imaginary = [](auto value) { return value.imag() != 0; };
    if (std::exchange(may_be_real_, true) ||
        std::any_of(some.data(), some.data() + some.size(), has_imaginary)) {
        return;
    }
    bool is_zero = true;
    const bool is_real =
        for_each_piece(stream_of(array_, array_.is_c_order), array_.size(), [&](const auto& piece) {
            is_zero = is_zero && std::all_of(piece.begin(), piece.end(),
                                             [](auto value) { return value == 0.0; });
            return std::none_of(piece.begin(), piece.end(), has_imaginary);
        });
    if (is_real && !is_zero) {
        refuse_split_parts(array_);
        fail("it is real, but must be complex as the pilots or channels are; expected I + 1j * Q, "
             "after unpacking integers that hold both");
    }
}

std::string Recording::reordering(Index length, Index antennas) const {
    const std::size_t first = by_rows() ? 0 : 1;
    if (array_.shape.size() != 3 || extent(array_, first) != length ||
        (antennas > 0 && extent(array_, first + 1) != antennas)) {
        return "";
    }
    return std::string("permute the axes of received, as in ") +
           (by_rows() ? "np.moveaxis(Y, -1, 0)" : "permute(Y, [2 3 1])");
}

void Recording::require_shape(Index length, Index antennas, bool is_complex) {
    if (is_complex) {
        require_complex();
    }
    if (length_ == length && antennas_ == antennas) {
        return;
    }
    if (grid_) {
        fail(source_, ": expected the cell's ", antennas / grid_->subbands(), " antennas, got ",
             stored_antennas_);
    }
    // The other language's order comes first: a transpose may fit too, and would mix the slots up.
    std::string remedy = reordering(length, antennas);
    if (remedy.empty() && length_ == antennas && antennas_ == length) {
        remedy =
            "transpose it without conjugating, as in " + transposing("Y", convention_, is_stack());
    }
    fail(source_, ": expected ", is_stack() ? "slots of " : "", length, " x ", antennas,
         " (pilot length x antennas), got ",
         is_stack() ? std::to_string(count_) + " slots of " : "", length_, " x ", antennas_,
         remedy.empty() ? "" : "; ", remedy);
}

void Recording::require_to_follow(const Recording& received) const {
    if (count_ == received.count_ && antennas_ == received.antennas_) {
        return;
    }
    const bool is_transposed = count_ == received.count_ && length_ == received.antennas_;
    fail(source_, ": expected ", received.count_, received.count_ == 1 ? " slot" : " slots", " of ",
         received.antennas_, " antennas, as received has (", layout(), "), got ",
         describe(array_.shape),
         is_transposed ? "; transpose it without conjugating, as in " +
                             transposing(source_, convention_, is_stack())
                       : "");
}

void Recording::read_slot(const ValueStream& stream, Eigen::MatrixXcd& slots, Index place,
                          Eigen::MatrixXcd* data) {
    auto slot = slots.middleCols(place * antennas_, antennas_);
    if (!grid_ && !has_antennas_first_) {
        return stream(slot.data(), static_cast<std::size_t>(stored_values()));
    }
    stored_slot_.resize(has_antennas_first_ ? stored_antennas_ : stored_rows_,
                        has_antennas_first_ ? stored_rows_ : stored_antennas_);
    stream(stored_slot_.data(), static_cast<std::size_t>(stored_values()));
    const auto take = [&](const auto& whole) {
        if (grid_) {
            slot = gives_data_ ? grid_->data_of(whole) : grid_->pilots_of(whole);
        } else {
            slot = whole;
        }
        if (grid_ && data != nullptr) {
            data->middleCols(place * antennas_, antennas_) = grid_->data_of(whole);
        }
    };
    has_antennas_first_ ? take(stored_slot_.transpose()) : take(stored_slot_);
}

const Eigen::MatrixXcd& Recording::read(Index count) {
    piece_.resize(length_, antennas_ * count);
    kept_data_.resize(keeps_data_ && grid_ ? layout_of(*grid_)->most_data : 0, piece_.cols());
    within(source_, [&] {
        if (!stream_) {
            stream_ = stream_of(array_, by_rows());
        }
        for (Index n = 0; n < count; ++n) {
            read_slot(stream_, piece_, n, keeps_data_ ? &kept_data_ : nullptr);
        }
        check_complex(piece_);
    });
    return piece_;
}

SlotStack Recording::pick(const std::vector<Index>& places) {
    SlotStack picked{Eigen::MatrixXcd(length_, antennas_ * static_cast<Index>(places.size()))};
    within(source_, [&] {
        Index& next = next_to_pick_;
        if (!picking_ || (!places.empty() && places.front() < next)) {
            picking_ = stream_of(array_, by_rows());
            next = 0;
        }
        const ValueStream& stream = picking_;
        const bool skips = array_.open && array_.can_skip && array_.is_c_order == by_rows();
        for (const Index wanted : places) {
            if (skips && next < wanted) {
                stream(nullptr, static_cast<std::size_t>((wanted - next) * stored_values()));
                next = wanted;
            }
            for (; next <= wanted; ++next) {
                read_slot(stream, picked.samples, picked.count());
            }
            picked.numbers.push_back(numbers(wanted)[0]);
        }
        check_complex(picked.samples);
    });
    return picked;
}

} // namespace runtime
