// Finds the antennas' turns against stored CSI, first without knowing who sent. Of a device that
// did, z = (sᴴY) ∘ g* has the antennas' phases, so the leading eigenvector of Σ z zᴴ has them too.
// Once the senders can be detected, their predicted pilots give the turns that are left.
#pragma once

#include <grantfree/detail/slot_stack.hpp>
#include <grantfree/detect/detail/bayes/engine.hpp>
#include <grantfree/learn/detail/remedy_table.hpp>
#include <grantfree/learn/detail/turn_fit.hpp>
#include <grantfree/model/detail/nominal_pilots.hpp>

#include <Eigen/Cholesky>

#include <algorithm>
#include <array>
#include <iterator>
#include <vector>

namespace grantfree::detail {

/// Of these devices in a subband, a row for each. Slopes that are not known are 0.
template <class Work>
std::array<ComplexMatrix<Work>, 2> levels_and_slopes(const Cell<Work>& cell, Index band,
                                                     const std::vector<Index>& devices) {
    const Index antennas = cell.antennas() / cell.subbands();
    const auto columns = Eigen::seqN(band * antennas, antennas);
    const ComplexMatrix<Work>& slopes = CellAccess::values(cell).known_slope;
    const ComplexMatrix<Work> levels = cell.known_channel()(devices, columns);
    return {levels, slopes.size() > 0 ? ComplexMatrix<Work>(slopes(devices, columns))
                                      : ComplexMatrix<Work>::Zero(levels.rows(), antennas)};
}

template <class Work>
class BlindTurns {
    using Table = ComplexMatrix<Work>;
    /// Σ z zᴴ of each part, with a column for each reference antenna.
    using Sums = std::vector<Table>;

public:
    BlindTurns(const Cell<Work>& cell, const SlotStack& slots)
        : cell_(cell), parts_(pilot_parts(cell, enough_bands)),
          antennas_(cell.antennas() / cell.subbands()), samples_(slots.samples) {
        take_front_end_out(cell, samples_);
        for (Index r = 0, count = std::min(antennas_, most_references); r < count; ++r) {
            references_.push_back(r * antennas_ / count);
        }
        for (Index n = 0; n < (schedule_of(cell) ? slots.count() : 1); ++n) {
            pilots_.push_back(nominal_pilots(cell, slots.numbers.data()[n]));
        }
        for (const PilotPart& part : parts_) {
            add_part(part);
        }
    }

    AntennaTurns find() const {
        AntennaTurns turns = against_each_other();
        const bool are_alike = turns.empty();
        turns.phase.resize(static_cast<std::size_t>(antennas_));
        turns.delay.resize(turns.phase.size());
        turns.common_delay = common_delay(turns);
        return are_alike && turns.common_delay == 0 ? AntennaTurns{} : turns;
    }

private:
    /// They settle the delays well enough for the senders to be detected on a wider grid.
    static constexpr Index enough_bands = 8;
    /// Every antenna is compared with so many, which keeps the cost linear in large arrays.
    static constexpr Index most_references = 256;

    /// Empty unless the turns that half of the devices show also suit the other half, and clearly
    /// better than none.
    AntennaTurns against_each_other() const {
        constexpr double deviations = 3;
        constexpr double least_gain = 0.02; // as of phases that are 0.14 rad off
        const std::array<AntennaTurns, 2> found{fit(halves_[0]), fit(halves_[1])};
        double unturned = 0;
        double gain = 0;
        double variance = 0;
        Sums whole;
        for (std::size_t p = 0; p < parts_.size(); ++p) {
            for (const std::size_t half : {0U, 1U}) {
                const ComplexVector<Work> turns = at(found[1 - half], parts_[p]);
                const Table& sums = halves_[half][p];
                const Table change =
                    turns.conjugate().asDiagonal() * sums * of_references(turns).asDiagonal() -
                    sums;
                unturned += sums.sum().real();
                gain += change.sum().real();
                variance += change.squaredNorm();
            }
            whole.push_back(halves_[0][p] + halves_[1][p]);
        }
        const bool is_clear = gain > least_gain * unturned && gain + unturned > 0 &&
                              gain > deviations * std::sqrt(variance);
        return is_clear ? fit(whole) : AntennaTurns{};
    }

