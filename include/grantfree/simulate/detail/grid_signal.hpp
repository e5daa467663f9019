// What senders add to a resource grid, in the order of its subbands. Each element stands alone: a
// prefix that is long enough leaves no leakage, and that of a frequency offset is 35 dB down.
#pragma once

#include <grantfree/model/detail/subbands.hpp>
#include <grantfree/simulate/impairments.hpp>

#include <vector>

namespace grantfree::detail {

/// The pilots or the data.
using GridPart = std::vector<Element> Subband::*;

/// Short subbands are filled up with zeros, whatever has been added there.
template <class Work>
void clear_padding(const GridLayout& grid, GridPart part, ComplexMatrix<Work>& samples) {
    const Index antennas = samples.cols() / grid.band_count();
    for (Index i = 0; i < grid.band_count(); ++i) {
        const auto used = static_cast<Index>((grid.band(i).*part).size());
        samples.block(used, i * antennas, samples.rows() - used, antennas).setZero();
    }
}

/// @param sent     its `pilot` has the symbols of that part
/// @param arrival  with the cell's centres; its channel holds that of the delay already
template <class Real>
void superpose_on_grid(const Cell<Real>& cell, GridPart part, const Transmission& sent,
                       const Arrival& arrival, Matrix<ComplexDouble<Real>>& samples) {
    const GridLayout& grid = *grid_of(cell);
    const Index antennas = cell.antennas() / cell.subbands();
    const Shift shift{arrival.frequency,
                      arrival.delay -
                          CellAccess::values(cell).arrivals->nominal(sent.device).delay};
    for (Index i = 0; i < grid.band_count(); ++i) {
        const std::vector<Element>& elements = grid.band(i).*part;
        for_each_turn(elements, shift, [&](Index t, Complex turn) {
            const Element& at = elements.data()[t];
            const Complex symbol = times(times(sent.gamma, turn), sent.pilot(at.index));
            for (Index m = 0; m < antennas; ++m) {
                samples(t, i * antennas + m) +=
                    times(symbol, sent.channel(at.subcarrier * antennas + m));
            }
        });
    }
}

/// A level and a slope in each subband, as the cell describes them.
template <class Real>
Vector<ComplexDouble<Real>> draw_selective_channel(const Cell<Real>& cell, Index k,
                                                   const Vector<ComplexDouble<Real>>& level,
                                                   Random& random) {
    const CellValues<Real>& values = CellAccess::values(cell);
    Vector<ComplexDouble<Real>> slope = known_slope_of(cell, k);
    for (const Point& point : whitened_of(cell).points) {
        const auto known = cell.known_channel().row(k).segment(point.first_antenna, point.antennas);
        const double error = cell.uncertainty()(k, &point - whitened_of(cell).points.data());
        const double power =
            error * error + (values.known_slope.size() > 0 ? 0.0 : known.cwiseAbs2().mean());
        slope.segment(point.first_antenna, point.antennas) +=
            std::sqrt(values.selectivity * power) * random.complex_normal(point.antennas, 1);
    }
    return on_subcarriers(cell, k, level, slope).reshaped();
}

/// Those of each subband, as two columns, with the cell's delay taken out.
template <class Real>
Matrix<ComplexDouble<Real>> levels_and_slopes(const Cell<Real>& cell, Index k,
                                              const Vector<ComplexDouble<Real>>& channel) {
    const GridLayout& grid = *grid_of(cell);
    const Index antennas = cell.antennas() / cell.subbands();
    const double delay = CellAccess::values(cell).arrivals->nominal(k).delay;
    Matrix<ComplexDouble<Real>> terms = Matrix<ComplexDouble<Real>>::Zero(cell.antennas(), 2);
    for (Index i = 0; i < grid.band_count(); ++i) {
        const double weight = 1 / static_cast<double>(grid.band(i).subcarriers.size());
        for (const Index f : grid.band(i).subcarriers) {
            const Complex turn = std::polar(weight, delay * grid.place(f));
            const auto part = channel.segment(f * antennas, antennas);
            terms.col(0).segment(i * antennas, antennas) += turn * part;
            terms.col(1).segment(i * antennas, antennas) +=
                turn * grid.band(i).ramp(grid.place(f)) * part;
        }
    }
    return terms;
}

} // namespace grantfree::detail
