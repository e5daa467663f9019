// Resource grids and constellations, and what the simulator draws on them.
#include "support/catch.hpp"
#include "support/grids.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

/// As 3GPP TS 38.211, 5.1, writes them, from levels 1 − 2b.
Complex standard_symbol(const std::vector<float>& s) {
    switch (s.size()) {
    case 1:
        return Complex(s[0], s[0]) / std::sqrt(2.0);
    case 2:
        return Complex(s[0], s[1]) / std::sqrt(2.0);
    case 4:
        return Complex(s[0] * (2 - s[2]), s[1] * (2 - s[3])) / std::sqrt(10.0);
    default:
        return Complex(s[0] * (4 - s[2] * (2 - s[4])), s[1] * (4 - s[3] * (2 - s[5]))) /
               std::sqrt(42.0);
    }
}

} // namespace

TEST_CASE("Constellations are the standard's, with the LLRs of the nearest points", "[grid]") {
    Random random(1);
    for (const std::size_t bits : {1U, 2U, 4U, 6U}) {
        const Constellation constellation(static_cast<Index>(bits));
        for (int trial = 0; trial < 20; ++trial) {
            const Complex seen = random.complex_normal();
            std::vector<std::array<double, 2>> nearest(bits, {HUGE_VAL, HUGE_VAL});
            std::vector<float> levels(bits);
            double worst = 0;
            for (std::size_t word = 0; word < 1U << bits; ++word) {
                for (std::size_t b = 0; b < bits; ++b) {
                    levels[b] = (word >> b & 1U) != 0 ? -1 : 1;
                }
                worst = std::max(
                    worst, std::abs(constellation.symbol(levels.data()) - standard_symbol(levels)));
                for (std::size_t b = 0; b < bits; ++b) {
                    double& least = nearest[b][word >> b & 1U];
                    least = std::min(least, std::norm(seen - standard_symbol(levels)));
                }
            }
            constellation.demap(seen, 3, levels.data());
            for (std::size_t b = 0; b < bits; ++b) {
                worst = std::max(worst, std::abs(levels[b] - 3 * (nearest[b][1] - nearest[b][0])));
            }
            CHECK(worst < 1e-5);
        }
    }
    CHECK_REFUSED(Constellation(3), "bits_per_symbol");
}

TEST_CASE("The format fills a payload by repetition, or says that it cannot", "[grid]") {
    const std::vector<std::uint8_t> bytes{7, 200, 31};
    const PacketFormat filling = PacketFormat::filling(144, Constellation::qpsk(), {3});
    const Eigen::VectorXcd sent = filling.encode(5, bytes);
    CHECK(sent.head(54) == PacketFormat(3).encode(5, bytes));
    // The code is linear, and a message of zeros leaves the scrambling alone.
    const Eigen::VectorXcd scrambling = filling.encode(5, std::vector<std::uint8_t>(3));
    const Eigen::VectorXd coded = sent.real().cwiseProduct(scrambling.real());
    CHECK(coded.tail(90) == coded.head(90));
    CHECK(PacketFormat::filling(144).bytes() == 14);
    CHECK_REFUSED(PacketFormat::filling(144, Constellation::qpsk(), {12, 15}), "room for 14 bytes");
}

TEST_CASE("A grid's parts hold each element once, and bad layouts are refused", "[grid]") {
    const ResourceGrid grid = ragged_grid();
    CHECK(grid.subbands() == 2);
    Random random(1);
    const Eigen::VectorXcd pilot = random.complex_normal(grid.pilot_count(), 1);
    const Eigen::VectorXcd data = random.complex_normal(grid.data_count(), 1);
    const Eigen::MatrixXcd slot = grid.compose(pilot, data) * random.complex_normal(1, 3);
    CHECK(grid.compose(pilot, data)(23 + 2) == pilot(1));
    CHECK(grid.compose(pilot, data)(23 + 1) == data(23));
    const Eigen::MatrixXcd received = grid.pilots_of(slot);
    const Eigen::MatrixXcd payload = grid.data_of(slot);
    CHECK(grid.slot_of(received, payload) == slot);

    const ResourceGrid::Mask mask = ResourceGrid::Mask::Ones(1, 3);
    CHECK_REFUSED(ResourceGrid(mask, mask), "none of the pilots' elements");
    CHECK_REFUSED(ResourceGrid(mask, std::nullopt, {0, 1, -1}), "FFT order");
    CHECK_REFUSED(grid.pilots_of(Eigen::MatrixXcd(slot.transpose())), "transpose it");
    CellOptions options{0.1, 1, {3}, {}, grid};
    CHECK_REFUSED(Cell<double>(random.complex_normal(grid.pilot_count(), 4),
                               random.complex_normal(4, 15), 0.3, 0.1, options),
                  "each of the 23 subcarriers");
}

