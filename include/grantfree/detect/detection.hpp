/// @file
/// What all detectors have in common.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

enum class Status {
    converged,   ///< the tolerance was met, or the estimate has a closed form
    sweep_limit, ///< all allowed sweeps ran; always so when the tolerance is 0
    diverged,    ///< AMP moved away from the slot, and its result is not to be trusted
};

/// The order in which a sweep visits the devices.
enum class Order {
    cyclic,
    random, ///< shuffled for each sweep; every slot starts again from the seed
};

/// What a detector found out about a slot, beyond who is active. A vector that the detector was not
/// asked for is empty.
template <class Real>
struct Findings {
    /// The residual's energy over what the fitted model expects, tr(RᴴC⁻¹R)/(MT): near 1 when the
    /// model holds and the decisions are right. 0 from a detector that has no such model.
    double misfit = 0;
    /// K probabilities that the device is active and its known channel no longer holds.
    Vector<Real> moved = {};
    /// T values, strongest first: each foreign transmitter's received power per antenna and symbol,
    /// in the units of the noise variance, and then zeros.
    Vector<Real> interferer_power = {};
    /// M angles by which the receiver turned each antenna's samples. One common to all cannot be
    /// told from the devices' own phases, so their circular mean is 0.
    Vector<Real> receiver_phase = {};
    /// K estimates each, where the cell's Offsets leave a choice: in radians a symbol, in symbols,
    /// and as an index into the cell's own signatures. They mean nothing for a silent device.
    Vector<Real> frequency_offset = {};
    Vector<Real> delay = {};
    Vector<Real> signature = {};
    /// The evidence ln p(Y): the logarithm of the slot's density under the detector's model, less 1
    /// for each number that was fitted to the slot. Of two models for the same samples, the one
    /// with more is the better. 0 from a detector that is not Bayesian.
    double evidence = 0;

    Index interferers() const { return (interferer_power.array() > 0).count(); }

    template <class Other>
    Findings<Other> cast() const {
        return {misfit,
                moved.template cast<Other>(),
                interferer_power.template cast<Other>(),
                receiver_phase.template cast<Other>(),
                frequency_offset.template cast<Other>(),
                delay.template cast<Other>(),
                signature.template cast<Other>(),
                evidence};
    }

    /// Calls use(name, vector, is_per_device) for each vector, empty or not.
    template <class Use>
    void for_each(const Use& use) const {
        use("moved", moved, true);
        use("interferer_power", interferer_power, false);
        use("receiver_phase", receiver_phase, false);
        use("frequency_offset", frequency_offset, true);
        use("delay", delay, true);
        use("signature", signature, true);
    }
};

/// One slot's result. A detector returns a reference to its own, valid until its next call.
template <class Real>
struct Detection {
    /// γ_k: amplitude and phase of each device.
    ComplexVector<Real> gamma;
    /// What to rank and threshold devices by: |γ_k| √SNR_k, or the Bayesian detector's log-odds.
    Vector<Real> score;
    int sweeps = 0;
    Status status = Status::converged;
    Findings<Real> findings = {};
};

/// One column, or one entry, per slot.
template <class Real>
struct BatchDetection {
    ComplexMatrix<Real> gamma;
    Matrix<Real> score;
    std::vector<int> sweeps;
    std::vector<Status> status;
    std::vector<Findings<Real>> findings;

    BatchDetection() = default;
    BatchDetection(Index devices, Index slots)
        : gamma(devices, slots), score(devices, slots), sweeps(static_cast<std::size_t>(slots)),
          status(static_cast<std::size_t>(slots)), findings(static_cast<std::size_t>(slots)) {}

    /// Copies one slot's result in. Without room for findings they are left out.
    void set(Index slot, const Detection<Real>& result) {
        detail::require_index("slot", slot, gamma.cols());
        detail::require_shape("detector's gamma", result.gamma, gamma.rows(), 1,
                              "one value per device");
        detail::require_shape("detector's score", result.score, score.rows(), 1,
                              "one value per device");
        const auto index = static_cast<std::size_t>(slot);
        gamma.col(slot) = result.gamma;
        score.col(slot) = result.score;
        sweeps[index] = result.sweeps;
        status[index] = result.status;
        if (!findings.empty()) {
            findings[index] = result.findings;
        }
    }
};

namespace detail {
template <class Detector>
struct BatchRunner;

/// For one from a detector that may be the user's own.
template <class Real>
void require_result(const Detection<Real>& result, Index devices) {
    require_shape("detector's score", result.score, devices, 1, "one value per device");
    require_shape("detector's gamma", result.gamma, devices, 1, "one value per device");
    require_finite("detector's score", result.score);
    require_finite("detector's gamma", result.gamma);
}

/// The range of powers, in dB, that a detector has been told of.
template <class Detector, class = void>
struct PowerRange {
    static double of(const Detector& /*detector*/) { return 0; }
};
template <class Detector>
struct PowerRange<Detector,
                  std::void_t<decltype(std::declval<const Detector&>().options().power_range_db)>> {
    static double of(const Detector& detector) { return detector.options().power_range_db; }
};

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