    /// From the senders' phases in neighbouring parts. It is 0 if their own timing errors could
    /// account for it.
    double common_delay(const AntennaTurns& turns) const {
        constexpr double deviations = 2; // one sender in four subbands reaches 2.6
        if (parts_.size() < 2) {
            return 0;
        }
        std::vector<double> gaps;
        for (std::size_t p = 1; p < parts_.size(); ++p) {
            gaps.push_back(parts_[p].place - parts_[p - 1].place);
        }
        const double gap = median(gaps);
        Complex step = 0;
        double variance = 0;
        Table before;
        for (std::size_t p = 0; p < parts_.size(); ++p) {
            const Table known =
                directions(parts_[p]) * at(turns, parts_[p]).conjugate().asDiagonal();
            Table now(known.rows(), slot_count());
            for_each_match(parts_[p], known, [&](Index n, const Table&, const Table& matched) {
                now.col(n) = matched.rowwise().sum();
            });
            if (p > 0 && std::abs(gaps[p - 1] - gap) < gap / 4) {
                before.array() *= now.array().conjugate();
                step += before.sum();
                variance += before.squaredNorm();
            }
            before = now;
        }
        const double declared = CellAccess::values(cell_).arrivals->delay.widest();
        const double delay = std::arg(step) / gap;
        return squared(step) > squared(deviations) * variance &&
                       std::abs(delay) > (declared > 0 ? declared : usual_timing_error / 2)
                   ? delay
                   : 0;
    }

    Index slot_count() const { return samples_.cols() / cell_.antennas(); }

    ComplexVector<Work> at(const AntennaTurns& turns, const PilotPart& part) const {
        return ComplexVector<Work>::NullaryExpr(antennas_,
                                                [&](Index m) { return turns.at(m, part.place); });
    }

    /// g* of each device that has one, at unit length.
    Table directions(const PilotPart& part) const {
        const auto [levels, slopes] =
            levels_and_slopes(cell_, part.band, whitened_of(cell_).with_csi);
        Table known = (levels + part.ramp * slopes).conjugate();
        for (Index m = 0; m < antennas_; ++m) {
            known.col(m) *= whitened_of(cell_).front_end.weight(m);
        }
        for (auto device : known.rowwise()) {
            device.normalize();
        }
        return known;
    }

    /// Calls use(n, that slot's part at unit energy, a z in each row).
    void for_each_match(const PilotPart& part, const Table& known,
                        FunctionRef<void(Index, const Table&, const Table&)> use) const {
        Table filters;
        for (Index n = 0; n < slot_count(); ++n) {
            if (n < static_cast<Index>(pilots_.size())) {
                filters = filters_for(pilots_.data()[n](part.pilots, whitened_of(cell_).with_csi));
            }
            Table slot = samples_(
                part.rows, Eigen::seqN(n * cell_.antennas() + part.band * antennas_, antennas_));
            slot.normalize();
            Table matched = filters.adjoint() * slot;
            matched.array() *= known.array();
            use(n, slot, matched);
        }
    }

    void add_part(const PilotPart& part) {
        const Table known = directions(part);
        Table of_slots = Table::Zero(antennas_, static_cast<Index>(references_.size()));
        for (Sums& half : halves_) {
            half.push_back(of_slots);
        }
        for_each_match(part, known, [&](Index, const Table& slot, const Table& matched) {
            of_slots += gram(slot) / static_cast<double>(slot.rows());
            for (const std::size_t half : {0U, 1U}) {
                halves_[half].back() += gram(every_other(matched, half));
            }
        });
        // Silent devices pick up the others' signals. On a real array that has phases too.
        for (const std::size_t half : {0U, 1U}) {
            Table& sums = halves_[half].back();
            sums -= gram(every_other(known, half)).cwiseProduct(of_slots);
            for (Index r = 0; r < sums.cols(); ++r) {
                sums(references_.data()[r], r) = 0;
            }
        }
    }

    /// Each keeps out the other pilots, as far as there are few enough for that.
    static Table filters_for(const Table& pilots) {
        constexpr double loading = 0.05; // of a pilot's energy
        Table covariance = pilots * pilots.adjoint();
        covariance.diagonal().array() +=
            loading * covariance.trace().real() / static_cast<double>(pilots.cols()) + 1e-300;
        Table filters = covariance.llt().solve(pilots);
        for (auto filter : filters.colwise()) {
            filter.stableNormalize();
        }
        return filters;
    }

    ComplexVector<Work> of_references(const ComplexVector<Work>& values) const {
        return values(references_);
    }
    Table gram(const Table& rows) const {
        return Table(rows.adjoint() * Table(rows(Eigen::all, references_))).conjugate();
    }
    static Table every_other(const Table& rows, std::size_t first) {
        return rows(Eigen::seq(static_cast<Index>(first), rows.rows() - 1, 2), Eigen::all);
    }

    AntennaTurns fit(const Sums& sums) const {
        constexpr int steps = 60;     // of the power method
        constexpr double reach = 0.5; // radians a subcarrier: all that half subbands can show
        Table leads(antennas_, static_cast<Index>(sums.size()));
        for (Index p = 0; p < leads.cols(); ++p) {
            const Table& of_part = sums.data()[p];
            // As far as chance takes an eigenvalue below 0.
            const double shift = 2 * of_part.norm() / std::sqrt(antennas_);
            ComplexVector<Work> leading = ComplexVector<Work>::Ones(antennas_);
            for (int step = 0; step < steps; ++step) {
                leads.col(p) = of_part.lazyProduct(of_references(leading));
                leading = (leads.col(p) + shift * leading).normalized();
            }
        }
        return fit_turns(leads, parts_, reach);
    }

