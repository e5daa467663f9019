// The file that a long run resumes from. docs/programs.md gives the format.
#pragma once

#include "simulate/results.hpp"

namespace app {

struct RunState {
    /// Of the finished settings.
    std::vector<Row> rows;
    /// Of the setting under way.
    Index cells_done = 0;
    std::vector<grantfree::Tally> tallies;
};

struct Checkpoint {
    /// "name=value" words for all that the results depend on.
    std::vector<std::string> identity;
    RunState state;
};

std::vector<std::string> identity_of(const SimulateArguments& arguments,
                                     const std::vector<Setting>& settings);

std::string encode_checkpoint(const std::vector<std::string>& identity, const RunState& state);
Checkpoint decode_checkpoint(const std::string& text);

/// Whether the file is a checkpoint without a block size. Its Bayesian detector took devices one by
/// one, without beams, and must go on doing so to reach the same result.
bool predates_blocks(const io::Path& path);

/// Refuses a file that is damaged or comes from other settings.
RunState load_checkpoint(const io::Path& path, const SimulateArguments& arguments,
                         const std::vector<Setting>& settings);

} // namespace app
