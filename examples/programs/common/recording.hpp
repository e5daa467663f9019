// A file's received slots, which are read once, a few at a time.
#pragma once

#include "io/pieces.hpp"

#include <grantfree/types.hpp>

namespace app {

class Recording {
public:
    /// @param by_rows  each slot comes row after row, as NumPy has it
    Recording(io::ValueStream samples, grantfree::Index length, grantfree::Index antennas,
              bool by_rows)
        : samples_(std::move(samples)), by_rows_(by_rows), slot_(antennas, length) {}

    /// The next slots, side by side, until the next call.
    const Eigen::MatrixXcd& read(grantfree::Index count) {
        const grantfree::Index antennas = slot_.rows();
        piece_.resize(slot_.cols(), antennas * count);
        io::within(source, [&] {
            for (grantfree::Index n = 0; n < count; ++n) {
                auto slot = piece_.middleCols(n * antennas, antennas);
                samples_(by_rows_ ? slot_.data() : slot.data(),
                         static_cast<std::size_t>(slot.size()));
                if (by_rows_) {
                    slot = slot_.transpose();
                }
            }
        });
        return piece_;
    }

    /// What an error names.
    std::string source = "received";

private:
    io::ValueStream samples_;
    bool by_rows_;
    Eigen::MatrixXcd slot_; // transposed
    Eigen::MatrixXcd piece_;
};

} // namespace app
