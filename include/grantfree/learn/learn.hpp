/// @file
/// Learns a cell's model from its own slots, without knowing who sent in them: the gain, how much
/// of the known channels holds, the noise, the activity, and which faults to allow for. It also
/// finds each antenna's phase and delay against those channels, a DC offset, and noisy antennas.
///
/// @code
/// LearntDetector<double> detector = learn(pilots, known_channel, slots);
/// std::cout << detector.model();
/// ActivityMask active = detector.decide(detector.detect(received));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/batch.hpp>
#include <grantfree/learn/detail/chain_search.hpp>
#include <grantfree/learn/learnt_detector.hpp>

#include <type_traits>

namespace grantfree {

struct LearnOptions {
    /// The detector's own. A remedy that is set here is kept as it is.
    BayesOptions bayes = {};
    /// 0 means one per core. The result does not depend on it.
    int threads = 1;
};

namespace detail {

/// All but the radios. `Work` is double.
template <class Work>
LearntModel learn_behind(const RadioChains& chains, const DeclaredCell<Work>& declared,
                         const MatrixView& slots, const LearnOptions& options,
                         const Progress& progress) {
    const Course<Work> course(declared, chains, slots, typical_band(declared.cell()));
    const LearntModel learnt =
        learn_model(course.declared, course.pool, options.bayes, options.threads, progress);
    Hypothesis model = hypothesis_of(learnt);
    model.chains = chains;
    return {model, learnt.summary()};
}
GRANTFREE_EXTERN(decltype(learn_behind<double>) learn_behind<double>)

/// Learning works in double whatever Real is.
template <class Real>
LearntDetector<Real> learn_detector(const DeclaredCell<Real>& declared, const MatrixView& slots,
                                    const LearnOptions& options, const Progress& progress) {
    using Work = Double<Real>;
    require_at_least("slots", count_slots(declared.cell(), slots), 1);
    require_at_least("threads", options.threads, 0);
    checked(options.bayes);
    const DeclaredCell<Work> in_double = declared.template cast<Work>();
    const RadioChains chains =
        ChainSearch<Work>(in_double, slots, options.bayes, options.threads, progress).find();
    return {declared, learn_behind(chains, in_double, slots, options, progress), options.bayes};
}

GRANTFREE_EXTERN_FUNCTION(learn_detector)

} // namespace detail

/// What the cell declares is the start, and stays unless the slots speak against it. A few dozen
/// slots suffice. Of more it reads at most 256, spread over them all, and passes over any that are
/// all zeros or not finite.
/// @param slots  side by side, as for detect_batch()
template <class Real, class Slots>
LearntDetector<Real> learn(const DeclaredCell<Real>& declared,
                           const Eigen::MatrixBase<Slots>& slots, const LearnOptions& options = {},
                           const Progress& progress = {}) {
    return detail::learn_detector(declared, detail::view_of(slots), options, progress);
}

template <class Real, class Slots>
LearntDetector<Real> learn(const Cell<Real>& cell, const Eigen::MatrixBase<Slots>& slots,
                           const LearnOptions& options = {}, const Progress& progress = {}) {
    return learn(DeclaredCell<Real>(cell), slots, options, progress);
}

/// From pilots, T×K, and known channels, K×M, alone. The detector has the channels' precision.
template <class Pilots, class Channel, class Slots>
auto learn(const Eigen::MatrixBase<Pilots>& pilots, const Eigen::MatrixBase<Channel>& known_channel,
           const Eigen::MatrixBase<Slots>& slots, const LearnOptions& options = {},
           const Progress& progress = {}) {
    using Real =
        std::conditional_t<std::is_same_v<typename Channel::RealScalar, float>, float, double>;
    return learn(DeclaredCell<Real>(pilots, known_channel), slots, options, progress);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
