/// @file
/// Eb/N0: the energy that one antenna receives from a sender in a slot, over the bits of its
/// message and the noise variance. The pilots' energy counts; check bits and the cyclic prefix do
/// not. It holds where the SNR does: at nominal power, and at a gain of 1 or the channels' mean
/// gain.
///
///     Eb/N0 = SNR · (pilot symbols + payload symbols) / message bits
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/code.hpp>
#include <grantfree/simulate/scenario.hpp>

#include <cmath>
#include <numeric>

namespace grantfree {

namespace detail {

inline double mean_message_bits(const PacketCode& code) {
    const std::vector<Index>& each = checked(code).device_bits;
    const double bits = each.empty() ? static_cast<double>(code.message_bits)
                                     : std::accumulate(each.begin(), each.end(), 0.0) /
                                           static_cast<double>(each.size());
    require("message_bits", bits, positive);
    return bits;
}

} // namespace detail

inline double ebn0_db(const Scenario& scenario, const PacketCode& code) {
    const auto symbols = static_cast<double>(detail::pilot_symbols_of(scenario) + code.symbols);
    return scenario.snr_db + 10 * std::log10(symbols / detail::mean_message_bits(code));
}

/// Of the mean over its devices and antennas.
template <class Real>
double ebn0_db(const Cell<Real>& cell, const PacketCode& code) {
    const detail::WhitenedCell<Real>& whitened = whitened_of(cell);
    const auto& slope = detail::CellAccess::values(cell).known_slope;
    double total = 0;
    for (Index k = 0; k < cell.devices(); ++k) {
        double snr = detail::squared(whitened.root_snr(k));
        for (Index i = 0; slope.size() > 0 && i < cell.points(); ++i) {
            const detail::Point& point = whitened.point(i);
            snr += slope.row(k).segment(point.first_antenna, point.antennas).squaredNorm() /
                   detail::squared(point.noise_deviation);
        }
        total += cell.power()(k) * snr *
                 (cell.pilots().col(k).squaredNorm() + static_cast<double>(code.symbols));
    }
    return 10 * std::log10(total / static_cast<double>(cell.devices() * cell.antennas()) /
                           detail::mean_message_bits(code));
}

/// The same with the SNR that gives this Eb/N0.
inline Scenario at_ebn0(Scenario scenario, const PacketCode& code, double wanted_db) {
    detail::require("ebn0_db", wanted_db, detail::snr_in_db);
    scenario.snr_db = 0;
    scenario.snr_db = wanted_db - ebn0_db(scenario, code);
    return scenario;
}

/// Likewise with the noise that does.
template <class Real>
Cell<Real> at_ebn0(const Cell<Real>& cell, const PacketCode& code, double wanted_db) {
    detail::require("ebn0_db", wanted_db, detail::snr_in_db);
    const double factor = std::pow(10.0, (ebn0_db(cell, code) - wanted_db) / 10);
    return {cell.pilots(), cell.known_channel(), cell.uncertainty(),
            static_cast<Real>(factor) * cell.noise_variance(), cell.options()};
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
