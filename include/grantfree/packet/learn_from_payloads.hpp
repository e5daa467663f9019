/// @file
/// Learns a cell's model from whole packets. A payload is ten times longer than a pilot, and known
/// exactly once it is decoded. So it also shows small frequency offsets, its own level against the
/// pilots', the noise in a busy cell, the transmitters' own error, and each device's gain. On a
/// grid it shows how selective the channels are.
///
/// @code
/// const PacketCode code = PacketFormat(12).code();
/// PacketReceiver<double> receiver(learn_from_payloads(cell, slots, payloads, code), code);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/detail/payload_learner.hpp>
#include <grantfree/packet/format.hpp>

namespace grantfree {

namespace detail {

/// @param model            from the pilots alone
/// @param slots, payloads  of the same slots, side by side
template <class Real>
LearntModel with_payloads(const LearntModel& model, const DeclaredCell<Real>& declared,
                          const MatrixView& slots, const MatrixView& payloads,
                          const PacketCode& code, const LearnOptions& options,
                          const Progress& progress) {
    using Work = Double<Real>;
    if (!checked(code).decode) {
        reject("code: expected one that decodes, to learn from payloads");
    }
    const Index antennas = declared.cell().antennas();
    const std::vector<Index> usable = usable_slots(
        payloads, antennas,
        usable_slots(slots, antennas, spread_slots(slots.cols() / antennas, decoded_lessons)));
    return PayloadLearner<Work>(declared.template cast<Work>(),
                                gather_slots(slots, antennas, usable),
                                gather_slots(payloads, antennas, usable), code, options)
        .improve(model, progress);
}

} // namespace detail

/// As learn(), and then it decodes up to 48 of the slots. If they show nothing new, the model is
/// that of learn().
/// @param payloads  D×M each, side by side like the slots
template <class Real, class Slots, class Payloads>
LearntDetector<Real>
learn_from_payloads(const DeclaredCell<Real>& declared, const Eigen::MatrixBase<Slots>& slots,
                    const Eigen::MatrixBase<Payloads>& payloads,
                    const PacketCode& code = PacketFormat().code(),
                    const LearnOptions& options = {}, const Progress& progress = {}) {
    const detail::GridLayout* grid = detail::grid_of(declared.cell());
    detail::require_shape("payloads", payloads, grid != nullptr ? grid->most_data : code.symbols,
                          slots.cols(),
                          grid != nullptr ? "ResourceGrid::data_of the slots"
                                          : "the code's symbols x the slots' columns");
    return {declared,
            detail::with_payloads(learn(declared, slots, options, progress).model(), declared,
                                  detail::view_of(slots), detail::view_of(payloads), code, options,
                                  progress),
            options.bayes};
}

template <class Real, class Slots, class Payloads>
LearntDetector<Real>
learn_from_payloads(const Cell<Real>& cell, const Eigen::MatrixBase<Slots>& slots,
                    const Eigen::MatrixBase<Payloads>& payloads,
                    const PacketCode& code = PacketFormat().code(),
                    const LearnOptions& options = {}, const Progress& progress = {}) {
    return learn_from_payloads(DeclaredCell<Real>(cell), slots, payloads, code, options, progress);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
