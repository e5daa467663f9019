// The detector's account of a slot. Each device's row γ_k h_k has a Gaussian site with a mean m_k
// and, in each group of beams, a variance v_k. Together they give
//   R = Y − Σ s_k m_k        C = σ²I + Σ v_k s_k s_kᴴ
// Changes are collected, and reach R and C together at the end of a block.
#pragma once

#include <grantfree/detail/cell/beam_cell.hpp>
#include <grantfree/detect/detail/bayes/device_list.hpp>
#include <grantfree/detect/detail/bayes/lane_solve.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace grantfree::detail {

template <class Real>
class Sites {
public:
    /// expect() must follow.
    void prepare(const BeamCell<Real>& cell, Index block_size) {
        const Index devices = cell.devices();
        capacity_ = std::max<Index>(block_size, 32);
        length_ = cell.pilot_length();
        residual_.reset(length_, cell.antennas());
        weighted_.reset(length_, cell.antennas());
        columns_.reset(length_, 1);
        rank_ = cell.rank();
        terms_ = rank_ * rank_;
        means_.reset((devices + 1) * rank_, cell.antennas());
        has_mean_.setZero(devices);
        mean_changes_.reset(capacity_ * rank_, cell.antennas());
        // One device more takes the lanes that bring no change.
        variance_changes_.reset((capacity_ + 1) * terms_, cell.group_count());
        pilots_.reset(capacity_ * terms_, length_);
        with_new_mean_.setZero(capacity_);
        with_new_variances_.setZero(capacity_);
        covariances_.resize(cell.group_count(), length_, capacity_ * terms_);
        variances_.reset(devices * terms_, cell.group_count());
        silent_.setZero(devices);
        cancelled_.setZero(devices);
        reload_noise(cell);
    }

    /// Every slot starts with m_k = 0 and v_k = activity(k)·power·β_k.
    void expect(const BeamCell<Real>& cell, const Vector<Double<Real>>& activity, double power) {
        mean_power_ = activity * power;
        reload_priors(cell);
    }

