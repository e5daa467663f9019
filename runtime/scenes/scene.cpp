#include "scene.hpp"

namespace runtime {

const VariableNames& scene_variables(Needs needs) {
    static const VariableNames names{{"pilots", "S"},
                                     {"known_channel", "G"},
                                     {"uncertainty", "lambda", "lam"},
                                     {"noise_variance", "sigma2"},
                                     {"received", "Y"},
                                     {"activity"},
                                     {"power"},
                                     {"true_gamma"},
                                     {"antennas_per_point"},
                                     {"max_frequency_offset"},
                                     {"frequency_centre"},
                                     {"max_delay"},
                                     {"delay_centre"},
                                     {"signatures"},
                                     {"channel_history"}};
    // Otherwise they are left alone, whatever they hold.
    static const VariableNames with_packets = [] {
        VariableNames all = names;
        all.insert(
            all.end(),
            {{"payload"}, {"true_packet_slot"}, {"true_packet_device"}, {"true_packet_bytes"}});
        return all;
    }();
    return needs == Needs::packets ? with_packets : names;
}

void require_within_limit(const char* what, Index first, Index second) {
    if (static_cast<double>(first) * static_cast<double>(second) > value_limit) {
        fail(what, " is ", first, " x ", second, ", over the limit of ", value_limit);
    }
}

void require_within_limits(Index devices, Index antennas, Index pilot_length, Index points,
                           Index slots) {
    const auto require = require_within_limit;
    // Each point's share of a row is padded to whole SIMD registers.
    constexpr Index padding = 16;
    require("devices x antennas", devices, std::max(antennas, padding * points));
    require("devices x pilot length", devices, pilot_length);
    require("devices x slots", devices, slots);
    require("pilot length x antennas", pilot_length, antennas);
    require("pilot length squared x points", pilot_length * pilot_length, points);
}

const Cell& KnownCell::sized() const {
    if (!has_antennas) {
        fail("cell: expected known_channel or antennas_per_point, to tell the number of antennas");
    }
    return declared.cell();
}

const Cell& KnownCell::whole() const {
    if (!declared.is_complete()) {
        fail("cell: expected one with uncertainty and noise_variance, but they were left to be "
             "learnt");
    }
    return sized();
}

Recording& Scene::slots() {
    if (!received) {
        fail("detector: auto learns from slots, so expected some; use grantfree.learn");
    }
    return *received;
}

bool is_complex(const Cell& cell) {
    return !cell.pilots().imag().isZero(0) || !cell.known_channel().imag().isZero(0);
}

Record describe(const KnownCell& known) {
    const Cell& cell = known.declared.cell();
    const bool has_points = cell.points() > 1;
    Record record;
    record.put("pilots", Rank::matrix, cell.pilots());
    if (known.has_antennas) {
        record.put("known_channel", Rank::matrix, cell.known_channel());
        record.put("antennas_per_point", Rank::vector, cell.antennas_per_point());
    }
    if (known.declared.has_uncertainty()) {
        record.put("uncertainty", has_points ? Rank::matrix : Rank::vector, cell.uncertainty());
    }
    if (known.declared.has_noise_variance()) {
        record.put("noise_variance", has_points ? Rank::vector : Rank::scalar,
                   cell.noise_variance());
    }
    record.put("activity", Rank::vector, cell.activity());
    record.put("power", Rank::vector, cell.power());
    const grantfree::Offsets offsets = cell.offsets();
    for (const auto& [name, values] : {std::pair("max_frequency_offset", &offsets.max_frequency),
                                       std::pair("frequency_centre", &offsets.frequency_centre),
                                       std::pair("max_delay", &offsets.max_delay),
                                       std::pair("delay_centre", &offsets.delay_centre)}) {
        const Eigen::MatrixXd each = values->expanded(name, cell.devices());
        if (!each.isZero(0)) {
            record.put(name, Rank::vector, each);
        }
    }
    Record stack(static_cast<Index>(offsets.signatures.size()), true);
    Index place = 0;
    for (const Eigen::MatrixXcd& signature : offsets.signatures) {
        stack.put("signatures", Rank::matrix, signature, place++);
    }
    record.append(std::move(stack));
    return record;
}

} // namespace runtime
