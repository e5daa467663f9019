// Expectation propagation's estimate of ln p(Y), in the user's units. It is the density of the slot
// if every device were its Gaussian site, corrected for each device by how much better or worse its
// true prior explains its cavity:
//   ln CN(R; 0, C) + Σ_k [ ln(1 − p_k + p_k e^ℓ_k) − the same for its site ]
// where ℓ_k is the log-ratio of activity to silence. The second term is 0 for a silenced device,
// and the first is known from its last visit, so only the other devices cost a look.
#pragma once

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/detect/detail/bayes/block_sweep.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// ln(1 + eˣ)
inline double softplus(double x) {
    return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x)));
}

template <class Real>
class SlotEvidence {
public:
    void prepare(const PreparedCell<Real>& cell) {
        live_.resize(cell.beams().devices());
        log_silence_.resize(cell.beams().devices());
        units_ = 0;
        for (Index band = 0; band < cell.bands(); ++band) {
            for (const Point& point : cell.whitened(band).points) {
                units_ -= static_cast<double>(point.antennas * cell.beams(band).pilot_length()) *
                          std::log(pi * squared(point.noise_deviation));
            }
            units_ += static_cast<double>(cell.beams(band).pilot_length()) *
                      cell.whitened().front_end.log_gain();
        }
    }

    void forget_priors() { shift_ = HUGE_VAL; }

    /// @param misfit  tr(RᴴC⁻¹R)/(MT)
    /// @param then    is given each pack that it has inspected, which saves a look; it may be empty
    double of(const PreparedCell<Real>& cell, const PerBand<Sites<Real>>& sites,
              BlockSweep<Real>& sweep, const Beliefs<Real>& beliefs,
              const std::vector<Index>& visible, double prior_shift, double misfit,
              FunctionRef<void(DeviceList)> then) {
        double total = units_ - misfit * cell.samples();
        for (Index band = 0; band < cell.bands(); ++band) {
            const BeamCell<Real>& beams = cell.beams(band);
            for (Index i = 0; i < beams.group_count(); ++i) {
                total -= static_cast<double>(beams.group(i).size) *
                         sites[band].covariances().log_determinant(i);
            }
        }
        list_priors(beliefs, prior_shift);
        Index count = 0;
        for (const Index k : visible) {
            const bool is_silent = sites[0].is_silent(k);
            // Its probability is so small that it equals the softplus of its log-odds.
            total += is_silent ? log_silence_(k) + static_cast<double>(beliefs.probability(k)) : 0;
            live_(count) = k;
            count += is_silent || sites[0].is_cancelled(k) ? 0 : 1;
        }
        for (Index first = 0; first < count; first += pack_size<Real>) {
            const DeviceList pack = DeviceList{live_.data(), count}.part(first, pack_size<Real>);
            const Evidence<Real>& evidence = sweep.inspect(cell, sites, pack);
            const Pack<Real> of_site = sweep.site_log_ratio(cell);
            for (Index lane = 0; lane < pack.count; ++lane) {
                total += prior_log_ratio(beliefs, pack.devices[lane], evidence.log_ratio[lane]) -
                         static_cast<double>(of_site[lane]);
            }
            if (then) {
                then(pack);
            }
        }
        return total;
    }

private:
    double prior(const Beliefs<Real>& beliefs, Index k) const {
        return static_cast<double>(beliefs.prior_log_odds(k)) + shift_;
    }

    void list_priors(const Beliefs<Real>& beliefs, double shift) {
        if (shift != shift_) {
            shift_ = shift;
            for (Index k = 0; k < log_silence_.size(); ++k) {
                const bool repeats = k > 0 && prior(beliefs, k) == prior(beliefs, k - 1);
                log_silence_(k) = repeats ? log_silence_(k - 1) : -softplus(prior(beliefs, k));
            }
        }
    }

    /// ln(1 − p + p e^ℓ), in a form that holds for a certain prior too.
    double prior_log_ratio(const Beliefs<Real>& beliefs, Index k, double log_ratio) const {
        const double odds = prior(beliefs, k);
        const double log_activity = odds + log_silence_(k);
        return odds + log_ratio > 0 ? log_activity + log_ratio + softplus(-odds - log_ratio)
                                    : log_silence_(k) + softplus(odds + log_ratio);
    }

    double units_ = 0;
    double shift_ = 0;
    Vector<Double<Real>> log_silence_; // ln(1 − p_k), with that shift of the prior log-odds
    Vector<Index> live_;
};

} // namespace grantfree::detail
