#include "support/scenes.hpp"

using namespace support;

namespace {

Eigen::VectorXd lmmse_ridge(const Cell<double>& cell) {
    return cell.activity().cwiseProduct(cell.power()).cwiseInverse();
}

} // namespace

TEMPLATE_TEST_CASE("LMMSE and MF match an explicit Gamma", "[linear]", float, double) {
    // Fewer and more devices than samples, more than one panel of the factor, and several points.
    const Scene scene =
        GENERATE(mixed_scene(20, 7, 5), mixed_scene(110, 19, 6), mixed_scene(100, 9, 4),
                 mixed_scene(30, 7, 5, 1, {3, 4}), mixed_scene(60, 5, 3, 1, {3, 2}));
    const auto& [cell, slot] = scene;
    const auto estimate = [&](Initializer kind) {
        return LinearDetector(scene.cell.cast<TestType>(), kind)
            .detect(received_as<TestType>(scene));
    };
    const double tolerance = by_precision<TestType>(2e-4, 1e-11);
    const auto lmmse = estimate(Initializer::lmmse);
    CHECK(difference(lmmse.gamma, reference::regularised_least_squares(
                                      cell, slot.received, lmmse_ridge(cell))) < tolerance);
    CHECK(difference(lmmse.score, score(cell, lmmse.gamma)) < tolerance);

    const Eigen::MatrixXcd stacked = reference::stacked_channels(cell);
    const Eigen::VectorXcd matched =
        stacked.adjoint().lazyProduct(reference::stacked_slot(cell, slot.received));
    const Eigen::VectorXd diagonal =
        stacked.colwise().squaredNorm().transpose() + lmmse_ridge(cell);
    CHECK(difference(estimate(Initializer::mf).gamma, matched.cwiseQuotient(diagonal)) < tolerance);
    CHECK(estimate(Initializer::zero).gamma.isZero(0));
}

TEMPLATE_TEST_CASE("ZF is least squares, also when barely determined", "[linear]", float, double) {
    const Scene scene = scene_of(sized(GENERATE(20, 48), 8, 6));
    const auto cell = scene.cell.cast<TestType>();
    const auto received = received_as<TestType>(scene);
    const auto expected = reference::regularised_least_squares(
        cell.template cast<double>(), received.template cast<Complex>(),
        Eigen::VectorXd::Zero(cell.devices()));
    CHECK(difference(LinearDetector(cell, Initializer::zf).detect(received).gamma, expected) <
          by_precision<TestType>(2e-4, 1e-9));
}

TEMPLATE_TEST_CASE("ZF on a rank-deficient cell says why, and what to use", "[linear]", float,
                   double) {
    const auto zf = [](const Cell<double>& cell) {
        return LinearDetector(cell.cast<TestType>(), Initializer::zf);
    };
    CHECK_REFUSED(zf(scene_of(sized(49, 8, 6)).cell), "at most antennas x pilot length = 48");
    CHECK_REFUSED(zf(mixed_scene(10, 8, 6).cell), "device 1 has no known channel");

    const auto cell = scene_of(sized(20, 8, 6)).cell;
    Eigen::MatrixXcd pilots = cell.pilots();
    Eigen::MatrixXcd channel = cell.known_channel();
    pilots.col(7) = pilots.col(3);
    channel.row(7) = Complex(0, 2) * channel.row(3);
    CHECK_REFUSED(zf(Cell<double>(pilots, channel, 0.3, 0.1)), "linearly dependent; use the LMMSE");
}

TEST_CASE("Conjugate gradients, for cells too large to factor, give LMMSE too", "[linear]") {
    const auto [cell, slot] = GENERATE(mixed_scene(30, 7, 5), mixed_scene(100, 9, 4));
    const auto& whitened = detail::CellAccess::whitened(cell);
    detail::LinearSolver<double> solver(whitened, true, 4);
    REQUIRE(solver.is_iterative());
    detail::SplitMatrix<double> received(cell.pilot_length(), whitened.channel.width());
    whitened.whiten(detail::view_of(slot.received), received);
    Eigen::VectorXcd gamma(cell.devices());
    CHECK(solver.solve(whitened, received, gamma));
    CHECK(difference(gamma.cwiseProduct(whitened.amplitude),
                     reference::regularised_least_squares(cell, slot.received, lmmse_ridge(cell))) <
          1e-8);
}

TEST_CASE("NNLS meets the optimality conditions of its problem", "[linear]") {
    const auto [cell, slot] = mixed_scene(15, 40, 5);
    const auto result = NnlsDetector(cell, {5000, 1e-12}).detect(slot.received);
    REQUIRE(result.status == Status::converged);
    const Eigen::VectorXd strength =
        result.gamma.cwiseAbs2().cwiseProduct(cell.large_scale_gain().col(0));
    Eigen::MatrixXcd misfit = slot.received.lazyProduct(slot.received.adjoint()) / 40;
    misfit -= (cell.pilots() * strength.asDiagonal()).eval().lazyProduct(cell.pilots().adjoint());
    misfit.diagonal().array() -= cell.noise_variance()(0);
    CHECK((strength.array() > 0).count() > 1);
    for (Index k = 0; k < cell.devices(); ++k) {
        const double slope =
            cell.pilots().col(k).dot(misfit.lazyProduct(cell.pilots().col(k))).real();
        CHECK((strength(k) > 0 ? std::abs(slope) : slope) < 1e-8);
    }
}
