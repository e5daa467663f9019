// From a radio's buffer of 16-bit I and Q to the bytes of 5G NR devices.
#include <grantfree/grantfree.hpp>

#include <cstdint>
#include <iostream>
#include <string>

int main() {
    using namespace grantfree;
    constexpr Index antennas = 4;
    constexpr Index slot_number = 4;
    nr::PuschSettings settings;
    settings.blocks = 2;
    settings.mcs = 2;
    const nr::Pusch pusch(settings, {{7, 0, 11}, {8, 1, 22}, {9, 2, 33}}); // RNTI, port, DMRS
    const OfdmFormat format = nr::ofdm_format(settings.blocks, 15, 3.5e9);

    // This stands in for your radio: devices 0 and 2 send at once.
    Random random(1);
    const Eigen::MatrixXcd channel = 0.1 * random.complex_normal(3, antennas);
    Eigen::MatrixXcd sent = Eigen::MatrixXcd::Zero(format.elements(), antennas);
    for (const auto& [device, text] :
         {std::pair(0, "hello, world!"), std::pair(2, "meter 42 okay")}) {
        sent +=
            pusch.transmit(device, slot_number, {text, text + pusch.bytes()}) * channel.row(device);
    }
    const std::vector<std::int16_t> buffer =
        to_iq<std::int16_t>(OfdmModulator<double>(format).modulate(sent) +
                            0.01 * random.complex_normal(format.slot_samples(), antennas));

    // Prepare once. The uncertainty and the noise variance are in units of the full scale.
    const Cell<float> cell(pusch.pilots(), channel, 0.03, 1e-4, pusch.cell_options(antennas));
    PacketReceiver<float> receiver(BayesDetector<float>(cell), pusch.code());
    OfdmDemodulator<float> demodulator(format, antennas);

    // For each slot, with no allocation:
    const auto samples = iq_samples(buffer.data(), format.slot_samples(), antennas);
    const Packets<float>& packets =
        receiver.receive(numbered(demodulator.demodulate(samples), slot_number));

    for (Index i = 0; i < packets.count(); ++i) {
        const auto bytes = packets.bytes().row(i);
        std::cout << "device " << packets.devices()(i) << ": "
                  << std::string(bytes.begin(), bytes.end()) << '\n';
    }
}
