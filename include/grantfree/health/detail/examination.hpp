// What passes with decoys tell about a detector, without the truth. Decoys give the false alarms.
// Missed devices show in four ways, each of which is blind to some:
//
// 1. Undeclared devices score higher than their decoys.
// 2. The slots still follow the known channels of undeclared devices.
// 3. A Bayesian detector gives them some probability itself.
// 4. Any other detector declares many that barely reach its threshold.
#pragma once

#include <grantfree/health/detail/channel_match.hpp>
#include <grantfree/health/detail/decoy_tally.hpp>
#include <grantfree/model/detail/subbands.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace grantfree::detail {

template <class Work>
class Examination {
public:
    /// Runs its detector over its slots with so many draws of decoys. A tracker adds several.
    template <class Real>
    void add(const Stretch<Real>& stretch, Index draws, int threads) {
        const Subject<Real>& detector = stretch.detector;
        const Cell<Real>& cell = detector.cell;
        const SlotStack& slots = stretch.slots;
        const std::size_t first = passes_.size();
        passes_.resize(first + static_cast<std::size_t>(draws));
        parallel_for(worker_count(threads, draws), draws, [&](int, Index draw) {
            const std::size_t place = first + static_cast<std::size_t>(draw);
            const Decoys<Real> decoys(cell, Generator(own_seed, place),
                                      static_cast<Index>(place) + 1);
            const auto decoyed =
                stretch.rebuild([&](const Cell<Real>& own) { return decoys.added_to(own); });
            passes_[place] = pass_over(decoyed, cell, decoys, slots, draws > 1 ? 1 : threads);
        });
        for (std::size_t place = first; place < passes_.size(); ++place) {
            tally_.add(passes_[place], slots_);
        }
        slots_ += passes_[first].slots();
        is_bayesian_ = passes_[first].findings.front().evidence != 0;
        if (!is_bayesian_ && tally_.rate(std::nullopt).value > worth_a_plain_pass) {
            const Index plain = detector.decide(detector.detect(slots, threads)).count();
            for (std::size_t place = first; place < passes_.size(); ++place) {
                const auto real = passes_[place].declared.topRows(cell.devices());
                surplus_ += static_cast<double>(real.count() - plain);
                compared_ += static_cast<double>(real.size());
            }
        }
        if constexpr (std::is_same_v<Real, Work>) {
            match_channels(cell, slots, passes_[first]);
        } else {
            match_channels(cell.template cast<Work>(), slots, passes_[first]);
        }
    }

    /// Unset is the detector's own decision.
    Errors errors(std::optional<double> threshold) const {
        const double by_match =
            (undeclared_.total - sure_deviations * std::sqrt(undeclared_.variance)) /
            std::max(all_.total, 1.0);
        const double by_rank = can_rank(threshold) ? missed_by_rank(threshold) : 0;
        const bool trusts_match = !threshold && all_.significance() > 2 * sure_deviations;
        const double seen = std::clamp(trusts_match ? by_match : 0, by_rank, 1.0);
        // Twins take part of a missed donor's signal, which hides it. Other decoys must bear the
        // edge out.
        const bool trusts_edge = !threshold && (passes_.front().are_twins || seen > 0.01);
        return {threshold ? tally_.rate(threshold) : own_false_alarms(), seen,
                is_bayesian_  ? expected_misses(threshold)
                : trusts_edge ? missed_below_the_edge()
                              : 0,
                by_rank};
    }

    /// Of the devices that the prior expects.
    double declared_share(double threshold) const {
        double declared = 0;
        double expected = 0;
        for (const DecoyPass<Work>& pass : passes_) {
            declared += static_cast<double>(
                (pass.score.topRows(pass.devices()).array() >= threshold).count());
            expected += prior_traffic_ * static_cast<double>(pass.slots());
        }
        return declared / expected;
    }

