// A device's unknown phase, integrated out. Across several subbands its timing error adds a ramp,
// of which the signatures have all but a little. That rest is integrated out here too, which needs
// only one number from each subband, so the number of signatures does not grow with the grid.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>
#include <grantfree/detect/detail/bayes/bessel.hpp>
#include <grantfree/detect/detail/bayes/evidence.hpp>

#include <memory>
#include <vector>

namespace grantfree::detail {

/// The delays between one signature's and the next.
struct FineDelays {
    std::vector<double> delays;
    /// What each does to each subband, which run fastest.
    std::vector<Complex> turns;

    /// Neighbours differ by about 3% of the pilot's energy, as signatures do.
    explicit FineDelays(const Arrivals& ways) {
        constexpr Index most = 256;
        const GridLayout& grid = *ways.layout;
        const double reach = ways.delay.widest() / static_cast<double>(ways.delay.points);
        const double span = grid.bands.back().centre - grid.bands.front().centre;
        const Index count = std::min(1 + static_cast<Index>(std::ceil(3 * reach * span)), most);
        for (Index j = 0; j < count; ++j) {
            delays.push_back(reach *
                             (static_cast<double>(2 * j + 1) / static_cast<double>(count) - 1));
            for (const Subband& band : grid.bands) {
                turns.push_back(std::polar(1.0, -delays.back() * band.centre));
            }
        }
    }
};

/// The posterior of a phasor.
template <class Real>
struct Phasor {
    ComplexPack<Real> mean = ComplexPack<Real>::zero();
    Pack<Real> variance = all_lanes<Real>(0);
};

template <class Real>
struct PhaseEvidence {
    Pack<Real> log_ratio;
    /// The most likely one, in the middle of the grid.
    ComplexPack<Real> phase;
    /// The mean of the fine delay.
    Pack<Real> delay;
};

/// For a likelihood of exp(2 amplitude Re(conj(phase)·correlation)).
template <class Real>
GRANTFREE_INLINE PhaseEvidence<Real> weigh_phase(const ComplexPack<Real>& correlation,
                                                 Real amplitude, Phasor<Real>& phasor) {
    const Pack<Real> least = all_lanes<Real>(1e-30);
    const Pack<Real> square = correlation.squared();
    const Pack<Real> size = lane_sqrt<Real>(at_least<Real>(square, least));
    const Bessel<Real> functions = bessel<Real>(size * (2 * amplitude));
    const ComplexPack<Real> phase = where_less<Real>(
        least, square, correlation.scaled(Real{1} / size), ComplexPack<Real>::filled(1, 0));
    phasor = {phase.scaled(Real{1} - functions.shortfall),
              functions.shortfall * (Real{2} - functions.shortfall)};
    return {functions.log_i0, phase, all_lanes<Real>(0)};
}

/// The same with a correlation and a phasor for each subband.
template <class Real>
class RampPosterior {
public:
    void prepare(const std::shared_ptr<const FineDelays>& fine) {
        fine_ = fine;
        ramps_.resize(fine ? fine->delays.size() : 0);
    }

    PhaseEvidence<Real> weigh(const std::vector<ComplexPack<Real>>& correlations, Real amplitude,
                              Phasor<Real>* phasors) {
        const Complex* turn = fine_->turns.data();
        for (Ramp& ramp : ramps_) {
            Entry joint = Entry::zero();
            for (const Entry& correlation : correlations) {
                joint.add_product(Entry::filled(std::conj(*turn++)), correlation);
            }
            ramp.evidence = weigh_phase<Real>(joint, amplitude, ramp.phasor);
        }
        const Pack<Real> zero = all_lanes<Real>(0);
        const Evidence<Real> mixed = mix_evidence<Real>(ramps_, [&](const Ramp& ramp) {
            return Evidence<Real>{ramp.evidence.log_ratio, ramp.evidence.phase, zero, zero};
        });
        std::fill_n(phasors, correlations.size(), Phasor<Real>{});
        Pack<Real> delay = zero;
        turn = fine_->turns.data();
        for (std::size_t j = 0; j < ramps_.size(); ++j) {
            delay += ramps_[j].weight * static_cast<Real>(fine_->delays[j]);
            const Entry mean = ramps_[j].phasor.mean.scaled(ramps_[j].weight);
            for (std::size_t band = 0; band < correlations.size(); ++band) {
                phasors[band].mean.add_product(Entry::filled(*turn++), mean);
            }
        }
        for (std::size_t band = 0; band < correlations.size(); ++band) {
            phasors[band].variance = at_least<Real>(Real{1} - phasors[band].mean.squared(), zero);
        }
        return {mixed.log_ratio - static_cast<Real>(std::log(static_cast<double>(ramps_.size()))),
                mixed.phase, delay};
    }

private:
    using Entry = ComplexPack<Real>;

    struct Ramp {
        PhaseEvidence<Real> evidence;
        Phasor<Real> phasor;
        Pack<Real> weight;
    };

    std::shared_ptr<const FineDelays> fine_;
    std::vector<Ramp> ramps_;
};

} // namespace grantfree::detail
