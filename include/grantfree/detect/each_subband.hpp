/// @file
/// Runs ML or a baseline on a resource grid of several subbands, as a comparison. Each subband has
/// a detector of its own, which takes the channels there to be flat.
///
/// @code
/// const auto make = [](const Cell<float>& part) { return MlDetector(part); };
/// EachSubband<MlDetector<float>> detector(cell, make);
/// ActivityMask active = detector.decide(detector.detect(grid.pilots_of(slot)));

/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/model/detail/subbands.hpp>

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

namespace grantfree {

/// Scores, amplitudes and offsets are the means over the subbands, and the phase of γ is that in a
/// middle one. SOMP and CL-MP declare all that any subband has chosen; see decide_highest().
template <class Detector>
class EachSubband {
    using Real = detail::RealOf<Detector>;

public:
    /// Gives the detector for one subband's cell.
    using Make = std::function<Detector(const Cell<Real>&)>;

    EachSubband(const Cell<Real>& cell, Make make)
        : cell_(cell), make_(std::move(make)),
          lead_(static_cast<std::size_t>(detail::typical_band(cell))) {
        for (Index i = 0; i < cell.subbands(); ++i) {
            parts_.push_back(make_(detail::subband_cell(cell, i)));
            slots_.emplace_back(parts_.back().cell().pilot_length(),
                                parts_.back().cell().antennas());
        }
    }

    /// Only its first call allocates.
    /// @param received  ResourceGrid::pilots_of a slot
    template <class Received>
    const Detection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return detect_view(detail::view_of(received));
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    Detection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// That of one subband's detector, for a result or a batch.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return parts_[lead_].decide(result);
    }

    const Cell<Real>& cell() const { return cell_; }

private:
    friend struct detail::Rebuild<EachSubband>;
    friend struct detail::PowerRange<EachSubband>;

    const Detection<Real>& detect_in(std::size_t i, const detail::MatrixView& received) {
        ComplexMatrix<double>& slot = slots_[i];
        received.columns(static_cast<Index>(i) * slot.cols(), slot.cols())
            .top(slot.rows())
            .copy_to(slot.data());
        return parts_[i].detect(slot);
    }

    const Detection<Real>& detect_view(const detail::MatrixView& received) {
        detail::require_shape("received", received, cell_.pilot_length(), cell_.antennas(),
                              "ResourceGrid::pilots_of a slot");
        result_ = detect_in(lead_, received);
        amplitude_ = result_.gamma.cwiseAbs();
        Findings<Real>& findings = result_.findings;
        for (std::size_t i = 0; i < parts_.size(); ++i) {
            if (i != lead_) {
                const Detection<Real>& part = detect_in(i, received);
                amplitude_ += part.gamma.cwiseAbs();
                result_.score += part.score;
                result_.sweeps = std::max(result_.sweeps, part.sweeps);
                result_.status = std::max(result_.status, part.status);
                findings.misfit += part.findings.misfit;
                add(findings.frequency_offset, part.findings.frequency_offset);
                add(findings.delay, part.findings.delay);
            }
        }
        const auto count = static_cast<Real>(parts_.size());
        for (Vector<Real>* sum :
             {&amplitude_, &result_.score, &findings.frequency_offset, &findings.delay}) {
            *sum /= count;
        }
        findings.misfit /= static_cast<double>(count);
        for (Index k = 0; k < amplitude_.size(); ++k) {
            result_.gamma(k) = std::polar(amplitude_(k), std::arg(result_.gamma(k)));
        }
        return result_;
    }

    /// A subband whose pilots cannot show an offset has no estimate of it.
    static void add(Vector<Real>& sum, const Vector<Real>& part) {
        if (part.size() == sum.size()) {
            sum += part;
        }
    }

    Cell<Real> cell_;
    Make make_;
    std::size_t lead_;
    std::vector<Detector> parts_;
    std::vector<ComplexMatrix<double>> slots_;
    Vector<Real> amplitude_;
    Detection<Real> result_;
};

namespace detail {

template <class Detector>
struct PowerRange<EachSubband<Detector>> {
    static double of(const EachSubband<Detector>& detector) {
        return PowerRange<Detector>::of(detector.parts_.front());
    }
};

template <class Detector>
struct Rebuild<EachSubband<Detector>> {
    static EachSubband<Detector> of(const EachSubband<Detector>& detector,
                                    const CellChange<RealOf<Detector>>& change) {
        return {change(detector.cell()), detector.make_};
    }
};

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
