// Adds to a learnt model what decoded packets show. Each number is a median over slots or packets.
// If some slots or devices have gains of their own, the pilots are learnt from again without them;
// and likewise if the channels are more or less selective than was taken.
#pragma once

#include <grantfree/learn/learn.hpp>
#include <grantfree/packet/detail/gain_fit.hpp>
#include <grantfree/packet/detail/reception.hpp>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// `Real` is double.
template <class Real>
class PayloadLearner {
public:
    /// @param slots, payloads  a few, side by side; finite
    PayloadLearner(const DeclaredCell<Real>& declared, SlotStack slots, SlotStack payloads,
                   PacketCode code, const LearnOptions& options)
        : declared_(declared), slots_(std::move(slots)), payloads_(std::move(payloads)),
          code_(std::move(code)), options_(options), antennas_(declared.cell().antennas()),
          device_db_(static_cast<std::size_t>(declared.cell().devices())) {}

    /// @param model  from the pilots alone
    LearntModel improve(LearntModel model, const Progress& progress);

private:
    /// Fewer packets say too little.
    static constexpr std::size_t enough_packets = 16;

    struct Measures {
        Account account;
        std::vector<Arrived> packets;
        std::vector<double> frequencies; // sizes, beyond the known offsets
        std::vector<double> levels;
        std::vector<double> errors;
        std::vector<double> noises;
        std::vector<double> selectivities;
    };

    Index count() const { return slots_.count(); }
    auto slot(SlotStack& all, Index n) const {
        return all.samples.middleCols(n * antennas_, antennas_);
    }

    template <class Samples>
    static bool is_in_range(const Cell<Real>& cell, const Samples& samples) {
        return samples.cwiseAbs2().maxCoeff() <
               squared(amplitude_limit) * cell.noise_variance().minCoeff();
    }

    /// On one thread: the code may be the user's own.
    Measures decode(const LearntModel& model, const Progress& progress) {
        BayesEngine<Real> engine =
            engine_of(LearntDetector<Real>(declared_, model, options_.bayes));
        Reception<Real> reception(code_, {});
        reception.prepare(engine);
        const Arrivals* known = whitened_of(declared_.cell()).offsets.get();
        Measures measures;
        for (Index n = 0; n < count(); ++n) {
            if (!is_in_range(engine.cell(), slot(slots_, n)) ||
                !is_in_range(engine.cell(), slot(payloads_, n))) {
                continue;
            }
            reception.receive(engine, view_of(slots_).columns(n * antennas_, antennas_),
                              view_of(slot(payloads_, n)));
            reception.for_each_decoded([&](const Sender& sender) {
                if (sender.seen_gain > 0) {
                    measures.packets.push_back(
                        {n, sender.device, 20 * std::log10(sender.seen_gain)});
                }
                if (can_show_slopes(reception.packets().count())) {
                    measures.selectivities.push_back(sender.selectivity);
                }
                measures.frequencies.push_back(
                    std::abs(sender.shift.frequency -
                             (known ? known->nominal(sender.device).frequency : 0)));
            });
            measures.account += reception.packets().account();
            if (const auto& measured = reception.verdict().measured) {
                measures.levels.push_back(measured->level);
                measures.errors.push_back(measured->error);
                measures.noises.push_back(measured->noise);
            }
            if (progress) {
                progress(1);
            }
        }
        return measures;
    }

    /// Takes the slots' own gains out of them. Returns whether any gain stood out.
    bool take_gains(const Measures& measures) {
        const Gains gains = GainFit(measures.packets, count(), declared_.cell().devices()).gains();
        bool has_any = false;
        for (Index n = 0; n < count(); ++n) {
            const double db = gains.of_slots.data()[n];
            has_any = has_any || db != 0;
            slot(slots_, n) *= std::pow(10.0, -db / 20);
            slot(payloads_, n) *= std::pow(10.0, -db / 20);
        }
        for (std::size_t k = 0; k < device_db_.size(); ++k) {
            has_any = has_any || gains.of_devices[k] != 0;
            device_db_[k] += gains.of_devices[k];
        }
        return has_any;
    }

    /// Each sender's level and slope take two of a subband's elements, and the noise needs the
    /// rest.
    bool can_show_slopes(Index senders) const { return grid() && 2 * senders < grid()->most_data; }

    /// The pilots' noise was learnt beside what the slopes add to it. Returns whether it must be
    /// learnt again.
    bool take_selectivity(const Measures& measures, const LearntModel& model) {
        constexpr double harmless_share = 0.3;
        constexpr double harmless_change = 1e-3;
        const std::optional<double> before = hypothesis_of(model).selectivity;
        if (!before || measures.selectivities.size() < enough_packets) {
            return false;
        }
        const double measured =
            selectivity_.emplace(std::clamp(median(measures.selectivities), 0.0, 1.0));
        return std::abs(measured - *before) > harmless_share * *before + harmless_change;
    }

