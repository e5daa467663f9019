// The one loop that takes a recording through a receiver, piece by piece, and collects a Record.
#pragma once

#include "../clock.hpp"
#include "../receivers/options.hpp"
#include "../receivers/receiver.hpp"

#include <limits>

namespace runtime {

template <class Real>
class Results {
    using Batch = grantfree::BatchDetection<Real>;

public:
    /// Refuses all that can be refused before the work.
    Results(const grantfree::Cell<Real>& cell, bool is_complex, const DetectorKind& kind,
            Recording& slots, const Request& request)
        : devices_(cell.devices()), depth_(subband_antennas(cell)), has_points_(cell.points() > 1),
          kind_(kind), slots_(slots),
          request_(request), outcome_{Record(slots.count(), slots.is_stack())} {
        slots.require_shape(cell.pilot_length(), cell.antennas(), is_complex);
        grantfree::detail::require_at_least("threads", request.threads, 0);
        if (std::isnan(request.threshold.value_or(0))) {
            fail("threshold: expected a number, got NaN");
        }
        if (request.with_channel && !kind.is_bayesian) {
            fail("channel: expected a Bayesian detector, since only those estimate channels");
        }
        for (Index n = 0; !request.skips_bad_slots && slots.count() > 1 && n < slots.count(); ++n) {
            if (const Eigen::MatrixXcd& slot = slots.read(1);
                !slots.is_broken(n) && !std::isfinite(slot.squaredNorm())) {
                attempt(n, [&] { grantfree::detail::require_finite("received", slot); });
            }
        }
        slots.rewind();
    }

    /// detect(slots, first, batch) takes a piece, and decide(batch) is the default decision.
    template <class Detect, class Decide>
    Outcome run(Index piece, const Detect& detect, const Decide& decide) {
        for (Index first = 0; first == 0 || first < slots_.count(); first += piece) {
            const Index count = std::min(piece, slots_.count() - first);
            const Eigen::MatrixXcd& slots = slots_.read(count);
            for (Index n = 0; n < count; ++n) {
                zero_slots_ += slot(slots, n).isZero(0) ? 1 : 0;
            }
            Batch batch(devices_, count);
            const auto start = Clock::now();
            detect(slots, first, batch);
            outcome_.seconds += seconds_since(start);
            grantfree::ActivityMask active =
                request_.threshold ? grantfree::decide(batch.score, *request_.threshold)
                                   : decide(batch);
            for (auto n = skipped_.rbegin(); n != skipped_.rend() && *n >= first; ++n) {
                active.col(*n - first).setConstant(false);
            }
            put(first, batch, active);
        }
        conclude();
        return std::move(outcome_);
    }

    /// One slot after another, on this thread. detect(n, slot) takes the piece's slot n, and pass()
    /// is called for each that is skipped.
    template <class Detect, class Pass>
    void detect_in_order(const Detect& detect, const Eigen::MatrixXcd& slots, Index first,
                         Batch& batch, const Pass& pass) {
        for (Index n = 0; n < batch.score.cols(); ++n) {
            const bool is_taken = attempt(first + n, [&] {
                const grantfree::Detection<Real>& result =
                    detect(n, with_numbers(slot(slots, n), slots_.numbers(first + n)));
                batch.set(n, result);
                if (request_.with_channel) {
                    put_channels(first + n,
                                 static_cast<const grantfree::BayesDetection<Real>&>(result));
                }
            });
            if (!is_taken) {
                const auto lowest = static_cast<Real>(std::numeric_limits<float>::lowest());
                batch.set(n, {grantfree::ComplexVector<Real>::Zero(devices_),
                              grantfree::Vector<Real>::Constant(devices_, lowest), 0,
                              grantfree::Status::sweep_limit});
                pass();
            }
            if (request_.progress && first + n + 1 < slots_.count()) {
                request_.progress(static_cast<double>(first + n + 1) /
                                  static_cast<double>(slots_.count()));
            }
        }
    }

    /// Appends to `sample` the piece's slots that have one of these places, and were not skipped.
    void keep(const std::vector<Index>& places, const Eigen::MatrixXcd& piece, Index first,
              SlotStack& sample) const {
        for (const Index n : places) {
            if (n >= first && (n - first) * slots_.antennas() < piece.cols() &&
                !std::binary_search(skipped_.begin(), skipped_.end(), n)) {
                sample.numbers.push_back(slots_.numbers(n)[0]);
                sample.samples.conservativeResize(piece.rows(), sample.count() * slots_.antennas());
                sample.samples.rightCols(slots_.antennas()) = slot(piece, n - first);
            }
        }
    }

private:
    auto slot(const Eigen::MatrixXcd& slots, Index n) const {
        return slots.middleCols(n * slots_.antennas(), slots_.antennas());
    }

