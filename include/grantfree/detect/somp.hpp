/// @file
/// Simultaneous orthogonal matching pursuit (Tropp, Gilbert and Strauss): a baseline that uses
/// neither CSI nor priors. From an empty set, until it holds the given count:
///
/// 1. Add the device whose unit-norm pilot gives the largest ‖sᴴR‖.
/// 2. Make R what least squares over the set leaves of Y.
///
/// It stops at T devices, whose pilots then explain any slot.
///
/// @code
/// SompDetector<double> detector(cell, {50});
/// ActivityMask active = detector.decide(detector.detect(received));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/baselines/amplitude_detector.hpp>
#include <grantfree/detect/detail/baselines/pursuit.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detection.hpp>

namespace grantfree {

struct SompOptions {
    /// How many devices to choose. 0 is the number that Cell::activity expects.
    Index active_count = 0;
};

/// γ comes out real: the norm of the device's least-squares row over that of its channel, and 0 for
/// a device that was not chosen. `sweeps` counts the chosen ones.
template <class Real>
class SompDetector : public detail::AmplitudeDetector<SompDetector<Real>, Cell<Real>,
                                                      Detection<Real>, SompOptions> {
    using Base =
        detail::AmplitudeDetector<SompDetector<Real>, Cell<Real>, Detection<Real>, SompOptions>;
    friend Base;
    using Base::gamma_, Base::result_, Base::whitened;
    using Work = detail::Double<Real>;

public:
    explicit SompDetector(const Cell<Real>& cell, const SompOptions& options = {});

    /// The default decision for a result or a batch: the devices that it chose.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return result.score.array() > 0;
    }

private:
    void estimate(const detail::MatrixView& received);

    /// Of the devices whose pilots the set does not span; −1 if none sees anything.
    Index most_correlated() const {
        Index best = -1;
        double most = 0;
        for (const Index k : whitened().visible) {
            const double energy = pursuit_.precision(k) > 1e-9 ? pursuit_.energy(k) : 0;
            if (energy > most) {
                best = k;
                most = energy;
            }
        }
        return best;
    }

    /// The pursuit has made the system triangular: u_iᴴY = Σ_j (u_iᴴs_j) x_j over j ≥ i.
    void solve(Index size) {
        gamma_.setZero();
        for (Index i = size - 1; i >= 0; --i) {
            const Index k = chosen_(i);
            const auto row = rows_.at(i);
            for (Index j = i + 1; j < size; ++j) {
                detail::add_row<Work>(row, -overlaps_.get(i, chosen_(j)), rows_.at(j),
                                      rows_.width());
            }
            detail::scale_row<Work>(row, 1 / overlaps_.get(i, k).real(), row, rows_.width());
            gamma_(k) = std::sqrt(detail::correlate<Work>(row, row, rows_.width()).energy) /
                        (whitened().gain(k) * whitened().root_snr(k));
        }
    }

    Index count_;
    detail::Pursuit<Real> pursuit_;
    Vector<Index> chosen_;
    detail::SplitMatrix<Work> overlaps_;
    detail::SplitMatrix<Work> rows_;
};

template <class Real>
SompDetector<Real>::SompDetector(const Cell<Real>& cell, const SompOptions& options)
    : Base(cell, options),
      count_(std::min(detail::pursuit_count(options.active_count, whitened().activity),
                      cell.pilot_length())),
      pursuit_(whitened(), false), chosen_(Vector<Index>::Zero(count_)),
      overlaps_(count_, cell.devices()), rows_(count_, whitened().channel.width()) {}

template <class Real>
void SompDetector<Real>::estimate(const detail::MatrixView& received) {
    pursuit_.start(whitened(), received);
    Index size = 0;
    for (; size < count_; ++size) {
        const Index k = chosen_(size) = most_correlated();
        if (k < 0) {
            break;
        }
        detail::copy_row<Work>(rows_.at(size), pursuit_.projection(k), rows_.width());
        pursuit_.take(k, 0, 1 / pursuit_.precision(k));
        detail::copy_row<Work>(overlaps_.at(size), pursuit_.overlaps(), overlaps_.width());
    }
    solve(size);
    result_.sweeps = static_cast<int>(size);
    this->report_gamma();
}

/// It keeps the number of devices to choose.
template <class Real>
struct detail::Rebuild<SompDetector<Real>> {
    static SompDetector<Real> of(const SompDetector<Real>& detector,
                                 const CellChange<Real>& change) {
        return SompDetector<Real>(change(detector.cell()),
                                  {pursuit_count(detector.options().active_count,
                                                 whitened_of(detector.cell()).activity)});
    }
};

GRANTFREE_EXTERN_CLASS(SompDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
