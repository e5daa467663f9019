// A cell as the Bayesian detector works on it: in beams, and split into groups of them that each
// have their own covariance. A white array is one group, and a cell-free network at least one a
// point. Unlike in the whitened cell, points follow each other without padding.
#pragma once

#include <grantfree/detail/cell/beams.hpp>
#include <grantfree/detail/cell/correction.hpp>
#include <grantfree/detail/cell/subspaces.hpp>
#include <grantfree/detail/cell/visit_plan.hpp>
#include <grantfree/detail/simd/lanes.hpp>

#include <memory>
#include <vector>

namespace grantfree::detail {

struct Group {
    Index first; ///< beam
    Index size;
    Index point;
    /// The power of a typical channel in these beams, over its mean across the point's beams.
    double relative_power;
    /// Likewise for the unknown part of a channel.
    double relative_error = 1;
    /// The variance of the noise.
    double noise = 1;
};

template <class Real>
class BeamCell {
public:
    /// Those of the last cell if only the CSI has changed.
    std::shared_ptr<const Subspaces<Real>> subspaces_for(const WhitenedCell<Real>& cell) const {
        if (!cell.arrivals) {
            return nullptr;
        }
        return subspaces_ && subspaces_->suit(cell) ? subspaces_
                                                    : std::make_shared<const Subspaces<Real>>(cell);
    }
    void set_subspaces(const std::shared_ptr<const Subspaces<Real>>& subspaces) {
        subspaces_ = subspaces;
    }

    /// @param error_shape  see shape_errors
    void prepare(const WhitenedCell<Real>& cell, const BeamChoice& choice, const VisitPlan& plan,
                 double error_shape) {
        devices_ = cell.devices;
        pilot_length_ = cell.pilot_length;
        antennas_ = cell.antennas;
        points_ = cell.points;
        pilots_ = cell.pilots;
        const bool do_pilots_turn = cell.offsets && cell.offsets->write_pilots;
        turns_.reset(do_pilots_turn ? devices_ : 0, pilot_length_);
        turned_terms_ = do_pilots_turn && subspaces_ ? subspaces_->terms() : SplitMatrix<Real>();
        has_turned_ = false;
        channel_.reset(devices_, antennas_);
        beams_.resize(points_.size());
        groups_.clear();
        for (Index i = 0; i < point_count(); ++i) {
            Index first = point(i).first_antenna;
            beams(i).prepare(cell, i, choice, channel_.at(0, first));
            for (const Index size : beams(i).group_sizes()) {
                groups_.push_back({first, size, i,
                                   beams(i).relative_power(first - point(i).first_antenna, size)});
                first += size;
            }
        }
        has_slopes_ = cell.has_slopes;
        slope_.reset(has_slopes_ ? devices_ : 0, antennas_);
        for (Index i = 0; has_slopes_ && i < point_count(); ++i) {
            beams(i).to_beams(slope_.at(0, point(i).first_antenna),
                              cell.slope.at(0, point(i).column), devices_);
        }
        shape_errors(error_shape);
        list_links(cell, plan);
    }

    /// Takes the pilots of another slot, with the rows of all subbands. Only their phases differ,
    /// so the bases turn with them, and all else holds.
    void turn_pilots(const WhitenedCell<Real>& cell, const ComplexMatrix<double>& scheduled) {
        const auto turn = [&](SplitMatrix<Real>& target, const SplitMatrix<Real>& source, Index row,
                              Index k) {
            for (Index t = 0; t < turns_.width(); t += pack_size<Real>) {
                ComplexPack<Real>::read(source.at(row), t)
                    .times(ComplexPack<Real>::read(turns_.at(k), t))
                    .write(target.at(row), t);
            }
        };
        const Index each = subspaces_ ? rank() * rank() : 0;
        for (const Index k : cell.visible) {
            for (Index t = 0; t < pilot_length_; ++t) {
                turns_.set(k, t, std::conj(cell.offsets->turn_to(scheduled, t, k)));
            }
            turn(pilots_, cell.pilots, k, k);
            for (Index row = k * each; row < (k + 1) * each; ++row) {
                turn(turned_terms_, subspaces_->terms(), row, k);
            }
        }
        has_turned_ = true;
    }

    /// Becomes `declared` with corrections. Both have been prepared for the same cell.
    void correct(const BeamCell& declared, const Corrections& corrections) {
        for (Index k = 0; k < devices_; ++k) {
            std::fill_n(links_.row(k) + gain_column(0), point_count(), Real{0});
        }
        for (Index i = 0; i < group_count(); ++i) {
            correct_group(declared, i, mean_correction(corrections, group(i).first, group(i).size));
        }
        measure_relative_powers();
    }

    /// Gives the unknown part of the channels the beams' powers, raised to `exponent`, from the
    /// next reload_errors() on.
    void shape_errors(double exponent) {
        for (auto first = groups_.begin(), end = first; first != groups_.end(); first = end) {
            double total = 0;
            for (; end != groups_.end() && end->point == first->point; ++end) {
                end->relative_error = std::pow(end->relative_power, exponent);
                total += end->relative_error * static_cast<double>(end->size);
            }
            for (auto each = first; each != end; ++each) {
                each->relative_error *= static_cast<double>(point(first->point).antennas) / total;
            }
        }
    }

