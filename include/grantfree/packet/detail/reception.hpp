// The packet loop around a Bayesian engine, in the precision that the engine works in.
// PacketReceiver and TrackingPacketReceiver are built on it.
#pragma once

#include <grantfree/detect/bayes.hpp>
#include <grantfree/packet/detail/packet_writer.hpp>

#include <tuple>

namespace grantfree::detail {

template <class Real>
class Reception {
public:
    Reception(const PacketCode& code, const PacketOptions& options)
        : code_(checked(code)), options_(options) {
        require_at_least("max_rounds", options.max_rounds, 1);
    }

    const PacketCode& code() const { return code_; }
    const Packets<Real>& packets() const { return packets_; }

    void prepare(BayesEngine<Real>& engine);

    /// The engine's result gets what decoding has added. Its numbers for the whole slot stay those
    /// of the first look.
    void receive(BayesEngine<Real>& engine, const MatrixView& received, const MatrixView& payload);

private:
    template <class Work>
    PacketLoop<Work>& loop_for(const PreparedCell<Work>& cell) {
        return loop_.template ready<Work>([&](PacketLoop<Work>& loop) {
            loop.prepare(cell, code_);
            packets_.prepare(cell.beams(), code_);
        });
    }

    PacketCode code_;
    PacketOptions options_;
    EitherPrecision<Real, PacketLoop> loop_;
    PacketWriter<Real> packets_;
};

template <class Real>
void Reception<Real>::prepare(BayesEngine<Real>& engine) {
    engine.lend([&](const auto& cell, const BayesDetection<Real>&) { this->loop_for(cell); });
}

template <class Real>
void Reception<Real>::receive(BayesEngine<Real>& engine, const MatrixView& received,
                              const MatrixView& payload) {
    engine.lend([&](auto& cell, BayesDetection<Real>& result) {
        auto& loop = this->loop_for(cell);
        loop.load(cell, received, payload);
        engine.detect(received);
        loop.start(cell, result,
                   [&](Index k) { return static_cast<double>(result.probability(k)); });
        auto of_slot = std::tie(result.sweeps, result.status, result.activity,
                                result.findings.misfit, result.findings.evidence);
        const std::tuple<int, Status, double, double, double> first_look = of_slot;
        const BayesOptions& options = engine.options();
        const int rounds =
            loop.run(cell, code_, {options.power_range_db, options.moved_probability},
                     options_.max_rounds, result, [&](const auto& rest, const auto& cancelled) {
                         engine.detect_rest(rest, cancelled);
                     });
        packets_.write(loop, rounds, result);
        of_slot = first_look;
    });
}

GRANTFREE_EXTERN(class EitherPrecision<float, PacketLoop>)
GRANTFREE_EXTERN(class EitherPrecision<double, PacketLoop>)
GRANTFREE_EXTERN_CLASS(Reception)

} // namespace grantfree::detail
