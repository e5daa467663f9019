// What must hold for any cell and any options, on seeded random ones.
#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>

#include <numeric>

using namespace support;

namespace {

class Dice {
public:
    explicit Dice(std::uint64_t seed) : random(seed) {}

    bool chance(double share) { return random.uniform() < share; }
    double between(double least, double most) { return least + (most - least) * random.uniform(); }
    Index whole(Index least, Index most) {
        return least +
               static_cast<Index>(random.bits() % static_cast<std::uint64_t>(most - least + 1));
    }

    /// Each row of the library's table at random, so that a new option is drawn too.
    Settings detector_options() {
        const std::map<std::string, double> highest{
            {"strongest_points", 3}, {"sweeps", 12},
            {"tolerance", 0.1},      {"seed", 1000},
            {"power_range_db", 20},  {"block_size", 40},
            {"beam_width_db", 10},   {"max_frequency_offset", 0.3},
            {"max_delay", 0.3},      {"power_levels", 6},
            {"active_count", 2}};
        Settings settings;
        for (const auto& row : detector_settings()) {
            const SettingRange& range = row.range;
            const double most = highest.count(row.name) > 0 ? highest.at(row.name) : range.most;
            if (!chance(0.3)) {
                continue;
            }
            if (range.type == SettingRange::Type::word) {
                settings.emplace(
                    row.name,
                    range.words.data()[whole(0, static_cast<Index>(range.words.size()) - 1)]);
            } else if (range.type == SettingRange::Type::real) {
                settings.emplace(row.name, between(range.least, most));
            } else {
                settings.emplace(row.name, whole(std::lround(range.least), std::lround(most)));
            }
        }
        return settings;
    }

    /// Of any shape, with devices that have no CSI, full CSI, no pilot, or a certain prior.
    Cell<double> cell() {
        const Index devices = whole(2, 24);
        std::vector<Index> points(static_cast<std::size_t>(chance(0.6) ? 1 : whole(2, 3)));
        std::generate(points.begin(), points.end(), [&] { return whole(1, 9); });
        const Index antennas = std::accumulate(points.begin(), points.end(), Index{0});
        Eigen::MatrixXcd pilots = random.complex_normal(whole(1, 9), devices);
        Eigen::MatrixXcd known = random.complex_normal(devices, antennas);
        if (chance(0.4)) {
            known += 3 * random.complex_normal(devices, 1).replicate(1, antennas);
        }
        Eigen::MatrixXd uncertainty(devices, static_cast<Index>(points.size()));
        Eigen::VectorXd activity(devices);
        Eigen::VectorXd power(devices);
        for (Index k = 0; k < devices; ++k) {
            const double gain = std::pow(10.0, between(-0.5, 0.5));
            pilots.col(k) *= chance(0.02) ? 0 : 1;
            known.row(k) *= chance(0.15) ? 0 : gain;
            uncertainty.row(k).setConstant(chance(0.15) ? 0 : gain * between(0.05, 1));
            activity(k) = chance(0.04) ? static_cast<double>(whole(0, 1)) : between(0.01, 0.4);
            power(k) = between(0.5, 2);
        }
        const Eigen::VectorXd noise =
            std::pow(10.0, between(-4, 1)) * Eigen::VectorXd::LinSpaced(uncertainty.cols(), 1, 2);
        return {pilots, known, uncertainty, noise, {activity, power, points}};
    }

    Impairments impairments() {
        Impairments drawn;
        drawn.moved_share = chance(0.2) ? 0.3 : 0;
        drawn.interferers = chance(0.2) ? 1 : 0;
        drawn.antenna_phase_rms = chance(0.2) ? 0.5 : 0;
        drawn.frequency_offset = chance(0.2) ? 0.2 : 0;
        return drawn;
    }

    Random random;
};

/// A cell and its slots, whose model the options may well get wrong.
struct RandomCase {
    static constexpr Index count = 5;

    explicit RandomCase(std::uint64_t seed)
        : dice(seed), cell(dice.cell()), settings(dice.detector_options()) {
        const Impairments impairments = dice.impairments();
        for (Index n = 0; n < count; ++n) {
            const Slot<double> slot = draw_slot(cell, dice.random, {3, true, impairments});
            slots.push_back(slot.received);
            payloads.push_back(draw_payload(cell, slot, dice.random, PacketFormat(1), impairments));
        }
    }

    /// Powers of two round nothing, so even a search that is chaotic must go the same way.
    RandomCase in_other_units() const {
        RandomCase other = *this;
        const double of_pilots = std::ldexp(1.0, static_cast<int>(other.dice.whole(-10, 10)));
        const double of_channels = std::ldexp(1.0, static_cast<int>(other.dice.whole(-20, 20)));
        const double unit = of_pilots * of_channels;
        other.cell = {of_pilots * cell.pilots(), of_channels * cell.known_channel(),
                      of_channels * cell.uncertainty(), unit * unit * cell.noise_variance(),
                      cell.options()};
        for (std::size_t n = 0; n < slots.size(); ++n) {
            other.slots[n] *= unit;
        }
        return other;
    }

