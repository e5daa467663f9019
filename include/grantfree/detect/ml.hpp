/// @file
/// The coordinate-wise maximum-likelihood detector of Callebaut, Rottenberg, Van der Perre and
/// Larsson (IEEE WCNC 2023), for one cell or a cell-free network.
///
/// Given γ, the residual R = Y − S diag(γ) G has the covariance C = σ²I + Σ λ²|γ|² s sᴴ. From a
/// linear estimate of γ, each sweep visits every device:
///
/// 1. Project the residual on its pilot, sᴴC⁻¹R, and take its own share out. That leaves z.
/// 2. Its most likely phase is that of Σ g* z.
/// 3. Its most likely amplitude is the one positive root of a cubic: see best_amplitude().
/// 4. One rank-one update keeps R and C⁻¹ current.
///
/// No step lowers the likelihood. Without CSI this is the covariance-based ML detector. Where the
/// cell has Offsets, a step tries each of the device's signatures and takes the best.
///
/// @code
/// MlDetector<double> detector(cell);   // the paper's: LMMSE, then 4 sweeps
/// const Detection<double>& result = detector.detect(received);
/// ActivityMask active = detector.decide(result);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/visit_plan.hpp>
#include <grantfree/detail/function_ref.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/ml/cubic_root.hpp>
#include <grantfree/detect/detail/ml/joint_amplitude.hpp>
#include <grantfree/detect/detail/ml/network_state.hpp>
#include <grantfree/detect/detail/ml/signature_search.hpp>
#include <grantfree/detect/detail/report.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/detect/initializer.hpp>

#include <algorithm>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

/// The defaults are the paper's.
struct MlOptions {
    Initializer initializer = Initializer::lmmse;
    /// Most passes over the devices; 0 returns the start. A cell with Offsets needs about 10.
    int max_sweeps = 4;
    /// Stop after a sweep with max_k |Δγ_k| / √power_k < tolerance. 0 runs exactly max_sweeps.
    double tolerance = 0;
    Order order = Order::cyclic;
    /// For Order::random.
    std::uint64_t seed = 0;
    /// Cell-free: choose each step from the device's strongest so many points; 0 uses all. With
    /// fewer than all, a step may lower the network's likelihood.
    Index strongest_points = 0;
};

/// What an observer is shown after each step.
template <class Real>
struct MlStep {
    int sweep; ///< from 0
    Index device;
    const ComplexVector<Real>& gamma;
};

namespace detail {
struct NoObserver {};
} // namespace detail

/// Prepare one per cell and thread; detect() then allocates nothing.
template <class Real>
class MlDetector {
public:
    GRANTFREE_COLD explicit MlDetector(const Cell<Real>& cell, const MlOptions& options = {});

    /// @param received  Y, T×M
    /// @param observer  optional; called as observer(const MlStep<Real>&) after each step
    template <class Received, class Observer = detail::NoObserver>
    const Detection<Real>& detect(const Eigen::MatrixBase<Received>& received,
                                  Observer&& observer = {}) & {
        return with_observer(
            observer, [&](StepObserver each) -> auto& {
                return from_linear_start(detail::view_of(received), each);
            });
    }

    /// Starts from the caller's own γ (K values): a genie, or the last slot's result.
    template <class Received, class Start, class Observer = detail::NoObserver>
    const Detection<Real>& detect_from(const Eigen::MatrixBase<Received>& received,
                                       const Eigen::MatrixBase<Start>& start,
                                       Observer&& observer = {}) & {
        return with_observer(
            observer, [&](StepObserver each) -> auto& {
                return from_given_start(detail::view_of(received), detail::view_of(start), each);
            });
    }

    /// @name A temporary detector gives a copy, which outlives it
    /// @{
    template <class Received, class Observer = detail::NoObserver>
    Detection<Real> detect(const Eigen::MatrixBase<Received>& received,
                           Observer&& observer = {}) && {
        return detect(received, std::forward<Observer>(observer));
    }
    template <class Received, class Start, class Observer = detail::NoObserver>
    Detection<Real> detect_from(const Eigen::MatrixBase<Received>& received,
                                const Eigen::MatrixBase<Start>& start,
                                Observer&& observer = {}) && {
        return detect_from(received, start, std::forward<Observer>(observer));
    }
    /// @}

    /// The default decision for a result or a batch: active from half the nominal amplitude.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return decide_by_amplitude(cell_, result.gamma);
    }

    const Cell<Real>& cell() const { return cell_; }
    const MlOptions& options() const { return options_; }

