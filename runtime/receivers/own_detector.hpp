// A detector that is written in another language.
#pragma once

#include "../scenes/scene.hpp"

#include <grantfree/packet/detail/guide.hpp>

namespace runtime {

/// Gets a slot's pilots, and its number if the cell's pilots follow that. Its `senders` are empty
/// if it has no rule to decide by.
using OwnDetect = std::function<grantfree::detail::Naming<double>(const Eigen::MatrixXcd&, Index)>;
using MakeOwnDetector = std::function<OwnDetect(const Cell&)>;

/// It works in double.
template <class Real>
class OwnDetector {
public:
    OwnDetector(const grantfree::Cell<Real>& cell, const MakeOwnDetector& make)
        : cell_(cell), detect_(make(cell.template cast<double>())) {}

    template <class Received>
    const grantfree::Detection<Real>& detect(const Received& received) {
        return detect_view(grantfree::detail::view_of(received));
    }

    /// For the last slot.
    grantfree::ActivityMask decide(const grantfree::Detection<Real>& /*result*/) const {
        if (senders_.size() == 0) {
            grantfree::detail::reject("threshold: expected one to decode with, as an option or as "
                                      "the detector's attribute; or else `active` in its result");
        }
        return senders_;
    }
    /// It keeps no decisions; Decoding takes the receiver's.
    grantfree::ActivityMask decide(const grantfree::BatchDetection<Real>& batch) const {
        return grantfree::ActivityMask::Constant(batch.score.rows(), batch.score.cols(), false);
    }

    const grantfree::Cell<Real>& cell() const { return cell_; }

    using TakesSlotNumbers = void;

private:
    const grantfree::Detection<Real>& detect_view(const grantfree::detail::MatrixView& received) {
        const Eigen::MatrixXcd slot = grantfree::detail::matrix_of<double>(received);
        grantfree::detail::require_finite("received", slot); // which is not the detector's fault
        auto named =
            detect_(slot, grantfree::detail::schedule_of(cell_) != nullptr ? received.numbers()[0]
                                                                           : SlotNumbers::none);
        result_.gamma = named.detection.gamma.template cast<std::complex<Real>>();
        result_.score = named.detection.score.template cast<Real>();
        senders_ = std::move(named.senders);
        return result_;
    }

    grantfree::Cell<Real> cell_;
    OwnDetect detect_;
    grantfree::Detection<Real> result_;
    grantfree::ActivityMask senders_;
};

} // namespace runtime
