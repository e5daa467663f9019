// A cell and its received slots, from named arrays. Files, Python and MATLAB all come through here.
#pragma once

#include "../results/record.hpp"
#include "naming.hpp"
#include "packet_sizes.hpp"
#include "recording.hpp"
#include "sent_packets.hpp"

#include <grantfree/learn/declared_cell.hpp>
#include <grantfree/model/settings.hpp>
#include <grantfree/simulate/detail/multipath.hpp>

#include <memory>
#include <optional>

namespace runtime {

using Cell = grantfree::Cell<double>;
using grantfree::Settings;

/// Known channels per subcarrier, as they were given. A cell keeps only what it needs of them.
struct FineCsi {
    Eigen::MatrixXcd channel;
    grantfree::Values delay_centre = 0.0;
};

/// A cell, and what is known of where it came from.
struct KnownCell {
    grantfree::DeclaredCell<double> declared;
    /// Without CSI and slots nothing may tell their number. The cell then has one.
    bool has_antennas = true;
    /// How many past estimates the CSI was made from; 0 if it was given.
    Index history_length = 0;
    /// The scenario's settings, if it was drawn.
    Settings drawn_with = {};
    PacketSizes packets = {};
    /// Either may be there on a grid: the first if it was read, and the second if it was drawn.
    std::shared_ptr<const FineCsi> fine_csi = nullptr;
    std::shared_ptr<const grantfree::detail::Multipath<double>> paths = nullptr;
    /// With it, samples may stand for slots.
    std::optional<Framing> framing = std::nullopt;

    std::optional<grantfree::ResourceGrid> grid() const;
    /// Whole slots or samples on a grid, and otherwise the pilots' samples.
    /// @param slot_number  for PUSCH, and otherwise null
    Recording recording(Array slots, Convention convention, const Array* slot_number) const;

    /// Throws unless it has antennas.
    const Cell& sized() const;
    /// Throws unless it has all its numbers too.
    const Cell& whole() const;
};

struct Scene {
    KnownCell cell;
    /// Unless the cell alone was needed.
    std::optional<Recording> received = std::nullopt;
    /// K×N: where a file's true_gamma is not 0.
    std::optional<grantfree::ActivityMask> truth = std::nullopt;
    Warnings warnings = {};
    /// These two only if packets were needed.
    std::optional<Recording> payload = std::nullopt;
    std::optional<SentPackets> sent = std::nullopt;

    /// Throws if it has none.
    Recording& slots();
};

enum class Needs {
    whole_cell,
    /// Which may leave out the numbers that a model has.
    cell,
    /// Likewise, with slots to learn them from.
    slots,
    /// Likewise, with their payloads.
    payloads,
    /// Likewise, if those are in the built-in format or NR's.
    packets,
};

/// The names that a scene's variables may have.
VariableNames scene_variables(Needs needs = Needs::slots);

/// Those to look for in a source that holds these names. The others are left alone, whatever they
/// hold.
VariableNames wanted_variables(Needs needs, const Contents& listed);
Scene read_scene(const Source& source, Needs needs);
/// One reading of it. The arrays must be under their full names.
Scene scene_from(const Contents& contents, Needs needs);

/// The variables that build it again.
Record describe(const KnownCell& known, Convention convention = Convention::numpy);

/// For Field::depth: M on a grid, and otherwise 0.
template <class Real>
Index subband_antennas(const grantfree::Cell<Real>& cell) {
    return grantfree::detail::grid_of(cell) != nullptr ? cell.antennas() / cell.subbands() : 0;
}

bool is_complex(const Cell& cell);

/// Throws if the product, which `what` names, is over the limit of values in memory.
void require_within_limit(const char* what, Index first, Index second);
/// Throws if a cell of this size, or its results, would be over the programs' limits.
void require_within_limits(Index devices, Index antennas, Index pilot_length, Index points,
                           Index slots);

} // namespace runtime
