// The user's own channels, for grantfree-simulate to run over.
#pragma once

#include "io/files.hpp"

#include <grantfree/simulate/scenario.hpp>

#include <optional>

namespace app {

struct ChannelFile {
    /// G, K×M.
    grantfree::ComplexMatrix<double> known;
    /// H, K×M. Without it each slot draws the unknown part as the cell describes it.
    std::optional<grantfree::ComplexMatrix<double>> truth;
    /// λ as K×points: the file's own, or measured between the two channels.
    std::optional<grantfree::Matrix<double>> uncertainty;
    std::vector<grantfree::Index> antennas_per_point;
    /// Of all the above, to tell one file from another in results and checkpoints.
    std::string checksum;
};

ChannelFile read_channel_file(const io::Path& path);

/// The same with `devices` evenly spaced rows. With `ignore_uncertainty`, without its λ.
ChannelFile select_devices(const ChannelFile& file, grantfree::Index devices,
                           bool ignore_uncertainty);

/// Draws pilots for the file's channels. The SNR holds at their mean gain. Where the file has no λ,
/// the scenario's is taken relative to each link's known channel.
grantfree::Cell<double> draw_cell_over(const ChannelFile& file, const grantfree::Scenario& scenario,
                                       grantfree::Random& random);

} // namespace app
