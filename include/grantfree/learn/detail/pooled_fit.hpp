// Fits the numbers of one hypothesis. All slots run side by side, and after each sweep the numbers
// take one multiplicative EM step on what the slots say together. That costs about as much as
// detecting each slot twice.
#pragma once

#include <grantfree/detail/parallel.hpp>
#include <grantfree/learn/detail/hypothesis.hpp>
#include <grantfree/learn/detail/lesson_run.hpp>
#include <grantfree/learn/detail/slot_sample.hpp>

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace grantfree::detail {

/// What a fit may change, beside the activity.
struct Freedom {
    bool channel = true;
    bool noise = true;
    /// Or else all beams share their numbers.
    bool by_group = true;
};

struct Fit {
    Hypothesis model;
    Freedom freedom;
    /// For each slot.
    std::vector<double> evidence;
    std::vector<double> active;
    SlotSums sums;
    /// How many numbers were free.
    double parameters = 0;
};

template <class Real>
class PooledFit {
    using Slot = LessonRun<Real>;
    using Prepared = PreparedCell<Real>;

public:
    /// Throws std::invalid_argument if the remedies do not suit the cell.
    PooledFit(const Cell<Real>& declared, const BayesOptions& options, const Hypothesis& start,
              const std::vector<Lesson<Real>>& lessons, int threads)
        : model_(start), cell_(scaled_cell(declared, start)), lessons_(lessons),
          workers_(worker_count(threads, static_cast<Index>(lessons.size()))),
          cells_(cells_for(for_learning(options, start.remedies))), declared_(corrected()),
          sums_(lessons.size()) {
        slots_.reserve(lessons.size());
        while (slots_.size() < lessons.size()) {
            slots_.emplace_back(cells_.front(), for_learning(options, start.remedies));
        }
        model_.corrections.resize(static_cast<std::size_t>(cell_.antennas()), no_correction);
    }

    /// @param report  is told the share that is done
    Fit run(const Freedom& freedom, int sweeps, const ProgressReport& report) {
        for_each_slot([&](std::size_t n, Prepared& cell) {
            slots_[n].start(cell,
                            view_of(with_numbers(lessons_[n].received, {lessons_[n].number})));
        });
        measure_received_powers();
        for (int sweep = 0; sweep < sweeps; ++sweep) {
            const bool learns = sweep >= first_learning_sweep;
            if (sweep == 0 || sweep > first_learning_sweep) {
                correct_cells();
            }
            for_each_slot([&](std::size_t n, Prepared& cell) {
                slots_[n].sweep(cell, prior_shift_, sweep + 1 == sweeps);
                if (learns) {
                    sums_[n] = slots_[n].sums(cell, declared_, model_.corrections);
                }
            });
            if (learns && sweep + 1 < sweeps) {
                step(pooled_sums(), freedom);
            }
            report((sweep + 1.0) / sweeps);
        }
        Fit fit{model_, freedom,       std::vector<double>(slots_.size()),
                {},     pooled_sums(), parameters(freedom)};
        for_each_slot([&](std::size_t n, Prepared& cell) {
            fit.evidence[n] = slots_[n].trusted_evidence(cell);
        });
        for (const SlotSums& sums : sums_) {
            fit.active.push_back(sums.active);
        }
        normalise(fit.model);
        return fit;
    }

private:
    /// Before it the sites still reflect the prior more than the slot.
    static constexpr int first_learning_sweep = 2;
    /// The most that a variance changes in one step; a slope, by its root.
    static constexpr double largest_step = 4;
    /// 60 dB below its start a variance no longer matters, and float could not resolve it.
    static constexpr double least_variance = 1e-6;
    /// Noise that is hidden beneath what signatures add would fall without end. The weak beams of
    /// another subband get nothing added, and would then not fit at all.
    static constexpr double least_of_added_noise = 0.25;
    /// A slot is left out of the sums if it is among the worst eighth, and its misfit is outlying.
    static constexpr std::size_t outliers_one_in = 8;

    static BayesOptions for_learning(BayesOptions options, const Remedies& remedies) {
        options.learn_activity = false;
        options.tolerance = BayesOptions{}.tolerance;
        return with_remedies(options, remedies);
    }

    const std::vector<Index>& visible() const { return CellAccess::whitened(cell_).visible; }

    /// Each worker has a cell, or each slot where the pilots follow its number.
    bool has_cell_for_each_slot() const { return schedule_of(cell_) != nullptr; }

    std::vector<Prepared> cells_for(const BayesOptions& options) const {
        std::vector<Prepared> cells(1);
        cells.front().prepare(CellAccess::bands<Real>(cell_), preparation_for(options));
        cells.resize(has_cell_for_each_slot() ? lessons_.size()
                                              : static_cast<std::size_t>(workers_));
        std::fill(cells.begin() + 1, cells.end(), cells.front());
        return cells;
    }

    /// With the corrections of the last sweep.
    const BeamCell<Real>& corrected() const { return cells_.front().beams(); }

    void correct_cells() {
        parallel_for(workers_, static_cast<Index>(cells_.size()), [&](int, Index i) {
            cells_.data()[i].beams().correct(declared_, model_.corrections);
        });
    }

    void for_each_slot(FunctionRef<void(std::size_t, Prepared&)> work) {
        parallel_for(workers_, static_cast<Index>(slots_.size()), [&](int worker, Index n) {
            work(static_cast<std::size_t>(n), cells_.data()[has_cell_for_each_slot() ? n : worker]);
        });
    }

    /// In the order of the slots, so that no thread count changes the rounding.
    SlotSums pooled_sums() const {
        std::vector<double> misfits;
        misfits.reserve(sums_.size());
        for (const SlotSums& sums : sums_) {
            misfits.push_back(sums.misfit);
        }
        std::sort(misfits.begin(), misfits.end(), std::greater<>());
        const double limit = outlying_misfit * misfits[misfits.size() / outliers_one_in];
        SlotSums pooled(declared_.group_count());
        for (const SlotSums& sums : sums_) {
            if (sums.misfit <= limit) {
                pooled.add(sums);
            }
        }
        return pooled;
    }

    /// Sweeps that oscillate can pass for stronger devices, which makes them oscillate more. So a
    /// group stops growing once it stands for twice the power that was received.
    bool is_overgrown(Index i) const {
        double power = corrected().group(i).noise;
        for (const Index k : visible()) {
            power += model_.activity.value_or(0) * corrected().gain(k, i) /
                     static_cast<double>(corrected().pilot_length());
        }
        return power > 2 * received_powers_.data()[i];
    }

    void measure_received_powers() {
        received_powers_.assign(static_cast<std::size_t>(declared_.group_count()), 0);
        for (const Slot& slot : slots_) {
            for (Index i = 0; i < declared_.group_count(); ++i) {
                const Group& group = declared_.group(i);
                const auto samples = static_cast<double>(group.size * declared_.pilot_length());
                received_powers_.data()[i] += slot.received_energy(declared_, i) /
                                              (samples * static_cast<double>(slots_.size()));
            }
        }
    }

    void step(SlotSums pooled, const Freedom& freedom) {
        if (!freedom.by_group) {
            for (std::vector<Correction>* sums : {&pooled.seen, &pooled.meant}) {
                sums->assign(sums->size(), mean_correction(*sums, 0, declared_.group_count()));
            }
        }
        for (Index i = 0; i < declared_.group_count(); ++i) {
            const auto first = model_.corrections.begin() + declared_.group(i).first;
            Correction next = *first;
            const bool may_grow = !is_overgrown(i);
            for (std::size_t t = 0; t < term::count; ++t) {
                const double meant = pooled.meant.data()[i][t];
                const bool is_slope = t == term::strong_slope || t == term::weak_slope;
                const auto scaled = [&](double x) { return is_slope ? std::sqrt(x) : x; };
                if (meant > 0 && (t == term::noise ? freedom.noise : freedom.channel)) {
                    next[t] *=
                        std::clamp(pooled.seen.data()[i][t] / meant, scaled(1 / largest_step),
                                   may_grow ? scaled(largest_step) : 1);
                    next[t] = std::max(next[t], scaled(least_variance));
                }
            }
            if (freedom.noise && grid_of(cell_) != nullptr && grid_of(cell_)->is_part) {
                next[term::noise] = std::max(next[term::noise], least_of_added_noise *
                                                                    slots_.front().added_noise(i) /
                                                                    declared_.group(i).noise);
            }
            std::fill_n(first, declared_.group(i).size, next);
        }
        const auto chances = static_cast<double>(slots_.size() * visible().size());
        model_.activity = (pooled.active + 1) / (chances + 2);
        prior_shift_ =
            shift_for_mean(CellAccess::whitened(cell_).activity, visible(), *model_.activity);
    }

    /// The two slopes are hardly distinct, and nor are the two errors, so together they count
    /// three.
    double parameters(const Freedom& freedom) const {
        return static_cast<double>(freedom.by_group ? declared_.group_count() : 1) *
               ((freedom.channel ? 3 : 0) + (freedom.noise ? 1 : 0));
    }

    /// Moves each point's overall gain and least noise out of the corrections, into the cell.
    void normalise(Hypothesis& model) const {
        for (Index i = 0; i < declared_.point_count(); ++i) {
            std::vector<double> gains;
            for (const Index k : visible()) {
                const Index column = declared_.gain_column(i);
                if (const double before = declared_.links().row(k)[column]; before > 0) {
                    gains.push_back(corrected().links().row(k)[column] / before);
                }
            }
            const double gain = gains.empty() ? 1 : median(gains);
            const auto first = model.corrections.begin() + declared_.point(i).first_antenna;
            const auto end = first + declared_.point(i).antennas;
            double noise = HUGE_VAL;
            std::for_each(first, end, [&](auto& by) { noise = std::min(noise, by[term::noise]); });
            const Correction unit{std::sqrt(gain), std::sqrt(gain), gain, gain, noise};
            std::for_each(first, end, [&](Correction& by) {
                std::transform(by.begin(), by.end(), unit.begin(), by.begin(), std::divides<>());
            });
            model.scale.data()[i] *= std::sqrt(gain);
            model.noise_variance.data()[i] *= noise;
        }
    }

    Hypothesis model_;
    Cell<Real> cell_;
    const std::vector<Lesson<Real>>& lessons_;
    int workers_;
    std::vector<Prepared> cells_;
    std::vector<Slot> slots_;
    BeamCell<Real> declared_;
    std::vector<SlotSums> sums_;
    std::vector<double> received_powers_; // per sample, in each group
    double prior_shift_ = 0;
};

} // namespace grantfree::detail
