// 5G NR's PUSCH: its transmitter, its bounds and its decoder.
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/nr.hpp"

#include <array>
#include <string>

using namespace support;

namespace {

std::vector<std::uint8_t> bytes_of_hex(const std::string& hex) {
    std::vector<std::uint8_t> bytes;
    for (std::size_t i = 0; i < hex.size(); i += 2) {
        bytes.push_back(static_cast<std::uint8_t>(std::stoi(hex.substr(i, 2), nullptr, 16)));
    }
    return bytes;
}

/// Of the first six subcarriers of a symbol, from their real and imaginary parts over a unit.
double gap_at(const Eigen::VectorXcd& sent, Index symbol, double power,
              const std::array<double, 12>& parts) {
    double most = 0;
    for (Index f = 0; f < 6; ++f) {
        const std::complex<double> wanted(parts.data()[2 * f], parts.data()[2 * f + 1]);
        most = std::max(most,
                        std::abs(sent(symbol * sent.size() / 14 + f) * std::sqrt(power) - wanted));
    }
    return most;
}

} // namespace

// The values are from the PUSCH transmitter of Sionna 1.2.1.
TEST_CASE("PUSCH is sent as another implementation sends it", "[nr]") {
    const auto qpsk =
        nr::Pusch({1, 2, 1, 524}, {{31003, 3, 49490}}).transmit(0, 0, bytes_of_hex("6499f211483a"));
    CHECK(gap_at(qpsk, 0, 2, {1, 1, 1, -1, -1, 1, -1, -1, 1, 1, 1, -1}) < 1e-12);
    CHECK(gap_at(qpsk, 2, 1, {0, 0, -1, -1, 0, 0, -1, -1, 0, 0, -1, 1}) < 1e-12);
    CHECK(gap_at(qpsk, 11, 1, {0, 0, 1, -1, 0, 0, -1, 1, 0, 0, 1, -1}) < 1e-12);
    CHECK(gap_at(qpsk, 13, 2, {-1, 1, -1, -1, 1, -1, -1, 1, 1, -1, 1, -1}) < 1e-12);

    const auto qam =
        nr::Pusch({2, 10, 1, 958}, {{47309, 0, 7224}})
            .transmit(0, 4,
                      bytes_of_hex("640f2d1e892de774530c2355c4ad6e2f62381ea1b725061b"
                                   "0f0fb48379db0a7d141a882aa831eac68f9fb7db8dfea932"));
    CHECK(gap_at(qam, 0, 10, {-1, -3, -1, 1, -1, -3, -3, 1, 3, -3, -1, 3}) < 1e-12);
    CHECK(gap_at(qam, 11, 1, {1, 1, 0, 0, 1, 1, 0, 0, 1, -1, 0, 0}) < 1e-12);
    CHECK(gap_at(qam, 13, 10, {3, 1, -3, -1, 3, 1, 3, 1, 3, -1, 3, 3}) < 1e-12);

    CHECK(nr::Pusch({12, 9, 1}, {{}}).bytes() == 285);
    CHECK(nr::Pusch({6, 16, 2}, {{}}).bytes() == 261);
}

TEST_CASE("DMRS counts from the carrier's first block", "[nr]") {
    const nr::PuschDevice device{1, 3, 54321};
    const Eigen::MatrixXcd wide = nr::Pusch({8, 0, 0}, {device}).pilots(19);
    for (Index first = 0; first < 7; ++first) {
        CHECK(nr::Pusch({2, 0, 0, 0, first}, {device}).pilots(19) ==
              wide.middleRows(12 * first, 24));
    }
}

TEST_CASE("Words of every size meet their checks", "[nr]") {
    Random random(1);
    for (Index information = 40; information <= 3840; information += 8 * (1 + information / 100)) {
        const detail::LdpcCode code(
            information, information % 3 == 0 ? 3 * information / 2 : 10 * information, 2);
        std::vector<detail::Bit> word(static_cast<std::size_t>(code.variables()));
        std::generate(word.begin(), word.end(),
                      [&] { return static_cast<detail::Bit>(random.bits() & 1U); });
        code.encode(word.data());
        Index failed = 0;
        for (Index check = 0; check < code.checks(); ++check) {
            Index ones = 0;
            for (Index e = code.first_edge(check); e < code.first_edge(check + 1); ++e) {
                ones += word[code.edges().data()[e]];
            }
            failed += ones % 2;
        }
        CAPTURE(information);
        CHECK(failed == 0);
    }
}

