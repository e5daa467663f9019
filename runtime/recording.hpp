// A file's received slots, which are read in order, a few at a time.
#pragma once

#include "pieces.hpp"

#include <grantfree/types.hpp>

namespace app {

class Recording {
public:
    /// @param samples  the first pass over the array
    /// @param by_rows  each slot comes row after row, as NumPy has it
    Recording(io::ValueStream samples, std::function<io::ValueStream()> reopen,
              grantfree::Index length, grantfree::Index antennas, bool by_rows)
        : samples_(std::move(samples)), reopen_(std::move(reopen)), by_rows_(by_rows),
          slot_(antennas, length) {}

    /// The next slots, side by side, until the next call.
    const Eigen::MatrixXcd& read(grantfree::Index count) {
        piece_.resize(slot_.cols(), slot_.rows() * count);
        io::within(source, [&] {
            for (grantfree::Index n = 0; n < count; ++n) {
                read_slot(samples_, piece_, n);
            }
        });
        return piece_;
    }

    /// The slots with these rising numbers, side by side. It does not move read() on.
    Eigen::MatrixXcd pick(const std::vector<grantfree::Index>& numbers) {
        const auto count = static_cast<grantfree::Index>(numbers.size());
        Eigen::MatrixXcd picked(slot_.cols(), slot_.rows() * count);
        io::within(source, [&] {
            const io::ValueStream samples = reopen_();
            for (grantfree::Index n = 0, kept = 0; kept < count; ++n) {
                read_slot(samples, picked, kept);
                kept += n == numbers.data()[kept] ? 1 : 0;
            }
        });
        return picked;
    }

    /// What an error names.
    std::string source = "received";

private:
    void read_slot(const io::ValueStream& samples, Eigen::MatrixXcd& slots,
                   grantfree::Index place) {
        auto slot = slots.middleCols(place * slot_.rows(), slot_.rows());
        samples(by_rows_ ? slot_.data() : slot.data(), static_cast<std::size_t>(slot.size()));
        if (by_rows_) {
            slot = slot_.transpose();
        }
    }

    io::ValueStream samples_;
    std::function<io::ValueStream()> reopen_;
    bool by_rows_;
    Eigen::MatrixXcd slot_; // transposed
    Eigen::MatrixXcd piece_;
};

} // namespace app
