// Each antenna's phase and delay, from how far its samples lead its known channels in several parts
// of a grid.
#pragma once

#include <grantfree/model/detail/radio_chains.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace grantfree::detail {

/// Pilots at nearly one frequency.
struct PilotPart {
    Index band = 0;
    /// In a slot, and among the cell's pilots.
    std::vector<Index> rows = {};
    std::vector<Index> pilots = {};
    std::vector<double> ramps = {};
    double place = 0;
    double ramp = 0;
};

/// At most so many subbands about the typical one, as the first and the end.
inline std::pair<Index, Index> middle_bands(const GridLayout* grid, Index most) {
    const Index all = grid != nullptr ? grid->band_count() : 1;
    const Index count = std::min(all, most);
    const Index first =
        std::clamp<Index>(grid != nullptr ? grid->typical_band() - count / 2 : 0, 0, all - count);
    return {first, first + count};
}

/// The halves of those subbands, which show a delay beyond half a turn a subband. One subband stays
/// whole if its known channels have no slopes to turn.
template <class Work>
std::vector<PilotPart> pilot_parts(const Cell<Work>& cell, Index most_bands) {
    const GridLayout* grid = grid_of(cell);
    if (grid == nullptr) {
        std::vector<Index> all(static_cast<std::size_t>(cell.pilot_length()));
        std::iota(all.begin(), all.end(), 0);
        return {{0, all, all, std::vector<double>(all.size())}};
    }
    const bool has_halves = cell.subbands() > 1 || CellAccess::values(cell).known_slope.size() > 0;
    std::vector<PilotPart> parts;
    for (auto [i, end] = middle_bands(grid, most_bands); i < end; ++i) {
        const Subband& band = grid->band(i);
        for (const bool is_upper : {false, true}) {
            PilotPart part{i};
            for (const Element& at : band.pilots) {
                if ((has_halves && at.place > band.centre) == is_upper) {
                    part.rows.push_back(&at - band.pilots.data());
                    part.pilots.push_back(at.index);
                    part.ramps.push_back(band.ramp(at.place));
                    part.place += at.place;
                }
            }
            if (!part.rows.empty()) {
                part.place /= static_cast<double>(part.rows.size());
                part.ramp = band.ramp(part.place);
                parts.push_back(part);
            }
        }
    }
    return parts;
}

/// Of each row: the delay within `reach` under which its values add up best.
template <class Work>
Vector<Work> best_delays(const ComplexMatrix<Work>& leads, const Vector<Work>& places,
                         double reach) {
    constexpr double turn_of_a_step = 0.5; // across all parts; a parabola does the rest
    Vector<Work> delays = Vector<Work>::Zero(leads.rows());
    if (places.size() < 2) {
        return delays;
    }
    const double step = turn_of_a_step / (places.maxCoeff() - places.minCoeff());
    const auto steps = static_cast<Index>(std::ceil(reach / step));
    const ComplexMatrix<Work> trials =
        ComplexMatrix<Work>::NullaryExpr(places.size(), 2 * steps + 1, [&](Index p, Index j) {
            return std::polar(1.0, step * static_cast<double>(j - steps) * places(p));
        });
    const ComplexMatrix<Work> sums = leads * trials;
    for (Index m = 0; m < leads.rows(); ++m) {
        const auto size = [&](Index j) { return squared(sums(m, j)); };
        Index best = steps;
        for (Index j = 1; j < 2 * steps; ++j) {
            best = size(j) > size(best) ? j : best;
        }
        const double bend = 2 * size(best) - size(best - 1) - size(best + 1);
        const double between = bend > 0 ? (size(best + 1) - size(best - 1)) / (2 * bend) : 0;
        delays(m) = step * (static_cast<double>(best - steps) + std::clamp(between, -1.0, 1.0));
    }
    return delays;
}

/// What is common to all antennas cannot be told from the senders' own phase and timing. So each
/// part may have a phase of its own, and the results have a mean of 0.
/// @param leads  antennas × parts
template <class Work>
AntennaTurns fit_turns(ComplexMatrix<Work> leads, const std::vector<PilotPart>& parts,
                       double reach) {
    constexpr int rounds = 3;
    const Vector<Work> places =
        Vector<Work>::NullaryExpr(leads.cols(), [&](Index p) { return parts.data()[p].place; });
    Index strongest = 0;
    leads.rowwise().squaredNorm().maxCoeff(&strongest);
    ComplexVector<Work> common = leads.row(strongest).transpose();
    const std::vector<double> zeros(static_cast<std::size_t>(leads.rows()));
    AntennaTurns turns{zeros, zeros};
    for (int round = 0; round < rounds; ++round) {
        for (Index p = 0; p < leads.cols(); ++p) {
            leads.col(p) *= std::polar(1.0, -std::arg(std::exchange(common(p), 0)));
        }
        const Vector<Work> delays = best_delays(leads, places, reach);
        for (Index m = 0; m < leads.rows(); ++m) {
            Complex sum = 0;
            for (Index p = 0; p < leads.cols(); ++p) {
                sum += leads(m, p) * std::polar(1.0, delays(m) * places(p));
            }
            turns.phase.data()[m] = std::arg(sum);
            turns.delay.data()[m] = delays(m) - delays.mean();
            for (Index p = 0; p < leads.cols(); ++p) {
                common(p) += leads(m, p) * std::conj(turns.at(m, places(p)));
            }
        }
    }
    Complex mean = 0;
    for (Index m = 0; m < leads.rows(); ++m) {
        mean += turns.at(m, 0);
    }
    return turns += {std::vector<double>(zeros.size(), -std::arg(mean)), zeros};
}

} // namespace grantfree::detail
