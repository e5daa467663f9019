// The parts of the account, each against what was put in.
#include "support/mishaps.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

/// Of senders with this power on an antenna, over noise of variance 1.
detail::Spectrum<double> spectrum_of(Random& random, Index rows, Index antennas, Index senders,
                                     double power) {
    Eigen::MatrixXcd block = random.complex_normal(rows, antennas);
    if (senders > 0) { // Eigen offsets the null pointer of an empty factor
        block += std::sqrt(power) * random.complex_normal(rows, senders)
                                        .lazyProduct(random.complex_normal(senders, antennas));
    }
    detail::SplitMatrix<double> split(rows, antennas);
    for (Index t = 0; t < rows; ++t) {
        for (Index m = 0; m < antennas; ++m) {
            split.set(t, m, block(t, m));
        }
    }
    detail::Spectrum<double> spectrum;
    spectrum.prepare(rows, antennas);
    spectrum.analyse(split.at(), rows);
    Eigen::VectorXcd strongest(antennas);
    for (Index m = 0; m < antennas; ++m) {
        strongest(m) = std::conj(spectrum.direction(0).get(0, m));
    }
    REQUIRE(relative_error(spectrum.total(), block.squaredNorm()) < 1e-9);
    REQUIRE(relative_error(spectrum.value(0), block.lazyProduct(strongest).squaredNorm()) < 1e-9);
    return spectrum;
}

Scenario quiet_cell() {
    return sized(60, 16, 8, 0.3, 10, 0.1);
}

/// The built-in code, with its answer changed.
PacketCode changed_code(const std::function<void(Codewords&)>& change) {
    PacketCode code = PacketFormat().code();
    code.decode = [change, decode = code.decode](Codewords& words) {
        decode(words);
        change(words);
    };
    return code;
}

} // namespace

TEST_CASE("The spectrum counts transmitters and measures the noise beside them", "[account]") {
    const auto [rows, antennas] =
        GENERATE(std::pair<Index, Index>(70, 24), std::pair<Index, Index>(24, 24),
                 std::pair<Index, Index>(21, 40));
    const Index senders = GENERATE(0, 1, 12);
    const double power = GENERATE(30, 1e7);
    CAPTURE(rows, antennas, senders, power);
    Random random(1);
    int right = 0;
    double noise = 0;
    for (int n = 0; n < 20; ++n) {
        const auto spectrum = spectrum_of(random, rows, antennas, senders, power);
        right += spectrum.count(0) == senders ? 1 : 0;
        noise += spectrum.noise(senders) / 20;
    }
    CHECK(right >= 19);
    CHECK(relative_error(noise, 1) < 0.05);
}

TEST_CASE("The spectrum's width counts more transmitters than there are antennas", "[account]") {
    Random random(2);
    double count = 0;
    for (int n = 0; n < 10; ++n) {
        count += spectrum_of(random, 126, 24, 40, 10).crowd(0).count / 10;
        CHECK(spectrum_of(random, 126, 24, 0, 0).crowd(0).count == 0);
    }
    CHECK(relative_error(count, 40) < 0.3);
}

TEST_CASE("Slots' and devices' gains are told apart, and from chance", "[account]") {
    Random random(3);
    std::vector<detail::Arrived> packets;
    for (Index i = 0; i < 600; ++i) {
        const Index slot = i / 20;
        const auto device = static_cast<Index>(40 * random.uniform());
        packets.push_back(
            {slot, device,
             7 + (slot == 4 ? -20 : 0) + (device == 9 ? 30 : 0) + 8 * (random.uniform() - 0.5)});
    }
    detail::Gains gains = detail::GainFit(packets, 30, 41).gains();
    CHECK(std::abs(std::exchange(gains.of_slots[4], 0) + 20) < 2);
    CHECK(std::abs(std::exchange(gains.of_devices[9], 0) - 30) < 2);
    CHECK(gains.of_slots == std::vector<double>(30));
    CHECK(gains.of_devices == std::vector<double>(41));
}

TEST_CASE("Accounts add up, and warn only of more than chance", "[account]") {
    Account total{1, 96, 3, 1};
    total.blamed[static_cast<std::size_t>(LossCause::offsets)] = 4;
    CHECK((total.lost_share() == 0.04 && total.warning().empty()));
    Account other{1, 80, 0, 20};
    other.blamed[static_cast<std::size_t>(LossCause::level)] = 20;
    total += other;
    CHECK((total.slots == 2 && total.lost_share() == 0.12 && total.cause() == LossCause::level));
    CHECK(total.warning().find("24 of 200") != std::string::npos);
    CHECK((Account{}.lost_share() == 0 && Account{}.cause() == LossCause::none));
}

TEST_CASE("One pass accounts for the senders that its detector missed", "[account]") {
    const Air air(quiet_cell(), {}, 8);
    const Losses all = air.losses(OnePassReceiver(MlDetector(air.cell()), air.code(), 1e9));
    CHECK((all.share() == 1 && all.account.unexplained == all.packets.sent));
}

