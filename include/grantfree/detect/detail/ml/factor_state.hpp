// The careful form of the slot state: R and a Cholesky factor of C, in double. A step has the same
// order of cost as in the fast form and is several times slower, but it stays accurate when a few
// devices stand far above the noise.
#pragma once

#include <grantfree/detail/linear/covariance_factor.hpp>
#include <grantfree/detail/simd/row_kernels.hpp>
#include <grantfree/detect/detail/ml/slot_model.hpp>

namespace grantfree::detail {

template <class Real>
class FactorState {
public:
    void resize(Index pilot_length, Index width) {
        factor_ = CovarianceFactor(pilot_length);
        column_.setZero(pilot_length);
        residual_.reset(pilot_length, width);
        row_.reset(1, width);
        projection_.reset(1, width);
    }

    void rebuild(const SlotModel<Real>& model) {
        for (Index t = 0; t < model.pilot_length; ++t) {
            for (Index m = 0; m < model.width; ++m) {
                residual_.set(t, m, model.received.get(t, m));
            }
        }
        for (Index k = 0; k < model.devices; ++k) {
            subtract_mean(model, k, model.mean_scales[k], model.mean_rows.at(k));
        }
        factor_without(model, nobody);
    }

    Look look(const SlotModel<Real>& model, Index k) {
        if (left_out_ != nobody) {
            add_variance(model, left_out_, model.variances[left_out_]);
            left_out_ = nobody;
        }
        const double precision = whitened_pilot_energy(model, k);
        const Look direct{precision, 1 - model.variances[k] * precision};
        if (direct.slack > smallest_direct_slack) {
            project(model, 1);
            return direct;
        }
        // The device explains nearly all of its direction, so d has cancelled. At most T devices
        // can do that at once, so it is affordable to factor C again without it.
        factor_without(model, k);
        const double precision_without = whitened_pilot_energy(model, k);
        const double slack = 1 / (1 + model.variances[k] * precision_without);
        project(model, slack);
        return {precision_without * slack, slack};
    }

    ConstView<Real> projection() const { return projection_.at(); }

    void update(const SlotModel<Real>& model, Index k, const Change<Real>& change) {
        subtract_mean(model, k, change.scale, change.direction);
        add_variance(model, k, change.variance - (left_out_ == k ? 0 : change.old_variance));
        left_out_ = nobody;
    }

    /// tr(RᴴC⁻¹R)
    double residual_energy(const SlotModel<Real>& model) {
        factor_without(model, nobody);
        double total = 0;
        for (Index m = 0; m < model.width; ++m) {
            for (Index t = 0; t < model.pilot_length; ++t) {
                column_(t) = residual_.get(t, m);
            }
            factor_.whiten(column_);
            total += column_.squaredNorm();
        }
        return total;
    }

private:
    static constexpr Index nobody = -1;
    static constexpr double smallest_direct_slack = 1e-3;

    void load_pilot(const SlotModel<Real>& model, Index k) {
        for (Index t = 0; t < model.pilot_length; ++t) {
            column_(t) = std::conj(model.pilots.get(k, t));
        }
    }

    void add_variance(const SlotModel<Real>& model, Index k, double variance) {
        if (variance != 0) {
            load_pilot(model, k);
            factor_.add(variance, column_);
        }
    }

    void factor_without(const SlotModel<Real>& model, Index device) {
        factor_.reset(1);
        for (Index k = 0; k < model.devices; ++k) {
            add_variance(model, k, k == device ? 0 : model.variances[k]);
        }
        left_out_ = device;
    }

    /// Leaves L⁻¹ s_k in column_.
    double whitened_pilot_energy(const SlotModel<Real>& model, Index k) {
        load_pilot(model, k);
        factor_.whiten(column_);
        return column_.squaredNorm();
    }

    void project(const SlotModel<Real>& model, double scale) {
        factor_.whiten_adjoint(column_);
        row_.set_zero();
        for (Index t = 0; t < model.pilot_length; ++t) {
            add_row<double>(row_.at(), std::conj(column_(t)), residual_.at(t), model.width);
        }
        for (Index m = 0; m < model.width; ++m) {
            projection_.set(0, m, scale * row_.get(0, m));
        }
    }

    void subtract_mean(const SlotModel<Real>& model, Index k, Complex scale, ConstView<Real> row) {
        if (scale == 0.0) {
            return;
        }
        for (Index m = 0; m < model.width; ++m) {
            row_.set(0, m, row.get(0, m));
        }
        for (Index t = 0; t < model.pilot_length; ++t) {
            add_row<double>(residual_.at(t), -times(scale, std::conj(model.pilots.get(k, t))),
                            row_.at(), model.width);
        }
    }

    CovarianceFactor factor_;
    Index left_out_ = nobody; // a device missing from factor_ between a look and its update
    SplitMatrix<double> residual_;
    ComplexVector<double> column_;
    SplitMatrix<double> row_;
    SplitMatrix<Real> projection_;
};

} // namespace grantfree::detail
