// Finds a DC offset, and antennas that are noisier than their neighbours, in the pilots of many
// slots and without knowing who sent.
#pragma once

#include <grantfree/detail/slot_stack.hpp>
#include <grantfree/detail/statistics/median.hpp>
#include <grantfree/detail/statistics/steady_part.hpp>
#include <grantfree/learn/detail/turn_fit.hpp>

#include <algorithm>
#include <map>
#include <vector>

namespace grantfree::detail {

/// A subband's rows of all slots, one below another. Each slot is scaled to unit energy, so that a
/// burst counts for little and an idle slot for much.
template <class Work>
struct StackedRows {
    StackedRows(const Cell<Work>& cell, const ComplexMatrix<Work>& slots, Index band)
        : length(grid_of(cell) ? grid_of(cell)->band(band).pilot_count() : cell.pilot_length()),
          scales(slots.cols() / cell.antennas()),
          rows(length * scales.size(), cell.antennas() / cell.subbands()) {
        for (Index n = 0; n < scales.size(); ++n) {
            const auto slot =
                slots.block(0, n * cell.antennas() + band * rows.cols(), length, rows.cols());
            scales(n) = slot.norm() > 0 ? 1 / slot.norm() : 0;
            rows.middleRows(n * length, length) = scales(n) * slot;
        }
    }

    Index length;
    Vector<Work> scales;
    ComplexMatrix<Work> rows;
};

/// A device with a constant pilot that always sends in one phase would pass for an offset.
template <class Work>
bool is_a_device(const Cell<Work>& cell, const ComplexVector<Work>& offset) {
    const auto is_along = [](double product, double energies) { return 2 * product > energies; };
    const std::vector<Index>& devices = whitened_of(cell).with_csi;
    return grid_of(cell) == nullptr && std::any_of(devices.begin(), devices.end(), [&](Index k) {
               const auto pilot = cell.pilots().col(k);
               const auto channel = cell.known_channel().row(k).transpose();
               return squared(pilot.sum()) >
                          0.9 * pilot.squaredNorm() * static_cast<double>(pilot.size()) &&
                      is_along(squared(offset.dot(channel)),
                               offset.squaredNorm() * channel.squaredNorm());
           });
}

/// With no weights. On a grid it is looked for on each subcarrier that has pilots.
template <class Work>
FrontEnd find_dc(const Cell<Work>& cell, const SlotStack& slots) {
    FrontEnd found;
    double clearest = 1;
    for (Index band = 0; band < cell.subbands(); ++band) {
        const StackedRows<Work> stack(cell, slots.samples, band);
        std::map<Index, std::vector<Index>> rows_of_subcarrier;
        for (Index t = 0; t < stack.length; ++t) {
            rows_of_subcarrier[grid_of(cell) ? grid_of(cell)->band(band).pilots.data()[t].subcarrier
                                             : 0]
                .push_back(t);
        }
        for (const auto& [subcarrier, rows] : rows_of_subcarrier) {
            ComplexMatrix<Work> means = ComplexMatrix<Work>::Zero(slots.count(), stack.rows.cols());
            ComplexVector<Work> offset = ComplexVector<Work>::Zero(means.cols());
            for (Index n = 0; n < slots.count(); ++n) {
                for (const Index t : rows) {
                    means.row(n) +=
                        stack.rows.row(n * stack.length + t) / static_cast<double>(rows.size());
                }
                offset += stack.scales(n) / stack.scales.squaredNorm() * means.row(n).transpose();
            }
            if (const double clarity = steadiness(means, stack.rows);
                clarity > clearest && !is_a_device(cell, offset)) {
                clearest = clarity;
                found = {{}, {offset.data(), offset.data() + offset.size()}, subcarrier};
            }
        }
    }
    return found;
}

/// Fits the covariance R of a point's antennas as diag(ψ) + a·GᴴG, by least squares with the
/// weights R⁻¹. Those favour the directions that the senders leave free.
template <class Work>
class NoiseFit {
    using Table = ComplexMatrix<Work>;

public:
    /// @param channels  G, each row with its device's mean amplitude
    void add(const Table& rows, const Table& channels) {
        const Index antennas = rows.cols();
        if (rows.rows() < 2 * antennas || rows.isZero(0)) {
            return;
        }
        if (pull_.size() == 0) {
            normal_.setZero(antennas + 1, antennas + 1);
            pull_.setZero(antennas + 1, 1);
        }
        Table covariance = rows.adjoint() * rows;
        covariance /= covariance.trace().real();
        covariance.diagonal().array() += 1e-7 / static_cast<double>(antennas);
        const Table inverse = covariance.llt().solve(Table(Table::Identity(antennas, antennas)));
        Table known = channels.adjoint() * channels;
        known /= std::max(known.trace().real(), 1e-300);
        const Table one_sided = inverse * known;
        const Table two_sided = one_sided * inverse;
        const auto count = static_cast<double>(rows.rows() - antennas);
        for (Index m = 0; m < antennas; ++m) {
            normal_.col(m).head(antennas) += count * inverse.col(m).cwiseAbs2();
            normal_(antennas, m) = normal_(m, antennas) += count * two_sided(m, m).real();
            pull_(m) += count * inverse(m, m).real();
        }
        normal_(antennas, antennas) +=
            count * two_sided.cwiseProduct(known.conjugate()).sum().real();
        pull_(antennas) += count * one_sided.trace().real();
    }

