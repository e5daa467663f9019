// A cell and its received slots, as scene files hold them.
#pragma once

#include "common/naming.hpp"

#include <grantfree/model/cell.hpp>

#include <optional>

namespace app {

using grantfree::Index;

struct Scene {
    grantfree::Cell<double> cell;
    /// T×(M·N): the slots side by side.
    grantfree::ComplexMatrix<double> received;
    /// K×N.
    std::optional<grantfree::ComplexMatrix<double>> true_gamma;
    /// How many past estimates the CSI was made from; 0 if it was given.
    Index history_length = 0;
    /// What the file left in doubt, for the user to see.
    std::vector<std::string> warnings = {};

    Index slots() const { return received.cols() / cell.antennas(); }
};

/// Throws if a cell of this size, or its results, would be over the programs' limits.
void require_within_limits(Index devices, Index antennas, Index pilot_length, Index points,
                           Index slots);

/// The names that a scene's variables may have.
const VariableNames& scene_variables();
io::Names scene_variable_names();
/// The arrays must be under their full names.
Scene scene_from(const io::Contents& contents);
Scene read_scene(const io::Path& path);
void write_scene(const io::Path& path, const Scene& scene, io::MatVersion version);

io::Array matrix_array(const grantfree::ComplexMatrix<double>& values, io::Array::Kind kind);
/// K×N values as a file of that convention holds them.
io::Array per_slot_array(const grantfree::ComplexMatrix<double>& values, io::Convention convention,
                         io::Array::Kind kind);

} // namespace app