private:
    friend struct detail::BatchRunner<MlDetector>;
    using Complex = detail::Complex;
    using StepObserver = detail::FunctionRef<void(MlStep<Real>&&)>;

    static const MlOptions& checked(const MlOptions& options) {
        detail::require_at_least("max_sweeps", options.max_sweeps, 0);
        detail::require("tolerance", options.tolerance, detail::non_negative);
        return options;
    }

    const detail::WhitenedCell<Real>& whitened() const {
        return detail::CellAccess::whitened(cell_);
    }

    template <class Observer, class Detect>
    static const Detection<Real>& with_observer(Observer& observer, const Detect& detect) {
        if constexpr (std::is_same_v<std::decay_t<Observer>, detail::NoObserver>) {
            return detect(StepObserver());
        } else {
            return detect([&](MlStep<Real>&& step) { observer(std::move(step)); });
        }
    }

    const Detection<Real>& from_linear_start(const detail::MatrixView& received,
                                             StepObserver observer);

    const Detection<Real>& from_given_start(const detail::MatrixView& received,
                                            const detail::MatrixView& start, StepObserver observer);

    void require_start_in_range() const {
        const auto& cell = whitened();
        for (Index k = 0; k < cell.devices; ++k) {
            const double strength = std::max(1.0, cell.gain(k) * cell.root_snr(k));
            if (detail::squared(gamma_(k) * strength) > 1e32) {
                detail::reject("start: expected amplitudes of the size of the devices' own, got ",
                               gamma_(k) * cell.amplitude(k), " for device ", k);
            }
        }
    }

    /// Sweeps from the start in gamma_.
    const Detection<Real>& ascend(StepObserver observer = {}) {
        const auto& cell = whitened();
        if (cell.arrivals) {
            signatures_.start_slot(cell);
        }
        start();
        if (observer) {
            report(0, false);
        }
        int sweeps = 0;
        bool converged = false;
        while (sweeps < options_.max_sweeps && !converged) {
            double largest_squared_change = 0;
            const Index* upcoming = plan_.next_order().data();
            network_.begin_sweep();
            for (auto left = static_cast<Index>(cell.visible.size()); left > 0;
                 --left, ++upcoming) {
                largest_squared_change =
                    std::max(largest_squared_change, step(cell, upcoming, left));
                if (observer) {
                    const Index k = *upcoming;
                    result_.gamma(k) = std::complex<Real>(gamma_(k) * cell.amplitude(k));
                    observer(MlStep<Real>{sweeps, k, result_.gamma});
                }
            }
            ++sweeps;
            converged = std::sqrt(largest_squared_change) < options_.tolerance;
        }
        return report(sweeps, converged);
    }

    const Detection<Real>& report(int sweeps, bool converged) {
        detail::report(whitened(), gamma_, result_.gamma, result_.score);
        for (Index k = 0; whitened().arrivals && k < cell_.devices(); ++k) {
            detail::report_arrival(k, signatures_.arrival(k), result_.findings);
        }
        result_.sweeps = sweeps;
        result_.status = converged ? Status::converged : Status::sweep_limit;
        return result_;
    }

    /// The |γ|² of an active device: the nominal 1, unless all are clearly weaker, which the model
    /// allows. Each estimate counts by its power, so the many silent devices hardly do.
    double usual_power() const {
        constexpr double clearly_weaker = 0.5;
        double powers = 0;
        double squares = 0;
        for (const Index k : whitened().visible) {
            powers += detail::squared(gamma_(k));
            squares += detail::squared(detail::squared(gamma_(k)));
        }
        return squares < clearly_weaker * powers ? squares / powers : 1;
    }

    /// Fits the devices from half the usual amplitude once more, alone. With all K free values the
    /// residual would be small whether the model holds or not.
    const Detection<Real>& measure_misfit() {
        const auto& cell = whitened();
        // In a slot of noise alone, no device's fit takes this many times the noise of one sample.
        constexpr double above_noise = 60;
        const double least = usual_power() / 4;
        Index count = 0;
        for (const Index k : cell.visible) {
            const double power = detail::squared(gamma_(k));
            const double energy = power * detail::squared(cell.gain(k) * cell.root_snr(k));
            const bool active = power >= 0.25 || (power >= least && energy > above_noise);
            gamma_(k) = active ? gamma_(k) : 0;
            declared_(count) = k;
            count += active ? 1 : 0;
        }
        start();
        network_.begin_sweep();
        for (Index j = 0; j < count; ++j) {
            step(cell, declared_.data() + j, count - j);
        }
        result_.findings.misfit = network_.residual_energy() /
                                  static_cast<double>(cell_.antennas() * cell_.pilot_length());
        return result_;
    }

    /// The step for device upcoming[0], with `left` − 1 more to come. Returns |Δγ|².
    double step(const detail::WhitenedCell<Real>& cell, const Index* upcoming, Index left) {
        const Index k = *upcoming;
        const Complex old = gamma_(k);
        if (cell.arrivals) {
            step_over_signatures(cell, k);
        } else {
            move_to(cell, k, most_likely(cell, upcoming, left, old));
        }
        return detail::squared(gamma_(k) - old);
    }

    GRANTFREE_OUT_OF_LINE void step_over_signatures(const detail::WhitenedCell<Real>& cell,
                                                    Index k) {
        const Complex present = gamma_(k);
        const Index count = plan_.deciding_count();
        most_likely(cell, &k, 1, present);
        move_to(cell, k, 0);
        const Complex gamma = signatures_.search(cell, k, [&] {
            const Complex best = most_likely(cell, &k, 1, present);
            return std::pair(best, detail::JointAmplitude(terms_.data(), count)
                                       .value(std::sqrt(detail::squared(best))));
        });
        most_likely(cell, &k, 1, present);
        move_to(cell, k, gamma);
    }

    void start() {
        const auto& cell = whitened();
        auto next_visible = cell.visible.begin();
        for (Index k = 0; k < cell.devices; ++k) {
            if (next_visible != cell.visible.end() && *next_visible == k) {
                ++next_visible;
            } else {
                gamma_(k) = 0;
            }
            for (Index i = 0; i < cell.point_count(); ++i) {
                network_.variance(k, i) =
                    cell.link(k, i).error_variance * detail::squared(gamma_(k));
            }
        }
        network_.start(cell, cell.arrivals ? signatures_.pilots() : cell.pilots.at(), cell.channel,
                       gamma_.data());
        plan_.start_slot(cell.visible);
    }

    void move_to(const detail::WhitenedCell<Real>& cell, Index k, Complex gamma) {
        const Complex change = gamma - gamma_(k);
        if (change == 0.0) {
            return;
        }
        gamma_(k) = gamma;

        for (Index i = 0; i < cell.point_count(); ++i) {
            network_.update(k, i, cell.link(k, i).error_variance * detail::squared(gamma), change,
                            cell.known(k, cell.point(i).column));
        }
    }

    /// Projects the residual on the pilot of device upcoming[0], and returns the γ that maximises
    /// the likelihood with all other devices fixed. It is no worse than the amplitude `present`.
    Complex most_likely(const detail::WhitenedCell<Real>& cell, const Index* upcoming, Index left,
                        Complex present) {
        const Index k = *upcoming;
        network_.look_at(cell, upcoming, left);
        const Index count = plan_.deciding_count();
        for (Index j = 0; j < count; ++j) {
            terms_[static_cast<std::size_t>(j)] = terms(cell, k, plan_.deciding_point(k, j));
        }
        if (count == 1) {
            const detail::PointTerms& point = terms_.front();
            return detail::best_gamma<Real>(point.antennas, point.alpha, point.c, point.delta);
        }
        return detail::JointAmplitude(terms_.data(), count)
            .best_gamma(std::sqrt(detail::squared(present)));
    }

    GRANTFREE_INLINE detail::PointTerms terms(const detail::WhitenedCell<Real>& cell, Index k,
                                              Index i) const {
        return detail::ml_terms(cell.point(i).antennas, cell.link(k, i), gamma_(k),
                                network_.look(i), network_.correlation(i));
    }

    Cell<Real> cell_;
    MlOptions options_;
    detail::InitialEstimate<Real> initial_;
    detail::VisitPlan plan_;
    detail::NetworkState<Real> network_;
    ComplexVector<double> gamma_; // whitened
    std::vector<detail::PointTerms> terms_;
    Vector<Index> declared_;
    detail::SignatureSearch<Real> signatures_;

    Detection<Real> result_;
};

