/// @file
/// How channels vary within a subband: as a level, plus a slope times a ramp of unit power.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/grid_layout.hpp>
#include <grantfree/detail/matrix_view.hpp>
#include <grantfree/detail/statistics/median.hpp>

#include <algorithm>
#include <optional>
#include <vector>

namespace grantfree {

struct Selectivity {
    /// The slope's power over the level's, from 0 to 1. For a delay spread of s seconds it is
    /// (21.7 × s × spacing)². Unset is that of the known channels, or else 0.02.
    std::optional<double> share = std::nullopt;
    /// The known channels' slopes, in the shape of Cell::known_channel. A cell fills them in from
    /// known channels per subcarrier.
    ComplexMatrix<double> known_slope = {};
};

namespace detail {

/// As for 430 ns at 15 kHz, which few outdoor cells exceed.
inline constexpr double usual_selectivity = 0.02;

/// Known channels as a cell holds them. `Value` is double.
template <class Value>
struct SubbandCsi {
    ComplexMatrix<Value> level;
    /// These two only from channels per subcarrier. The mean delay has been taken out of the rest.
    ComplexMatrix<Value> slope = {};
    Vector<Value> delay = {};
};

/// In radians a subcarrier, from the phase between neighbours.
template <class Value>
Vector<Value> mean_delays(const GridLayout& grid, const ComplexMatrix<Value>& known,
                          Index antennas) {
    ComplexVector<Value> steps = ComplexVector<Value>::Zero(known.rows());
    double spacing = HUGE_VAL;
    for (const Subband& band : grid.bands) {
        for (std::size_t j = 1; j < band.subcarriers.size(); ++j) {
            const Index f = band.subcarriers[j];
            const Index before = band.subcarriers[j - 1];
            if (const double gap = grid.place(f) - grid.place(before); gap < spacing) {
                spacing = gap;
                steps.setZero();
            } else if (gap > spacing) {
                continue;
            }
            for (Index m = 0; m < antennas; ++m) {
                steps += known.col(before * antennas + m)
                             .cwiseProduct(known.col(f * antennas + m).conjugate());
            }
        }
    }
    return steps.array().arg() / spacing;
}

/// Which of so many channels, one for each subcarrier or resource block or one for all, subcarrier
/// f has.
inline Index given_part(const GridLayout& grid, Index given, Index f) {
    return given == grid.subcarriers() ? f : given == 1 ? 0 : f / GridLayout::block;
}

/// @param known  M columns for each subcarrier, resource block or subband, or only M
template <class Value>
GRANTFREE_COLD SubbandCsi<Value> subband_csi(const GridLayout& grid,
                                             const ComplexMatrix<Value>& known, Index antennas) {
    const Index blocks = grid.blocks();
    const Index given = known.cols() / antennas;
    if (known.cols() == grid.band_count() * antennas) {
        return {known};
    }
    if (known.cols() % antennas != 0 ||
        (given != 1 && given != blocks && given != grid.subcarriers())) {
        reject("known_channel: expected ", antennas, " antennas for each of the ",
               grid.subcarriers(), " subcarriers, for each of the ", blocks,
               " resource blocks, or once; got ", known.cols(), " values for a device");
    }
    const bool is_fine = given == grid.subcarriers();
    SubbandCsi<Value> csi{ComplexMatrix<Value>::Zero(known.rows(), grid.band_count() * antennas)};
    if (is_fine) {
        csi.slope = csi.level;
        csi.delay = mean_delays(grid, known, antennas);
    }
    for (Index i = 0; i < grid.band_count(); ++i) {
        const Subband& band = grid.band(i);
        for (const Index f : band.subcarriers) {
            const Index source = given_part(grid, given, f);
            ComplexMatrix<Value> part = known.middleCols(source * antennas, antennas) /
                                        static_cast<double>(band.subcarriers.size());
            for (Index k = 0; k < csi.delay.size(); ++k) {
                part.row(k) *= std::polar(1.0, csi.delay(k) * grid.place(f));
            }
            csi.level.middleCols(i * antennas, antennas) += part;
            if (is_fine) {
                csi.slope.middleCols(i * antennas, antennas) += band.ramp(grid.place(f)) * part;
            }
        }
    }
    return csi;
}

/// The median over the devices that have a known slope.
template <class Level, class Slope>
double selectivity_of(const Level& level, const Slope& slope) {
    std::vector<double> shares;
    for (Index k = 0; k < slope.rows(); ++k) {
        if (const auto power = static_cast<double>(level.row(k).squaredNorm()); power > 0) {
            shares.push_back(std::min(slope.row(k).squaredNorm() / power, 1.0));
        }
    }
    return shares.empty() ? usual_selectivity : median(shares);
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