    Signs signs() const {
        Signs signs{slots_,
                    is_bayesian_,
                    0,
                    0,
                    0,
                    all_,
                    std::nullopt,
                    10 * std::log10(median(powers_)),
                    known_share_};
        std::vector<double> misfits;
        for (const DecoyPass<Work>& pass : passes_) {
            for (Index n = 0; n < pass.slots(); ++n) {
                const Findings<Work>& found = pass.findings.data()[n];
                misfits.push_back(found.misfit);
                signs.converged += pass.status.data()[n] == Status::converged ? 1 : 0;
                const bool is_jammed =
                    found.interferers() > std::max<Index>(3, found.interferer_power.size() / 2);
                const bool have_moved =
                    2 * found.moved.sum() > 1 + static_cast<double>(pass.declared.col(n).count());
                signs.explained_away += is_jammed || have_moved ? 1 : 0;
            }
        }
        signs.misfit = median(misfits);
        signs.converged /= std::max<double>(1, static_cast<double>(misfits.size()));
        signs.explained_away /= std::max<double>(1, static_cast<double>(misfits.size()));
        constexpr std::size_t enough_gains = 8;
        if (gains_.size() >= enough_gains) {
            signs.device_gain_db = 10 * std::log10(median(gains_));
        }
        return signs;
    }

private:
    static constexpr std::uint64_t own_seed = 0x6865616c7468;

    static constexpr double worth_a_plain_pass = 0.005;

    /// A detector that fits a value to each device has more false alarms with decoys, most of all
    /// when they use up the slot's spare samples. The real devices show how many more.
    Estimate own_false_alarms() const {
        const Estimate rate = tally_.rate(std::nullopt);
        const double added = std::max(surplus_, 0.0) / std::max(compared_, 1.0);
        return {std::max(rate.value - added, 0.0), std::max(rate.low - added, 0.0), rate.high};
    }

    bool is_declared(const DecoyPass<Work>& pass, Index k, Index n,
                     std::optional<double> threshold) const {
        return threshold ? pass.score(k, n) >= *threshold : pass.declared(k, n);
    }

    /// Calls use(donor's score, decoy's score) for the pairs of which neither is declared. Returns
    /// how many more donors are declared than decoys.
    template <class Use>
    double for_each_pair(std::optional<double> threshold, const Use& use) const {
        double found = 0;
        for (const DecoyPass<Work>& pass : passes_) {
            for (Index n = 0; n < pass.slots(); ++n) {
                for (Index j = 0; j < pass.decoys(); ++j) {
                    const Index donor = pass.donors.data()[j];
                    const Index decoy = pass.devices() + j;
                    if (is_declared(pass, donor, n, threshold)) {
                        found += 1;
                    } else if (is_declared(pass, decoy, n, threshold)) {
                        found -= pass.counts(j, n) ? 1 : 0;
                    } else {
                        use(pass.score(donor, n), pass.score(decoy, n));
                    }
                }
            }
        }
        return std::max(found, 0.0);
    }

    /// A search that stops after a sweep or two leaves the scores of silent devices by the order of
    /// their visits, and decoys come last. So the ranks count where it did not, or the match bears
    /// them out.
    bool can_rank(std::optional<double> threshold) const {
        constexpr double hint = 2.5; // standard deviations
        return undeclared_.significance() > hint ||
               (is_bayesian_ ? signs().converged < 0.9 : threshold || known_share_ == 0);
    }

    /// More donors than decoys pass a lower threshold, by those that sent. Comparing each with its
    /// own decoy takes the devices' gains out.
    double missed_by_rank(std::optional<double> threshold) const {
        std::vector<double> scores;
        const double found =
            for_each_pair(threshold, [&](double, double decoy) { scores.push_back(decoy); });
        double missed = 0;
        for (const double share : {0.003, 0.02, 0.1}) {
            if (scores.empty()) {
                break;
            }
            const auto place =
                scores.begin() + static_cast<Index>(share * static_cast<double>(scores.size()));
            std::nth_element(scores.begin(), place, scores.end(), std::greater<>());
            double more = 0;
            double unequal = 0;
            for_each_pair(threshold, [&, level = *place](double donor, double decoy) {
                const int difference = (donor > level ? 1 : 0) - (decoy > level ? 1 : 0);
                more += difference;
                unequal += difference * difference;
            });
            // Decoys are few, so their share is itself in doubt by this much of it.
            constexpr double unlikeness = 0.25;
            const double doubt = sure_deviations * std::sqrt(unequal) +
                                 unlikeness * share * static_cast<double>(scores.size());
            missed = std::max(missed, (more - doubt) / (1 - share));
        }
        return missed / std::max(missed + found, 1.0);
    }

