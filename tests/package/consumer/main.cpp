#include "receiver.hpp"

// Succeeds if device 3, the only one that sends, is the only one found.
int main() {
    grantfree::Random random(1);
    const Eigen::MatrixXcd pilots = random.complex_normal(4, 10);
    const Eigen::MatrixXcd channel = random.complex_normal(10, 8);
    const grantfree::Cell<double> cell(pilots, channel, 0.1, 0.01);
    const Eigen::VectorXcd gamma = estimate_gamma(cell, pilots.col(3).lazyProduct(channel.row(3)));
    return (gamma - Eigen::VectorXcd::Unit(10, 3)).norm() < 0.05 ? 0 : 1;
}
