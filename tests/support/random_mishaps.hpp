// Small cells with mishaps in random combinations and sizes.
#pragma once

#include "support/mishaps.hpp"

#include <sstream>

namespace support {

class RandomCell {
public:
    explicit RandomCell(std::uint64_t seed) : seed_(seed), random_(seed, 99) {
        draw_array();
        draw_mishaps();
    }

    /// Every tenth receiver learns its model, and the others are told the cell without its
    /// mishaps.
    Losses run() const {
        const Air air(scenario_, mishaps_, slots, bytes_, seed_);
        if (seed_ % 10 == 0) {
            const DeclaredCell<float> declared(air.cell().pilots(), air.cell().known_channel(),
                                               std::nullopt, std::nullopt, air.cell().options());
            return air.losses_with<float>(
                learn_from_payloads(declared, air.received(), air.payloads(), air.code()));
        }
        if (seed_ % 3 == 1) {
            return air.losses_with(BayesDetector<double>(air.cell()));
        }
        return air.losses_with(BayesDetector<float>(
            air.cell().cast<float>(), seed_ % 3 == 2 ? robust_options() : BayesOptions{}));
    }

    /// Half of the devices are so weak that their payloads, on all antennas together, are within 7
    /// dB of the noise or 15 dB below the others on an array of few rays.
    bool has_hidden_senders() const {
        const double snr_db = scenario_.snr_db + mishaps_.half_db + mishaps_.payload_db +
                              10 * std::log10(scenario_.antennas);
        return mishaps_.half_db < 0 &&
               (snr_db < 7 || (scenario_.rays > 0 && mishaps_.half_db < -15));
    }

    std::string text() const { return text_.str(); }

private:
    static constexpr Index slots = 16;

    double between(double low, double high) { return low + (high - low) * random_.uniform(); }
    Index one_of(Index low, Index high) {
        return low + static_cast<Index>(random_.uniform() * static_cast<double>(high - low + 1));
    }

    void draw_array() {
        const Index antennas = 8 * one_of(2, 4);
        const Index devices = one_of(40, 100);
        const double active = between(0.2, 0.6) * static_cast<double>(antennas);
        scenario_ = {devices,           antennas,
                     one_of(8, 12),     std::min(active / static_cast<double>(devices), 0.25),
                     between(0.1, 0.5), 0,
                     between(0, 20)};
        bytes_ = one_of(2, 12);
        const Index kind = one_of(0, 4);
        if (kind == 1) {
            scenario_.antenna_correlation = between(0.5, 0.9);
        }
        if (kind == 2 || kind == 3) { // planar, with estimates of a few rays
            scenario_.rays = one_of(3, 8);
            scenario_.array_rows = 2;
            scenario_.estimate_snr_db = between(8, 15);
        }
        if (kind >= 3) {
            scenario_.geometry = Geometry{kind == 3 ? 2 : 4, 150, 30};
        }
        text_ << "array " << kind << ", K " << devices << ", M " << antennas << ", "
              << std::lround(active) << " active, " << bytes_ << " bytes, "
              << std::lround(scenario_.snr_db) << " dB";
    }

    void draw_mishaps() {
        const auto maybe = [&](const char* name, double low, double high, double chance = 0.12) {
            const double size = between(low, high);
            if (random_.uniform() >= chance) {
                return 0.0;
            }
            text_ << ", " << name << " " << size;
            return size;
        };
        mishaps_.loud_device_db = maybe("loud device", 10, 45);
        mishaps_.half_db = maybe("half", -20, -5);
        mishaps_.gains_db = maybe("gains", 2, 12);
        if (const double db = maybe("stranger", -10, 60); db != 0) {
            mishaps_.stranger_db = db;
        }
        mishaps_.gain_step_db = maybe("gain step", -25, 25);
        mishaps_.antennas_db = maybe("antennas", 0.2, 2);
        mishaps_.burst_slot = static_cast<Index>(maybe("burst", 1, slots + 1)) - 1;
        mishaps_.frequency = std::pow(maybe("root of offset", 0.03, 0.4), 2);
        mishaps_.payload_db = maybe("payload", -10, 6);
        mishaps_.evm = maybe("EVM", 0.03, 0.2, 0.25);
        mishaps_.short_share = maybe("short", 0.05, 1);
        mishaps_.wrong_pilot_share = maybe("wrong pilots", 0.05, 0.4, 0.06);
        mishaps_.zeroed_symbols = static_cast<Index>(maybe("zeroed", 1, 42));
        mishaps_.is_late = maybe("late", 1, 1, 0.06) > 0;
    }

    std::uint64_t seed_;
    Random random_;
    Scenario scenario_;
    Mishaps mishaps_;
    Index bytes_ = 0;
    std::ostringstream text_;
};

} // namespace support
