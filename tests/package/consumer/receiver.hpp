#pragma once

// Both translation units include every header, so a missing `inline` fails to link.
#include <grantfree/grantfree.hpp>

Eigen::VectorXcd estimate_gamma(const grantfree::Cell<double>& cell,
                                const Eigen::MatrixXcd& received);
