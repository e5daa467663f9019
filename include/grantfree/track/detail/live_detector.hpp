// The Bayesian detector as a tracker needs it. It owns its whitened cell, and so can take new CSI
// in place, without allocating. Its beams stay those of the cell that it was made for.
#pragma once

#include <grantfree/detect/bayes.hpp>
#include <grantfree/track/detail/channel_filter.hpp>

#include <algorithm>
#include <memory>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class LiveDetector {
public:
    LiveDetector(const Cell<Real>& cell, const BayesOptions& options) : engine_(options, false) {
        if (needs_double(whitened_of(cell), options.power_range_db)) {
            own(in_double_, cell);
        } else {
            own(in_own_precision_, cell);
        }
    }

    /// Takes every λ², and the known channels that have changed, or all of them.
    template <class Value>
    void take_csi(ChannelFilter<Value>& filter, bool of_all) {
        engine_.with_propagation([&](auto& propagation) {
            auto& cell = whitened_for(propagation);
            for (Index k = 0; k < filter.devices(); ++k) {
                if (filter.take_change(k) || of_all) {
                    cell.reload_channel(k, &filter.state().known(0, k));
                    propagation.reload_channel(k);
                    show_channel(filter, k, engine_.result());
                    const DeviceNotes& notes = filter.notes(k);
                    if (notes.frequency_count > 0 &&
                        engine_.result().findings.frequency_offset.size() > 0) {
                        propagation.expect_frequency(k, notes.frequency, notes.frequency_variance);
                    }
                }
                for (Index i = 0; i < filter.point_count(); ++i) {
                    const double variance = filter.uncertainty(k, i);
                    cell.reload_error(k, i, variance);
                    engine_.result().channel_variance(k, i) = static_cast<Real>(variance);
                }
            }
            propagation.reload_errors(filter.state().cell.error_shape);
        });
    }

    /// With the CSI that it took last, which `filter` must still have. detect(engine, give_back)
    /// does the work, and gives the engine's result.
    template <class Value, class Detect>
    const BayesDetection<Real>& run(const ChannelFilter<Value>& filter, const Detect& detect) {
        return detect(engine_, KnownChannels<Value>{filter});
    }

    const BayesDetection<Real>& result() const { return engine_.result(); }

    /// Of the last slot: above 0 if the errors lie more along the strong beams than was assumed.
    double misfit_slope() {
        double slope = 0;
        engine_.with_propagation(
            [&](const auto& propagation) { slope = propagation.misfit_slope(); });
        return slope;
    }

private:
    template <class Value>
    struct KnownChannels {
        const ChannelFilter<Value>& filter;

        void operator()(DeviceList list, BayesDetection<Real>& result) const {
            std::for_each_n(list.devices, list.count, [&](Index k) {
                show_channel(filter, k, result);
                for (Index i = 0; i < filter.point_count(); ++i) {
                    result.channel_variance(k, i) = static_cast<Real>(filter.uncertainty(k, i));
                }
            });
        }
    };

    template <class Value>
    static void show_channel(const ChannelFilter<Value>& filter, Index k,
                             BayesDetection<Real>& result) {
        result.channel.row(k) =
            filter.state().known.col(k).transpose().template cast<std::complex<Real>>();
    }

    template <class Work>
    void own(std::shared_ptr<WhitenedCell<Work>>& whitened, const Cell<Real>& cell) {
        whitened = std::make_shared<WhitenedCell<Work>>(CellAccess::values(cell));
        engine_.template set_cell<Work>(whitened, {}, cell);
    }

    template <class Work>
    WhitenedCell<Work>& whitened_for(const Propagation<Work, BayesOptions>& /*propagation*/) {
        if constexpr (std::is_same_v<Work, Real>) {
            return *in_own_precision_;
        } else {
            return *in_double_;
        }
    }

    BayesEngine<Real, BayesOptions, BayesDetection<Real>> engine_;
    std::shared_ptr<WhitenedCell<Real>> in_own_precision_;
    std::shared_ptr<WhitenedCell<double>> in_double_;
};

} // namespace grantfree::detail