template <class Real>
GRANTFREE_COLD MlDetector<Real>::MlDetector(const Cell<Real>& cell, const MlOptions& options)
    : cell_(detail::of_one_subband(cell)), options_(checked(options)),
      initial_(detail::prepare_initializer(cell, options.initializer)),
      plan_(options.order == Order::random, options.seed, options.strongest_points),
      gamma_(ComplexVector<double>::Zero(cell.devices())),
      terms_(static_cast<std::size_t>(cell.points())),
      declared_(Vector<Index>::Zero(cell.devices())), signatures_(whitened()) {
    if (whitened().arrivals) {
        whitened().arrivals->resize(result_.findings, cell.devices());
    }
    plan_.prepare(whitened());
    network_.prepare(whitened(), whitened().with_csi.empty());
    report(0, true);
}

template <class Real>
const Detection<Real>& MlDetector<Real>::from_linear_start(const detail::MatrixView& received,
                                                           StepObserver observer) {
    whitened().whiten(received, network_.slot());
    initial_.compute(whitened(), network_.slot(), gamma_);
    ascend(observer);
    return measure_misfit();
}

template <class Real>
const Detection<Real>& MlDetector<Real>::from_given_start(const detail::MatrixView& received,
                                                          const detail::MatrixView& start,
                                                          StepObserver observer) {
    whitened().whiten(received, network_.slot());
    detail::require_shape("start", start, cell_.devices(), 1, "one value per device");
    start.copy_to(gamma_.data());
    detail::require_finite("start", gamma_);
    gamma_ = gamma_.cwiseQuotient(whitened().amplitude);
    require_start_in_range();
    ascend(observer);
    return measure_misfit();
}

GRANTFREE_EXTERN_CLASS(MlDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