    /// Lowers the weights of the antennas that are surely noisier than the quiet ones. None is
    /// raised, since a dead antenna looks quiet too.
    void weigh(double* weights) const {
        constexpr double deviations = 4;
        constexpr double harmless = 1.5;
        if (pull_.size() == 0) {
            return;
        }
        const Index antennas = pull_.rows() - 1;
        Table normal = normal_;
        normal.diagonal() = (1 + 1e-9) * normal.diagonal().array() + 1e-9;
        const Table doubts = normal.llt().solve(Table(Table::Identity(antennas + 1, antennas + 1)));
        const Table fitted = doubts * pull_;
        std::vector<double> noises;
        std::vector<double> errors;
        for (Index m = 0; m < antennas; ++m) {
            noises.push_back(fitted(m).real());
            errors.push_back(std::sqrt(doubts(m, m).real()));
        }
        std::vector<double> rising = noises;
        std::sort(rising.begin(), rising.end());
        const double quiet = std::max(rising[rising.size() / 4], median(errors));
        for (std::size_t m = 0; m < noises.size(); ++m) {
            if (noises[m] - deviations * errors[m] > harmless * quiet) {
                weights[m] = std::sqrt(quiet / noises[m]);
            }
        }
    }

private:
    Table normal_;
    Table pull_;
};

/// Empty if all are 1. The cell's own front end may have an offset, and no weights.
template <class Work>
std::vector<double> find_weights(const Cell<Work>& cell, const SlotStack& slots) {
    constexpr Index enough_bands = 4;
    ComplexMatrix<Work> samples = slots.samples;
    take_front_end_out(cell, samples);
    const Index antennas = cell.antennas() / cell.subbands();
    std::vector<double> weights(static_cast<std::size_t>(antennas), 1);
    const Vector<Work> amplitudes =
        whitened_of(cell).gain.cwiseProduct(cell.activity().cwiseSqrt());
    for (Index i = 0; i < cell.points() / cell.subbands(); ++i) {
        const Index first = cell.first_antenna()(i);
        const Index count = cell.antennas_per_point()(i);
        NoiseFit<Work> fit;
        for (auto [band, end] = middle_bands(grid_of(cell), enough_bands); band < end; ++band) {
            fit.add(StackedRows<Work>(cell, samples, band).rows.middleCols(first, count),
                    amplitudes.asDiagonal() *
                        cell.known_channel().middleCols(band * antennas + first, count));
        }
        fit.weigh(weights.data() + first);
    }
    return *std::min_element(weights.begin(), weights.end()) < 1 ? weights : std::vector<double>();
}

} // namespace grantfree::detail