    /// After the cell's noise has changed, which it may within a run.
    void reload_noise(const BeamCell<Real>& cell, double factor = 1) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            covariances_.set_thermal_noise(i, factor * cell.group(i).noise);
        }
        covariances_.factor();
    }

    /// What the signatures leave out counts as noise. It takes effect with the next factoring.
    void reload_lost_signal(const BeamCell<Real>& cell) {
        covariances_.clear_noise();
        for (Index k = 0; k < cell.devices() && cell.subspaces(); ++k) {
            for (Index i = 0; i < cell.group_count(); ++i) {
                covariances_.add_noise(i, mean_power_(k) * static_cast<double>(cell.gain(k, i)) *
                                              cell.subspaces()->lost(k) /
                                              static_cast<double>(length_));
            }
        }
    }

    /// After the cell's gains have changed.
    void reload_priors(const BeamCell<Real>& cell) {
        silent_.setZero();
        reload_lost_signal(cell);
        std::fill(variances_.row(0), variances_.row(cell.devices() * terms_), Real{0});
        for (Index k = 0; k < cell.devices(); ++k) {
            set_prior(cell, k, mean_power_(k));
        }
        sum_covariances(cell);
        prior_variances_ = variances_;
        prior_covariances_ = covariances_;
    }

    /// The slot in beams, for the caller to fill before start().
    SplitMatrix<Real>& residual() { return residual_; }
    const SplitMatrix<Real>& residual() const { return residual_; }
    const Covariances<Real>& covariances() const { return covariances_; }

    void start() {
        has_mean_.setZero();
        silent_.setZero();
        cancelled_.setZero();
        variances_ = prior_variances_;
        covariances_.assign(prior_covariances_);
        covariances_.factor();
    }

    /// In place of start(): no device has a site. cancel() must follow.
    void start_silent() {
        has_mean_.setZero();
        silent_.setOnes();
        cancelled_.setZero();
        std::fill(variances_.row(0), variances_.row(silent_.size() * terms_), Real{0});
    }

    /// After start(): leaves these devices with their errors as their variances, for the whole run.
    void cancel(const BeamCell<Real>& cell, DeviceList known, const RealRows<Real>& errors) {
        for (Index j = 0; j < known.count; ++j) {
            const Index k = known.devices[j];
            cancelled_(k) = true;
            silent_(k) = false;
            for (Index i = 0; i < cell.group_count(); ++i) {
                set_variance(cell, k, i, static_cast<double>(errors.row(j)[i]));
            }
        }
        sum_covariances(cell);
        covariances_.factor();
    }
    bool is_cancelled(Index k) const { return cancelled_(k); }

    /// Sums C afresh if rounding errors have built up in it. No foreign term may be in it.
    void refresh(const BeamCell<Real>& cell) {
        if (covariances_.is_worn()) {
            sum_covariances(cell);
            covariances_.factor();
        }
    }

    /// X ← C⁻¹X, for a slot in beams.
    void solve(const BeamCell<Real>& cell, SplitMatrix<Real>& x) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Group& group = cell.group(i);
            solve_columns<Real>(covariances_.factors(i), length_, x.at(), x.at(), group.first,
                                group.first + group.size, columns_.at());
        }
    }

    /// tr(RᴴC⁻¹R)/(MT)
    double misfit(const BeamCell<Real>& cell) {
        weighted_ = residual_;
        solve(cell, weighted_);
        double total = 0;
        for (Index t = 0; t < length_; ++t) {
            total += dot<Real>(residual_.at(t), weighted_.at(t), residual_.width()).real();
        }
        return total / static_cast<double>(cell.antennas() * length_);
    }

    /// After misfit(): C⁻¹R.
    const SplitMatrix<Real>& weighted_residual() const { return weighted_; }

    /// After misfit(): how much the logarithm of a group's misfit rises with that of its power.
    double misfit_slope(const BeamCell<Real>& cell) const {
        const auto antennas = static_cast<double>(cell.antennas());
        double mean_level = 0;
        for (Index i = 0; i < cell.group_count(); ++i) {
            mean_level += std::log(cell.group(i).relative_power) *
                          static_cast<double>(cell.group(i).size) / antennas;
        }
        double rise = 0;
        double run = 0.1 * antennas; // little spread says little
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Group& group = cell.group(i);
            const auto size = static_cast<double>(group.size);
            double energy = 0;
            for (Index t = 0; t < length_; ++t) {
                for (Index m = group.first; m < group.first + group.size; ++m) {
                    energy += times(std::conj(residual_.get(t, m)), weighted_.get(t, m)).real();
                }
            }
            const double level = std::log(group.relative_power) - mean_level;
            rise += size * level *
                    std::log(std::max(energy / size / static_cast<double>(length_), 1e-3));
            run += size * level * level;
        }
        return rise / run;
    }

    /// Adds terms to C that belong to no device; see Covariances::add.
    void add_foreign(const SplitMatrix<Real>& pilots, const RealRows<Real>& variances,
                     Index count) {
        if (count > 0) {
            covariances_.add(pilots.at(), variances.row(0), variances.width(), count);
            covariances_.factor();
        }
    }

    /// A silent device has m = 0 and v = 0.
    bool is_silent(Index k) const { return silent_(k); }
    bool has_means(DeviceList list) const {
        return std::any_of(list.begin(), list.end(), [&](Index k) { return has_mean_(k); });
    }
    /// The first of a device's rows, which follow each other.
    ConstView<Real> mean(Index k) const {
        return means_.at((has_mean_(k) ? k : has_mean_.size()) * rank_);
    }
    const Real* variances(Index k) const { return variances_.row(k * terms_); }

    /// Changes the sites of a pack of devices. write_means(rows) must put each lane's change of m
    /// in rows[lane], unless that is null.
    /// @param silenced  above 0 in the lanes whose new site is zero
    /// @param share     0 in the lanes whose site only fades, and so gets no mean if it has none
    template <class WriteMeans>
    void change(DeviceList pack, const Pack<Real>& silenced, const Pack<Real>& share,
                const Lanes<Real>& variances, const WriteMeans& write_means) {
        PerLane<Real, Real*> mean_rows{};
        PerLane<Real, Real*> variance_rows;
        variance_rows.fill(variance_changes_.row(capacity_ * terms_));
        PerLane<Real, Index> lane_of_mean{};
        const Index first_mean = new_means_;
        const Index first_variance = new_variances_;
        // Without branches, as which devices are silent cannot be predicted.
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            const bool silent = silenced[lane] > 0;
            with_new_mean_(new_means_) = k;
            lane_of_mean.data()[new_means_ - first_mean] = lane;
            new_means_ += Index{share[lane] > 0} | Index{has_mean_(k)};
            with_new_variances_(new_variances_) = k;
            const Index changes = Index{!silent} | Index{!silent_(k)};
            variance_rows.data()[lane] = variance_changes_.row(
                (capacity_ + changes * (new_variances_ - capacity_)) * terms_);
            new_variances_ += changes;
            silent_(k) = silent;
        }
        for (Index row = first_mean; row < new_means_; ++row) {
            mean_rows.data()[lane_of_mean.data()[row - first_mean]] =
                mean_changes_.at(row * rank_).re;
        }
        write_means(mean_rows.data());
        variances.scatter([&](Index lane) { return variance_rows.data()[lane]; });
        for (Index row = first_mean; row < new_means_; ++row) {
            change_mean(with_new_mean_(row), mean_changes_.at(row * rank_).re);
        }
        for (Index row = first_variance; row < new_variances_; ++row) {
            set_variances(with_new_variances_(row), variance_changes_.row(row * terms_));
        }
    }

    /// Takes these devices' sites away at once. No foreign term may be in C.
    void silence(const BeamCell<Real>& cell, DeviceList list) {
        for (const Index k : list) {
            if (has_mean_(k)) {
                for (Index b = 0; b < rank_; ++b) {
                    scale_row<Real>(mean_changes_.at(new_means_ * rank_ + b), -1.0, mean(k).at(b),
                                    means_.width());
                }
                with_new_mean_(new_means_++) = k;
            }
            if (new_means_ == capacity_) {
                apply_changes(cell);
            }
            has_mean_(k) = false;
            silent_(k) = true;
            std::fill_n(variances_.row(k * terms_), terms_ * variances_.width(), Real{0});
        }
        apply_changes(cell);
        sum_covariances(cell);
        covariances_.factor();
    }

    bool has_changes() const { return new_means_ > 0 || new_variances_ > 0; }

    /// Brings R and C up to date.
    void apply_changes(const BeamCell<Real>& cell) {
        if (new_means_ > 0) {
            multiply<Product::subtract_adjoint>(
                residual_.at(), pilots_of(cell, with_new_mean_, new_means_, rank_),
                mean_changes_.at(), length_, new_means_ * rank_, residual_.width());
            new_means_ = 0;
        }
        if (new_variances_ > 0) {
            add_variance_changes(cell);
            covariances_.factor();
        }
    }