TEST_CASE("What PUSCH does not support is refused by name", "[nr]") {
    const auto with = [](Index nr::PuschSettings::*member, Index value) {
        nr::PuschSettings settings;
        settings.*member = value;
        return nr::Pusch(settings, {{}});
    };
    CHECK_REFUSED(with(&nr::PuschSettings::transform_precoding, 1), "transform precoding");
    CHECK_REFUSED(with(&nr::PuschSettings::layers, 2), "more layers");
    CHECK_REFUSED(with(&nr::PuschSettings::dmrs_type, 2), "other DMRS types");
    CHECK_REFUSED(with(&nr::PuschSettings::mcs, 17), "16-QAM");
    CHECK_REFUSED(with(&nr::PuschSettings::blocks, 100), "several code blocks");
    CHECK_REFUSED(nr::Pusch({21, 9}, {{}}), "base graph 1");
    CHECK(nr::Pusch({20, 9}, {{}}).bytes() == 478);
    CHECK_REFUSED(nr::Pusch({}, {{1, 4}}), "port: expected from 0 to 3");
    CHECK_REFUSED(nr::Pusch({}, {}), "devices");
    const nr::Pusch pusch({}, {{}});
    CHECK_REFUSED(pusch.pilots(640), "slot_number");
    CHECK_REFUSED(pusch.transmit(0, 0, {1, 2}), "13 bytes, got 2");
    CHECK_REFUSED(pusch.transmit(1, 0, std::vector<std::uint8_t>(13)), "device");
}

TEST_CASE("PUSCH's words pass under their own name alone", "[nr]") {
    const Index mcs = GENERATE(0, 9, 16);
    const PacketCode code = pusch_with({1, mcs}, 20).code();
    NoisyWords words(code, 19, static_cast<double>(mcs) - 2);
    words.llrs(5, 3) = -1e6F * words.levels(5, 3); // one that is far too sure of the wrong bit
    REQUIRE(words.decode(code) == 0);
    CHECK((words.posterior.array() * words.levels.array()).minCoeff() > 0);
    for (Index k = 0; k < 19; ++k) {
        Vector<std::uint8_t> bytes(code.message_bits / 8);
        detail::pack_bits(&words.bits(0, k), code.message_bits, bytes);
        CHECK(std::equal(bytes.begin(), bytes.end(), words.messages.data()[k].begin()));
    }
    words.devices.array() += 1;
    CHECK(words.decode(code) == 19);
    CHECK(count_allocations([&] { words.decode(code); }) == 0);
    words.devices.array() -= 1;
    for (const float scale : {1e-3F, 0.0F}) {
        words.llrs = scale * words.levels;
        CHECK(words.decode(code) == 19);
    }
}

TEST_CASE("The LDPC decoder goes on where it is told to, and each word stands alone", "[nr]") {
    const PacketCode code = pusch_with({1, 2}, 40).code();
    NoisyWords words(code, 40, -5);
    const Index failed = words.decode(code);
    const NoisyWords first = words;
    REQUIRE(failed > 20);

    // Where it fails, its soft output still beats the channel's.
    const auto wrong_bits = [&](const Matrix<float>& llrs) {
        return (llrs.array() * words.levels.array() < 0).count();
    };
    CHECK(100 * wrong_bits(words.posterior) < 93 * wrong_bits(words.llrs));

    words.devices.reverseInPlace();
    words.llrs.rowwise().reverseInPlace();
    words.decode(code);
    CHECK(words.posterior == first.posterior.rowwise().reverse());

    // A word that was nearly decoded gets there again from LLRs that are too poor alone.
    NoisyWords better(code, 40, 3);
    better.decode(code);
    const Vector<bool> goes_on = Vector<bool>::Ones(40);
    words.decode(code, goes_on.data());
    CHECK(words.passed.count() > first.passed.count() + 5);
}

TEST_CASE("The LDPC decoder is within 0.2 dB of plain sum-product", "[long-nr]") {
    constexpr Index count = 1500;
    constexpr double snr_db = -1.5; // 1% of block errors
    const nr::Pusch pusch = pusch_with({1, 2}, count);
    const PacketCode code = pusch.code();
    const Index plain = plain_failures(pusch, NoisyWords(code, count, snr_db));
    CHECK(plain > 5);
    CHECK(plain < 40);
    CHECK(NoisyWords(code, count, snr_db + 0.2).decode(code) <= plain);
}

TEST_CASE("Codewords still unpacks into five names", "[nr]") {
    PacketCode code{4, 1, [](Codewords& words) {
                        auto& [devices, llrs, posterior, bits, passed] = words;
                        const auto& [same_devices, same_llrs, same_posterior, same_bits,
                                     same_passed] = words;
                        posterior = 2 * same_llrs;
                        passed(0) = devices(0) == 0;
                    }};
    code.encode = [](Index, const std::vector<std::uint8_t>&) { return Eigen::VectorXcd::Ones(4); };
    NoisyWords words(code, 1, 0);
    CHECK(words.decode(code) == 0);
    CHECK(words.posterior == 2 * words.llrs);
}
