// A cell and its received slots, as scene files hold them.
#pragma once

#include "naming.hpp"
#include "recording.hpp"

#include <grantfree/learn/declared_cell.hpp>

#include <memory>
#include <optional>

namespace app {

using grantfree::Index;

struct Scene {
    grantfree::DeclaredCell<double> declared;
    /// The declared one, until a model has been learnt.
    grantfree::Cell<double> cell;
    Index slots;
    std::unique_ptr<Recording> received;
    /// K×N: where true_gamma is not 0.
    std::optional<grantfree::ActivityMask> truth;
    /// How many past estimates the CSI was made from; 0 if it was given.
    Index history_length = 0;
    /// What the file left in doubt, for the user to see.
    std::vector<std::string> warnings = {};
};

struct DrawnScene {
    grantfree::Cell<double> cell;
    /// T×(M·N): the slots side by side.
    grantfree::ComplexMatrix<double> received;
    /// K×N.
    grantfree::ComplexMatrix<double> true_gamma;
};

/// Throws if the product, which `what` names, is over the limit of values in memory.
void require_within_limit(const char* what, Index first, Index second);
/// Throws if a cell of this size, or its results, would be over the programs' limits.
void require_within_limits(Index devices, Index antennas, Index pilot_length, Index points,
                           Index slots);

/// The names that a scene's variables may have.
const VariableNames& scene_variables();
io::Names scene_variable_names();
/// The arrays must be under their full names.
Scene scene_from(const io::Contents& contents);
Scene read_scene(const io::Path& path);
void write_scene(const io::Path& path, const DrawnScene& scene, io::MatVersion version);

io::Array matrix_array(const grantfree::ComplexMatrix<double>& values, io::Array::Kind kind);

/// Gives value i of slot n, where i counts through the slot in the order of the file's convention.
using SlotValue = std::function<std::complex<double>(Index i, Index n)>;
/// An array with an axis for the slots, as a file of that convention holds it. It asks for the
/// values while it is written.
io::Array per_slot_array(const std::vector<Index>& slot_shape, Index slots,
                         io::Convention convention, io::Array::Kind kind, const SlotValue& value);

} // namespace app
