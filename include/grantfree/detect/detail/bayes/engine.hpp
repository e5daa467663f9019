// The Bayesian detector without its Cell: the work on a slot, in the precision that the cell needs,
// and the result. BayesDetector runs it on a cell that never changes, and the tracker on one of its
// own.
#pragma once

#include <grantfree/detect/detail/bayes/run_search.hpp>

#include <cmath>
#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

/// Float cannot tell a device's own variance from the noise when it is 50 dB above it, or 35 dB
/// with signatures.
template <class Real>
bool needs_double(const WhitenedCell<Real>& cell, double power_range_db) {
    return std::is_same_v<Real, float> &&
           cell.largest_gain * std::pow(10.0, power_range_db / 10) > (cell.arrivals ? 3e3 : 1e5);
}

/// `Options` is BayesOptions, and `Result` a BayesDetection.
template <class Real, class Options, class Result>
class BayesEngine {
public:
    /// @param expects_moves  see RunSearch
    BayesEngine(const Options& options, bool expects_moves)
        : options_(options), expects_moves_(expects_moves) {}

    /// @param whitened  in Real, or in double
    /// @param cell      the same as a Cell, for the result's sizes and first values
    template <class Work, class Cell>
    void set_cell(const std::shared_ptr<const WhitenedCell<Work>>& whitened,
                  const Corrections& corrections, const Cell& cell) {
        if constexpr (std::is_same_v<Work, Real>) {
            prepare(in_own_precision_, whitened, corrections);
            in_double_.reset();
        } else {
            prepare(in_double_, whitened, corrections);
            in_own_precision_.reset();
        }
        const Index devices = cell.devices();
        result_.findings = {};
        if (whitened->arrivals) {
            whitened->arrivals->resize(result_.findings, devices);
        }
        detected_.setZero(devices);
        detected_count_ = 0;
        result_.gamma.setZero(devices);
        result_.score.setZero(devices);
        result_.probability.setZero(devices);
        result_.findings.moved.setZero(options_.moved_probability > 0 ? devices : 0);
        result_.findings.interferer_power.setZero(options_.interference ? cell.pilot_length() : 0);
        using ReceiverPhase = decltype(Options::receiver_phase);
        result_.findings.receiver_phase.setZero(
            options_.receiver_phase == ReceiverPhase::known ? 0 : cell.antennas());
        result_.channel = cell.known_channel();
        result_.channel_variance = cell.uncertainty().cwiseAbs2();
    }

    /// give_back(devices, result) puts the known channels of those devices into the result again,
    /// in place of the last estimates.
    template <class Received, class GiveBack>
    const Result& detect(const Received& received, const GiveBack& give_back) {
        with_propagation([&](auto& slot) {
            slot.load(received);
            propagate(slot, give_back);
        });
        return result_;
    }

    /// Detects what has been loaded.
    template <class Work, class GiveBack>
    void propagate(Propagation<Work, Options>& slot, const GiveBack& give_back) {
        const auto keep = [&] {
            give_back(DeviceList{detected_.data(), detected_count_}, result_);
            const Assessment assessment = slot.report(result_);
            list_detected(slot.whitened().visible);
            return assessment;
        };
        RunSearch(slot, keep, expects_moves_).find_best();
    }

    /// Also for a caller that has raised some scores in the result, and put channels there.
    void list_detected(const std::vector<Index>& visible) {
        detected_count_ = 0;
        for (const Index k : visible) {
            if (result_.score(k) > 0) {
                detected_(detected_count_++) = k;
            }
        }
    }

    template <class Use>
    void with_propagation(const Use& use) {
        if (in_double_) {
            use(*in_double_);
        } else {
            use(*in_own_precision_);
        }
    }

    Result& result() { return result_; }
    const Result& result() const { return result_; }
    const Options& options() const { return options_; }
    bool expects_moves() const { return expects_moves_; }

private:
    template <class Work>
    void prepare(std::optional<Propagation<Work, Options>>& propagation,
                 const std::shared_ptr<const WhitenedCell<Work>>& cell,
                 const Corrections& corrections) {
        if (propagation && !propagation->is_moved_from()) {
            propagation->set_cell(cell, corrections);
        } else {
            propagation.emplace(cell, options_, corrections);
        }
    }

    Options options_;
    bool expects_moves_;
    std::optional<Propagation<Real, Options>> in_own_precision_;
    std::optional<Propagation<double, Options>> in_double_;
    Vector<Index> detected_; // the devices whose channel the result estimates
    Index detected_count_ = 0;
    Result result_;
};

} // namespace grantfree::detail
