// One subband of a cell and of its slots, for work that knows nothing of subbands.
#pragma once

#include <grantfree/detail/slot_stack.hpp>
#include <grantfree/model/cell.hpp>

#include <memory>

namespace grantfree::detail {

/// See GridLayout::typical_band.
template <class Real>
Index typical_band(const Cell<Real>& cell) {
    return cell.subbands() > 1 ? grid_of(cell)->typical_band() : 0;
}

/// Subband i as a cell of its own.
template <class Real>
GRANTFREE_COLD Cell<Real> subband_cell(const Cell<Real>& cell, Index i) {
    if (cell.subbands() == 1) {
        return cell;
    }
    const CellValues<Real> part = CellAccess::values(cell).in_band(i);
    CellOptions options = cell.options();
    options.grid.emplace(std::make_shared<const GridLayout>(*part.layout, i));
    options.selectivity.known_slope = part.known_slope.template cast<ComplexDouble<Real>>();
    if (part.arrivals->has_own_signatures) {
        options.offsets.signatures = part.arrivals->given;
    }
    if (options.pilot_schedule) {
        options.pilot_schedule = changed(*options.pilot_schedule, [&](const WritePilots& write) {
            return [write, layout = part.layout, i](Index number,
                                                    Eigen::Ref<ComplexMatrix<double>> pilots) {
                ComplexMatrix<double> whole(static_cast<Index>(layout->pilots.size()),
                                            pilots.cols());
                write(number, whole);
                pilots = rows_of(whole, layout->band(i).pilots);
            };
        });
    }
    return {part.pilots, part.known_channel, part.uncertainty, part.noise_variance, options};
}

/// What that cell takes of slots that stand side by side.
template <class Real>
SlotStack subband_slots(const Cell<Real>& cell, Index i, const MatrixView& slots) {
    const Index antennas = cell.antennas() / cell.subbands();
    const Index rows = cell.subbands() > 1 ? grid_of(cell)->band(i).pilot_count() : slots.rows();
    SlotStack part{ComplexMatrix<double>(rows, slots.cols() / cell.subbands())};
    for (Index n = 0; n < slots.cols() / cell.antennas(); ++n) {
        slots.columns(n * cell.antennas() + i * antennas, antennas)
            .top(rows)
            .copy_to(&part.samples(0, n * antennas));
        part.numbers.push_back(slots.numbers()[n]);
    }
    return part;
}

/// Device k's channel on a grid, M×F, from levels and slopes in the shape of the cell's. Its mean
/// delay is put back in.
template <class Real, class Row>
Matrix<ComplexDouble<Real>> on_subcarriers(const Cell<Real>& cell, Index k, const Row& level,
                                           const Row& slope) {
    const GridLayout& grid = *grid_of(cell);
    const Index antennas = cell.antennas() / cell.subbands();
    const double delay = CellAccess::values(cell).arrivals->nominal(k).delay;
    Matrix<ComplexDouble<Real>> channel =
        Matrix<ComplexDouble<Real>>::Zero(antennas, grid.subcarriers());
    for (Index i = 0; i < grid.band_count(); ++i) {
        for (const Index f : grid.band(i).subcarriers) {
            channel.col(f) =
                std::polar(1.0, -delay * grid.place(f)) *
                (level.segment(i * antennas, antennas) +
                 grid.band(i).ramp(grid.place(f)) * slope.segment(i * antennas, antennas));
        }
    }
    return channel;
}

/// Zeros where the cell has none.
template <class Real>
Vector<ComplexDouble<Real>> known_slope_of(const Cell<Real>& cell, Index k) {
    Vector<ComplexDouble<Real>> slope = Vector<ComplexDouble<Real>>::Zero(cell.antennas());
    if (const auto& known = CellAccess::values(cell).known_slope; known.size() > 0) {
        slope = known.row(k).transpose().template cast<ComplexDouble<Real>>();
    }
    return slope;
}

} // namespace grantfree::detail
