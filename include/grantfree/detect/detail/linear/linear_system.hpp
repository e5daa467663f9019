// The equations of ZF and LMMSE over the devices with CSI, in whichever form is smaller:
//   by device:   (ΓᴴΓ + D⁻¹) γ = Γᴴy                 ZF leaves D⁻¹ out
//   by sample:   (Γ D Γᴴ + I) x = y,   γ = D Γᴴ x
// Γ (MT×K) is never formed. This file builds the matrix; linear_solver.hpp applies it to slots.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/linear/hermitian_matrix.hpp>

#include <algorithm>
#include <limits>
#include <vector>

namespace grantfree::detail {

template <class Real>
class LinearSystem {
public:
    LinearSystem(const WhitenedCell<Real>& cell, bool regularised)
        : devices_(cell.with_csi), prior_(cell.activity.cwiseMax(1e-30)) {
        for (const Point& point : cell.points) {
            for (Index m = 0; m < point.antennas; ++m) {
                columns_.push_back(point.column + m);
            }
        }
        const Index samples = cell.pilot_length * cell.antennas;
        by_sample_ = device_count() > samples;
        diagonal_.setZero(by_sample_ ? samples : device_count());
        for (Index j = 0; j < device_count(); ++j) {
            add_to_diagonal(cell, j);
        }
        ridge_.setZero(size());
        // A ridge below the rounding of the diagonal would leave the matrix singular.
        const double least =
            16 * static_cast<double>(size()) * std::numeric_limits<double>::epsilon();
        for (Index i = 0; i < size() && regularised; ++i) {
            ridge_(i) = std::max(by_sample_ ? 1 : 1 / prior(device(i)), least * diagonal_(i));
        }
        diagonal_ += ridge_;
    }

    Index size() const { return diagonal_.size(); }
    bool by_sample() const { return by_sample_; }
    Index device_count() const { return static_cast<Index>(devices_.size()); }
    Index device(Index j) const { return devices_[static_cast<std::size_t>(j)]; }
    /// Where antenna m lies in a whitened row. Sample t·M + m is symbol t of antenna m.
    Index column(Index m) const { return columns_[static_cast<std::size_t>(m)]; }
    double prior(Index k) const { return prior_(k); }
    const Vector<double>& ridge() const { return ridge_; }
    const Vector<double>& diagonal() const { return diagonal_; }

    HermitianMatrix<Real> matrix(const WhitenedCell<Real>& cell) const {
        HermitianMatrix<Real> result = by_sample_ ? sample_gram(cell) : device_gram(cell);
        for (Index i = 0; i < size(); ++i) {
            result.at(i, i).set(0, 0, diagonal_(i));
        }
        return result;
    }

private:
    void add_to_diagonal(const WhitenedCell<Real>& cell, Index j) {
        const Index k = device(j);
        if (!by_sample_) {
            diagonal_(j) =
                correlate<Real>(cell.channel.at(k), cell.channel.at(k), cell.channel.width())
                    .energy;
            return;
        }
        for (Index t = 0; t < cell.pilot_length; ++t) {
            const double weight = prior(k) * squared(cell.pilots.get(k, t));
            for (Index m = 0; m < cell.antennas; ++m) {
                diagonal_(t * cell.antennas + m) +=
                    weight * squared(cell.channel.get(k, column(m)));
            }
        }
    }

    /// ΓᴴΓ = (SᴴS) ∘ (G* Gᵀ)
    HermitianMatrix<Real> device_gram(const WhitenedCell<Real>& cell) const {
        SplitMatrix<Real> symbols(cell.pilot_length, size());
        SplitMatrix<Real> antennas(cell.antennas, size());
        for (Index j = 0; j < size(); ++j) {
            for (Index t = 0; t < cell.pilot_length; ++t) {
                symbols.set(t, j, std::conj(cell.pilots.get(device(j), t)));
            }
            for (Index m = 0; m < cell.antennas; ++m) {
                antennas.set(m, j, cell.channel.get(device(j), column(m)));
            }
        }
        // Both factors come out negated, so their product is right.
        HermitianMatrix<Real> gram(size());
        gram.subtract_gram(antennas.at(), cell.antennas);
        SplitMatrix<Real> strip(panel_rows, size());
        for (Index first = 0; first < size(); first += panel_rows) {
            const Index rows = gram.rows_from(first);
            const Index width = gram.width_from(first);
            strip.set_zero();
            multiply<Product::subtract_adjoint>(strip.at(), symbols.at(0, first),
                                                symbols.at(0, first), rows, cell.pilot_length,
                                                width);
            for (Index i = 0; i < rows; ++i) {
                const auto row = gram.at(first + i, first);
                for (Index j = 0; j < width; j += pack_size<Real>) {
                    ComplexPack<Real>::read(row, j)
                        .times(ComplexPack<Real>::read(strip.at(i), j))
                        .write(row, j);
                }
            }
        }
        return gram;
    }

    /// Γ D Γᴴ, from a few columns of Γ at a time.
    HermitianMatrix<Real> sample_gram(const WhitenedCell<Real>& cell) const {
        HermitianMatrix<Real> gram(size());
        SplitMatrix<Real> panel(panel_rows, size());
        for (Index first = 0; first < device_count(); first += panel_rows) {
            const Index rows = std::min(panel_rows, device_count() - first);
            for (Index j = 0; j < rows; ++j) {
                const Index k = device(first + j);
                for (Index t = 0; t < cell.pilot_length; ++t) {
                    const Complex symbol = std::sqrt(prior(k)) * cell.pilots.get(k, t);
                    for (Index m = 0; m < cell.antennas; ++m) {
                        panel.set(j, t * cell.antennas + m,
                                  times(symbol, std::conj(cell.channel.get(k, column(m)))));
                    }
                }
            }
            gram.subtract_gram(panel.at(), rows);
        }
        for (Index i = 0; i < size(); ++i) {
            const Index j = gram.panel_start(i);
            scale_row<Real>(gram.at(i, j), -1.0, gram.at(i, j), gram.width_from(j));
        }
        return gram;
    }

    std::vector<Index> devices_;
    std::vector<Index> columns_;
    Vector<double> prior_; // D
    bool by_sample_ = false;
    Vector<double> ridge_;
    Vector<double> diagonal_; // ridge included
};

} // namespace grantfree::detail
