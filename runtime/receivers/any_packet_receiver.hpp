// The packet receiver that goes with a detector of any name.
#pragma once

#include "from_recipe.hpp"

#include <grantfree/packet/one_pass_receiver.hpp>

#include <variant>

namespace runtime {

/// The loop for a Bayesian detector, and one pass for any other.
template <class Real>
class AnyPacketReceiver {
    using Loop = grantfree::PacketReceiver<Real>;
    using Pass = grantfree::OnePassReceiver<grantfree::AnyDetector<Real>>;

public:
    /// @param detector  made from the recipe
    AnyPacketReceiver(const Recipe& recipe, const grantfree::AnyDetector<Real>& detector,
                      const grantfree::PacketCode& code, const grantfree::PacketOptions& options,
                      std::optional<double> threshold = std::nullopt)
        : receiver_(kind_of(recipe.name).is_bayesian
                        ? Held(Loop(bayes_detector(recipe, detector.cell()), code, options))
                        : Held(Pass(detector, code, threshold))) {}

    template <class Received, class Samples>
    const grantfree::Packets<Real>& receive(const Received& received, const Samples& payload) {
        return std::visit(
            [&](auto& held) -> auto& { return held.receive(received, payload); }, receiver_);
    }

    const grantfree::Detection<Real>& detection() const {
        return std::visit(
            [](const auto& held) -> const grantfree::Detection<Real>& { return held.detection(); },
            receiver_);
    }

    const grantfree::PacketCode& code() const {
        return std::visit(
            [](const auto& held) -> auto& { return held.code(); }, receiver_);
    }

private:
    using Held = std::variant<Loop, Pass>;

    static grantfree::BayesDetector<Real> bayes_detector(const Recipe& recipe,
                                                         const grantfree::Cell<Real>& cell) {
        return recipe.name == "auto" ? learnt_detector<Real>(recipe)
                                     : grantfree::BayesDetector<Real>(
                                           cell, options_of(recipe.name, recipe.settings).bayes);
    }

    Held receiver_;
};

} // namespace runtime