    LearntModel learn_again(const RadioChains& chains, const Progress& progress) const {
        const Cell<Real>& cell = declared_.cell();
        std::vector<DeviceGain> gains;
        for (Index k = 0; k < cell.devices(); ++k) {
            if (const double db = device_db_.data()[k]; db != 0) {
                gains.push_back({k, std::pow(10.0, db / 10), mark_of(cell, k)});
            }
        }
        CellOptions options = cell.options();
        options.power = power_with(cell, gains);
        options.selectivity.share = selectivity_;
        const Cell<Real> with_gains(cell.pilots(), cell.known_channel(), cell.uncertainty(),
                                    cell.noise_variance(), options);
        const LearntModel learnt =
            learn_behind(chains, declared_.with_cell(with_gains), view_of(slots_), options_,
                         progress ? Progress([&](double) { progress(1); }) : Progress());
        Hypothesis model = hypothesis_of(learnt);
        model.device_gains = gains;
        return {model, learnt.summary()};
    }

    /// Offsets that the pilots are too short to show.
    void take_offsets(std::vector<double> sizes, Remedies& remedies) const {
        constexpr double harmless_turn = 0.4; // over the payload; errors of estimation stay below
        constexpr double spare = 1.2;
        if (has_frequency_range(remedies)) {
            return;
        }
        const auto most = sizes.begin() + static_cast<Index>(sizes.size() * 9 / 10);
        std::nth_element(sizes.begin(), most, sizes.end());
        if (*most * static_cast<double>(grid() ? grid()->symbols() : code_.symbols) >
            harmless_turn) {
            remedies.max_frequency_offset = std::min(spare * *most, pi);
        }
    }

    const GridLayout* grid() const { return grid_of(declared_.cell()); }

    bool has_frequency_range(const Remedies& remedies) const {
        const Arrivals* known = whitened_of(declared_.cell()).offsets.get();
        return remedies.max_frequency_offset > 0 || (known && known->frequency.widest() > 0);
    }

    /// The model under which packets are first looked for.
    LearntModel for_decoding(const LearntModel& model) const {
        Hypothesis changed = hypothesis_of(model);
        if (!grid()) {
            // Other faults can pass for delays, which only a grid takes. Real ones leave no packet.
            changed.remedies.max_delay = changed.remedies.delay_centre = 0;
        } else if (!has_frequency_range(changed.remedies)) {
            changed.remedies.max_frequency_offset = usual_frequency_offset;
        }
        return {changed, model.summary()};
    }

    /// Only what is clearly not as the pilots have it.
    static PayloadModel payload_model(const Measures& measures) {
        constexpr double harmless_noise = 1.5;
        const auto notable = [](const std::vector<double>& values, double harmless) {
            const double value = median(values);
            return value > 0 && !is_within(harmless, value) ? value : 1;
        };
        const double error = median(measures.errors);
        return {notable(measures.levels, harmless_level), error > harmless_error ? error : 0,
                notable(measures.noises, harmless_noise)};
    }

    const DeclaredCell<Real>& declared_;
    SlotStack slots_;
    SlotStack payloads_;
    PacketCode code_;
    LearnOptions options_;
    Index antennas_;
    std::vector<double> device_db_;
    std::optional<double> selectivity_;
};

template <class Real>
LearntModel PayloadLearner<Real>::improve(LearntModel model, const Progress& progress) {
    constexpr int most_relearnings = 2; // the second is for devices that only then are decoded
    for (int relearnt = 0;; ++relearnt) {
        const LearntModel trial = for_decoding(model);
        const Measures measures = decode(trial, progress);
        if (measures.packets.size() < enough_packets) {
            return measures.packets.empty() && measures.account.cause() == LossCause::crowding
                       ? model
                       : trial;
        }
        const bool has_other_slopes = take_selectivity(measures, model);
        const bool is_last =
            relearnt == most_relearnings || !(take_gains(measures) || has_other_slopes);
        if (!is_last) {
            model = learn_again(hypothesis_of(model).chains, progress);
        } else if (!grid()) {
            model = trial;
        }
        Hypothesis better = hypothesis_of(model);
        take_offsets(measures.frequencies, better.remedies);
        better.payload = payload_model(measures);
        // That was measured against the model before.
        better.payload.noise = is_last ? better.payload.noise : 1;
        ModelSummary summary = model.summary();
        if (selectivity_ && !has_other_slopes) {
            better.selectivity = summary.selectivity = *selectivity_;
        }
        model = {better, summary};
        if (is_last) {
            return model;
        }
    }
}

GRANTFREE_EXTERN(class PayloadLearner<double>)

} // namespace grantfree::detail
