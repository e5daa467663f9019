// The packet receiver that goes with a detector of any name.
#pragma once

#include "from_recipe.hpp"

#include <grantfree/packet/one_pass_receiver.hpp>

#include <variant>

namespace runtime {

/// The loop for a Bayesian detector. Any other makes one pass, unless it is asked for the loop.
template <class Real>
class AnyPacketReceiver {
    using Loop = grantfree::PacketReceiver<Real>;
    using Pass = grantfree::OnePassReceiver<grantfree::AnyDetector<Real>>;

public:
    /// @param detector  made from the recipe
    AnyPacketReceiver(const Recipe& recipe, const grantfree::AnyDetector<Real>& detector,
                      const grantfree::PacketCode& code, const PacketRequest& asked,
                      std::optional<double> threshold)
        : receiver_(chosen(recipe, detector, code, asked, threshold)) {}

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

    static Held chosen(const Recipe& recipe, const grantfree::AnyDetector<Real>& detector,
                       const grantfree::PacketCode& code, const PacketRequest& asked,
                       std::optional<double> threshold) {
        if (recipe.name == "auto") {
            return Loop(learnt_detector<Real>(recipe), code, asked.options());
        }
        const grantfree::BayesOptions options = options_of(recipe.name, recipe.settings).bayes;
        if (kind_of(recipe.name).is_bayesian) {
            return Loop(grantfree::BayesDetector<Real>(detector.cell(), options), code,
                        asked.options());
        }
        if (asked.budget_ms && !asked.loops) {
            fail("budget_ms (--budget-ms): expected a Bayesian detector, or loop (--loop), since "
                 "one pass cannot stop early");
        }
        return asked.loops ? Held(Loop(detector, code, asked.options(), threshold, options))
                           : Held(Pass(detector, code, threshold));
    }

    Held receiver_;
};

} // namespace runtime