TEST_CASE("A posterior of the other sign, or of hard bits, is refused", "[account]") {
    const Air air(quiet_cell(), {}, 2);
    const auto losses = [&](const std::function<void(Codewords&)>& change) {
        return air.losses(PacketReceiver(BayesDetector(air.cell()), changed_code(change)));
    };
    CHECK_REFUSED(losses([](Codewords& words) { words.posterior = -words.posterior; }),
                  "posterior of ln P(0) - ln P(1)");
    CHECK_REFUSED(losses([](Codewords& words) {
                      words.posterior = (words.posterior.array() < 0).cast<float>();
                  }),
                  "got hard bits");
    CHECK_REFUSED(losses([](Codewords& words) {
                      words.posterior = words.posterior.cwiseSign();
                      words.passed.setZero();
                  }),
                  "got hard signs");
    // Signs are all that is asked of a word that passes.
    const auto signs_alone = [](Codewords& words) {
        for (Index j = 0; j < words.passed.size(); ++j) {
            words.posterior.col(j) = words.posterior.col(j).cwiseSign() * (words.passed(j) ? 1 : 0);
        }
    };
    CHECK(losses(signs_alone).share() == 0);
}

TEST_CASE("A word of any code needs samples along its whole length", "[account]") {
    const Air air(quiet_cell(), {}, 4);
    PacketReceiver receiver(BayesDetector(air.cell()), air.code());
    for (Index n = 0; n < air.slots(); ++n) {
        Eigen::MatrixXcd payload = air.payload(n);
        const Index whole = receiver.receive(air.received(n), payload).count();
        payload.middleRows(50, 2).setZero(); // which the code mends
        CHECK(receiver.receive(air.received(n), payload).count() == whole);
    }
    // This code passes whatever it is given.
    const auto gullible = [](Codewords& words) { words.passed.setOnes(); };
    PacketReceiver other(BayesDetector(air.cell()), {126, 8, gullible}, {1});
    Eigen::MatrixXcd payload = air.payload(0);
    CHECK(other.receive(air.received(0), payload).count() > 0);
    payload.middleRows(50, 20).setZero();
    CHECK(other.receive(air.received(0), payload).count() == 0);
}

TEST_CASE("Noise that has passed the CRC by chance is no word", "[account]") {
    // A silent device's LLRs in a slot with a wrong model, times the signs of the word they gave.
    const std::vector<float> by_chance{
        2, 10, 2, 2, 5, 0, 4,  1, 0, 0,  5,  6, 0, 1, 1,  1, 1,  1, 4, 3, 3,  -4, 2, 0, 0, 1,
        2, 4,  2, 1, 3, 2, -2, 2, 0, 1,  5,  4, 3, 2, -2, 5, 6,  3, 3, 1, 7,  2,  2, 3, 0, 0,
        4, -2, 5, 2, 3, 9, 3,  1, 6, -5, -1, 1, 4, 2, 0,  5, -1, 4, 5, 6, -6, 5,  1, 5};
    const PacketFormat format(1);
    const Eigen::VectorXcd symbols = format.encode(5, std::vector<std::uint8_t>{49});
    Eigen::MatrixXf llrs(76, 3);
    for (Index b = 0; b < llrs.rows(); ++b) {
        const float level =
            (b % 2 == 0 ? symbols(b / 2).real() : symbols(b / 2).imag()) > 0 ? 1 : -1;
        const float chance = by_chance.data()[b];
        const float with_click = b == 20 || b == 21 ? 60 : 3;
        llrs.row(b) << level * chance, level * (chance + 1), level * with_click;
    }
    const Vector<Index> devices = Vector<Index>::Constant(3, 5);
    Eigen::MatrixXf posterior(76, 3);
    Matrix<std::uint8_t> bits(8, 3);
    Vector<bool> passed(3);
    Codewords words{devices, llrs, posterior, bits, passed};
    format.code().decode(words);
    CHECK(bits.col(0) == bits.col(1));
    CHECK((!passed(0) && passed(1) && passed(2)));
}

TEST_CASE("A word that really ends in a byte of zeros arrives", "[account]") {
    Random random(4);
    const Cell<double> cell = draw_cell(sized(60, 16, 8, 0.3, GENERATE(-3, 10, 60), 0.1), random);
    PacketReceiver receiver{BayesDetector(cell)};
    const Eigen::VectorXcd symbols = PacketFormat().encode(5, std::vector<std::uint8_t>(12));
    Index count = 0;
    for (int n = 0; n < 30; ++n) {
        const double noise = std::sqrt(cell.noise_variance()(0));
        const Eigen::MatrixXcd channel =
            cell.known_channel().row(5) + 0.3 * random.complex_normal(1, 16);
        const Eigen::MatrixXcd received =
            cell.pilots().col(5).lazyProduct(channel) + noise * random.complex_normal(8, 16);
        const Eigen::MatrixXcd payload =
            symbols.lazyProduct(channel) + noise * random.complex_normal(126, 16);
        count += receiver.receive(received, payload).count();
    }
    CHECK(count >= 29);
}
