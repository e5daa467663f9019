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
#include <map>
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
        for (const Detector& part : parts_for(0)) {
            slots_.emplace_back(part.cell().pilot_length(), part.cell().antennas());
        }
    }

    /// Only its first call allocates. With a PilotSchedule the first slot of each number does, for
    /// detectors of its own.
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
        return lead().decide(result);
    }

    const Cell<Real>& cell() const { return cell_; }

    /// @cond
    using TakesSlotNumbers = void;
    /// @endcond

private:
    friend struct detail::Rebuild<EachSubband>;
    friend struct detail::PowerRange<EachSubband>;

    const Detector& lead() const { return parts_.at(0)[lead_]; }

    std::vector<Detector>& parts_for(Index slot_number) {
        if (parts_.count(slot_number) == 0) {
            const Cell<Real> fixed = detail::fixed_at(cell_, slot_number);
            std::vector<Detector> made;
            made.reserve(static_cast<std::size_t>(fixed.subbands()));
            for (Index i = 0; i < fixed.subbands(); ++i) {
                made.push_back(make_(detail::subband_cell(fixed, i)));
            }
            parts_.emplace(slot_number, std::move(made));
        }
        return parts_.at(slot_number);
    }

    const Detection<Real>& detect_in(std::vector<Detector>& parts, std::size_t i,
                                     const detail::MatrixView& received) {
        ComplexMatrix<double>& slot = slots_[i];
        received.columns(static_cast<Index>(i) * slot.cols(), slot.cols())
            .top(slot.rows())
            .copy_to(slot.data());
        return parts[i].detect(slot);
    }

    const Detection<Real>& detect_view(const detail::MatrixView& received) {
        detail::require_shape("received", received, cell_.pilot_length(), cell_.antennas(),
                              "ResourceGrid::pilots_of a slot");
        std::vector<Detector>& parts =
            parts_for(detail::schedule_of(cell_)
                          ? whitened_of(cell_).offsets->checked_number(received.numbers())
                          : 0);
        result_ = detect_in(parts, lead_, received);
        amplitude_ = result_.gamma.cwiseAbs();
        Findings<Real>& findings = result_.findings;
        for (std::size_t i = 0; i < parts.size(); ++i) {
            if (i != lead_) {
                const Detection<Real>& part = detect_in(parts, i, received);
                amplitude_ += part.gamma.cwiseAbs();
                result_.score += part.score;
                result_.sweeps = std::max(result_.sweeps, part.sweeps);
                result_.status = std::max(result_.status, part.status);
                findings.misfit += part.findings.misfit;
                add(findings.frequency_offset, part.findings.frequency_offset);
                add(findings.delay, part.findings.delay);
            }
        }
        const auto count = static_cast<Real>(parts.size());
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
    std::map<Index, std::vector<Detector>> parts_; // by slot number
    std::vector<ComplexMatrix<double>> slots_;
    Vector<Real> amplitude_;
    Detection<Real> result_;
};

namespace detail {

template <class Detector>
struct PowerRange<EachSubband<Detector>> {
    static double of(const EachSubband<Detector>& detector) {
        return PowerRange<Detector>::of(detector.lead());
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
