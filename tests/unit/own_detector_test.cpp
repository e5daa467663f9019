#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

namespace {

const PacketCode& short_code() {
    static const PacketCode code = PacketFormat(4).code();
    return code;
}

Scenario crowd_of(Index senders, double snr_db = 10) {
    return detail::with_senders(sized(60, 16, 6, 0.3, snr_db), senders);
}

/// ML's amplitudes, with nothing else of its result.
ScoreDetector<double> scores_of_ml(const Cell<double>& cell) {
    return {cell,
            [ml = AnyDetector<double>(cell, "ml")](const Eigen::MatrixXcd& received) mutable {
                return Eigen::VectorXd(ml.detect(received).gamma.cwiseAbs());
            },
            0.5};
}

std::vector<double> losses_in(const MonteCarlo<double>& experiment) {
    std::vector<double> losses;
    for (const Tally& tally : experiment.run()) {
        CHECK(tally.wrong_packets() == 0);
        losses.push_back(tally.packet_loss().value);
    }
    return losses;
}

auto genie_of(Genie knows, const PacketCode& code = short_code()) {
    return
        [=](const Cell<double>& cell) { return GenieReceiver(BayesDetector(cell), knows, code); };
}

} // namespace

TEST_CASE("Scores and a threshold start one pass or the loop", "[own]") {
    MonteCarlo<double> experiment(crowd_of(24), {12, 4});
    experiment
        .add([](const Cell<double>& cell) {
            return OnePassReceiver(AnyDetector<double>(cell, "ml"), short_code());
        })
        .add([](const Cell<double>& cell) {
            return OnePassReceiver(scores_of_ml(cell), short_code());
        })
        .add([](const Cell<double>& cell) {
            return PacketReceiver(AnyDetector<double>(cell, "ml"), short_code());
        })
        .add([](const Cell<double>& cell) {
            return PacketReceiver(scores_of_ml(cell), short_code());
        });
    const std::vector<double> loss = losses_in(experiment);
    CHECK(loss[0] > 0.2);
    CHECK(loss[1] < loss[0] + 0.1);
    CHECK(loss[2] < 0.03);
    CHECK(loss[3] == loss[2]); // the same decisions
}

TEST_CASE("The loop tries only those that the detector names, and shows it what is left", "[own]") {
    Scenario scenario = crowd_of(6, 30);
    const int layout = GENERATE(0, 1, 2);
    if (layout == 1) {
        scenario.geometry = Geometry{2, 60, 30};
        scenario.antenna_correlation = 0.8;
    } else if (layout == 2) {
        scenario.ofdm = Ofdm{30};
        scenario.ofdm->profile = DelayProfile::tdla30;
    }
    Random random(3);
    const Deployment<double> drawn = draw_deployment(scenario, random);
    const Cell<double>& cell = drawn.cell;
    const PacketCode code =
        layout == 2
            ? PacketFormat::filling(scenario.grid().data_count(), Constellation::qpsk(), {4}).code()
            : short_code();
    Slot<double> slot = draw_slot(drawn, random, {0, true, scenario.impairments});
    const Payload<double> payload = draw_payload(cell, slot, random, code);

    std::vector<Eigen::MatrixXcd> shown;
    Eigen::VectorXd scores = slot.active().cast<double>();
    const auto named = [&](const Eigen::MatrixXcd& received) {
        shown.push_back(received);
        return scores;
    };
    PacketReceiver receiver(ScoreDetector<double>(cell, named, 0.5), code);
    CHECK(count_packet_errors(receiver.receive(slot.received, payload.samples), payload).lost == 0);
    CHECK(shown.front() == slot.received);
    CHECK(shown.back().squaredNorm() < 0.01 * slot.received.squaredNorm());
    CHECK(receiver.detection().score == scores);

    // The weakest, since it stays in the slot as interference.
    const Eigen::VectorXd snr = cell.snr();
    const Index left_out = *std::min_element(payload.devices.begin(), payload.devices.end(),
                                             [&](Index a, Index b) { return snr(a) < snr(b); });
    scores(left_out) = 0;
    const Packets<double> packets = receiver.receive(slot.received, payload.samples);
    CHECK(packets.count() == 5);
    CHECK((packets.devices().array() != left_out).all());
    CHECK(packets.account().unexplained == 1);
    if (layout < 2) {
        const Eigen::MatrixXcd alone =
            cell.pilots().col(left_out) * slot.gamma(left_out) * slot.channel.row(left_out);
        CHECK((shown.back() - alone).squaredNorm() < 0.3 * alone.squaredNorm());
    }

    scores.setZero();
    CHECK(receiver.receive(slot.received, payload.samples).count() == 0);
}

