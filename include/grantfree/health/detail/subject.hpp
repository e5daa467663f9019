// A detector as decoys and the check see it, whatever its type.
#pragma once

#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/learn/detail/slot_sample.hpp>

#include <functional>
#include <memory>
#include <utility>

namespace grantfree::detail {

template <class Real>
struct Subject {
    Cell<Real> cell;
    /// detect_batch(), on so many threads.
    std::function<BatchDetection<Real>(const SlotStack&, int)> detect;
    std::function<ActivityMask(const BatchDetection<Real>&)> decide;
};

/// Gives the detector for a changed cell.
template <class Real>
using Rebuilder = std::function<Subject<Real>(const CellChange<Real>&)>;

/// @param detector  a pointer, which keeps it alive or outlives the result
template <class Pointer>
auto subject_at(const Pointer& detector) {
    using Real = RealOf<std::decay_t<decltype(*detector)>>;
    return Subject<Real>{detector->cell(),
                         [detector](const SlotStack& slots, int threads) {
                             return detect_batch(*detector, numbered(slots), threads);
                         },
                         [detector](const BatchDetection<Real>& batch) -> ActivityMask {
                             return detector->decide(batch);
                         }};
}

template <class Detector>
auto subject_holding(Detector detector) {
    return subject_at(std::make_shared<const Detector>(std::move(detector)));
}

/// The detector must outlive it.
template <class Detector>
Rebuilder<RealOf<Detector>> rebuilder(const Detector& detector) {
    return [&detector](const CellChange<RealOf<Detector>>& change) {
        return subject_holding(Rebuild<Detector>::of(detector, change));
    };
}

/// Some usable slots, and the detector of their time, which must outlive this.
template <class Real>
struct Stretch {
    template <class Detector>
    Stretch(const Detector& own, SlotStack&& usable)
        : detector(subject_at(&own)), rebuild(rebuilder(own)), slots(std::move(usable)) {}

    Subject<Real> detector;
    Rebuilder<Real> rebuild;
    SlotStack slots;
};

} // namespace grantfree::detail
