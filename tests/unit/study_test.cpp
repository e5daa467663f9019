#include "support/scenes.hpp"

using namespace support;

namespace {

using detail::Axis;
using detail::LimitSearch;
using detail::StopRule;

/// 20 packets a slot. Each is lost on its own, or with the whole slot, and cells differ.
struct DrawnLosses {
    double alone = 0;
    double breakdown = 0;
    double spread = 0;

    double rate() const { return breakdown + (1 - breakdown) * alone; }

    /// In cells of four slots, as MonteCarlo would stop.
    Tally run(const StopRule& rule, Index most_cells, std::uint64_t seed) const {
        constexpr Index senders = 20;
        const Eigen::VectorXd one = Eigen::VectorXd::Ones(1);
        Tally tally;
        for (Index cell = 0; cell < most_cells; ++cell) {
            if (detail::next_look(cell - 1) == cell && rule.is_met(tally)) {
                break;
            }
            Random random(seed, static_cast<std::uint64_t>(cell));
            const double factor = std::exp(spread * random.normal() - spread * spread / 2);
            for (int slot = 0; slot < 4; ++slot) {
                const bool is_broken = random.uniform() < breakdown;
                Index lost = 0;
                for (Index k = 0; k < senders; ++k) {
                    lost += random.uniform() < factor * alone || is_broken ? 1 : 0;
                }
                tally.add(cell, one, one, one);
                tally.add_packets(cell, {senders, lost, 0});
            }
        }
        return tally;
    }
};

template <class Loss>
Estimate limit_of(Axis axis, const Loss& loss_at) {
    LimitSearch search(axis, 0.05, 300, 16);
    while (const auto step = search.next()) {
        search.add(loss_at(search.position(*step)));
        REQUIRE(search.points() < 40);
    }
    return search.limit();
}

MonteCarlo<double> with_detectors(const Scenario& scenario, const MonteCarloOptions& options) {
    MonteCarlo<double> experiment(scenario, options);
    experiment.add([](const Cell<double>& cell) { return LinearDetector(cell, Initializer::mf); });
    return experiment.add([](const Cell<double>& cell) { return BayesDetector(cell); });
}

} // namespace

TEST_CASE("Intervals of the loss cover when a run stops after enough errors", "[statistics]") {
    const DrawnLosses losses = GENERATE(DrawnLosses{0.01}, DrawnLosses{0.3}, DrawnLosses{0, 0.02},
                                        DrawnLosses{0.002, 0.01}, DrawnLosses{0.01, 0, 1});
    const Index errors = GENERATE(10, 50);
    int covered = 0;
    for (std::uint64_t seed = 0; seed < 400; ++seed) {
        const Tally tally = losses.run({errors}, 100000, seed);
        REQUIRE(tally.slots() < 400000);
        covered += covers(tally.packet_loss(), losses.rate());
    }
    INFO(losses.alone << " alone, " << losses.breakdown << " together, " << errors << " errors");
    CHECK(covered >= 360);
}

TEST_CASE("Intervals of a real detector's misses cover when it stops after enough",
          "[statistics]") {
    const Scenario scenario = sized(24, 6, 4, 0.4, 5);
    const auto run = [&](const MonteCarloOptions& options) {
        return MonteCarlo<double>(scenario, options)
            .add([](const Cell<double>& cell) { return LinearDetector(cell, Initializer::mf); })
            .run()
            .front();
    };
    const double truth = run({40000, 2, 1000}).miss_rate(0.3).value;
    int covered = 0;
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
        const Tally tally = run({100000, 2, seed, 1, 30, 0.3});
        REQUIRE(tally.slots() < 2000);
        covered += covers(tally.miss_rate(0.3), truth);
    }
    CHECK(covered >= 180);
}

TEST_CASE("Independent errors are counted about as they come, and bursts as one", "[studies]") {
    const auto lost = [](const DrawnLosses& losses) {
        const Tally tally = losses.run({50}, 100000, 1);
        return tally.packet_loss().value * static_cast<double>(tally.packets());
    };
    CHECK(lost({0.005}) >= 49.5);
    CHECK(lost({0.005}) < 120);
    CHECK(lost({0, 0.05}) > 20 * 25);
}

TEST_CASE("Each detector stops by itself, with the first trials of a fixed run", "[studies]") {
    const Scenario scenario = sized(24, 6, 4, 0.4, 5);
    const MonteCarlo<double> experiment = with_detectors(scenario, {4000, 2, 7, 3, 10, 0.2});
    const std::vector<Tally> tallies = experiment.run();
    CHECK(tallies[0].slots() < tallies[1].slots());
    CHECK(tallies[1].slots() < 4000);

    std::vector<Tally> pieces(2);
    Index done = 0;
    for (Stage stage; (stage = experiment.next_stage(done, pieces)).end > done;) {
        const Index end = std::min(stage.end, done + 3);
        for (const Index rank : {0, 1}) {
            const auto part = experiment.run_cells(done + rank, end, 2, stage.takes_part);
            pieces[0].merge(part[0]);
            pieces[1].merge(part[1]);
        }
        done = end;
    }
    for (const std::size_t d : {0U, 1U}) {
        const auto slots = static_cast<Index>(tallies[d].slots());
        CHECK(pieces[d].to_words() == tallies[d].to_words());
        CHECK(with_detectors(scenario, {slots, 2, 7, 1}).run()[d].to_words() ==
              tallies[d].to_words());
    }
    CHECK_REFUSED(with_detectors(scenario, {10, 0, 1, 1, -1}), "errors");
    CHECK_REFUSED(experiment.next_stage(0, {}), "tallies");
}