    /// In an idle spell only the devices too weak to be heard are in doubt, so the prior's traffic
    /// is the least that they are set against.
    double expected_misses(std::optional<double> threshold) const {
        double missed = 0;
        double active = 0;
        double slots = 0;
        for (const DecoyPass<Work>& pass : passes_) {
            for (Index n = 0; n < pass.slots(); ++n) {
                for (const Index k : pass.donors) {
                    const double probability =
                        1 / (1 + std::exp(std::min(-pass.score(k, n), 50.0)));
                    active += probability;
                    missed += is_declared(pass, k, n, threshold) ? 0 : probability;
                }
                ++slots;
            }
        }
        return missed / std::max({active, slots * prior_traffic_ / devices_per_decoy, 1.0});
    }

    /// The rule is half the nominal amplitude. If the active devices' amplitudes are about normal,
    /// then from 1% missed on there are at least a quarter as many below it as in the band just
    /// above.
    double missed_below_the_edge() const {
        constexpr double band_top = 0.625;
        double in_band = 0;
        double variance = 0;
        double found = 0;
        for (const DecoyPass<Work>& pass : passes_) {
            const ActivityMask is_in_band =
                pass.declared && pass.amplitude.array() >= 0.5 && pass.amplitude.array() < band_top;
            const auto real = static_cast<double>(is_in_band.topRows(pass.devices()).count());
            const auto decoys =
                static_cast<double>((is_in_band.bottomRows(pass.decoys()) && pass.counts).count());
            in_band += real - devices_per_decoy * decoys;
            variance += real + devices_per_decoy * devices_per_decoy * decoys;
            found += static_cast<double>(pass.declared.topRows(pass.devices()).count());
        }
        return std::max(in_band - std::sqrt(static_cast<double>(passes_.size()) * variance), 0.0) /
               4 / std::max(found, 1.0);
    }

    void match_channels(const Cell<Work>& whole, const SlotStack& slots,
                        const DecoyPass<Work>& pass) {
        const Index band = typical_band(whole);
        const Cell<Work> cell = subband_cell(whole, band);
        const Index enough_slots =
            powers_.empty() ? 16 : 2; // later stretches only add to the first
        ChannelMatch<Work> match(cell.pilots(), cell.known_channel(), cell.antennas_per_point(),
                                 white_share(cell));
        const double expected = expected_energy(cell);
        for (const Index n : spread_slots(pass.slots(), enough_slots)) {
            const ComplexMatrix<Work> slot =
                subband_slots(whole, band,
                              view_of(slots).columns(n * whole.antennas(), whole.antennas()))
                    .samples;
            powers_.push_back(slot.squaredNorm() / expected);
            if (match.devices().empty()) {
                continue;
            }
            match.look_at(slot, nominal_pilots(cell, slots.numbers.data()[n]));
            std::vector<Index> undeclared;
            std::copy_if(match.devices().begin(), match.devices().end(),
                         std::back_inserter(undeclared),
                         [&](Index k) { return !pass.declared(k, n); });
            match.add(match.devices(), all_);
            match.add(undeclared, undeclared_);
            match.add_gains(cell.power(), gains_);
        }
        prior_traffic_ = cell.activity().sum();
        const Vector<Work> known = known_gains(cell).rowwise().mean();
        const Vector<Work> shares =
            known.array() / cell.large_scale_gain().rowwise().mean().array().max(1e-300);
        known_share_ = median({shares.data(), shares.data() + shares.size()});
    }

    static double expected_energy(const Cell<Work>& cell) {
        const Vector<Work> antennas = cell.antennas_per_point().template cast<Work>();
        const Vector<Work> sent = cell.pilots()
                                      .colwise()
                                      .squaredNorm()
                                      .transpose()
                                      .cwiseProduct(cell.activity())
                                      .cwiseProduct(cell.power());
        return sent.dot(cell.large_scale_gain() * antennas) +
               static_cast<double>(cell.pilot_length()) * cell.noise_variance().dot(antennas);
    }

    std::vector<DecoyPass<Work>> passes_;
    DecoyTally tally_;
    Index slots_ = 0;
    bool is_bayesian_ = false;
    double surplus_ = 0; // of real devices declared with decoys, over those without
    double compared_ = 0;
    Excess all_;
    Excess undeclared_;
    std::vector<double> gains_;
    std::vector<double> powers_;
    double prior_traffic_ = 0;
    double known_share_ = 0;
};

} // namespace grantfree::detail
