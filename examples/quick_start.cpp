#include <grantfree/grantfree.hpp>

#include <iostream>

int main() {
    using namespace grantfree;
    Random random(1);

    // What the base station knows: 500 devices, 64 antennas, 10 pilot symbols.
    const Eigen::MatrixXcd pilots = random.complex_normal(10, 500);
    const Eigen::MatrixXcd known_channel = 0.95 * random.complex_normal(500, 64);
    const double uncertainty = 0.3;
    const double noise_variance = 0.01;
    const Cell<double> cell(pilots, known_channel, uncertainty, noise_variance);

    // Prepare once per cell. BayesDetector is called the same way.
    MlDetector<double> detector(cell);

    // Then detect slot after slot. A drawn one stands in for your 10 x 64 samples.
    const Slot<double> slot = draw_slot(cell, random);
    const Detection<double>& result = detector.detect(slot.received);

    const ActivityMask active = detector.decide(result);
    const ErrorCounts errors = count_errors(active, slot.active());
    std::cout << errors.active << " active, " << errors.misses << " missed, " << errors.false_alarms
              << " false alarms\n";
}
