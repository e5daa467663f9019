#include "support/scenes.hpp"

#include <bitset>

using namespace support;

namespace {

std::vector<detail::Bit> bits_of(const std::string& text) {
    std::vector<detail::Bit> bits;
    for (const char letter : text) {
        for (const char digit : std::bitset<8>(static_cast<unsigned char>(letter)).to_string()) {
            bits.push_back(digit == '1' ? 1 : 0);
        }
    }
    return bits;
}

/// The coded bits of the terminated code, from the generators' taps.
std::vector<int> plain_codeword(unsigned message, int length) {
    const std::array<std::array<int, 5>, 2> taps{{{0, 2, 3, 5, 6}, {0, 1, 2, 3, 6}}};
    std::vector<int> coded;
    for (int t = 0; t < length + 6; ++t) {
        for (const auto& delays : taps) {
            int sum = 0;
            for (const int delay : delays) {
                sum +=
                    t >= delay && ((message >> static_cast<unsigned>(t - delay)) & 1U) != 0 ? 1 : 0;
            }
            coded.push_back(sum % 2);
        }
    }
    return coded;
}

/// Words of one format, with the room that its decoder writes to.
struct WordBatch {
    WordBatch(const PacketFormat& given, Index count)
        : format(given), devices(Vector<Index>::LinSpaced(count, 0, count - 1)),
          llrs(Eigen::MatrixXf::Zero(2 * given.symbols(), count)), sent(given.bytes(), count),
          bits(8 * given.bytes(), count) {}

    void send(double snr_db, Random& random) {
        const double noise = std::pow(10.0, -snr_db / 10);
        for (Index j = 0; j < devices.size(); ++j) {
            for (std::uint8_t& byte : sent.col(j)) {
                byte = static_cast<std::uint8_t>(random.bits());
            }
            const Eigen::VectorXcd symbols = format.encode(devices(j), sent.col(j));
            for (Index t = 0; t < symbols.size(); ++t) {
                const Complex seen = (symbols(t) + std::sqrt(noise) * random.complex_normal()) *
                                     std::sqrt(8.0) / noise;
                llrs(2 * t, j) = static_cast<float>(seen.real());
                llrs(2 * t + 1, j) = static_cast<float>(seen.imag());
            }
        }
    }

    Index decode() {
        posterior = llrs;
        passed.setZero(devices.size());
        Codewords words{devices, llrs, posterior, bits, passed};
        format.code().decode(words);
        return passed.count();
    }

    bool is_right(Index j) const {
        return std::equal(bits.col(j).begin(), bits.col(j).end(),
                          bits_of({sent.col(j).begin(), sent.col(j).end()}).begin());
    }

    PacketFormat format;
    Vector<Index> devices;
    Eigen::MatrixXf llrs;
    Eigen::MatrixXf posterior;
    Matrix<std::uint8_t> sent;
    Matrix<std::uint8_t> bits;
    Vector<bool> passed;
};

} // namespace

TEST_CASE("The CRC and the scrambling give their check values", "[format]") {
    const std::vector<detail::Bit> bits = bits_of("123456789");
    CHECK(detail::crc24a(bits.data(), 72) == 0xCDE703);
    detail::GoldSequence sequence(0);
    const std::uint32_t low = sequence.next();
    CHECK(((low | sequence.next() << 16U) & 0x7FFFFFFFU) == 0x5E485840);
}

TEST_CASE("The scrambling follows the standard's recursion for any device", "[format]") {
    const unsigned device = GENERATE(1U, 499U, 0x7ABCDEF1U);
    std::vector<unsigned> x1(1900);
    std::vector<unsigned> x2(1900);
    x1[0] = 1;
    for (std::size_t n = 0; n < x1.size(); ++n) {
        x1[n] = n < 31 ? x1[n] : x1[n - 28] ^ x1[n - 31];
        x2[n] = n < 31 ? (device >> n) & 1U : x2[n - 28] ^ x2[n - 29] ^ x2[n - 30] ^ x2[n - 31];
    }
    // Zero bytes have a zero CRC and codeword, which leaves the sequence.
    const Eigen::VectorXcd symbols = PacketFormat(12).encode(device, std::vector<std::uint8_t>(12));
    const auto level = [&](Index i) {
        return x1.data()[1600 + i] == x2.data()[1600 + i] ? 1.0 : -1.0;
    };
    for (Index t = 0; t < 126; ++t) {
        REQUIRE(std::abs(symbols(t) - Complex(level(2 * t), level(2 * t + 1)) / std::sqrt(2.0)) <
                1e-15);
    }
}