TEST_CASE("A search finds where a known curve and its bounds cross the target", "[studies]") {
    const auto within_a_factor = [](double loss) { return Estimate{loss, loss / 2, loss * 2}; };
    for (const double crossing : {-31.27, -6.0, 44.44}) {
        const Estimate found = limit_of(Axis::ebn0, [&](double db) {
            return within_a_factor(0.05 * std::exp2(crossing - db));
        });
        CHECK(std::abs(found.value - crossing) < 0.002);
        CHECK(std::abs(found.low - (crossing - 1.25)) <= 0.251);
        CHECK(std::abs(found.high - (crossing + 1.25)) <= 0.251);
    }
    const auto rising = [&](double senders) {
        return within_a_factor(0.05 * std::exp2((senders - 70.5) / 2));
    };
    const Estimate most = limit_of(Axis::senders, rising);
    CHECK((most.value == 70 && most.low == 68 && most.high == 72));

    const auto flat = [&](double loss) { return [=](double) { return within_a_factor(loss); }; };
    CHECK(limit_of(Axis::ebn0, flat(0.2)).value == HUGE_VAL);
    CHECK(limit_of(Axis::ebn0, flat(0.2)).low == 80);
    CHECK(limit_of(Axis::senders, flat(0.2)).high == 0);
    CHECK(limit_of(Axis::senders, flat(0.001)).low == 300);
    CHECK(limit_of(Axis::senders, flat(0.04)).low == 0);
}

TEST_CASE("A search's interval covers the true crossing", "[statistics]") {
    const bool comes_in_bursts = GENERATE(false, true);
    constexpr double crossing = -4.33;
    int covered = 0;
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
        covered +=
            covers(limit_of(Axis::ebn0,
                            [&](double db) {
                                const double loss = 1 / (1 + 19 * std::exp(db - crossing));
                                return (comes_in_bursts ? DrawnLosses{0, loss} : DrawnLosses{loss})
                                    .run({0, 0.1, 0.05}, 100, seed)
                                    .packet_loss();
                            }),
                   crossing);
    }
    CHECK(covered >= 180);
}

TEST_CASE("The least Eb/N0 and the most senders are where a plain run meets the loss",
          "[long-packets]") {
    const PacketCode code = PacketFormat(2).code();
    const auto make = [&](const Cell<double>& cell) {
        return PacketReceiver(BayesDetector(cell), code);
    };
    const Scenario scenario = detail::with_senders(sized(30, 6, 6), 4);
    const auto loss_in = [&](const Scenario& changed) {
        return MonteCarlo<double>(changed, {1000, 0, 99})
            .add(make)
            .run()
            .front()
            .packet_loss()
            .value;
    };
    const Estimate least = least_ebn0(scenario, code, make, 0.1, {256});
    CHECK(least.high - least.low < 2);
    CHECK(loss_in(at_ebn0(scenario, code, least.low)) > 0.1);
    CHECK(loss_in(at_ebn0(scenario, code, least.high)) < 0.1);
    const Estimate most = most_senders(scenario, make, 0.1, {256});
    CHECK(most.high - most.low <= 2);
    CHECK(loss_in(detail::with_senders(scenario, std::lround(most.low))) < 0.1);
    CHECK(loss_in(detail::with_senders(scenario, std::lround(most.high) + 1)) > 0.1);
    CHECK_REFUSED(most_senders(scenario, make, 0.01, {256}), "trials: expected at least 299");
    CHECK_REFUSED(most_senders(scenario, make, 1), "target_loss");
}

TEST_CASE("Eb/N0 is the energy that arrives for each bit, over the noise", "[studies]") {
    Scenario scenario = detail::with_senders(sized(40, 16, 30), 1);
    const int layout = GENERATE(0, 1, 2);
    scenario.ofdm = layout > 0 ? std::optional(Ofdm{24}) : std::nullopt;
    scenario.grant = layout == 2 ? std::optional(NrGrant{}) : std::nullopt;
    const PacketCode code =
        layout == 0 ? PacketFormat(4).code()
        : layout == 1
            ? PacketFormat::filling(scenario.grid().data_count(), Constellation(4), {9}).code()
            : pusch_of(scenario).code();
    Random random(1);
    const Deployment<double> drawn = draw_deployment(at_ebn0(scenario, code, 40), random);
    constexpr int slots = 200;
    double energy = 0;
    for (int n = 0; n < slots; ++n) {
        const Slot<double> slot = draw_slot(drawn, random, {0, true, scenario.impairments});
        energy += slot.received.squaredNorm() +
                  draw_payload(drawn.cell, slot, random, code).samples.squaredNorm();
    }
    const double of_a_bit = energy / slots / 16 / static_cast<double>(code.message_bits);
    CHECK(std::abs(10 * std::log10(of_a_bit / drawn.cell.noise_variance()(0)) - 40) < 0.2);
    CHECK(std::abs(ebn0_db(drawn.cell, code) - 40) < 0.2);
    CHECK(std::abs(ebn0_db(at_ebn0(drawn.cell, code, -3), code) + 3) < 1e-9);
    CHECK_REFUSED(ebn0_db(scenario, PacketCode{10}), "message_bits");
}

