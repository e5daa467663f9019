// A cell as the variables of a scene.
#include "grid_variables.hpp"
#include "pusch_variables.hpp"
#include "scene.hpp"

#include <grantfree/model/detail/subbands.hpp>

namespace runtime {
namespace {

/// Unset if the cell has nothing finer than its subbands.
std::optional<FineCsi> fine_csi_of(const KnownCell& known) {
    const Cell& cell = known.declared.cell();
    if (known.fine_csi) {
        return *known.fine_csi;
    }
    if (!known.paths && grantfree::detail::CellAccess::values(cell).known_slope.size() == 0) {
        return std::nullopt;
    }
    FineCsi fine{Eigen::MatrixXcd(
        cell.devices(), subband_antennas(cell) * grantfree::detail::grid_of(cell)->subcarriers())};
    for (Index k = 0; k < cell.devices(); ++k) {
        const Eigen::VectorXcd level = cell.known_channel().row(k);
        const Eigen::MatrixXcd channel =
            known.paths ? known.paths->channel(k, nullptr)
                        : grantfree::detail::on_subcarriers(
                              cell, k, level, grantfree::detail::known_slope_of(cell, k));
        fine.channel.row(k) = channel.reshaped();
    }
    return fine;
}

/// A column for each point, which does for all subbands unless they differ.
Eigen::MatrixXd by_point(const Cell& cell, const Eigen::MatrixXd& values) {
    const Eigen::MatrixXd first = values.leftCols(values.cols() / cell.subbands());
    return values == first.replicate(1, cell.subbands()) ? first : values;
}

void put_packet_sizes(Record& record, const PacketSizes& sizes) {
    if (const auto count = static_cast<Index>(sizes.bytes.size()); count > 0) {
        record.put("packet_length", count > 1 ? Rank::vector : Rank::scalar,
                   grantfree::Vector<Index>::Map(sizes.bytes.data(), count));
    }
    if (sizes.bits_per_symbol) {
        record.put("bits_per_symbol", *sizes.bits_per_symbol);
    }
}

} // namespace

Record describe(const KnownCell& known, Convention convention) {
    const Cell& cell = known.declared.cell();
    const std::optional<FineCsi> fine = fine_csi_of(known);
    Record record;
    const auto& pusch = known.packets.pusch;
    if (pusch) {
        put_pusch(record, *pusch);
    } else {
        record.put("pilots", Rank::matrix, cell.pilots());
    }
    if (known.has_antennas) {
        record.put("known_channel", Rank::matrix, fine ? fine->channel : cell.known_channel())
            .depth = subband_antennas(cell);
        record.put("antennas_per_point", Rank::vector,
                   cell.antennas_per_point().head(cell.points() / cell.subbands()));
    }
    if (known.declared.has_uncertainty()) {
        const Eigen::MatrixXd errors = by_point(cell, cell.uncertainty());
        record.put("uncertainty", errors.cols() > 1 ? Rank::matrix : Rank::vector, errors);
    }
    if (known.declared.has_noise_variance()) {
        const Eigen::VectorXd noise = by_point(cell, cell.noise_variance().transpose()).transpose();
        record.put("noise_variance", noise.size() > 1 ? Rank::vector : Rank::scalar, noise);
    }
    record.put("activity", Rank::vector, cell.activity());
    record.put("power", Rank::vector, cell.power());
    grantfree::Offsets offsets = cell.offsets();
    offsets.delay_centre = fine ? fine->delay_centre : offsets.delay_centre;
    const auto grid = known.grid();
    if (grid && !pusch) {
        put_grid(record, *grid, convention);
    }
    if (grid) {
        record.put("selectivity", grantfree::detail::CellAccess::values(cell).selectivity);
    }
    if (known.framing) {
        put_framing(record, *known.framing);
    }
    put_packet_sizes(record, known.packets);
    for (const auto& [name, values] :
         {std::pair("max_frequency_offset", &offsets.max_frequency),
          std::pair("frequency_centre", &offsets.frequency_centre),
          std::pair(grid ? "max_timing_error" : "max_delay", &offsets.max_delay),
          std::pair("delay_centre", &offsets.delay_centre)}) {
        const Eigen::MatrixXd each = values->expanded(name, cell.devices());
        if (!each.isZero(0)) {
            record.put(name, Rank::vector, each);
        }
    }
    Record stack(static_cast<Index>(offsets.signatures.size()), true);
    Index place = 0;
    for (const Eigen::MatrixXcd& signature : offsets.signatures) {
        stack.put("signatures", Rank::matrix, signature, place++);
    }
    record.append(std::move(stack));
    return record;
}

} // namespace runtime
