// Slots that a tracker looks at side by side, all with the CSI that it had before the first. It
// then learns from them in order, each time from what the look would have found with its latest
// CSI.
#pragma once

#include <grantfree/detail/parallel.hpp>
#include <grantfree/track/tracking_receiver.hpp>

#include <memory>
#include <optional>
#include <vector>

namespace grantfree::detail {

template <class Real>
class SlotGroup {
    using Work = Double<Real>;
    using Receiver = TrackingReceiver<Real>;
    using Crew = std::vector<std::optional<BayesEngine<Real>>>;

public:
    using Detect = FunctionRef<PayloadVerdict(BayesEngine<Real>&)>;

    static Index size_for(const Receiver& tracker) { return tracker.tracker_options_.together; }

    /// Gives each worker an engine with the present CSI.
    SlotGroup(Receiver& tracker, int workers) : tracker_(tracker) {
        tracker.get_ready();
        const auto count = static_cast<std::size_t>(workers);
        crew_ = tracker.crew_ && tracker.crew_->size() == count ? tracker.crew_
                                                                : std::make_shared<Crew>(count);
        tracker.crew_ = crew_;
        parallel_for(workers, workers, [&](int, Index worker) {
            std::optional<BayesEngine<Real>>& engine = crew_->data()[worker];
            const bool is_new = !engine;
            tracker.hand_over_csi(is_new ? engine.emplace(*tracker.engine_) : *engine, is_new);
        });
        tracker.filter().forget_changes();
        const auto& filter = tracker.filter();
        known_ = filter.state().known;
        const auto for_each_link = [&](const auto& value) -> Matrix<Work> {
            return Matrix<Work>::NullaryExpr(filter.devices(), filter.point_count(), value);
        };
        variances_ = for_each_link([&](Index k, Index i) { return filter.uncertainty(k, i); });
        growth_ = for_each_link(
            [&](Index k, Index i) { return filter.drift_of(k) * filter.slow_gain(k, i); });
        error_shape_ = filter.state().cell.error_shape;
        payload_ = tracker.memory_.payload;
        slots_to_review_ = tracker.memory_.notes.slots_to_review;
    }

    /// At slot n of the group. Workers may call it at once, and during take(). The result is the
    /// worker's own.
    TrackedLook<Real> look(int worker, Index n, Detect detect) const {
        BayesEngine<Real>& engine = crew_->data()[worker].value();
        engine.take_errors([&](Index k, Index i) { return variance_at(n, k, i); }, error_shape_);
        engine.take_payload(Receiver::payload_at(slots_to_review_ - n, payload_));
        const PayloadVerdict verdict = detect(engine);
        return {&engine.result(), engine.misfit_slope(), verdict,
                std::min(1.0, most_blind_steps / static_cast<double>(size_for(tracker_)))};
    }

    /// Slot n, in order. From a restart of the radios on the looks are of no use, and detect()
    /// takes each slot again.
    /// @param result  that the look points to
    void take(Index n, const MatrixView& received, bool allows_delays,
              const TrackedLook<Real>& look, BayesDetection<Real>& result, Detect detect) {
        if (tracker_.crew_ != crew_) {
            return tracker_.take_slot(received, allows_delays, detect);
        }
        const auto& moved = result.findings.moved;
        for (Index k = 0; k < result.score.size() && n > 0; ++k) {
            if (result.score(k) > 0 && !(k < moved.size() && moved(k) > Real(0.5))) {
                exchange_prior(result, n, k);
            }
        }
        tracker_.take_look(received, allows_delays, look, detect);
    }

private:
    /// No look of a group shows what the steps of the cell's numbers within it have done. With more
    /// than these they overshoot.
    static constexpr double most_blind_steps = 8;

    double variance_at(Index n, Index k, Index i) const {
        return variances_(k, i) + static_cast<double>(n) * growth_(k, i);
    }

    /// The look saw r = h + CN(0, τI), and took the share λ²/(λ² + τ) of r − g.
    void exchange_prior(BayesDetection<Real>& result, Index n, Index k) const {
        const auto& filter = tracker_.filter();
        // Without CSI the look's phase is arbitrary, and would not suit what was learnt since.
        const bool is_of_use = !(filter.has_changed(k) && known_.col(k).isZero(0));
        for (Index i = 0; i < filter.point_count(); ++i) {
            const double before = variance_at(n, k, i);
            const double now = filter.uncertainty(k, i);
            const auto left = static_cast<double>(result.channel_variance(k, i));
            const double share = is_of_use && left < before ? 1 - left / before : 0;
            // The new share over the old one.
            const double ratio = share > 0 ? now / (now * share + left) : 0;
            result.channel_variance(k, i) = static_cast<Real>(share > 0 ? ratio * left : now);
            const Point& point = filter.point(i);
            for (Index m = point.first_antenna; m < point.first_antenna + point.antennas; ++m) {
                const Complex latest = filter.state().known(m, k);
                const Complex step = Complex(result.channel(k, m)) - known_(m, k);
                result.channel(k, m) =
                    std::complex<Real>(latest + ratio * (step + share * (known_(m, k) - latest)));
            }
        }
    }

    Receiver& tracker_;
    std::shared_ptr<Crew> crew_; // the tracker may drop it while workers use it
    // What the looks are told:
    ComplexMatrix<Work> known_;
    Matrix<Work> variances_;
    Matrix<Work> growth_; // in each slot
    double error_shape_ = 0;
    PayloadModel payload_;
    Index slots_to_review_ = 0;
};

} // namespace grantfree::detail