TEST_CASE("A result of the wrong shape, or with NaN, is refused by its label", "[own]") {
    const auto run = [](const Eigen::VectorXd& scores, const char* label) {
        const auto make = [&](const Cell<double>& cell) {
            return ScoreDetector<double>(
                cell, [&](const Eigen::MatrixXcd&) { return scores; }, 0);
        };
        return MonteCarlo<double>(crowd_of(2), {2}).add(make, label).run();
    };
    CHECK_REFUSED(run(Eigen::VectorXd::Zero(59), "mine"),
                  "detector 'mine': slot 0: detector's score: expected 60 x 1");
    CHECK_REFUSED(run(Eigen::VectorXd::Constant(60, NAN), ""),
                  "detector 0: slot 0: detector's score: expected finite");
}

TEST_CASE("The genies bound the loop, also where nobody sends", "[own]") {
    MonteCarlo<double> experiment(sized(60, 16, 3, 0.7, -3, 0.06), {64, 16});
    experiment
        .add([](const Cell<double>& cell) {
            return PacketReceiver(BayesDetector(cell), short_code());
        })
        .add(genie_of(Genie::senders))
        .add(genie_of(Genie::channels));
    const std::vector<double> loss = losses_in(experiment);
    CHECK(loss[0] > 0.03);
    CHECK(loss[1] < 0.7 * loss[0]);
    CHECK(loss[2] < 0.01);
}

TEST_CASE("A lone sender's genie loses what its code does in white noise", "[statistics]") {
    constexpr Index trials = 1500;
    constexpr Index antennas = 8;
    constexpr double symbol_snr = 1.26; // over all antennas
    const PacketCode& code = short_code();
    Random random(1);
    const Cell<double> cell(Eigen::MatrixXcd::Ones(48, 1), Eigen::MatrixXcd::Ones(1, antennas), 0.0,
                            antennas / symbol_snr, {1.0});
    MonteCarlo<double> experiment([&](Random&) { return cell; }, {trials});
    const double loss = losses_in(experiment.add([&](const Cell<double>& drawn) {
                            return GenieReceiver(BayesDetector(drawn), Genie::channels, code, {1});
                        })).front();

    const Vector<Index> devices = Vector<Index>::Zero(1);
    Eigen::MatrixXf llrs(code.coded_bits(), 1);
    Eigen::MatrixXf posterior = llrs;
    Matrix<std::uint8_t> bits(code.message_bits, 1);
    double failed = 0;
    for (Index n = 0; n < trials; ++n) {
        const Eigen::VectorXcd seen =
            PacketFormat(4).encode(0, std::vector<std::uint8_t>{1, 2, 3, 4}) +
            random.complex_normal(code.symbols, 1) / std::sqrt(symbol_snr);
        for (Index t = 0; t < code.symbols; ++t) {
            llrs(2 * t) = static_cast<float>(std::sqrt(8.0) * symbol_snr * seen(t).real());
            llrs(2 * t + 1) = static_cast<float>(std::sqrt(8.0) * symbol_snr * seen(t).imag());
        }
        Vector<bool> passed = Vector<bool>::Zero(1);
        Codewords words{devices, llrs, posterior, bits, passed};
        code.decode(words);
        failed += passed(0) ? 0 : 1;
    }
    CHECK(failed > 0.1 * trials);
    CHECK(std::abs(loss - failed / trials) < 0.05);
}