    const Cell<Work>& cell_;
    std::vector<PilotPart> parts_;
    Index antennas_;
    std::vector<Index> references_;
    Table samples_;
    std::vector<Table> pilots_;  // of each slot, or of all
    std::array<Sums, 2> halves_; // of every other device
};

/// Empty if the slots show none. `Work` is double.
template <class Work>
GRANTFREE_COLD AntennaTurns find_turns(const Cell<Work>& cell, const SlotStack& slots) {
    const bool can_show = cell.antennas() > cell.subbands() && cell.pilot_length() > 1 &&
                          whitened_of(cell).with_csi.size() > 1 && slots.count() > 0;
    return can_show ? BlindTurns<Work>(cell, slots).find() : AntennaTurns{};
}

/// The devices that are active with their known channels.
template <class Real>
bool has_stayed(const BayesDetection<Real>& result, Index k) {
    return result.score(k) > 0 &&
           (result.findings.moved.size() == 0 || result.findings.moved(k) < 0.5);
}

/// Their pilots as they arrived, a column for each.
template <class Work>
ComplexMatrix<Work> arrived_pilots(const Cell<Work>& cell, const BayesDetection<Work>& result,
                                   const std::vector<Index>& senders, Index slot_number) {
    const Arrivals* arrivals = CellAccess::values(cell).arrivals.get();
    const Findings<Work>& found = result.findings;
    ComplexMatrix<Work> pilots = nominal_pilots(cell, slot_number)(Eigen::all, senders);
    for (Index j = 0; j < pilots.cols(); ++j) {
        const Index k = senders.data()[j];
        ComplexVector<Work> pilot = result.gamma(k) * pilots.col(j);
        if (arrivals != nullptr) {
            const Arrival known = arrivals->nominal(k);
            arrivals->offset({0,
                              found.frequency_offset.size() > 0
                                  ? found.frequency_offset(k) - known.frequency
                                  : 0,
                              found.delay.size() > 0 ? found.delay(k) - known.delay : 0},
                             pilot);
        }
        pilots.col(j) = pilot;
    }
    return pilots;
}

/// On top of those in the engine's cell. `Work` is double.
template <class Work>
GRANTFREE_COLD AntennaTurns remaining_turns(BayesEngine<Work>& engine, const SlotStack& slots) {
    using Table = ComplexMatrix<Work>;
    constexpr double reach = 0.05; // radians a subcarrier
    const Cell<Work>& cell = engine.cell();
    const Index antennas = cell.antennas() / cell.subbands();
    const std::vector<PilotPart> parts = pilot_parts(cell, cell.subbands());
    Table leads = Table::Zero(antennas, static_cast<Index>(parts.size()));
    for (Index n = 0; n < slots.count(); ++n) {
        const SlotStack one = gather_slots(view_of(slots), cell.antennas(), {n});
        const BayesDetection<Work>& result = engine.detect(view_of(one));
        std::vector<Index> senders;
        std::copy_if(whitened_of(cell).with_csi.begin(), whitened_of(cell).with_csi.end(),
                     std::back_inserter(senders), [&](Index k) { return has_stayed(result, k); });
        Table slot = one.samples;
        take_front_end_out(cell, slot);
        slot.normalize();
        const Table pilots = arrived_pilots(cell, result, senders, one.numbers.front());
        for (Index p = 0; p < leads.cols() && !senders.empty(); ++p) {
            const PilotPart& part = parts.data()[p];
            const auto [levels, slopes] = levels_and_slopes(cell, part.band, senders);
            const Table own = pilots(part.pilots, Eigen::all);
            const Table level = own * levels;
            const Table slope = own * slopes;
            for (Index t = 0; t < own.rows(); ++t) {
                leads.col(p) +=
                    (level.row(t) + part.ramps.data()[t] * slope.row(t))
                        .conjugate()
                        .cwiseProduct(
                            slot.row(part.rows.data()[t]).segment(part.band * antennas, antennas))
                        .transpose();
            }
        }
    }
    return fit_turns(leads, parts, reach);
}

/// The detector's phases take up a part of what is left, so one refinement is not enough.
inline constexpr int turn_refinements = 3;

GRANTFREE_EXTERN(decltype(find_turns<double>) find_turns<double>)
GRANTFREE_EXTERN(decltype(remaining_turns<double>) remaining_turns<double>)

} // namespace grantfree::detail
