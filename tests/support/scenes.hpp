// Seeded cells and slots for the tests.
#pragma once

#include "support/catch.hpp"
#include "support/reference.hpp"

#include <grantfree/grantfree.hpp>

namespace support {

using namespace grantfree;
using Complex = std::complex<double>;

struct Scene {
    Cell<double> cell;
    Slot<double> slot;
};

inline Scenario sized(Index devices, Index antennas, Index pilot_length, double uncertainty = 0.3,
                      double snr_db = 10, double activity = 0.2) {
    return {devices, antennas, pilot_length, activity, uncertainty, 0, snr_db};
}

inline Scenario correlated(Scenario scenario, double correlation, double spread_deg = 0) {
    scenario.antenna_correlation = correlation;
    scenario.angular_spread_deg = spread_deg;
    return scenario;
}

inline Scene scene_of(const Cell<double>& cell, std::uint64_t seed = 1) {
    Random random(seed, 1);
    return {cell, draw_slot(cell, random, {0, true})};
}

inline Scene scene_of(const Scenario& scenario, std::uint64_t seed = 1) {
    Random random(seed);
    return scene_of(draw_cell(scenario, random), seed);
}

/// Devices with partial, no and full CSI in turn, each with its own activity and power.
inline Scene mixed_scene(Index devices, Index antennas, Index pilot_length, std::uint64_t seed = 1,
                         const std::vector<Index>& antennas_per_point = {}) {
    Random random(seed);
    const Index points = std::max<Index>(1, static_cast<Index>(antennas_per_point.size()));
    const Eigen::MatrixXcd pilots = random.complex_normal(pilot_length, devices);
    Eigen::MatrixXcd channel = random.complex_normal(devices, antennas);
    Eigen::MatrixXd uncertainty(devices, points);
    Eigen::VectorXd activity(devices);
    Eigen::VectorXd power(devices);
    for (Index k = 0; k < devices; ++k) {
        for (Index i = 0; i < points; ++i) {
            uncertainty(k, i) = k % 3 == 2 ? 0 : 0.2 + 0.6 * random.uniform();
        }
        channel.row(k) *= k % 3 == 1 ? 0 : 1;
        activity(k) = 0.1 + 0.2 * random.uniform();
        power(k) = 0.5 + random.uniform();
    }
    const Eigen::VectorXd noise = Eigen::VectorXd::LinSpaced(points, 0.3, 0.1);
    return scene_of(
        Cell<double>(pilots, channel, uncertainty, noise, {activity, power, antennas_per_point}),
        seed);
}

template <class Real>
ComplexMatrix<Real> received_as(const Scene& scene) {
    return scene.slot.received.cast<std::complex<Real>>();
}

/// `count` slots side by side.
template <class Real>
ComplexMatrix<Real> draw_slots(const Cell<Real>& cell, Index count) {
    Random random(7);
    ComplexMatrix<Real> slots(cell.pilot_length(), cell.antennas() * count);
    for (Index n = 0; n < count; ++n) {
        slots.middleCols(n * cell.antennas(), cell.antennas()) = draw_slot(cell, random).received;
    }
    return slots;
}

/// 200 devices on an 8×8 array with three rays each, and estimates at 10 dB.
inline Scenario planar() {
    Scenario scenario = sized(200, 64, 12, 0, 10, 0.1);
    scenario.pilots = PilotKind::unit_modulus;
    scenario.rays = 3;
    scenario.array_rows = 8;
    scenario.estimate_snr_db = 10;
    return scenario;
}

/// 300 devices, three stations of 8×4, and CSI from before a shift of so many wavelengths.
inline Scenario planar_network(double shift) {
    Scenario scenario = sized(300, 96, 12, 0, 20, 0.1);
    scenario.pilots = PilotKind::unit_modulus;
    scenario.geometry = Geometry{3, 300};
    scenario.rays = 3;
    scenario.array_rows = 4;
    scenario.shift = shift;
    return scenario;
}

/// A cell with many slots, and who sent in them.
struct Recording {
    Cell<double> cell;
    Eigen::MatrixXcd slots;
    ActivityMask truth;