    RandomCase in_reverse() const {
        RandomCase other = *this;
        std::reverse(other.slots.begin(), other.slots.end());
        return other;
    }

    template <class Real>
    ComplexMatrix<Real> side_by_side() const {
        ComplexMatrix<Real> all(cell.pilot_length(), count * cell.antennas());
        for (Index n = 0; n < count; ++n) {
            all.middleCols(n * cell.antennas(), cell.antennas()) =
                slots.data()[n].cast<std::complex<Real>>();
        }
        return all;
    }

    Dice dice;
    Cell<double> cell;
    Settings settings;
    std::vector<Eigen::MatrixXcd> slots;
    std::vector<Payload<double>> payloads;
};

/// Some options do not suit some cells, which must be said.
bool is_fair_refusal(const std::string& message) {
    return contains(message, "rank-deficient") || contains(message, "max_sweeps: expected") ||
           contains(message, "offsets: ");
}

} // namespace

TEMPLATE_TEST_CASE("Any detector's results are finite, and ignore units and the order of slots",
                   "[properties]", float, double) {
    int runs = 0;
    for (std::uint64_t seed = 0; seed < 150; ++seed) {
        const RandomCase drawn(seed);
        for (const std::string& name : AnyDetector<TestType>::names()) {
            CAPTURE(seed, name);
            const auto run = [&](const RandomCase& some) {
                return detect_batch(
                    AnyDetector<TestType>(some.cell.cast<TestType>(), name, some.settings),
                    some.side_by_side<TestType>());
            };
            try {
                const BatchDetection<TestType> batch = run(drawn);
                ++runs;
                CHECK((batch.score.allFinite() && batch.gamma.allFinite()));
                CHECK(
                    std::isfinite(batch.findings.front().misfit + batch.findings.front().evidence));
                CHECK(difference(run(drawn.in_other_units()).gamma, batch.gamma) < 1e-5);
                // ML runs whole packs of slots in lanes and the rest alone, which rounds otherwise.
                CHECK(difference(run(drawn.in_reverse()).score.rowwise().reverse(), batch.score) <
                      (name == "ml" ? by_precision<TestType>(2e-4, 1e-5) : 1e-5));
            } catch (const std::invalid_argument& error) {
                CAPTURE(error.what());
                CHECK(is_fair_refusal(error.what()));
            }
        }
    }
    CHECK(runs > 1400);
}

TEMPLATE_TEST_CASE("Whatever the options, no packet is wrong, and a tracker stays finite",
                   "[properties]", float, double) {
    Index delivered = 0;
    for (std::uint64_t seed = 0; seed < 150; ++seed) {
        CAPTURE(seed);
        RandomCase drawn(seed);
        drawn.settings.erase("max_delay");
        DetectorOptions options = AnyDetector<TestType>::options("bayes", drawn.settings);
        options.bayes.max_sweeps = std::max(options.bayes.max_sweeps, 1);
        const Cell<TestType> cell = options.applied_to(drawn.cell.cast<TestType>());
        const PacketCode code = PacketFormat(1).code();
        PacketReceiver<TestType> receiver(BayesDetector<TestType>(cell, options.bayes), code);
        TrackingPacketReceiver<TestType> tracker{TrackingReceiver<TestType>(cell, options.bayes),
                                                 code};
        for (std::size_t n = 0; n < drawn.slots.size(); ++n) {
            const Payload<double>& sent = drawn.payloads[n];
            for (const Packets<TestType>* got : {&receiver.receive(drawn.slots[n], sent.samples),
                                                 &tracker.receive(drawn.slots[n], sent.samples)}) {
                CHECK(count_packet_errors(*got, Payload<TestType>{{}, sent.devices, sent.bytes})
                          .wrong == 0);
                CHECK((got->channel().allFinite() && got->channel_variance().allFinite() &&
                       got->soft_bits().allFinite()));
                delivered += got->count();
            }
            CHECK(
                (receiver.detection().score.allFinite() && tracker.detection().score.allFinite()));
        }
        CHECK_NOTHROW(tracker.restore(tracker.state()));
    }
    CHECK(delivered > 1000);
}

TEST_CASE("What is learnt is finite, and ignores units", "[properties]") {
    for (std::uint64_t seed = 0; seed < 12; ++seed) {
        CAPTURE(seed);
        const auto run = [](const RandomCase& some) {
            const Eigen::MatrixXcd slots = some.side_by_side<double>();
            return detect_batch(BayesDetector<double>(learn(some.cell, slots)), slots).score;
        };
        const RandomCase drawn(seed);
        const Eigen::MatrixXd score = run(drawn);
        CHECK(score.allFinite());
        CHECK(difference(run(drawn.in_other_units()), score) < 1e-5);
    }
}
