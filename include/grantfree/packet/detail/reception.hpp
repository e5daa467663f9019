// The packet loop around a Bayesian engine, in the precision that the engine works in.
// PacketReceiver and TrackingPacketReceiver are built on it.
#pragma once

#include <grantfree/detect/bayes.hpp>
#include <grantfree/packet/detail/slot_reception.hpp>

namespace grantfree::detail {

template <class Real>
class Reception {
public:
    Reception(const PacketCode& code, const PacketOptions& options)
        : code_(checked(code)), options_(options) {
        require_at_least("max_rounds", options.max_rounds, 1);
        require_at_least("uncoded_rounds", options.uncoded_rounds, 1);
        if (!(options.budget_ms > 0)) {
            reject("budget_ms: expected a time above 0, got ", options.budget_ms);
        }
    }

    const PacketCode& code() const { return code_; }
    const Packets<Real>& packets() const { return room_.packets; }
    /// Of the last slot.
    const PayloadVerdict& verdict() const { return room_.verdict; }
    const Detection<Real>& guides_look() const { return room_.guides_look; }
    void for_each_decoded(FunctionRef<void(const Sender&)> use);

    void prepare(BayesEngine<Real>& engine);

    /// The engine's result gets what decoding has added. Its numbers for the whole slot stay those
    /// of the first look.
    void receive(BayesEngine<Real>& engine, const MatrixView& received, const MatrixView& payload,
                 const Guide<Real>& guide = {});

private:
    /// Allocates only if a size has changed, or the engine is new.
    template <class Work>
    ReceptionParts<Work>& parts_for(BayesEngine<Real>& engine, const PreparedCell<Work>& cell) {
        const Index devices = cell.beams().devices();
        return parts_.template ready<Work>([&](ReceptionParts<Work>& parts) {
            parts.loop.prepare(cell, code_);
            room_.packets.prepare(cell, code_);
            room_.is_decoded.resize(devices);
            if (code_.decode) {
                parts.audit.prepare(parts.loop.shape(), devices);
                engine.prepare_wary_look();
            }
        });
    }

    PacketCode code_;
    PacketOptions options_;
    EitherPrecision<Real, ReceptionParts> parts_;
    ReceptionRoom<Real> room_;
};

template <class Real>
void Reception<Real>::prepare(BayesEngine<Real>& engine) {
    engine.lend([&](const auto& cell, const BayesDetection<Real>& result) {
        this->parts_for(engine, cell);
        copy_look(result, room_.first_look);
    });
}

template <class Real>
void Reception<Real>::for_each_decoded(FunctionRef<void(const Sender&)> use) {
    parts_.visit([&](const auto& parts) {
        const auto& senders = parts.loop.senders();
        for (Index j = 0; j < room_.packets.count(); ++j) {
            use(senders[senders.open() + j]);
        }
    });
}

template <class Real>
void Reception<Real>::receive(BayesEngine<Real>& engine, const MatrixView& received,
                              const MatrixView& payload, const Guide<Real>& guide) {
    engine.lend([&](auto& cell, BayesDetection<Real>& result) {
        SlotReception(engine, cell, result, this->parts_for(engine, cell), room_, code_, guide,
                      options_.budget_ms)
            .receive(received, payload,
                     code_.decode ? options_.max_rounds : options_.uncoded_rounds);
    });
}

GRANTFREE_EXTERN(class EitherPrecision<float, ReceptionParts>)
GRANTFREE_EXTERN(class EitherPrecision<double, ReceptionParts>)
GRANTFREE_EXTERN_CLASS(Reception)

} // namespace grantfree::detail
