// A detector that is not the engine, in the packet loop. It names the senders, first in the slot
// and then in what is left of its pilots. The engine only finds their phases and offsets.
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detection.hpp>

#include <functional>
#include <optional>
#include <utility>

namespace grantfree::detail {

template <class Real>
struct Naming {
    Detection<Real> detection;
    ActivityMask senders;
};

/// From the pilots' samples and their slot's number. Empty is the engine itself.
template <class Real>
using Guide = std::function<Naming<Real>(const ComplexMatrix<Real>&, SlotNumbers)>;

/// @param threshold  unset is the detector's own rule
template <class Real, class Detector, class Result>
Naming<Real> naming_of(Detector& detector, const Result& found, Index devices,
                       std::optional<double> threshold) {
    require_result<Real>(found, devices);
    return {found, threshold ? decide(found.score, *threshold) : detector.decide(found)};
}

template <class Real, class Detector>
Guide<Real> guide_of(Detector detector, std::optional<double> threshold) {
    return [own = std::move(detector), threshold](const ComplexMatrix<Real>& received,
                                                  SlotNumbers number) mutable {
        const auto& found = detect_numbered(own, received, number);
        return naming_of<Real>(own, found, own.cell().devices(), threshold);
    };
}

/// The slot that would have given these pilots in beams.
template <class Real, class Work>
ComplexMatrix<Real> in_user_units(PreparedCell<Work>& cell,
                                  const PerBand<SplitMatrix<Work>>& rest) {
    const Index antennas = cell.beams().antennas();
    ComplexMatrix<Real> slot = ComplexMatrix<Real>::Zero(cell.grid() ? cell.grid()->most_pilots
                                                                     : cell.beams().pilot_length(),
                                                         cell.bands() * antennas);
    for (Index band = 0; band < cell.bands(); ++band) {
        const WhitenedCell<Work>& part = cell.whitened(band);
        SplitMatrix<Work> whitened(part.pilot_length, part.channel.width());
        cell.beams(band).slot_to_antennas(whitened, rest[band]);
        for (const Point& point : part.points) {
            for (Index i = 0; i < point.antennas; ++i) {
                const Index m = point.first_antenna + i;
                const double unit = point.noise_deviation / part.front_end.weight(m);
                for (Index t = 0; t < part.pilot_length; ++t) {
                    slot(t, band * antennas + m) = std::complex<Real>(
                        unit * whitened.get(t, point.column + i) +
                        part.front_end.dc_at(part.subband, &Subband::pilots, t, m));
                }
            }
        }
    }
    return slot;
}

} // namespace grantfree::detail