    Index count() const { return truth.cols(); }
    auto slot(Index n) { return slots.middleCols(n * cell.antennas(), cell.antennas()); }
    auto first(Index n) const { return slots.leftCols(n * cell.antennas()); }
};

inline Recording record(const Scenario& scenario, Index count, std::uint64_t seed = 1) {
    const MonteCarlo<double> source(scenario, {1, 1, seed});
    const Deployment<double> drawn = source.deployment(0);
    Recording result{drawn.cell, Eigen::MatrixXcd(scenario.pilot_length, count * scenario.antennas),
                     ActivityMask(scenario.devices, count)};
    for (Index n = 0; n < count; ++n) {
        const Slot<double> slot = source.slot(drawn, 0, n);
        result.slot(n) = slot.received;
        result.truth.col(n) = slot.active();
    }
    return result;
}

struct Rates {
    double missed;       // at 0.1% false alarms
    double false_alarms; // at log-odds 0
};

template <class Real>
Rates rates_of(const BayesDetector<Real>& detector, const Recording& recording) {
    const ComplexMatrix<Real> slots = recording.slots.cast<std::complex<Real>>();
    const BatchDetection<Real> batch = detect_batch(detector, slots);
    return {miss_rate_at(batch.score, recording.truth, 0.001),
            count_errors(detector.decide(batch), recording.truth).false_alarm_rate()};
}

inline BayesOptions robust(ReceiverPhase phase = ReceiverPhase::known) {
    BayesOptions options = robust_options();
    options.receiver_phase = phase;
    return options;
}

/// One observer type for all tests, so that the detector is compiled for it once.
template <class Real>
using Observer = std::function<void(const MlStep<Real>&)>;

/// The largest drop of the independently computed likelihood in any step, over its size.
template <class Real>
double largest_fall(const Cell<Real>& cell, const ComplexMatrix<Real>& received,
                    const MlOptions& options) {
    const auto exact_cell = cell.template cast<double>();

    MlOptions no_sweeps = options;
    no_sweeps.max_sweeps = 0;
    const auto likelihood = [&](const ComplexVector<Real>& gamma) {
        return reference::log_likelihood(exact_cell, received.template cast<Complex>(),
                                         gamma.template cast<Complex>());
    };
    double previous = likelihood(MlDetector<Real>(cell, no_sweeps).detect(received).gamma);
    double fall = 0;
    Observer<Real> observer = [&](const MlStep<Real>& step) {
        const double now = likelihood(step.gamma);
        const double drop =
            (previous - now) / (std::abs(now) + static_cast<double>(received.size()));
        fall = std::max(fall, std::isnan(drop) ? HUGE_VAL : drop);
        previous = now;
    };
    MlDetector<Real>(cell, options).detect(received, observer);
    return fall;
}

/// Calls test(name, make) for each kind of detector, where make(cell) prepares it.
template <class Real, class Test>
void for_each_detector(const Test& test) {
    for (const Initializer kind : {Initializer::lmmse, Initializer::mf, Initializer::zero}) {
        const std::string start = " " + std::to_string(static_cast<int>(kind));
        test("linear" + start,
             [kind](const Cell<Real>& cell) { return LinearDetector<Real>(cell, kind); });
        test("ML" + start,
             [kind](const Cell<Real>& cell) { return MlDetector<Real>(cell, {kind}); });
    }
    for (const double range_db : {0, 6}) {
        test("Bayes " + std::to_string(range_db), [range_db](const Cell<Real>& cell) {
            return BayesDetector<Real>(cell, {8, 0, 1, range_db, 0, range_db > 0});
        });
    }
    for (const ReceiverPhase phase :
         {ReceiverPhase::known, ReceiverPhase::antenna, ReceiverPhase::point}) {
        BayesOptions options = robust(phase);
        options.max_sweeps = 8;
        options.tolerance = 0;
        test("robust " + std::to_string(static_cast<int>(phase)),
             [options](const Cell<Real>& cell) { return BayesDetector<Real>(cell, options); });
    }
    test("NNLS", [](const Cell<Real>& cell) { return NnlsDetector<Real>(cell, {10, 0}); });
    test("AMP", [](const Cell<Real>& cell) { return AmpDetector<Real>(cell, {8, 0, 0.7, 2}); });
    test("SOMP", [](const Cell<Real>& cell) { return SompDetector<Real>(cell); });
    test("CL-MP", [](const Cell<Real>& cell) { return ClmpDetector<Real>(cell); });
}

inline bool covers(const Estimate& estimate, double value) {
    return estimate.low <= value && value <= estimate.high;
}

} // namespace support
