/// @file
/// The table of a Scenario's options, for front ends. grantfree.hpp leaves it out.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/settings.hpp>
#include <grantfree/simulate/scenario.hpp>

#include <vector>

namespace grantfree {

namespace detail {

inline Geometry& geometry_of(Scenario& scenario, const char* setting) {
    if (!scenario.geometry) {
        reject(setting, ": expected it only with points above 0");
    }
    return *scenario.geometry;
}

/// Its default does not need the part, so that the table's defaults can be applied together.
template <class Part, class Member, class Value>
void set_within(std::optional<Part>& part, const char* needed, const char* setting,
                Member Part::*member, Value value) {
    if (part) {
        (*part).*member = value;
    } else if (Part{}.*member != value) {
        reject(setting, ": expected it only with ", needed);
    }
}

template <class Member, class Value>
void set_ofdm(Scenario& scenario, const char* setting, Member Ofdm::*member, Value value) {
    set_within(scenario.ofdm, "subcarriers above 0", setting, member, value);
}

} // namespace detail

/// In a sweep over several settings the earlier rows change more slowly.
inline std::vector<Setting<Scenario>> scenario_settings() {
    using detail::geometry_of;
    using detail::set_ofdm;
    using detail::set_within;
    using Range = SettingRange;
    using Value = SettingValue;
    const Range count = Range::whole(1, 1e15);
    const Range share = Range::real(0, 1);
    const Scenario usual;
    const Geometry square;
    const Ofdm block;
    const std::vector<std::string> slots{"slots"};
    return {
        {"devices", "--devices", count, usual.devices, "K",
         [](Scenario& s, const Value& v) { s.devices = v.count(); }},
        {"antennas", "--antennas", count, usual.antennas, "M, in total over all points",
         [](Scenario& s, const Value& v) { s.antennas = v.count(); }},
        {"points", "--points", Range::whole(0, 1e15), 0,
         "Access points in a wrapped square, with path loss; 0 is one cell with equal gains",
         [](Scenario& s, const Value& v) {
             s.geometry = v.count() > 0 ? std::optional(Geometry{v.count()}) : std::nullopt;
         }},
        {"side", "--side", Range::non_negative(), square.side,
         "With points: side of the square in metres",
         [](Scenario& s, const Value& v) { geometry_of(s, "side").side = v.number(); }},
        {"height", "--height", Range::non_negative(), square.height,
         "With points: metres from devices up to antennas",
         [](Scenario& s, const Value& v) { geometry_of(s, "height").height = v.number(); }},
        {"reference_distance", "--reference-distance", Range::non_negative(),
         square.reference_distance, "With points: metres at which the gain is 1",
         [](Scenario& s, const Value& v) {
             geometry_of(s, "reference_distance").reference_distance = v.number();
         }},
        {"path_loss_exponent", "--path-loss-exponent", Range::non_negative(),
         square.path_loss_exponent, "With points: how fast the gain falls",
         [](Scenario& s, const Value& v) {
             geometry_of(s, "path_loss_exponent").path_loss_exponent = v.number();
         }},
        {"shadowing_db", "--shadowing", Range::real(0, 60, " dB"), square.shadowing_db,
         "With points: standard deviation of the shadowing in dB",
         [](Scenario& s, const Value& v) {
             geometry_of(s, "shadowing_db").shadowing_db = v.number();
         }},
        {"pilot_length", "--pilot-length", count, usual.pilot_length, "T",
         [](Scenario& s, const Value& v) { s.pilot_length = v.count(); }},
        {"pilots", "--pilots",
         Range::one_of({"gaussian", "qpsk", "unit-modulus", "zadoff-chu", "pool"}), "gaussian",
         "Kind of pilots",
         [](Scenario& s, const Value& v) { s.pilots = static_cast<PilotKind>(v.count()); }},
        {"activity", "--activity", share, 0.1, "Probability that a device sends",
         [](Scenario& s, const Value& v) { s.activity = v.number(); }},
        {"lambda", "--lambda", share, 0.3,
         "Uncertainty over the root of the gain: 0 full CSI, 1 none",
         [](Scenario& s, const Value& v) { s.uncertainty = v.number(); }},
        {"lambda_spread", "--lambda-spread", share, 0,
         "Each device's lambda is uniform this far either side",
         [](Scenario& s, const Value& v) { s.uncertainty_spread = v.number(); }},
        {"snr_db", "--snr-db", Range::real(-200, 200, " dB"), usual.snr_db,
         "Per antenna and symbol, at gain 1",
         [](Scenario& s, const Value& v) { s.snr_db = v.number(); }},
        {"power_spread_db", "--power-spread", Range::real(0, 60, " dB"), 0,
         "Power is uniform this many dB either side; also the default power range",
         [](Scenario& s, const Value& v) { s.power_spread_db = v.number(); }, slots},
        {"antenna_correlation", "--antenna-correlation", share, 0,
         "Exponential correlation between neighbouring antennas",
         [](Scenario& s, const Value& v) { s.antenna_correlation = v.number(); }},
        {"angular_spread_deg", "--angular-spread", Range::real(0, 180, " degrees"), 0,
         "Local scattering with this spread in degrees; 0 is none",
         [](Scenario& s, const Value& v) { s.angular_spread_deg = v.number(); }},
        {"moved_share", "--moved-share", share, 0,
         "Probability that an active device has a new channel",
         [](Scenario& s, const Value& v) { s.impairments.moved_share = v.number(); }, slots},
        {"interferers", "--interferers", Range::whole(0, 1e6), 0,
         "Foreign transmitters in each slot",
         [](Scenario& s, const Value& v) { s.impairments.interferers = v.count(); }, slots},
        {"interferer_db", "--interferer-db", Range::real(-100, 100, " dB"),
         usual.impairments.interferer_db, "The first one's power over the median device's",
         [](Scenario& s, const Value& v) { s.impairments.interferer_db = v.number(); }, slots},
        {"interferer_step_db", "--interferer-step", Range::real(0, 60, " dB"), 0,
         "Each further one is this many dB weaker",
         [](Scenario& s, const Value& v) { s.impairments.interferer_step_db = v.number(); }, slots},
        {"interferer_kind", "--interferer-kind", Range::one_of({"burst", "tone"}), "burst",
         "Noise bursts or steady tones",
         [](Scenario& s, const Value& v) {
             s.impairments.interferer_kind = static_cast<InterfererKind>(v.count());
         },
         slots},
        {"antenna_phase_rms", "--antenna-phase", Range::non_negative(), 0,
         "Each antenna's phase error, in radians rms",
         [](Scenario& s, const Value& v) { s.impairments.antenna_phase_rms = v.number(); }, slots},
        {"free_running", "--free-running", Range::boolean(), false,
         "Each access point has a random phase",
         [](Scenario& s, const Value& v) { s.impairments.free_running = v.count() != 0; }, slots},
        {"frequency_offset", "--frequency-offset", Range::real(0, 3.15), 0,
         "Devices' frequency offsets are uniform this many radians a symbol either side",
         [](Scenario& s, const Value& v) { s.impairments.frequency_offset = v.number(); }, slots},
        {"delay", "--delay", Range::non_negative(), 0,
         "Devices' delays are uniform this many symbols either side",
         [](Scenario& s, const Value& v) { s.impairments.delay = v.number(); }, slots},
        {"active_devices", "--active-devices", Range::whole(0, 1e15), 0,
         "Exactly this many devices send in each slot; 0 draws each by its activity",
         [](Scenario& s, const Value& v) { s.impairments.active_devices = v.count(); }, slots},
        {"rays", "--rays", Range::whole(0, 1000), 0,
         "Each link is this many rays, from directions that the devices share; 0 is none",
         [](Scenario& s, const Value& v) { s.rays = v.count(); }},
        {"array_rows", "--array-rows", count, 1, "With rays: rows of each point's planar array",
         [](Scenario& s, const Value& v) { s.array_rows = v.count(); }},
        {"estimate_snr_db", "--estimate-snr-db", Range::real(-200, 200, " dB"), std::nullopt,
         "The CSI is a noisy estimate from a pilot at this SNR, in place of lambda (default: none)",
         [](Scenario& s, const Value& v) { s.estimate_snr_db = v.number(); }},
        {"shift", "--shift", Range::non_negative(), 0,
         "With rays: devices have moved this many wavelengths since their CSI, in place of lambda",
         [](Scenario& s, const Value& v) { s.shift = v.number(); }},
        {"evm", "--evm", share, 0, "Each transmitter's own error, rms over its symbols",
         [](Scenario& s, const Value& v) { s.impairments.evm = v.number(); }, slots},
        {"subcarriers", "--subcarriers", Range::whole(0, 1e5), 0,
         "OFDM grids of so many subcarriers, in place of the pilot length; 0 is one flat channel",
         [](Scenario& s, const Value& v) {
             s.ofdm = v.count() > 0 ? std::optional(Ofdm{v.count()}) : std::nullopt;
         }},
        {"mcs", "--mcs", Range::whole(0, 31), std::nullopt,
         "The devices send 5G NR's PUSCH at this MCS, from 0 to 16, on 24 subcarriers unless those "
         "are given (default: none)",
         [](Scenario& s, const Value& v) {
             s.grant = NrGrant{v.count()};
             s.ofdm = s.ofdm.value_or(Ofdm{24});
         }},
        {"additional_position", "--additional-position", Range::whole(0, 3),
         NrGrant{}.additional_position, "With mcs: DMRS symbols beyond the first",
         [](Scenario& s, const Value& v) {
             set_within(s.grant, "mcs", "additional_position", &NrGrant::additional_position,
                        v.count());
         }},
        {"dmrs", "--dmrs", Range::one_of({"own", "shared"}), "own",
         "With mcs: each device has its own pilot, or all share four",
         [](Scenario& s, const Value& v) {
             set_within(s.grant, "mcs", "dmrs", &NrGrant::has_own_dmrs, v.count() == 0);
         }},
        {"ofdm_symbols", "--ofdm-symbols", Range::whole(1, 1e4), block.symbols,
         "With subcarriers: symbols in a slot",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "ofdm_symbols", &Ofdm::symbols, v.count());
         }},
        {"pilot_symbols", "--pilot-symbols", count, block.pilot_symbols,
         "With subcarriers: so many symbols hold pilots, evenly spaced",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "pilot_symbols", &Ofdm::pilot_symbols, v.count());
         }},
        {"first_pilot_symbol", "--first-pilot-symbol", Range::whole(0, 1e4),
         block.first_pilot_symbol, "With subcarriers: the first of those, from 0",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "first_pilot_symbol", &Ofdm::first_pilot_symbol, v.count());
         }},
        {"spacing_khz", "--spacing-khz", Range::non_negative(), block.spacing_khz,
         "With subcarriers: their spacing",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "spacing_khz", &Ofdm::spacing_khz, v.number());
         }},
        {"profile", "--profile", Range::one_of({"flat", "tdla30", "tdlb100", "tdlc300", "etu"}),
         "tdlc300", "With subcarriers: 3GPP's delays and powers of the paths",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "profile", &Ofdm::profile, static_cast<DelayProfile>(v.count()));
         }},
        {"delay_spread_ns", "--delay-spread-ns", Range::non_negative(), std::nullopt,
         "With subcarriers: stretch the profile to this rms delay spread (default: its own)",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "delay_spread_ns", &Ofdm::delay_spread_ns, v.number());
         }},
        {"timing_error_us", "--timing-error-us", Range::non_negative(), block.timing_error_us,
         "With subcarriers: senders are up to so many microseconds early or late",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "timing_error_us", &Ofdm::timing_error_us, v.number());
         }},
        {"frequency_offset_hz", "--frequency-offset-hz", Range::non_negative(),
         block.frequency_offset_hz, "With subcarriers: senders are up to so many hertz off",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "frequency_offset_hz", &Ofdm::frequency_offset_hz, v.number());
         }},
        {"dual_polarised", "--dual-polarised", Range::boolean(), false,
         "With subcarriers and rays: half of each point's antennas have the other polarisation",
         [](Scenario& s, const Value& v) {
             set_ofdm(s, "dual_polarised", &Ofdm::dual_polarised, v.count() != 0);
         }},
    };
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
