// One round of the packet loop, on the decisions of any detector.
#pragma once

#include <grantfree/detail/either_precision.hpp>
#include <grantfree/detect/detail/bayes/engine.hpp>
#include <grantfree/packet/detail/accounting.hpp>
#include <grantfree/packet/detail/guide.hpp>
#include <grantfree/packet/detail/packet_writer.hpp>

#include <optional>

namespace grantfree::detail {

template <class Work>
struct OnePassParts {
    PreparedCell<Work> cell;
    PacketLoop<Work> loop;
    Audit<Work> audit;
};

template <class Real>
class OnePass {
public:
    OnePass(const Cell<Real>& cell, const PacketCode& code);

    const Cell<Real>& cell() const { return cell_; }
    const PacketCode& code() const { return code_; }

    const Packets<Real>& receive(const MatrixView& received, const MatrixView& payload,
                                 const Naming<Real>& named);

private:
    const Detection<Real>& with_gamma(const MatrixView& received, const Naming<Real>& named);

    std::optional<BayesEngine<Real>> estimator_; // once a detector has given no γ
    Cell<Real> cell_;
    PacketCode code_;
    EitherPrecision<Real, OnePassParts> parts_;
    BayesDetection<Real> decoded_; // only the decoded devices' entries mean anything
    PacketWriter<Real> packets_;
};

template <class Real>
OnePass<Real>::OnePass(const Cell<Real>& cell, const PacketCode& code)
    : cell_(cell), code_(checked(code)) {
    in_working_precision<Real>(needs_double(whitened_of(cell), 0), [&](auto work) {
        using Work = decltype(work);
        parts_.template ready<Work>([&](OnePassParts<Work>& parts) {
            parts.cell.prepare(CellAccess::bands<Work>(cell), {});
            parts.loop.prepare(parts.cell, code_);
            parts.audit.prepare(parts.loop.shape(), cell.devices());
            packets_.prepare(parts.cell, code_);
        });
    });
    decoded_.gamma.setZero(cell.devices());
    decoded_.score.setZero(cell.devices());
    decoded_.probability.setZero(cell.devices());
    decoded_.channel.setZero(cell.devices(), cell.antennas());
    decoded_.channel_variance.setZero(cell.devices(), cell.points());
}

template <class Real>
const Detection<Real>& OnePass<Real>::with_gamma(const MatrixView& received,
                                                 const Naming<Real>& named) {
    if (!named.detection.gamma.isZero(0) || !named.senders.any()) {
        return named.detection;
    }
    if (!estimator_) {
        estimator_.emplace(CorrectedCell<Real>{cell_}, BayesOptions{});
    }
    estimator_->expect_senders(named.senders);
    return estimator_->detect(received);
}

template <class Real>
const Packets<Real>& OnePass<Real>::receive(const MatrixView& received, const MatrixView& payload,
                                            const Naming<Real>& named) {
    const ActivityMask& active = named.senders;
    require_shape("the detector's decisions", active, cell_.devices(), 1, "one per device");
    const Detection<Real>& detection = with_gamma(received, named);
    parts_.visit([&](auto& parts) {
        auto& loop = parts.loop;
        packets_.clear();
        loop.load(parts.cell, received, payload);
        loop.start(parts.cell, detection, [&](Index k) { return active(k) ? 1.0 : 0.0; });
        if (detection.gamma.imag().isZero(0)) {
            loop.forget_phases();
        }
        Deadline none;
        const int rounds = loop.run(parts.cell, code_, {}, 1, none, decoded_, {});
        loop.report(parts.cell, {}, decoded_);
        packets_.write(loop, code_, decoded_);
        const Claims claims{packets_.failed_devices().size(), 0, detection.findings.interferers()};
        packets_.close(rounds, code_.decode ? account_of(parts.cell.whitened(), loop, parts.audit,
                                                         *parts.audit.of(parts.cell, loop, none),
                                                         claims, packets_.count())
                                            : Account{});
    });
    return packets_;
}

GRANTFREE_EXTERN(class EitherPrecision<float, OnePassParts>)
GRANTFREE_EXTERN(class EitherPrecision<double, OnePassParts>)
GRANTFREE_EXTERN_CLASS(OnePass)

} // namespace grantfree::detail