TEST_CASE("The decoder equals brute force on short blocks, in every lane", "[format]") {
    constexpr Index lanes = detail::pack_size<float>;
    const int length = GENERATE(1, 5, 10);
    const Index coded = 2 * (Index{length} + 6);
    Random random(3);
    Eigen::MatrixXd given(coded, lanes);
    detail::Lanes<float> llrs;
    detail::Lanes<float> chances;
    llrs.reset(coded);
    chances.reset(coded / 2);
    for (Index i = 0; i < given.size(); ++i) {
        llrs[i % coded][i / coded] = static_cast<float>(given(i) = 1.5 * random.normal());
    }
    detail::LaneDecoder<float>(coded / 2).decode(llrs, chances);
    for (Index lane = 0; lane < lanes; ++lane) {
        Eigen::ArrayXXd of_coded = Eigen::ArrayXXd::Zero(coded, 2);
        Eigen::ArrayXXd of_inputs = Eigen::ArrayXXd::Zero(length, 2);
        for (unsigned message = 0; message < 1U << static_cast<unsigned>(length); ++message) {
            const std::vector<int> word = plain_codeword(message, length);
            double log_weight = 0;
            for (Index i = 0; i < coded; ++i) {
                log_weight -= word.data()[i] * given(i, lane);
            }
            for (Index i = 0; i < coded; ++i) {
                of_coded(i, word.data()[i]) += std::exp(log_weight);
            }
            for (unsigned t = 0; t < static_cast<unsigned>(length); ++t) {
                of_inputs(t, (message >> t) & 1U) += std::exp(log_weight);
            }
        }
        // As probabilities, since some coded bits of the shortest blocks are always 0.
        for (Index i = 0; i < coded; ++i) {
            const double chance = 1 / (1 + std::exp(static_cast<double>(llrs[i][lane])));
            REQUIRE(std::abs(chance - of_coded(i, 1) / of_coded.row(i).sum()) < 1e-5);
        }
        for (Index t = 0; t < length; ++t) {
            REQUIRE(std::abs(static_cast<double>(chances[t][lane]) -
                             of_inputs(t, 1) / of_inputs.row(t).sum()) < 1e-5);
        }
    }
}

TEST_CASE("The code fails in white noise as often as a plain decoder does", "[format]") {
    using Figure = std::pair<double, double>;
    const auto [snr_db, expected] = GENERATE(Figure{1, 0.37}, Figure{2, 0.077}, Figure{3, 0.0065});
    constexpr Index count = 10000;
    WordBatch batch(PacketFormat(12), count);
    Random random(5);
    batch.send(snr_db, random);
    const double failed = 1 - static_cast<double>(batch.decode()) / count;
    CAPTURE(snr_db, failed);
    // Three standard deviations, if the figures are as noisy as this count.
    CHECK(std::abs(failed - expected) < 3 * std::sqrt(2 * expected * (1 - expected) / count));
    for (Index j = 0; j < count; ++j) {
        REQUIRE(batch.passed(j) == (batch.passed(j) && batch.is_right(j)));
    }
}

TEST_CASE("Packets of any length decode, and only under their sender's name", "[format]") {
    const PacketFormat format(GENERATE(1, 2, 12, 13, 28, 29, 255));
    CHECK(PacketFormat::of_symbols(format.symbols()).bytes() == format.bytes());
    WordBatch batch(format, 19);
    Random random(2);
    batch.send(GENERATE(6, 60), random);
    REQUIRE(batch.decode() == 19);
    for (Index j = 0; j < 19; ++j) {
        CHECK(batch.is_right(j));
        const Eigen::VectorXcd symbols = format.encode(j, batch.sent.col(j));
        for (Index t = 0; t < symbols.size(); ++t) {
            REQUIRE((batch.posterior(2 * t, j) > 0) == (symbols(t).real() > 0));
            REQUIRE((batch.posterior(2 * t + 1, j) > 0) == (symbols(t).imag() > 0));
        }
    }
    batch.devices.array() += 1;
    CHECK(batch.decode() == 0);
    CHECK(batch.posterior.allFinite());
}

TEST_CASE("LLRs that say nothing are no packet", "[format]") {
    WordBatch batch(PacketFormat(GENERATE(1, 12)), 40);
    CHECK(batch.decode() == 0);
    CHECK(batch.posterior.allFinite());
}

TEST_CASE("The format refuses other lengths", "[format]") {
    CHECK_REFUSED(PacketFormat(0), "from 1 to 255");
    CHECK_REFUSED(PacketFormat(256), "got 256");
    CHECK_REFUSED(PacketFormat::of_symbols(136 + 1), "134 or 142");
    CHECK_REFUSED(PacketFormat::of_symbols(30), "got 30");
    CHECK_REFUSED(PacketFormat(2).encode(0, {1, 2, 3}), "expected 2 bytes, got 3");
    CHECK_REFUSED(PacketFormat(1).encode(-1, {1}), "device");
}
