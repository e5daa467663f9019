/// @file
/// The least Eb/N0, or the most senders, at which a receiver meets a target loss.
///
/// @code
/// const PacketCode code = PacketFormat(12).code();
/// const auto make = [&](const Cell<double>& cell) {
///     return PacketReceiver(BayesDetector(cell), code);
/// };
/// Estimate needed = least_ebn0(Scenario{}, code, make, 0.05);   // value, low and high, in dB
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/simulate/detail/limit_search.hpp>
#include <grantfree/simulate/ebn0.hpp>
#include <grantfree/simulate/monte_carlo.hpp>

namespace grantfree {

namespace detail {

/// Exactly so many send, and the cell's activity says so.
inline Scenario with_senders(Scenario scenario, Index senders) {
    scenario.impairments.active_devices = senders;
    scenario.activity = static_cast<double>(senders) / static_cast<double>(scenario.devices);
    return scenario;
}

/// move(scenario, position) gives it at another point of the axis.
template <class Real, class Make, class Move>
Estimate find_limit(Axis axis, Scenario scenario, const Make& make, double target_loss,
                    MonteCarloOptions options, const ChannelSource& channels, const Move& move) {
    if (channels) {
        Random random(options.seed);
        scenario = sized_for(channels(random), scenario);
    } else {
        check(scenario);
    }
    options.target_loss = target_loss;
    LimitSearch search(axis, target_loss, scenario.devices, scenario.antennas);
    while (const auto step = search.next()) {
        const Scenario moved = move(scenario, search.position(*step));
        auto experiment = channels ? MonteCarlo<Real>(moved, options, channels)
                                   : MonteCarlo<Real>(moved, options);
        require_trials_for(target_loss, options.trials, experiment.cells());
        search.add(experiment.add(make).run().front().packet_loss());
    }
    return search.limit();
}

} // namespace detail

/// In dB, with a 95% interval on a grid of 0.1 dB. It is infinite if 80 dB are not enough. Each of
/// a dozen points or so runs the same trials, and stops early if it is far from the target.
/// @param code      the receiver's
/// @param make      gives a receiver of packets for a cell, as for MonteCarlo::add
/// @param channels  your own, in place of the scenario's
template <class Real = double, class Make>
Estimate least_ebn0(const Scenario& scenario, const PacketCode& code, const Make& make,
                    double target_loss, const MonteCarloOptions& options = {},
                    const ChannelSource& channels = {}) {
    return detail::find_limit<Real>(
        detail::Axis::ebn0, scenario, make, target_loss, options, channels,
        [&](const Scenario& given, double db) { return at_ebn0(given, code, db); });
}

/// Likewise the most senders in a slot, at the scenario's SNR. The cell's activity follows them. It
/// is 0 if even one is too many.
template <class Real = double, class Make>
Estimate most_senders(const Scenario& scenario, const Make& make, double target_loss,
                      const MonteCarloOptions& options = {}, const ChannelSource& channels = {}) {
    return detail::find_limit<Real>(detail::Axis::senders, scenario, make, target_loss, options,
                                    channels, [](const Scenario& given, double senders) {
                                        return detail::with_senders(given, std::lround(senders));
                                    });
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
