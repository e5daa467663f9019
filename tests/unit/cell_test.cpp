#include "support/scenes.hpp"

using namespace support;

TEST_CASE("SNR, gain and correlation follow their definitions", "[model]") {
    const Eigen::MatrixXcd channel{{{3, 0}, {0, 4}}, {{0, 0}, {0, 0}}};
    const Cell<double> cell(Eigen::MatrixXd::Ones(3, 2), channel, Eigen::Vector2d(0.5, 2), 0.25);
    CHECK(difference(cell.snr(), Eigen::Vector2d(102, 32)) < 1e-14);
    CHECK(difference(cell.large_scale_gain(), Eigen::Vector2d(12.75, 4)) < 1e-14);
    CHECK(difference(cell.without_csi().large_scale_gain(), cell.large_scale_gain()) < 1e-14);
    CHECK(cell.without_csi().known_channel().isZero(0));

    CHECK(relative_error(channel_correlation(channel.row(0), Eigen::Vector2d(1, 0)), 0.6) < 1e-14);
    CHECK(relative_error(channel_correlation(channel.row(0), Complex(0, 2) * channel.row(0)), 1) <
          1e-14);
    CHECK_REFUSED(channel_correlation(channel.row(0), channel.row(1)), "second");
    CHECK_REFUSED(channel_correlation(channel.row(0), Eigen::Vector3d(1, 0, 0)), "2 values");
}

TEST_CASE("The log-likelihood matches the dense formula", "[model]") {
    const auto points = GENERATE(std::vector<Index>{}, std::vector<Index>{2, 5});
    const auto [cell, slot] = mixed_scene(20, 7, 5, 1, points);
    CHECK(relative_error(log_likelihood(cell, slot.received, slot.gamma),
                         reference::log_likelihood(cell, slot.received, slot.gamma)) < 1e-12);
}

TEMPLATE_TEST_CASE("A cell refuses bad shapes and values by name", "[model]", float, double) {
    using C = Cell<TestType>;
    using Eigen::MatrixXcd;
    const MatrixXcd pilots = MatrixXcd::Ones(3, 5);
    const MatrixXcd channel = MatrixXcd::Ones(5, 4);
    const auto with_entry = [](MatrixXcd matrix, double value) {
        matrix(1, 2) = {0, value};
        return matrix;
    };
    CHECK_REFUSED(C(pilots, MatrixXcd(channel.transpose()), 0.3, 1), "transpose known_channel");
    CHECK_REFUSED(C(MatrixXcd(pilots.transpose()), channel, 0.3, 1), "transpose pilots");
    CHECK_REFUSED(C(MatrixXcd(0, 5), channel, 0.3, 1), "pilots");
    CHECK_REFUSED(C(pilots, MatrixXcd(5, 0), 0.3, 1), "antennas");
    for (const double bad : {std::nan(""), HUGE_VAL}) {
        CHECK_REFUSED(C(with_entry(pilots, bad), channel, 0.3, 1), "pilots: expected finite");
        CHECK_REFUSED(C(pilots, with_entry(channel, bad), 0.3, 1), "at (1, 2)");
    }
    for (const double bad : {std::nan(""), HUGE_VAL, -1.0}) {
        CHECK_REFUSED(C(pilots, channel, bad, 1), "uncertainty");
        CHECK_REFUSED(C(pilots, channel, 0.3, bad), "noise_variance");
        CHECK_REFUSED(C(pilots, channel, 0.3, 1, {bad}), "activity");
        CHECK_REFUSED(C(pilots, channel, 0.3, 1, {0.1, bad}), "power");
    }
    CHECK_REFUSED(C(pilots, channel, 0.3, 0.0), "noise_variance");
    CHECK_REFUSED(C(pilots, channel, 0.3, 1e-30), "240 dB");
    CHECK_REFUSED(C(pilots, channel, Eigen::Vector3d(1, 1, 1), 1),
                  "uncertainty: expected one value or 5 x 1, got 3 x 1");
    CHECK_REFUSED(C(pilots, channel, 0.3, 1, {1.5}), "activity");
    CHECK_REFUSED(C(pilots, channel, 0.3, 1, {0.1, 1, {2, 3}}), "antennas_per_point");
    CHECK_REFUSED(C(pilots, channel, 0.3, 1, {0.1, 1, {4, 0}}), "antennas_per_point");
    CHECK_REFUSED(C(pilots, channel, Eigen::MatrixXd::Ones(2, 5), 1, {0.1, 1, {2, 2}}),
                  "transpose");
}

TEST_CASE("Decisions follow the paper's rule, and errors are counted", "[model]") {
    const Cell<double> cell(Eigen::MatrixXd::Ones(1, 4), Eigen::Vector4d(1, 2, 3, 4), 0.0, 1,
                            {0.1, Eigen::Vector4d(1, 1, 4, 4)});
    const Eigen::Vector4cd gamma(0.6, 0.4, Complex(0, -0.9), 1);
    const Eigen::VectorXd scores = score(cell, gamma);
    CHECK(difference(scores, Eigen::Vector4d(0.6, 0.8, 2.7, 4)) < 1e-14);
    using Mask = Eigen::Array<bool, 4, 1>;
    CHECK((decide(scores, 0.7) == Mask(false, true, true, true)).all());
    CHECK((decide_by_amplitude(cell, gamma) == Mask(true, false, false, true)).all());
    CHECK_REFUSED(decide(scores, std::nan("")), "threshold");

    const ErrorCounts errors =
        count_errors(Mask(true, false, false, true), Mask(true, true, true, false));
    CHECK(relative_error(errors.miss_rate(), 2.0 / 3) < 1e-14);
    CHECK(errors.false_alarm_rate() == 1);
    // The silent scores are 0.6 and 4, so 50% false alarms put the threshold at 2.3.
    CHECK(miss_rate_at(scores, Mask(false, true, true, false), 0.5) == 0.5);
    CHECK(relative_error(amplitude_mse(gamma, Eigen::Vector4d(1, 0, 1, -1)), 0.33 / 4) < 1e-12);
}
