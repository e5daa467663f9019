/// @file
/// Pilots that do not arrive exactly as they were sent.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/arrivals.hpp>
#include <grantfree/model/pilot_schedule.hpp>
#include <grantfree/model/values.hpp>

#include <memory>
#include <optional>
#include <vector>

namespace grantfree {

/// Each offset is uniform within its maximum of its centre, and is new in each slot. Give one value
/// for all devices, or one for each. ML and the Bayesian detector search the ranges; the others use
/// the centres.
struct Offsets {
    /// Radians a symbol, at most π. Symbol t turns by the offset times t − (T − 1)/2, so the phase
    /// of γ is that at the middle of the pilot. On a grid the symbols are OFDM symbols.
    Values max_frequency = 0.0;
    Values frequency_centre = 0.0;
    /// Symbols, for sinc pulses with silence around the pilot. With the centre, at most T/2. On a
    /// grid it is the timing error in radians a subcarrier, at most π: a sender that is late by τ
    /// has 2π × spacing × τ.
    Values max_delay = 0.0;
    Values delay_centre = 0.0;
    /// J matrices of T×K: each device's pilot arrives as its column of one of them, all equally
    /// likely. They should have about the energy of the pilots. The offsets come on top.
    std::vector<ComplexMatrix<double>> signatures = {};
};

namespace detail {

GRANTFREE_COLD inline OffsetAxis read_axis(const char* reach_name, const Values& reach,
                                           const char* centre_name, const Values& centre,
                                           Index devices) {
    const Matrix<double> reaches = reach.expanded(reach_name, devices);
    const Matrix<double> centres = centre.expanded(centre_name, devices);
    require_each(reach_name, reaches, non_negative);
    require_each(centre_name, centres, finite);
    return {{centres.data(), centres.data() + devices}, {reaches.data(), reaches.data() + devices}};
}

GRANTFREE_COLD inline void check_ranges(Arrivals& arrivals) {
    if (arrivals.frequency.widest() > pi) {
        reject("max_frequency: expected at most pi radians a symbol, beyond which offsets repeat, "
               "got ",
               arrivals.frequency.widest());
    }
    for (std::size_t k = 0; k < arrivals.delay.reach.size(); ++k) {
        const double latest = std::abs(arrivals.delay.centre[k]) + arrivals.delay.reach[k];
        if (arrivals.layout && arrivals.delay.reach[k] > pi) {
            reject("max_timing_error: expected at most pi radians a subcarrier, got ",
                   arrivals.delay.reach[k],
                   "; a sender that is late by t seconds has 2 pi x spacing x t");
        }
        if (!arrivals.layout && 2 * latest > static_cast<double>(arrivals.length())) {
            reject("max_delay: the range is too wide for the pilot length; expected a delay of at "
                   "most half of ",
                   arrivals.length(), " symbols, got ", latest);
        }
    }
    arrivals.choose_grid();
    if (arrivals.count() > Arrivals::most_signatures) {
        reject("offsets: expected at most ", Arrivals::most_signatures,
               " signatures for a device, but these need ", arrivals.count(),
               "; narrow the ranges, or give each device a centre");
    }
}

/// Null if there are none, and no grid.
template <class Real>
GRANTFREE_COLD std::shared_ptr<const Arrivals>
read_offsets(const Offsets& offsets, const ComplexMatrix<Real>& pilots,
             const std::shared_ptr<const GridLayout>& layout,
             const std::optional<PilotSchedule>& schedule) {
    const Index devices = pilots.cols();
    Arrivals arrivals{
        offsets.signatures,
        !offsets.signatures.empty(),
        read_axis("max_frequency", offsets.max_frequency, "frequency_centre",
                  offsets.frequency_centre, devices),
        read_axis("max_delay", offsets.max_delay, "delay_centre", offsets.delay_centre, devices),
        layout,
        layout ? layout->pilots : std::vector<Element>{}};
    if (schedule) {
        if (!layout || arrivals.has_own_signatures || !schedule->write) {
            reject("pilot_schedule: expected it with a function to write, on a grid, and without "
                   "signatures");
        }
        require_at_least("pilot_schedule: period", schedule->period, 1);
        arrivals.write_pilots = schedule->write;
        arrivals.period = schedule->period;
    }
    if (arrivals.given.empty()) {
        if (arrivals.frequency.is_zero() && arrivals.delay.is_zero() && !layout) {
            return nullptr;
        }
        arrivals.given.emplace_back(pilots.template cast<Complex>());
    }
    for (const ComplexMatrix<double>& signature : offsets.signatures) {
        require_shape("signatures", signature, pilots.rows(), devices, "pilot length x devices");
        require_finite("signatures", signature);
        for (Index k = 0; k < devices; ++k) {
            double own = 0;
            double nominal = 0;
            for (Index t = 0; t < pilots.rows(); ++t) {
                own += squared(signature(t, k));
                nominal += squared(pilots(t, k));
            }
            if (nominal > 0 && own > 100 * nominal) {
                reject("signatures: expected about the energy of the pilot, but one of device ", k,
                       " has ", own / nominal, " times that");
            }
        }
    }
    check_ranges(arrivals);
    return std::make_shared<const Arrivals>(std::move(arrivals));
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
