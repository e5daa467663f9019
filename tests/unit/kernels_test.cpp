#include "support/scenes.hpp"

#include <limits>

using namespace support;

namespace {

template <class Real>
Real logarithm_in_lanes(Real value) {
    return detail::lane_log<Real>(detail::broadcast(value))[0];
}

template <class Real>
detail::SplitMatrix<Real> in_split_rows(const Eigen::MatrixXcd& values) {
    detail::SplitMatrix<Real> rows(detail::padded<Real>(values.rows()), values.cols());
    for (Index i = 0; i < values.size(); ++i) {
        rows.set(i % values.rows(), i / values.rows(), values(i));
    }
    return rows;
}

} // namespace

TEMPLATE_TEST_CASE("The logarithm in lanes is the standard library's", "[linear]", float, double) {
    using Limits = std::numeric_limits<TestType>;
    const double lowest = std::log(static_cast<double>(Limits::min()));
    Random random(1);
    double worst = 0;
    for (int n = 0; n < 20000; ++n) {
        const double range = n % 2 == 0 ? lowest : 0.5;
        const auto value = static_cast<TestType>(std::exp(range * (2 * random.uniform() - 1)));
        const double exact = std::log(static_cast<double>(value));
        worst =
            std::max(worst, std::abs(static_cast<double>(logarithm_in_lanes(value)) / exact - 1));
    }
    CHECK(worst < 3 * static_cast<double>(Limits::epsilon()));
    CHECK(logarithm_in_lanes<TestType>(1) == 0);
    CHECK(std::isnan(logarithm_in_lanes(Limits::quiet_NaN())));
    CHECK(!std::isfinite(logarithm_in_lanes(Limits::infinity())));
}

TEMPLATE_TEST_CASE("A regression's two forms give the same posterior", "[linear]", float, double) {
    using Real = TestType;
    const auto sizes = GENERATE(std::pair(1, 1), std::pair(37, 13), std::pair(70, 33));
    const Index unknowns = sizes.first;
    const Index observations = sizes.second;
    Random random(2);
    const Eigen::MatrixXcd a = random.complex_normal(unknowns, observations);
    const Eigen::VectorXd variance = Eigen::VectorXd::LinSpaced(unknowns, 0.01, 3);
    const Eigen::VectorXd noise = Eigen::VectorXd::LinSpaced(observations, 0.5, 2);
    const Eigen::MatrixXcd weighed = a * noise.cwiseInverse().asDiagonal();
    const Eigen::MatrixXcd gram = weighed * a.adjoint();
    Eigen::MatrixXcd precision = gram;
    precision.diagonal() += variance.cwiseInverse();
    const Eigen::MatrixXcd posterior =
        precision.llt().solve(Eigen::MatrixXcd::Identity(unknowns, unknowns));
    const Eigen::MatrixXcd filter = posterior * weighed;

    const auto variance_of = [&](Index j) { return variance(j); };
    detail::Regression<Real> primal;
    primal.reserve(unknowns, unknowns);
    const auto gram_rows = in_split_rows<Real>(gram);
    primal.factor(
        unknowns,
        [&](detail::SplitView<Real> row, Index j, Index first, Index length) {
            detail::copy_row<Real>(row, gram_rows.at(j, first), length);
        },
        variance_of);
    auto negated_filter = in_split_rows<Real>(weighed);
    primal.solve_negated(negated_filter.at(), negated_filter.width());

    detail::Regression<Real> factor;
    factor.reserve(unknowns, unknowns);
    detail::DualRegression<Real> dual;
    dual.reserve(unknowns, observations);
    dual.factor(factor, in_split_rows<Real>(a).at(), in_split_rows<Real>(a.adjoint()).at(),
                unknowns, observations, variance_of, [&](Index t) { return noise(t); });
    auto negated_inverse = in_split_rows<Real>(Eigen::MatrixXcd::Zero(observations, observations));
    factor.write_negated(negated_inverse.at());

    const double tolerance = std::is_same_v<Real, float> ? 1e-4 : 1e-12;
    double worst = 0;
    for (Index j = 0; j < unknowns; ++j) {
        const double error = posterior(j, j).real();
        worst = std::max({worst, std::abs(primal.error(j) - error),
                          std::abs(variance(j) * (1 - dual.explained(j, variance(j))) - error)});
        for (Index t = 0; t < observations; ++t) {
            Complex by_rows = 0;
            for (Index s = 0; s < observations; ++s) {
                by_rows -= dual.weighted().get(j, s) * negated_inverse.get(s, t);
            }
            worst = std::max({worst, std::abs(negated_filter.get(j, t) + filter(j, t)),
                              std::abs(by_rows - filter(j, t))});
        }
    }
    CHECK(worst < tolerance);
}
