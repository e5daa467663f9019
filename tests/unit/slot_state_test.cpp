#include "support/scenes.hpp"

using namespace support;

namespace {

/// Drives a slot state with random changes, and follows C and R densely beside it.
template <class Real>
class DrivenState {
public:
    DrivenState(Index antennas, Index length, double largest_variance)
        : cell_(scene_of(sized(devices, antennas, length)).cell.template cast<Real>()),
          whitened_(detail::CellAccess::whitened(cell_)), largest_variance_(largest_variance),
          gamma_(Eigen::VectorXcd::Zero(devices)),
          covariance_(Eigen::MatrixXcd::Identity(length, length)) {
        network_.prepare(whitened_, false);
        whitened_.whiten(detail::view_of(random_.complex_normal(length, antennas)),
                         network_.slot());
        residual_ = dense(network_.slot().at(), length, antennas);
        network_.start(whitened_, whitened_.channel, gamma_.data());
    }

    /// Returns the largest relative error in q, d or p.
    double sweep(Index changing) {
        double worst = 0;
        network_.begin_sweep();
        for (Index k = 0; k < devices; ++k) {
            network_.look_at(whitened_, whitened_.visible.data() + k, devices - k);
            worst = std::max(worst, look_error(k));
            if (k < changing && random_.uniform() < 0.8) {
                change(k);
            }
        }
        return worst;
    }

    bool is_careful() const { return network_.state(0).is_careful(); }

    double inverse_error() const {
        Eigen::MatrixXcd kept(covariance_.rows(), covariance_.rows());
        for (Index i = 0; i < kept.size(); ++i) {
            kept(i) = network_.state(0).fast_form().inverse(i % kept.rows(), i / kept.rows());
        }
        return difference(kept, reference::inverse(covariance_));
    }

private:
    static constexpr Index devices = 30;

    static Eigen::MatrixXcd dense(detail::ConstView<Real> view, Index rows, Index columns) {
        return Eigen::MatrixXcd::NullaryExpr(rows, columns,
                                             [&](Index i, Index j) { return view.get(i, j); });
    }
    Eigen::VectorXcd pilot(Index k) const {
        return dense(whitened_.pilots.at(k), 1, residual_.rows()).adjoint();
    }

    double look_error(Index k) {
        const Eigen::VectorXcd s = pilot(k);
        const double variance = network_.variance(k, 0);
        const Eigen::VectorXcd u =
            reference::inverse(covariance_ - variance * s.lazyProduct(s.adjoint())).lazyProduct(s);
        const double slack = 1 / (1 + variance * s.dot(u).real());
        const Eigen::MatrixXcd p = slack * u.adjoint().lazyProduct(residual_);
        return std::max({relative_error(network_.look(0).precision, slack * s.dot(u).real()),
                         relative_error(network_.look(0).slack, slack),
                         (dense(network_.projection(0), 1, p.cols()) - p).norm() / p.norm()});
    }

    void change(Index k) {
        const Eigen::VectorXcd s = pilot(k);
        const double variance = largest_variance_ * random_.uniform();
        const Complex step = 0.1 * random_.complex_normal();
        covariance_ += (variance - network_.variance(k, 0)) * s.lazyProduct(s.adjoint());
        residual_ -= step * s.lazyProduct(dense(whitened_.channel.at(k), 1, residual_.cols()));
        gamma_(k) += step;
        network_.update(k, 0, variance, step, whitened_.channel.at(k));
    }

    Cell<Real> cell_;
    const detail::WhitenedCell<Real>& whitened_;
    double largest_variance_;
    Random random_{3};
    Eigen::VectorXcd gamma_;
    Eigen::MatrixXcd covariance_;
    Eigen::MatrixXcd residual_;
    detail::NetworkState<Real> network_;
};

} // namespace

TEMPLATE_TEST_CASE("The kept inverse matches direct inversion, at any size", "[state]", float,
                   double) {
    // The widths leave every remainder of the kernels' tiles.
    const Index antennas = GENERATE(1, 7, 17, 33, 50, 100);
    const Index length = GENERATE(1, 6, 21);
    CAPTURE(antennas, length);
    DrivenState<TestType> state(antennas, length, 1);
    for (int sweep = 0; sweep < 2; ++sweep) {
        CHECK(state.sweep(30) < by_precision<TestType>(1e-4, 1e-12));
        REQUIRE(!state.is_careful());
        CHECK(state.inverse_error() < by_precision<TestType>(1e-5, 1e-13));
    }
}

TEMPLATE_TEST_CASE("A few devices far above the noise get the careful form", "[state]", float,
                   double) {
    DrivenState<TestType> state(9, 6, 1e8);
    for (int sweep = 0; sweep < 3; ++sweep) {
        CHECK(state.sweep(3) < 1e-5);
    }
    CHECK(state.is_careful());
}
