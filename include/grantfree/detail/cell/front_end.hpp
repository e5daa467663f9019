// What the antennas' own radios add to a slot. A cell keeps it, and every detector takes it out as
// it whitens: y → (y − dc)·weight. Known channels stay in the user's units.
#pragma once

#include <grantfree/detail/cell/grid_layout.hpp>

#include <vector>

namespace grantfree::detail {

/// Each list is empty, or has a value for each antenna of one subband.
struct FrontEnd {
    /// An antenna's noise, and its part of each λ², are those of its point over this squared.
    std::vector<double> weights = {};
    std::vector<Complex> dc = {};
    /// On a grid the offset lies on this subcarrier alone.
    Index dc_subcarrier = 0;

    bool is_plain() const { return weights.empty() && dc.empty(); }

    /// A column may be of any subband, or of any of several slots.
    double weight(Index column) const {
        return weights.empty() ? 1 : weights[static_cast<std::size_t>(column) % weights.size()];
    }

    /// What the weights add to the log-likelihood of a row.
    double log_gain() const {
        double total = 0;
        for (const double each : weights) {
            total += 2 * std::log(each);
        }
        return total;
    }

    /// @param band  that column's, or null without a grid
    Complex dc_at(const Subband* band, ElementList list, Index row, Index column) const {
        const bool lies_here =
            band == nullptr || (row < static_cast<Index>((band->*list).size()) &&
                                (band->*list).data()[row].subcarrier == dc_subcarrier);
        return lies_here && !dc.empty() ? dc[static_cast<std::size_t>(column) % dc.size()] : 0;
    }
};

/// For one that was learnt elsewhere, or stored.
GRANTFREE_COLD inline void check(const char* name, const FrontEnd& front_end, Index antennas) {
    for (const std::size_t count : {front_end.weights.size(), front_end.dc.size()}) {
        if (count > 0 && static_cast<Index>(count) != antennas) {
            reject(name, ": expected one for ", antennas, " antennas, but it was learnt for ",
                   count);
        }
    }
    for (const double weight : front_end.weights) {
        require(name, weight, {"antennas' weights from 1e-12 to 1", [](double x) {
                                   return x >= 1e-12 && x <= 1;
                               }});
    }
}

} // namespace grantfree::detail
