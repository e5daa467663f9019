// The text that a long run resumes from. docs/compatibility.md gives the format.
#pragma once

#include "../scenes/array.hpp"

#include <grantfree/simulate/tally.hpp>

#include <array>
#include <optional>

namespace runtime {

/// One setting, detector and false-alarm rate. Checkpoints store rows in this order of columns.
struct Row {
    enum Column : std::size_t {
        miss_rate,
        miss_low,
        miss_high,
        threshold,
        active,
        silent,
        equal_error_rate,
        equal_error_low,
        equal_error_high,
        mse,
        mse_low,
        mse_high,
        column_count
    };
    std::array<double, column_count> values{};

    enum PacketColumn : std::size_t { loss, loss_low, loss_high, sent, wrong, packet_column_count };
    /// In a run that decodes.
    std::optional<std::array<double, packet_column_count>> packets = std::nullopt;
};

struct RunState {
    /// Of the finished settings.
    std::vector<Row> rows;
    /// Of the setting under way.
    grantfree::Index cells_done = 0;
    std::vector<grantfree::Tally> tallies;
};

struct Checkpoint {
    /// "name=value" words for all that the results depend on.
    std::vector<std::string> identity;
    RunState state;
};

std::string encode_checkpoint(const std::vector<std::string>& identity, const RunState& state);
Checkpoint decode_checkpoint(const std::string& text);

/// Whether it is a checkpoint without a block size. Its Bayesian detector took devices one by
/// one, without beams, and must go on doing so to reach the same result.
bool predates_blocks(const std::string& text);

/// Refuses one that is damaged or comes from other settings.
RunState load_checkpoint(const std::string& text, const std::vector<std::string>& identity);

} // namespace runtime
