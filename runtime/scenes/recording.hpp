// Received slots in a file or in memory, read in order and a few at a time.
#pragma once

#include "samples.hpp"

#include <grantfree/learn/detail/slot_sample.hpp>
#include <grantfree/model/resource_grid.hpp>

#include <memory>
#include <optional>

namespace runtime {

using grantfree::Index;
using grantfree::detail::SlotNumbers;
using grantfree::detail::SlotStack;

class Recording {
public:
    /// @param source, rows  what an error calls the array, and a slot's rows
    Recording(Array received, Convention convention, std::string source = "received",
              std::string rows = "pilot length");
    static Recording of_payload(Array payload, Convention convention) {
        return {std::move(payload), convention, "payload", "symbols"};
    }

    /// Whole slots on a grid. It gives their pilots, as ResourceGrid::pilots_of does.
    Recording(Array slots, Convention convention, const grantfree::ResourceGrid& grid);

    /// Likewise, from samples.
    Recording(Demodulated slots, const grantfree::ResourceGrid& grid);

    /// Null unless it is from samples.
    const Sampling* sampling() const { return sampling_.get(); }
    /// Whether the slot lacks samples.
    bool is_broken(Index slot) const { return sampling_ && sampling_->is_broken(slot); }

    /// The same slots' data. Unset without a grid.
    std::optional<Recording> data() const;

    /// Of a slot as it is given out.
    Index length() const { return length_; }
    Index antennas() const { return antennas_; }
    Index count() const { return count_; }
    void keep_first(Index count) { count_ = std::min(count_, count); }
    /// Those that a code takes, if these are payloads.
    Index symbols() const { return grid_ ? grid_->data_count() : length_; }
    /// It has an axis for the slots, and so gets results that have one.
    bool is_stack() const { return array_.shape.size() > (grid_ ? 3U : 2U); }
    const Array& array() const { return array_; }
    std::string layout() const;
    /// One for each slot, where the pilots follow it.
    void set_numbers(std::vector<Index> numbers) { numbers_ = std::move(numbers); }
    /// Those of so many slots from this place on.
    SlotNumbers numbers(Index first, Index count = 1) const {
        return SlotNumbers::of(numbers_).part(first, count);
    }
    void name_file(const std::string& path) { source_ = path + ": " + source_; }

    /// Complex pilots or channels cannot give real samples, so those are I and Q in another form. A
    /// complex array is looked into only when it is read.
    void require_complex();
    void require_shape(Index length, Index antennas, bool is_complex);
    /// For payloads, whatever their length.
    void require_to_follow(const Recording& received) const;
    /// Empty unless the other language's order of axes would fit. Any antennas do for 0.
    std::string reordering(Index length, Index antennas) const;

    /// The next slots, side by side, until the next call.
    const Eigen::MatrixXcd& read(Index count);
    /// On a grid, read() from now on keeps the slots' data too, so that each is read once.
    void keep_data() { keeps_data_ = true; }
    const Eigen::MatrixXcd& kept_data() const { return kept_data_; }
    /// The slots in these rising places. It does not move read() on.
    SlotStack pick(const std::vector<Index>& places);
    /// Likewise for at most so many from the start.
    SlotStack first(Index count) {
        return pick(grantfree::detail::spread_slots(std::min(count, count_), count));
    }
    void rewind() { stream_ = nullptr; }

private:
    bool by_rows() const { return convention_ == Convention::numpy; }
    Index stored_values() const { return stored_rows_ * stored_antennas_; }
    /// @param data  null, or where the slot's data go too
    void read_slot(const ValueStream& stream, Eigen::MatrixXcd& slots, Index place,
                   Eigen::MatrixXcd* data = nullptr);
    /// Looks through the whole array unless these slots settle it.
    void check_complex(const Eigen::MatrixXcd& some);

    Array array_;
    Convention convention_;
    std::string source_;
    std::string rows_;
    Index length_ = 0;
    Index antennas_ = 0;
    Index count_ = 0;
    // A slot as it lies in the array.
    Index stored_rows_ = 0;
    Index stored_antennas_ = 0;
    bool has_antennas_first_ = by_rows();
    std::optional<grantfree::ResourceGrid> grid_;
    std::vector<Index> numbers_;
    std::shared_ptr<const Sampling> sampling_;
    bool gives_data_ = false;
    bool keeps_data_ = false;
    bool may_be_real_ = true;
    ValueStream stream_;
    ValueStream picking_;
    Index next_to_pick_ = 0;
    Eigen::MatrixXcd stored_slot_;
    Eigen::MatrixXcd piece_;
    Eigen::MatrixXcd kept_data_;
};

} // namespace runtime
