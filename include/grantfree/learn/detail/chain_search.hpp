// What the antennas' radios do is learnt before all else, since no model fits without it. Each part
// is found with no model, and kept only if a first fit has more evidence with it than without.
#pragma once

#include <grantfree/learn/detail/front_end_search.hpp>
#include <grantfree/learn/detail/learn_model.hpp>
#include <grantfree/learn/detail/turn_search.hpp>
#include <grantfree/learn/learnt_detector.hpp>
#include <grantfree/model/detail/subbands.hpp>

#include <algorithm>
#include <functional>
#include <map>
#include <numeric>
#include <vector>

namespace grantfree::detail {

/// One subband of a cell and of its slots, behind the radios. Every sender is in every subband, so
/// one tells of all.
template <class Work>
struct Course {
    Course(const DeclaredCell<Work>& whole, const RadioChains& chains, const MatrixView& slots,
           Index band)
        : declared(whole.with_cell(subband_cell(chains.applied_to(whole.cell()), band))) {
        const Cell<Work> cell = declared.cell();
        pool =
            whole.cell().subbands() > 1
                ? pool_of<Work>(view_of(subband_slots(whole.cell(), band, slots)), cell.antennas())
                : pool_of<Work>(slots, cell.antennas());
        if (!chains.front_end.is_plain()) {
            for (Lesson<Work>& lesson : pool) {
                take_front_end_out(cell, lesson.received);
                lesson.power = lesson.received.cwiseAbs2().mean();
            }
            sort_by_power(pool);
            declared = declared.with_cell(behind_front_end(cell));
        }
    }

    DeclaredCell<Work> declared;
    std::vector<Lesson<Work>> pool;
};

/// `Work` is double.
template <class Work>
class ChainSearch {
public:
    ChainSearch(const DeclaredCell<Work>& declared, const MatrixView& slots,
                const BayesOptions& options, int threads, const ProgressReport& report)
        : declared_(declared.with_cell(with_front_end(declared.cell(), {}))),
          cell_(declared_.cell()), options_(options), threads_(threads), report_(report),
          sample_(usable_sample(slots, cell_.antennas(), pool_size)) {}

    RadioChains find() {
        if (sample_.count() == 0 || whitened_of(cell_).visible.empty()) {
            return {};
        }
        chains_.front_end = find_dc(cell_, sample_);
        chains_.set_turns(cell_, find_turns(chains_.applied_to(cell_), loudest(blind_slots)));
        chains_.front_end.weights = find_weights(chains_.applied_to(cell_), sample_);
        if (chains_.is_plain()) {
            return {};
        }
        band_ = band_to_judge();
        few_ = usable_sample(view_of(loudest((sample_.count() + 1) / 2)), cell_.antennas(),
                             judged_slots);
        best_ = first_fit(chains_);
        if (!chains_.turns.empty()) {
            // Each phase and delay may have been fitted to these very slots.
            drop_if_needless([&](RadioChains& chains) { chains.set_turns(cell_, {}); },
                             2 * static_cast<double>(chains_.turns.antennas()));
        }
        if (!chains_.front_end.dc.empty()) {
            drop_if_needless([](RadioChains& chains) { chains.front_end.dc.clear(); });
        }
        if (!chains_.front_end.weights.empty()) {
            drop_if_needless([](RadioChains& chains) { chains.front_end.weights.clear(); });
        }
        refine_turns();
        return chains_;
    }

private:
    static constexpr Index blind_slots = 24;
    static constexpr Index judged_slots = 6;

    struct Judged {
        Hypothesis model;
        double evidence = 0;
    };

    /// Those have the most senders.
    SlotStack loudest(Index count) const {
        const auto slots = view_of(sample_);
        std::multimap<double, Index, std::greater<>> ranked;
        for (Index n = 0; n < sample_.count(); ++n) {
            ranked.emplace(slot_energy(slots, cell_.antennas(), n), n);
        }
        std::vector<Index> places;
        for (const auto& each : ranked) {
            places.push_back(each.second);
        }
        places.resize(static_cast<std::size_t>(std::min(count, sample_.count())));
        return gather_slots(slots, cell_.antennas(), places);
    }

    Index band_to_judge() const {
        for (Index i = 0; i < cell_.subbands() && grid_of(cell_) && !chains_.front_end.dc.empty();
             ++i) {
            if (grid_of(cell_)->band(i).subcarriers.back() >= chains_.front_end.dc_subcarrier) {
                return i;
            }
        }
        return typical_band(cell_);
    }

    Judged first_fit(const RadioChains& chains) const {
        const Course<Work> course(declared_, chains, view_of(few_), band_);
        if (course.pool.empty()) {
            return {as_declared(course.declared), -HUGE_VAL};
        }
        const ProgressReport still_at_start = [&](double) { report_ ? report_(0) : void(); };
        const Fit fit =
            ModelSearch<Work>(course.declared, options_, course.pool, threads_, still_at_start)
                .first_fit();
        const auto rows = static_cast<double>(course.declared.cell().pilot_length() * few_.count());
        return {fit.model, std::accumulate(fit.evidence.begin(), fit.evidence.end(),
                                           rows * chains.front_end.log_gain())};
    }

    /// @param cost  what that part must gain in all
    void drop_if_needless(FunctionRef<void(RadioChains&)> drop, double cost = 0) {
        RadioChains fewer = chains_;
        drop(fewer);
        const Judged without = first_fit(fewer);
        // A few senders always fit well as interferers, which is no reason to prefer that.
        const bool finds_senders =
            without.model.remedies.interference && !best_.model.remedies.interference;
        if (!finds_senders && !(best_.evidence - without.evidence > cost)) {
            chains_ = fewer;
            best_ = without;
        }
    }

    void refine_turns() {
        const SlotStack slots = loudest(blind_slots / 2);
        for (int step = 0; step < turn_refinements && !chains_.turns.empty(); ++step) {
            best_.model.chains = chains_;
            BayesEngine<Work> engine =
                engine_of(LearntDetector<Work>(declared_, {best_.model, {}}, options_));
            chains_.turns += remaining_turns(engine, slots);
        }
    }

    DeclaredCell<Work> declared_;
    const Cell<Work>& cell_;
    const BayesOptions& options_;
    int threads_;
    const ProgressReport& report_;
    SlotStack sample_;
    SlotStack few_;
    Index band_ = 0;
    RadioChains chains_;
    Judged best_;
};

} // namespace grantfree::detail
