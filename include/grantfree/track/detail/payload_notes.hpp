// What a tracker takes from a slot's payload, beside the channels of its packets.
#pragma once

#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/detail/cell/whitened_cell.hpp>

#include <algorithm>
#include <optional>

namespace grantfree::detail {

/// Whether a detection's score is the one that a decoded packet gives.
template <class Real>
bool is_of_a_packet(Real score) {
    return score == static_cast<Real>(logit(1));
}

/// As it stands, it is that of a slot without a payload.
struct PayloadVerdict {
    /// The slot held only a burst of noise.
    bool is_drowned = false;
    /// The payload does not bear out the other devices that were detected.
    bool trusts_only_packets = false;
    /// Where it could be measured. The noise is over that of the slot's cell.
    std::optional<PayloadModel> measured = std::nullopt;
    /// The look may have ended early, so its evidence cannot be compared with another's.
    bool is_cut_short = false;

    /// What still holds of it if the slot's time ran out.
    PayloadVerdict cut_short() const { return {is_drowned, true, std::nullopt, true}; }
};

/// By small steps, so that it takes many slots to move.
inline void follow(PayloadModel& model, const PayloadModel& measured) {
    constexpr double level_step = 1.05;
    constexpr double error_step = 2 * harmless_error; // one slot shows less by chance
    constexpr double error_fall = 1.25;               // a slot with few senders may not show it
    if (const double ratio = measured.level / model.level;
        model.level != 1 || !is_within(harmless_level, ratio)) {
        model.level *= std::clamp(ratio, 1 / level_step, level_step);
    }
    const double error =
        std::clamp(measured.error, model.error / error_fall, 2 * model.error + error_step);
    model.error = error >= error_step ? error : 0;
    // Without such errors the pilots have the same noise, and the cell itself gets it.
    constexpr double noise_step = 1.1;
    model.noise = model.error == 0 ? 1
                                   : std::clamp(measured.noise, model.noise / noise_step,
                                                model.noise * noise_step);
}

} // namespace grantfree::detail