    /// False if the slot is broken or refused, and skipped.
    template <class Work>
    bool attempt(Index n, const Work& work) {
        if (slots_.is_broken(n)) {
            skipped_.push_back(n);
            return false;
        }
        try {
            work();
            return true;
        } catch (const std::invalid_argument& error) {
            const std::string reason =
                (slots_.is_stack() ? "slot " + std::to_string(n) + ": " : "") + error.what();
            skipped_.push_back(n);
            outcome_.skipped = outcome_.skipped.empty() ? reason : outcome_.skipped;
            if (!request_.skips_bad_slots ||
                static_cast<Index>(skipped_.size()) == slots_.count()) {
                fail(outcome_.skipped, !slots_.is_stack() || request_.skips_bad_slots
                                           ? ""
                                           : "; the option skip_bad passes over such slots");
            }
            return false;
        }
    }

    void put_channels(Index n, const grantfree::BayesDetection<Real>& result) {
        Record& record = outcome_.record;
        record.put("channel", Rank::matrix, result.channel, n).depth = depth_;
        record.put("channel_variance", has_points_ ? Rank::matrix : Rank::vector,
                   result.channel_variance, n);
        record.put("activity", result.activity, n);
    }

    /// In the order of the CSV's columns.
    void put(Index first, const Batch& batch, const grantfree::ActivityMask& active) {
        Record& record = outcome_.record;
        const Index count = batch.score.cols();
        const auto put_each = [&](const char* name, const auto& slots, const auto& value_of) {
            Eigen::Array<decltype(value_of(slots.front())), 1, Eigen::Dynamic> values(count);
            std::transform(slots.begin(), slots.end(), values.data(), value_of);
            record.put(name, Rank::scalar, values, first);
        };
        record.put("gamma", Rank::vector, batch.gamma, first);
        record.put("score", Rank::vector, batch.score, first);
        record.put("active", Rank::vector, active, first);
        if (kind_.is_bayesian && request_.with_probability) {
            // Bounded, since a denormal probability would only be slow.
            const Real bound = sizeof(Real) == sizeof(float) ? 80 : 700;
            record.put("probability", Rank::vector,
                       (1 + (-batch.score.array()).min(bound).max(-bound).exp()).inverse().eval(),
                       first);
        }
        using grantfree::Status;
        put_each("sweeps", batch.sweeps, [](int sweeps) { return sweeps; });
        put_each("converged", batch.status,
                 [](Status status) { return status == Status::converged; });
        put_each("misfit", batch.findings, [](const auto& found) { return found.misfit; });
        for (Index n = 0; n < count; ++n) {
            const grantfree::Findings<Real>& found = batch.findings.data()[n];
            if (found.interferer_power.size() > 0) {
                record.put("interferers", static_cast<double>(found.interferers()), first + n);
            }
            found.for_each([&](const char* name, const auto& values, bool is_per_device) {
                if (values.size() > 0) {
                    record.put(name, Rank::vector, values, first + n).is_per_device = is_per_device;
                }
            });
        }
        if (kind_.may_diverge) {
            put_each("diverged", batch.status,
                     [](Status status) { return status == Status::diverged; });
        }
        if (kind_.is_bayesian) {
            put_each("evidence", batch.findings, [](const auto& found) { return found.evidence; });
        }
    }

    void conclude() {
        using grantfree::detail::message;
        for (const Index n : skipped_) {
            outcome_.record.put("skipped", true, n);
        }
        if (const Sampling* from = slots_.sampling();
            from != nullptr && !from->broken_slots.empty()) {
            outcome_.warnings.push_back(from->gap_warning());
        }
        if (!outcome_.skipped.empty()) {
            outcome_.skipped += message(". Skipped ", skipped_.size(), " of ", slots_.count(),
                                        " slots; the result flags them in 'skipped'");
        }
        if (zero_slots_ > 0) {
            outcome_.warnings.push_back(message(zero_slots_, " of ", slots_.count(),
                                                " slots are exactly zero, without even noise; the "
                                                "recording may have gaps or padding"));
        }
        if (kind_.may_diverge && outcome_.record["diverged"].real().sum() > 0) {
            outcome_.warnings.push_back(message(
                "the detector diverged in ", outcome_.record["diverged"].real().sum(), " of ",
                slots_.count(),
                " slots, whose results are not to be trusted; try a damping of 0.3, or bayes"));
        }
    }

    Index devices_;
    Index depth_;
    bool has_points_;
    const DetectorKind& kind_;
    Recording& slots_;
    const Request& request_;
    Outcome outcome_;
    std::vector<Index> skipped_;
    Index zero_slots_ = 0;
};

} // namespace runtime