TEST_CASE("Antennas stand where they are put", "[studies]") {
    Scenario regular = sized(10, 8, 4, 0);
    const int model = GENERATE(0, 1, 2);
    regular.angular_spread_deg = model == 0 ? 10 : 0;
    regular.rays = model == 0 ? 0 : 1;
    regular.ofdm = model == 2 ? std::optional(Ofdm{}) : std::nullopt;
    const Index columns = model == 0 ? 8 : 4;
    Scenario placed = regular;
    regular.array_rows = 8 / columns;
    placed.antenna_positions.setZero(8, 3);
    for (Index m = 0; m < 8; ++m) {
        const Index row = m / columns;
        placed.antenna_positions.row(m) << 0, 0.5 * static_cast<double>(m % columns),
            0.5 * static_cast<double>(row);
    }
    const auto channel_of = [](const Scenario& scenario) {
        Random random(1);
        return Eigen::MatrixXcd(draw_cell(scenario, random).known_channel());
    };
    CHECK(difference(channel_of(placed), channel_of(regular)) < 1e-9);

    // A quarter of a wavelength along each axis gives a ray's direction, which is a unit vector.
    placed.antenna_positions.middleRows(1, 3) = 0.25 * Eigen::Matrix3d::Identity();
    const Eigen::MatrixXcd channel = channel_of(placed);
    for (Index k = 0; model == 1 && k < 10; ++k) {
        const Eigen::Array3d direction =
            (channel.row(k).segment(1, 3) / channel(k, 0)).array().arg() / (detail::pi / 2);
        CHECK(std::abs(direction.square().sum() - 1) < 1e-9);
        CHECK(direction(0) > 0.3);
    }
    placed.antenna_positions.transposeInPlace();
    CHECK_REFUSED(channel_of(placed), "transpose it");
    placed.angular_spread_deg = 0;
    placed.rays = 0;
    CHECK_REFUSED(channel_of(placed), "antenna_positions: expected them with rays");
}

TEST_CASE("True channels alone get an estimate that is as good as its cell says", "[studies]") {
    const Index subcarriers = GENERATE(1, 24);
    Scenario scenario = sized(100, 16, 8, 0.5);
    scenario.ofdm = subcarriers > 1 ? std::optional(Ofdm{subcarriers}) : std::nullopt;
    Scenario exact = scenario;
    exact.uncertainty = 0.0;
    Random random(1);
    const Deployment<double> source = draw_deployment(exact, random);
    Eigen::MatrixXcd truth = source.cell.known_channel();
    truth.conservativeResize(100, 16 * subcarriers);
    for (Index k = 0; source.paths && k < 100; ++k) {
        truth.row(k) = source.paths->channel(k, nullptr).reshaped().transpose();
    }
    truth *= 1e-4;
    MeasuredChannels<double> own{{}, truth, std::nullopt, {4, 12}, subcarriers};
    const MonteCarlo<double> experiment(scenario, {1}, [&](Random&) { return own; });
    const Deployment<double> drawn = experiment.deployment(0);
    const Cell<double>& cell = drawn.cell;
    CHECK(drawn.true_channel == truth);
    CHECK(relative_error(cell.noise_variance()(0), 0.1 * truth.cwiseAbs2().mean()) < 1e-9);

    const Slot<double> all{{}, Eigen::VectorXcd::Ones(100), truth};
    const Eigen::MatrixXcd error =
        detail::with_true_channels(cell, all, true).known_channel() - cell.known_channel();
    CHECK(relative_error(error.cwiseAbs2().mean(), 0.25e-8) < 0.15);
    CHECK(relative_error(cell.uncertainty().cwiseAbs2().mean(), 0.25e-8) < 0.1);
    CHECK(std::abs(error.reshaped().dot(cell.known_channel().reshaped())) <
          0.1 * error.norm() * cell.known_channel().norm());

    scenario.ofdm = subcarriers > 1 ? std::optional(Ofdm{36}) : std::nullopt;
    MeasuredChannels<double> other = own;
    other.subcarriers = subcarriers > 1 ? subcarriers : 4;
    other.antennas_per_point.clear();
    CHECK_REFUSED(draw_deployment(other, scenario, random), "subcarriers");
}