TEST_CASE("A grid of one subcarrier is the plain slot", "[grid]") {
    const Scene scene = scene_of(sized(40, 9, 6));
    CellOptions options = scene.cell.options();
    options.grid = ResourceGrid(ResourceGrid::Mask::Ones(6, 1));
    const Cell<double> cell(scene.cell.pilots(), scene.cell.known_channel(),
                            scene.cell.uncertainty(), scene.cell.noise_variance(), options);
    CHECK(difference(BayesDetector(cell).detect(scene.slot.received).probability,
                     BayesDetector(scene.cell).detect(scene.slot.received).probability) < 0.02);
}

TEST_CASE("A deployment still binds to its cell and its true channel", "[grid]") {
    Random random(1);
    Deployment<double> drawn = draw_deployment(sized(3, 2, 2), random);
    const auto& [cell, channel] = drawn;
    auto [own_cell, own_channel] = drawn;
    CHECK((&cell == &drawn.cell && &channel == &drawn.true_channel));
    CHECK((own_cell.devices() == 3 && own_channel.size() == 0));
}

TEST_CASE("Drawn channels have their profile's delay spread", "[grid]") {
    const auto [profile, stretched, spread_ns] =
        GENERATE(table<DelayProfile, bool, double>({{DelayProfile::tdla30, false, 30},
                                                    {DelayProfile::tdlb100, false, 100},
                                                    {DelayProfile::tdlc300, false, 300},
                                                    {DelayProfile::etu, false, 991},
                                                    {DelayProfile::tdla30, true, 500}}));
    Scenario scenario = on_grid(100, 64, 100, 2);
    Ofdm& ofdm = scenario.ofdm.value();
    ofdm.profile = profile;
    ofdm.delay_spread_ns = stretched ? std::optional(spread_ns) : std::nullopt;
    Random random(1);
    const Eigen::MatrixXcd response = draw_slot(draw_deployment(scenario, random), random).channel;
    // Between neighbours, 1 − |correlation|² is (2π × spacing × spread)².
    const Eigen::VectorXcd first = response.leftCols(64).reshaped();
    const Eigen::VectorXcd second = response.rightCols(64).reshaped();
    const double unlike = 1 - std::norm(first.normalized().dot(second.normalized()));
    CHECK(relative_error(std::sqrt(unlike), 2 * detail::pi * 15e3 * 1e-9 * spread_ns) < 0.03);
    CHECK(relative_error(first.cwiseAbs2().mean(), 1) < 0.05);
}

TEST_CASE("A transmitter's error has its size, and lies along its channel", "[grid]") {
    Scenario scenario = on_grid(1, 8, 1, 120);
    scenario.snr_db = 80;
    Ofdm& ofdm = scenario.ofdm.value();
    ofdm.profile = DelayProfile::flat;
    ofdm.timing_error_us = ofdm.frequency_offset_hz = 0;
    const GridScene scene(scenario, 1);
    const Eigen::VectorXcd sent = scene.grid.compose(
        scene.drawn.cell.pilots(), scene.format.encode(0, scene.sent[0].bytes.row(0)));
    const Eigen::MatrixXcd clean = sent * (sent.adjoint() * scene.whole[0]) / sent.squaredNorm();
    const Eigen::MatrixXcd error = scene.whole[0] - clean;
    CHECK(relative_error(error.norm() / clean.norm(), 0.1) < 0.05);
    CHECK(relative_error((error * clean.row(0).normalized().adjoint()).norm(), error.norm()) <
          1e-3);
}
