#include <grantfree/detect/ml.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/slot.hpp>

#include <iostream>

int main() {
    using namespace grantfree;
    Random random(1); // drawn arrays stand in for your own
    const Eigen::MatrixXcd pilots = random.complex_normal(10, 500);               // T×K
    const Eigen::MatrixXcd known_channel = 0.95 * random.complex_normal(500, 64); // K×M
    const Cell<double> cell(pilots, known_channel, 0.3, 0.01); // uncertainty λ, noise variance σ²
    const Slot<double> slot = draw_slot(cell, random);         // slot.received is T×M

    MlDetector<double> ml(cell); // prepare once, then detect slot after slot
    const ErrorCounts errors = count_errors(ml.decide(ml.detect(slot.received)), slot.active());
    std::cout << errors.active << " active, " << errors.misses << " missed, " << errors.false_alarms
              << " false alarms\n";
}