    /// After the whitened cell has taken device k's known channel anew.
    void reload_channel(const WhitenedCell<Real>& cell, Index k) {
        for (Index i = 0; i < point_count(); ++i) {
            beams(i).to_beams(channel_.at(k, point(i).first_antenna),
                              cell.channel.at(k, point(i).column), 1);
        }
        list_known_energies(cell, k);
    }

    /// Likewise for all devices' λ².
    void reload_errors(const WhitenedCell<Real>& cell) {
        for (Index k = 0; k < devices_; ++k) {
            for (Index i = 0; i < group_count(); ++i) {
                links_.row(k)[error_variance_column(i)] =
                    static_cast<Real>(cell.link(k, group(i).point).error_variance) *
                    static_cast<Real>(group(i).relative_error);
            }
            for (Index i = 0; i < point_count(); ++i) {
                links_.row(k)[gain_column(i)] = static_cast<Real>(cell.link_gain(k, i));
            }
        }
    }

    Index devices() const { return devices_; }
    Index pilot_length() const { return pilot_length_; }
    Index antennas() const { return antennas_; }
    Index point_count() const { return static_cast<Index>(points_.size()); }
    const Point& point(Index i) const { return points_[static_cast<std::size_t>(i)]; }
    Index group_count() const { return static_cast<Index>(groups_.size()); }
    const Group& group(Index i) const { return groups_[static_cast<std::size_t>(i)]; }
    const Beams<Real>& beams_at(Index point) const {
        return beams_[static_cast<std::size_t>(point)];
    }
    bool has_beams() const { return group_count() > point_count(); }

    /// Row k is s_kᴴ.
    const SplitMatrix<Real>& pilots() const { return pilots_; }
    /// Null unless the pilots may arrive in several ways.
    const Subspaces<Real>* subspaces() const { return subspaces_.get(); }
    /// The rows of a device's mean. Its variance has the square of this many terms.
    Index rank() const { return subspaces_ ? subspaces_->rank() : 1; }
    /// The pilots of those terms; see Subspaces.
    const SplitMatrix<Real>& terms() const {
        return !subspaces_ ? pilots_ : has_turned_ ? turned_terms_ : subspaces_->terms();
    }
    /// Element t of a row of Subspaces::signatures, or without any of the pilots.
    Complex signature(Index row, Index t) const {
        if (!subspaces_) {
            return pilots_.get(row, t);
        }
        const Complex value = subspaces_->signatures().get(row, t);
        return has_turned_ ? times(value, turns_.get(row / subspaces_->count(), t)) : value;
    }
    /// Row k is g_k.
    const SplitMatrix<Real>& channel() const { return channel_; }
    /// Likewise its slope within the subband, or null if none is known.
    const SplitMatrix<Real>* slope() const { return has_slopes_ ? &slope_ : nullptr; }

    /// Row k describes device k's links, in the columns that the next functions give.
    const RealRows<Real>& links() const { return links_; }
    /// ‖g‖² within a group.
    static Index known_energy_column(Index group) { return group; }
    /// λ² within a group.
    Index error_variance_column(Index group) const { return group_count() + group; }
    /// 1 if the point counts toward the device's activity, or else 0.
    Index deciding_column(Index point) const { return 2 * group_count() + point; }
    /// β at the point.
    Index gain_column(Index point) const { return 2 * group_count() + point_count() + point; }

    DeclaredLink link(Index k, Index i) const {
        const Real* row = links_.row(k);
        return {static_cast<double>(row[known_energy_column(i)]) /
                    static_cast<double>(group(i).size),
                static_cast<double>(row[error_variance_column(i)])};
    }

    /// β_k within a group.
    Real gain(Index k, Index i) const {
        const Real* row = links_.row(k);
        return row[known_energy_column(i)] / static_cast<Real>(group(i).size) +
               row[error_variance_column(i)];
    }

    /// The share of its point's beams that a group has.
    double share_of_point(Index i) const {
        return static_cast<double>(group(i).size) /
               static_cast<double>(point(group(i).point).antennas);
    }

    double mean_noise() const {
        double total = 0;
        for (const Group& each : groups_) {
            total += each.noise * static_cast<double>(each.size);
        }
        return total / static_cast<double>(antennas_);
    }

    /// β_k over all beams.
    double mean_gain(Index k) const {
        double total = 0;
        for (Index i = 0; i < group_count(); ++i) {
            total += static_cast<double>(gain(k, i)) * static_cast<double>(group(i).size);
        }
        return total / static_cast<double>(antennas_);
    }

    /// The share of a link's gain that is known, on average.
    double known_share() const {
        double total = 0;
        double count = 0;
        for (Index k = 0; k < devices_; ++k) {
            for (Index i = 0; i < group_count(); ++i) {
                const auto whole = static_cast<double>(links_.row(k)[gain_column(group(i).point)]);
                total += whole > 0 ? share_of_point(i) * link(k, i).known_power / whole : 0;
                count += whole > 0 ? share_of_point(i) : 0;
            }
        }
        return total / std::max(count, 1.0);
    }

