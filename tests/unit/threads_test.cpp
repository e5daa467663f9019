#include "support/scenes.hpp"

using namespace support;

namespace {

/// A user's own detector: it has nothing but detect(), and cannot be copied.
class EnergyDetector {
public:
    explicit EnergyDetector(const Cell<double>& cell)
        : pilots_(std::make_unique<Eigen::MatrixXcd>(cell.pilots())) {}

    Detection<double> detect(const Eigen::MatrixXcd& received) const {
        const Eigen::VectorXd energy = pilots_->adjoint().lazyProduct(received).rowwise().norm();
        return {energy, energy};
    }

private:
    std::unique_ptr<Eigen::MatrixXcd> pilots_;
};

MonteCarlo<double> small_experiment(int threads, std::uint64_t seed = 1) {
    MonteCarlo<double> experiment(sized(30, 6, 5), {403, 40, seed, threads});
    const auto ml = [](const Cell<double>& cell) { return MlDetector(cell); };
    experiment.add(ml).add([](const Cell<double>& cell) { return EnergyDetector(cell); }).add(ml);
    return experiment;
}

} // namespace

TEST_CASE("Monte Carlo results depend on the seed alone", "[threads]") {
    const auto alone = small_experiment(1).run();
    const auto threaded = small_experiment(3).run();
    const auto experiment = small_experiment(2);
    auto in_parts = experiment.run_cells(1, 7, 2);
    for (std::size_t d = 0; d < alone.size(); ++d) {
        in_parts[d].merge(experiment.run_cells(7, experiment.cells())[d]);
        in_parts[d].merge(experiment.run_cells(0, 7, 2)[d]);
        CHECK(alone[d].slots() == 403);
        CHECK(threaded[d].to_words() == alone[d].to_words());
        CHECK(in_parts[d].to_words() == alone[d].to_words());
    }
    CHECK(alone[2].to_words() == alone[0].to_words());
    CHECK(alone[1].active() == alone[0].active());
    CHECK(alone[0].miss_rate(0.1).high < alone[1].miss_rate(0.1).low);
    CHECK(small_experiment(2, 2).run()[0].to_words() != alone[0].to_words());
}

TEST_CASE("Batches and calibration do not depend on the number of threads", "[threads]") {
    const MlDetector detector(mixed_scene(30, 6, 5).cell);
    const auto slots = draw_slots(detector.cell(), 100);
    CHECK(detect_batch(detector, slots, 3).gamma == detect_batch(detector, slots, 1).gamma);
    CHECK(calibrate_threshold(detector, 0.1, {200, 0, 1, 3}) ==
          calibrate_threshold(detector, 0.1, {200, 0, 1, 1}));
}

TEST_CASE("Long runs report on the caller's thread, and stop when the report throws", "[threads]") {
    const MlDetector detector(mixed_scene(30, 6, 5).cell);
    const auto slots = draw_slots(detector.cell(), 100);
    const std::function<void(int, const Progress&)> runs[] = {
        [&](int threads, const Progress& report) {
            detect_batch(detector, slots, threads, report);
        },
        [](int threads, const Progress& report) {
            small_experiment(threads).report_to(report).run();
        },
        [](int threads, const Progress& report) {
            small_experiment(threads).report_to(report).run_cells(0, 11, 2);
        },
        [&](int threads, const Progress& report) {
            calibrate_threshold(detector, 0.1, {200, 0, 1, threads}, report);
        }};
    for (const auto& run : runs) {
        std::vector<double> shares;
        run(1, [&](double share) { shares.push_back(share); });
        REQUIRE(shares.size() > 3);
        CHECK(std::is_sorted(shares.begin(), shares.end()));
        CHECK(shares.back() == 1);
        bool is_elsewhere = false;
        run(3, [&, caller = std::this_thread::get_id()](double) {
            is_elsewhere = is_elsewhere || std::this_thread::get_id() != caller;
        });
        CHECK_FALSE(is_elsewhere);
        int reports = 0;
        CHECK_THROWS_AS(run(1, [&](double) { throw std::range_error(std::to_string(++reports)); }),
                        std::range_error);
        CHECK(reports == 1);
    }
}

TEST_CASE("An error in a worker reaches the caller", "[threads]") {
    MonteCarlo<double> experiment(sized(30, 2, 2), {100, 0, 1, 3});
    experiment.add([](const Cell<double>& cell) { return MlDetector(cell, {Initializer::zf}); });
    CHECK_REFUSED(experiment.run(), "rank-deficient");
    CHECK_REFUSED(MonteCarlo<double>(Scenario{}, {0}), "trials");
}

TEST_CASE("Learning does not depend on the number of threads, and reports its progress",
          "[threads]") {
    const Recording recording = record(correlated(sized(30, 6, 5), 0.9), 8);
    const Cell<double> cell = recording.cell.with_csi(recording.cell.known_channel(), 0.02);
    std::vector<double> shares;
    const auto alone =
        learn(cell, recording.slots, {}, [&](double done) { shares.push_back(done); });
    CHECK(alone.model().summary().has_learnt_channel);
    CHECK(learn(cell, recording.slots, {{}, 3}).model().state() == alone.model().state());
    CHECK(std::is_sorted(shares.begin(), shares.end()));
    CHECK(shares.back() == 1);
}
