// After a restart of the radios each antenna has a new phase and delay, and no known channel holds.
// A few slots show them well enough to go on, and the filters then follow what is left.
#pragma once

#include <grantfree/learn/detail/lesson_run.hpp>
#include <grantfree/learn/detail/turn_search.hpp>

namespace grantfree::detail {

/// Turns can be fitted to one device that has moved, and by chance suit a second.
inline constexpr Index restart_witnesses = 3;

template <class Real>
Index count_stayed(const BayesDetection<Real>& result) {
    Index count = 0;
    for (Index k = 0; k < result.score.size(); ++k) {
        count += has_stayed(result, k) ? 1 : 0;
    }
    return count;
}

/// Empty unless the slots fit far better with the known channels turned. `Work` is double.
/// @param is_known  they have just been turned, and any gain will do
template <class Work>
GRANTFREE_COLD AntennaTurns find_restart(const Cell<Work>& cell, const BayesOptions& options,
                                         const SlotStack& slots, bool is_known) {
    AntennaTurns turns = find_turns(cell, slots);
    if (turns.empty() && !is_known) {
        return {};
    }
    BayesEngine<Work> engine({cell}, options);
    double gain = 0;
    Index witnesses = 0;
    const auto judge = [&](double sign) {
        witnesses = 0;
        for (Index n = 0; n < slots.count(); ++n) {
            const BayesDetection<Work>& result =
                engine.detect(view_of(slots).columns(n * cell.antennas(), cell.antennas()));
            gain +=
                sign * trusted_evidence(result.findings.evidence, result.findings.misfit,
                                        static_cast<double>(cell.antennas() * cell.pilot_length()));
            witnesses += count_stayed(result);
        }
    };
    judge(-1);
    for (int step = 0; step < turn_refinements; ++step) {
        engine.set_cell({turned_cell(cell, turns)});
        turns += remaining_turns(engine, slots);
    }
    engine.set_cell({turned_cell(cell, turns)});
    judge(1);
    const double cost = remedy_margin * static_cast<double>(slots.samples.size()) +
                        2 * static_cast<double>(turns.antennas());
    return gain > (is_known ? 0 : cost) && witnesses >= restart_witnesses ? turns : AntennaTurns{};
}
GRANTFREE_EXTERN(decltype(find_restart<double>) find_restart<double>)

} // namespace grantfree::detail
