// Seeded slots of 5G NR devices, and words of their code in white noise.
#pragma once

#include "support/grids.hpp"
#include "support/plain_ldpc.hpp"

#include <algorithm>
#include <vector>

namespace support {

/// MCS 2 on two blocks, at 0 dB and with NR's timing errors.
inline Scenario nr_scenario(Index devices, Index antennas, Index active, bool has_own_dmrs = true) {
    Scenario scenario = on_grid(devices, antennas, active, 24);
    scenario.snr_db = 0;
    scenario.ofdm = Ofdm{24};
    scenario.ofdm->timing_error_us = 0.65;
    scenario.grant = NrGrant{2, 1, has_own_dmrs};
    return scenario;
}

struct NrScene {
    NrScene(const Scenario& scenario, Index count)
        : pusch(pusch_of(scenario)), drawn(draw_deployment(scenario, random)) {
        const Index width = drawn.cell.antennas();
        received.resize(drawn.cell.pilot_length(), count * width);
        payloads.resize(pusch.grid().data_count() / pusch.grid().subbands(), count * width);
        truth.resize(scenario.devices, count);
        const PacketCode code = pusch.code();
        for (Index n = 0; n < count; ++n) {
            numbers.push_back(3 * n % 20);
            const Slot<double> slot =
                draw_slot(drawn, random, {0, false, scenario.impairments, numbers.back()});
            sent.push_back(draw_payload(drawn.cell, slot, random, code, scenario.impairments));
            received.middleCols(n * width, width) = slot.received;
            payloads.middleCols(n * width, width) = sent.back().samples;
            whole.push_back(pusch.grid().slot_of(slot.received, sent.back().samples));
            truth.col(n) = slot.active();
        }
    }

    /// The drawn cell, as a base station with these settings would have it.
    Cell<double> cell_with(const nr::Pusch& other) const {
        CellOptions options = drawn.cell.options();
        options.pilot_schedule = other.cell_options(1).pilot_schedule;
        return {other.pilots(), drawn.cell.known_channel(), drawn.cell.uncertainty(),
                drawn.cell.noise_variance(), options};
    }

    template <class Change>
    nr::Pusch with_devices(const Change& change) const {
        std::vector<nr::PuschDevice> devices = pusch.devices();
        std::for_each(devices.begin(), devices.end(), change);
        return {pusch.settings(), devices};
    }

    /// Also adds up `account`.
    template <class Receiver>
    PacketErrors errors(Receiver&& receiver, std::size_t first = 0) {
        PacketErrors total;
        account = {};
        for (std::size_t n = first; n < whole.size(); ++n) {
            const auto& packets = receiver.receive(numbered(whole[n], numbers[n]));
            const PacketErrors own = count_packet_errors(packets, sent[n]);
            total = {total.sent + own.sent, total.lost + own.lost, total.wrong + own.wrong};
            account += packets.account();
        }
        return total;
    }

    Random random{1};
    nr::Pusch pusch;
    Deployment<double> drawn;
    std::vector<Index> numbers;
    Eigen::MatrixXcd received;
    Eigen::MatrixXcd payloads;
    std::vector<Eigen::MatrixXcd> whole;
    std::vector<Payload<double>> sent;
    ActivityMask truth;
    Account account;
};

/// Word k is that of device k.
struct NoisyWords {
    NoisyWords(const PacketCode& code, Index count, double snr_db, std::uint64_t seed = 1)
        : devices(Vector<Index>::LinSpaced(count, 0, count - 1)), llrs(code.coded_bits(), count),
          levels(code.coded_bits(), count), bits(code.message_bits, count), passed(count) {
        const double snr = std::pow(10.0, snr_db / 10);
        Random random(seed);
        for (Index k = 0; k < count; ++k) {
            std::vector<std::uint8_t>& message =
                messages.emplace_back(static_cast<std::size_t>(code.message_bits / 8));
            std::generate(message.begin(), message.end(),
                          [&] { return static_cast<std::uint8_t>(random.bits()); });
            const Eigen::VectorXcd symbols = code.encode(k, message);
            for (Index t = 0; t < symbols.size(); ++t) {
                const Index first = t * code.constellation.bits();
                code.constellation.demap(symbols(t), 1, &levels(first, k));
                code.constellation.demap(symbols(t) + random.complex_normal() / std::sqrt(snr), snr,
                                         &llrs(first, k));
            }
        }
    }

    /// Returns how many failed.
    Index decode(const PacketCode& code, const bool* goes_on = nullptr) {
        posterior = llrs;
        passed.setZero();
        Codewords words{devices, llrs, posterior, bits, passed, goes_on};
        code.decode(words);
        return passed.size() - passed.count();
    }

    Vector<Index> devices;
    Matrix<float> llrs;
    /// Their signs are those of the bits that were sent.
    Matrix<float> levels;
    Matrix<float> posterior;
    Matrix<std::uint8_t> bits;
    Vector<bool> passed;
    std::vector<std::vector<std::uint8_t>> messages;
};

/// Of those words, by plain sum-product with 50 iterations.
inline Index plain_failures(const nr::Pusch& pusch, const NoisyWords& words) {
    const detail::LdpcCode code(8 * pusch.bytes() + 16, words.llrs.rows(),
                                pusch.constellation().bits());
    Index failures = 0;
    for (Index k = 0; k < words.llrs.cols(); ++k) {
        // The code is linear, so this is as if zeros had been sent.
        std::vector<double> channel(static_cast<std::size_t>(code.variables()));
        for (Index i = 0; i < words.llrs.rows(); ++i) {
            channel[code.sources().data()[i]] +=
                words.levels(i, k) > 0 ? words.llrs(i, k) : -words.llrs(i, k);
        }
        const std::vector<double> posterior = plain_sum_product(code, channel, 50);
        failures +=
            *std::min_element(posterior.begin(), posterior.begin() + code.information_bits()) > 0
                ? 0
                : 1;
    }
    return failures;
}

inline nr::Pusch pusch_with(const nr::PuschSettings& settings, Index count) {
    std::vector<nr::PuschDevice> devices(static_cast<std::size_t>(count));
    for (Index k = 0; k < count; ++k) {
        devices.data()[k].rnti = k + 1;
    }
    return {settings, devices};
}

} // namespace support
