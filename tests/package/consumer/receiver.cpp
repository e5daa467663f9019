#include "receiver.hpp"

Eigen::VectorXcd estimate_gamma(const grantfree::Cell<double>& cell,
                                const Eigen::MatrixXcd& received) {
    return grantfree::MlDetector<double>(cell).detect(received).gamma;
}
