// The transmitters' own error where there is no code, and so no audit: how much wider the equalised
// symbols scatter than the equaliser expects. Without it a strong sender is cancelled as if it were
// exact, and its error lands on the weak ones.
#pragma once

#include <grantfree/packet/detail/equaliser.hpp>
#include <grantfree/packet/detail/words.hpp>

#include <algorithm>

namespace grantfree::detail {

/// After a round: one EM step from the error that it assumed. The clearest senders count most.
template <class Real>
double error_from_scatter(const Senders<Real>& senders, const Equaliser<Real>& equaliser,
                          const Words<Real>& words, Index symbols) {
    double rise = 0;
    double run = 0;
    for (Index j = 0; j < senders.open(); ++j) {
        const Sender& sender = senders[j];
        for (Index t = 0; t < symbols && sender.is_likely(); ++t) {
            const Index column = words.column(t);
            const auto precision = static_cast<double>(equaliser.precisions(sender.word)[column]);
            const double scatter =
                sender.unsure + squared(equaliser.seen(sender.word).get(0, column) -
                                        senders.symbols(j).get(0, column));
            rise += precision * (precision * scatter - 1);
            run += precision * precision;
        }
    }
    const double assumed = senders.conditions().payload.error;
    const double found = assumed + rise / run;
    return std::isfinite(found) ? std::clamp(found, 0.0, largest_error) : assumed;
}

} // namespace grantfree::detail