    /// From a slot in the layout of the whitened cell.
    void slot_to_beams(SplitMatrix<Real>& target, const SplitMatrix<Real>& slot) {
        for (Index i = 0; i < point_count(); ++i) {
            beams(i).to_beams(target.at(0, point(i).first_antenna), slot.at(0, point(i).column),
                              pilot_length_);
        }
    }

    /// To the layout of the whitened cell.
    void slot_to_antennas(SplitMatrix<Real>& slot, const SplitMatrix<Real>& source) {
        for (Index i = 0; i < point_count(); ++i) {
            beams(i).to_antennas(slot.at(0, point(i).column), source.at(0, point(i).first_antenna),
                                 pilot_length_);
        }
    }

    void to_beams(SplitView<Real> target, ConstView<Real> source, Index rows) {
        for (Index i = 0; i < point_count(); ++i) {
            const Index first = point(i).first_antenna;
            beams(i).to_beams(target.at(0, first), source.at(0, first), rows);
        }
    }

    void to_antennas(SplitView<Real> target, ConstView<Real> source, Index rows) {
        for (Index i = 0; i < point_count(); ++i) {
            const Index first = point(i).first_antenna;
            beams(i).to_antennas(target.at(0, first), source.at(0, first), rows);
        }
    }

private:
    Beams<Real>& beams(Index i) { return beams_[static_cast<std::size_t>(i)]; }

    void correct_group(const BeamCell& declared, Index i, const Correction& by) {
        Group& within = groups_.data()[i];
        within.noise = by[term::noise];
        for (Index k = 0; k < devices_; ++k) {
            const DeclaredLink link = declared.link(k, i);
            const auto slope = static_cast<Real>(link.slope(by));
            const auto scale = [&](SplitMatrix<Real>& target, const SplitMatrix<Real>& source) {
                const ConstView<Real> known = source.at(k, within.first);
                const SplitView<Real> corrected = target.at(k, within.first);
                for (Index m = 0; m < within.size; ++m) {
                    corrected.re[m] = slope * known.re[m];
                    corrected.im[m] = slope * known.im[m];
                }
            };
            scale(channel_, declared.channel_);
            if (has_slopes_) {
                scale(slope_, declared.slope_);
            }
            Real* row = links_.row(k);
            row[known_energy_column(i)] =
                slope * slope * declared.links_.row(k)[known_energy_column(i)];
            row[error_variance_column(i)] = static_cast<Real>(link.error(by));
            row[gain_column(within.point)] += gain(k, i) * static_cast<Real>(share_of_point(i));
        }
    }

    void measure_relative_powers() {
        for (Index i = 0; i < group_count(); ++i) {
            double total = 0;
            double heard = 0;
            for (Index k = 0; k < devices_; ++k) {
                const Real whole = links_.row(k)[gain_column(group(i).point)];
                total += whole > 0 ? static_cast<double>(gain(k, i) / whole) : 0;
                heard += whole > 0 ? 1 : 0;
            }
            groups_.data()[i].relative_power = total > 0 ? total / heard : 1;
        }
    }

    void list_links(const WhitenedCell<Real>& cell, const VisitPlan& plan) {
        links_.reset(devices_, 2 * (group_count() + point_count()));
        for (Index k = 0; k < devices_; ++k) {
            list_known_energies(cell, k);
            for (Index j = 0; j < plan.deciding_count(); ++j) {
                links_.row(k)[deciding_column(plan.deciding_point(k, j))] = 1;
            }
        }
        reload_errors(cell);
    }

    void list_known_energies(const WhitenedCell<Real>& cell, Index k) {
        for (Index i = 0; i < group_count(); ++i) {
            links_.row(k)[known_energy_column(i)] = known_energy(cell, k, group(i));
        }
    }

    Real known_energy(const WhitenedCell<Real>& cell, Index k, const Group& within) const {
        if (within.size == point(within.point).antennas) {
            return static_cast<Real>(cell.link(k, within.point).known_energy);
        }
        const ConstView<Real> known = channel_.at(k, within.first);
        Real energy = 0;
        for (Index m = 0; m < within.size; ++m) {
            energy += known.re[m] * known.re[m] + known.im[m] * known.im[m];
        }
        return energy;
    }

    Index devices_ = 0;
    Index pilot_length_ = 0;
    Index antennas_ = 0;
    std::vector<Point> points_;
    std::vector<Beams<Real>> beams_;
    std::vector<Group> groups_;
    SplitMatrix<Real> pilots_;
    std::shared_ptr<const Subspaces<Real>> subspaces_;
    // Where the pilots follow the slot's number:
    SplitMatrix<Real> turns_; // conjugated
    SplitMatrix<Real> turned_terms_;
    bool has_turned_ = false;

    SplitMatrix<Real> channel_;
    SplitMatrix<Real> slope_;
    bool has_slopes_ = false;
    RealRows<Real> links_;
};

} // namespace grantfree::detail