private:
    GRANTFREE_INLINE void change_mean(Index k, const Real* step) {
        const Real* old = mean(k).re;
        Real* target = means_.at(k * rank_).re;
        has_mean_(k) = !silent_(k);
        for (Index m = 0, end = has_mean_(k) ? 2 * rank_ * means_.width() : 0; m < end;
             m += pack_size<Real>) {
            store<Real>(target + m, load(old + m) + load(step + m));
        }
    }

    /// Leaves the change in `fresh`.
    GRANTFREE_INLINE void set_variances(Index k, Real* fresh) {
        Real* kept = variances_.row(k * terms_);
        for (Index i = 0, end = terms_ * variances_.width(); i < end; i += pack_size<Real>) {
            const Pack<Real> value = load(fresh + i);
            store<Real>(fresh + i, value - load(kept + i));
            store<Real>(kept + i, value);
        }
    }

    /// The first `each` terms of the devices.
    ConstView<Real> pilots_of(const BeamCell<Real>& cell, const Vector<Index>& devices, Index count,
                              Index each) {
        const ConstView<Real> terms = cell.terms().at();
        const SplitView<Real> target = pilots_.at();
        for (Index j = 0, width = pilots_.width(); j < count; ++j) {
            for (Index term = 0; term < each; ++term) {
                copy_row<Real>(target.at(j * each + term), terms.at(devices(j) * terms_ + term),
                               width);
            }
        }
        return target;
    }

    void set_variance(const BeamCell<Real>& cell, Index k, Index i, double variance) {
        const Subspaces<Real>* subspaces = cell.subspaces();
        for (Index b = 0; b < rank_; ++b) {
            variances_.row(k * terms_ + b)[i] =
                static_cast<Real>(subspaces ? variance * subspaces->spread(k, b) : variance);
        }
    }

    void set_prior(const BeamCell<Real>& cell, Index k, double mean_power) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            set_variance(cell, k, i, mean_power * static_cast<double>(cell.gain(k, i)));
        }
    }

    void add_variance_changes(const BeamCell<Real>& cell) {
        const Index count = std::exchange(new_variances_, 0);
        const Index stride = variance_changes_.width();
        if (rank_ == 1 || covariances_.is_across_groups()) {
            covariances_.add(pilots_of(cell, with_new_variances_, count, terms_),
                             variance_changes_.row(0), stride, count * terms_);
            return;
        }
        // S·(V Sᴴ) has B products where the terms have B².
        const ConstView<Real> bases = pilots_of(cell, with_new_variances_, count, rank_);
        for (Index i = 0; i < cell.group_count(); ++i) {
            covariances_.subtract_products(i, bases, count * rank_, [&](SplitView<Real> rows) {
                for (Index j = 0; j < count; ++j) {
                    cell.subspaces()->write_negated_product(rows.at(j * rank_), bases.at(j * rank_),
                                                            variance_changes_.row(j * terms_) + i,
                                                            stride);
                }
            });
        }
    }

    void sum_covariances(const BeamCell<Real>& cell) {
        covariances_.clear();
        for (Index k = 0; k < cell.devices(); ++k) {
            if (!silent_(k)) {
                std::copy_n(variances(k), terms_ * variances_.width(),
                            variance_changes_.row(new_variances_ * terms_));
                with_new_variances_(new_variances_++) = k;
                if (new_variances_ == capacity_) {
                    add_variance_changes(cell);
                }
            }
        }
        add_variance_changes(cell);
    }

    Index length_ = 0;
    Index rank_ = 1;
    Index terms_ = 1;
    SplitMatrix<Real> residual_;
    Covariances<Real> covariances_;
    SplitMatrix<Real> weighted_;
    SplitMatrix<Real> columns_;

    SplitMatrix<Real> means_; // a row is stale without has_mean_; the last one is zero
    RealRows<Real> variances_;
    Vector<bool> has_mean_;
    Vector<bool> silent_;
    Vector<bool> cancelled_;
    Vector<Double<Real>> mean_power_;
    RealRows<Real> prior_variances_;
    Covariances<Real> prior_covariances_;

    // The block's devices whose mean or variances changed, with a row each.
    Index capacity_ = 0;
    Vector<Index> with_new_mean_;
    Index new_means_ = 0;
    SplitMatrix<Real> mean_changes_;
    Vector<Index> with_new_variances_;
    Index new_variances_ = 0;
    RealRows<Real> variance_changes_;
    SplitMatrix<Real> pilots_;
};

} // namespace grantfree::detail
