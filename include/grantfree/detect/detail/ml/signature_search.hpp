// ML for pilots that may arrive in several ways. A step takes the device out, finds the best γ for
// each of its signatures, and puts back the pair that raises the likelihood most.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/row_kernels.hpp>

#include <memory>
#include <vector>

namespace grantfree::detail {

/// Empty for a cell without signatures. Copies share the table.
template <class Real>
class SignatureSearch {
public:
    GRANTFREE_COLD explicit SignatureSearch(const WhitenedCell<Real>& cell) {
        if (cell.arrivals) {
            table_ = std::make_shared<const SplitMatrix<Real>>(cell.template signatures<Real>());
            pilots_ = cell.pilots;
            gains_.resize(static_cast<std::size_t>(cell.arrivals->count()));
            arrivals_.resize(static_cast<std::size_t>(cell.devices));
        }
    }

    /// Row k is the signature that device k has at present.
    ConstView<Real> pilots() const { return pilots_.at(); }
    const Arrival& arrival(Index k) const { return arrivals_.data()[k]; }

    /// Every device starts from its signature that is nearest to the nominal pilot.
    void start_slot(const WhitenedCell<Real>& cell) {
        const Arrivals& ways = *cell.arrivals;
        for (const Index k : cell.visible) {
            choose(k, ways.delay.points / 2 * ways.frequency.points + ways.frequency.points / 2);
            arrivals_.data()[k] = ways.nominal(k);
        }
    }

    /// For a device that has been taken out. try_signature() must look at the device, and return
    /// the best γ with the rise in likelihood that it gives. Returns the best of those γ.
    template <class Try>
    Complex search(const WhitenedCell<Real>& cell, Index k, const Try& try_signature) {
        Index best = 0;
        Complex best_gamma = 0;
        double* gains = gains_.data();
        for (Index j = 0; j < cell.arrivals->count(); ++j) {
            choose(k, j);
            const auto [gamma, gain] = try_signature();
            gains[j] = gain;
            if (j == 0 || gain > gains[best]) {
                best = j;
                best_gamma = gamma;
            }
        }
        choose(k, best);
        arrivals_.data()[k] = cell.arrivals->peak(k, best, [gains](Index j) { return gains[j]; });
        return best_gamma;
    }

private:
    void choose(Index k, Index j) {
        copy_row<Real>(pilots_.at(k), table_->at(k * static_cast<Index>(gains_.size()) + j),
                       pilots_.width());
    }

    std::shared_ptr<const SplitMatrix<Real>> table_;
    SplitMatrix<Real> pilots_;
    std::vector<double> gains_;
    std::vector<Arrival> arrivals_;
};

} // namespace grantfree::detail
