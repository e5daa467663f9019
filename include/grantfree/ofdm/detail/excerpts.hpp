// Short pieces from across a capture, all placed alike about the starts of their slots.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>
#include <grantfree/ofdm/ofdm_format.hpp>

#include <vector>

namespace grantfree::detail {

template <class Work>
struct Excerpt {
    /// A column for each instant, less the antennas' means. What is missing is 0.
    ComplexMatrix<Work> samples;
    /// 1 for each instant that is not missing.
    Vector<Work> present;

    Index length() const { return samples.cols(); }

    /// Σ x(t)·x*(t + lag) over the antennas. At a lag of the FFT's size it is large in each prefix.
    ComplexVector<Work> lag_products(Index lag) const {
        ComplexVector<Work> products(length() - lag);
        for (Index t = 0; t < products.size(); ++t) {
            products(t) = samples.col(t + lag).dot(samples.col(t));
        }
        return products;
    }
};

/// The first is that of slot 0.
template <class Work>
using Excerpts = std::vector<Excerpt<Work>>;

} // namespace grantfree::detail
