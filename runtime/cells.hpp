// Cells from named arrays and back, and drawn cells and slots.
#pragma once

#include "record.hpp"
#include "view.hpp"

#include <grantfree/simulate/scenario_settings.hpp>
#include <grantfree/simulate/slot.hpp>

#include <optional>

namespace binding {

using Cell = grantfree::Cell<double>;
using grantfree::Settings;

/// The arguments of a cell. The first four are required.
inline const std::vector<std::string>& cell_argument_names() {
    static const std::vector<std::string> names{
        "pilots",           "known_channel", "uncertainty",        "noise_variance",
        "activity",         "power",         "antennas_per_point", "max_frequency_offset",
        "frequency_centre", "max_delay",     "delay_centre",       "signatures"};
    return names;
}

inline std::vector<Index> antenna_counts(const View& given) {
    const Eigen::MatrixXd values = given.real_matrix("antennas_per_point");
    std::vector<Index> counts;
    for (const double count : values.reshaped()) {
        grantfree::SettingRange::whole(1, 1e15).require("antennas_per_point", count);
        counts.push_back(static_cast<Index>(count));
    }
    return counts;
}

inline Cell cell_from(const Views& given) {
    const auto required = [&](const char* name) -> const View& {
        if (given.count(name) == 0) {
            grantfree::detail::reject(name, ": expected an array, got none");
        }
        return given.at(name);
    };
    grantfree::CellOptions options;
    grantfree::Offsets& offsets = options.offsets;
    for (const auto& [name, values] :
         {std::pair("activity", &options.activity), std::pair("power", &options.power),
          std::pair("max_frequency_offset", &offsets.max_frequency),
          std::pair("frequency_centre", &offsets.frequency_centre),
          std::pair("max_delay", &offsets.max_delay),
          std::pair("delay_centre", &offsets.delay_centre)}) {
        if (given.count(name) > 0) {
            *values = given.at(name).real_matrix(name);
        }
    }
    if (given.count("antennas_per_point") > 0) {
        options.antennas_per_point = antenna_counts(given.at("antennas_per_point"));
    }
    if (const auto found = given.find("signatures"); found != given.end()) {
        for (Index j = 0; j < found->second.count; ++j) {
            offsets.signatures.push_back(found->second.matrix_at(j));
        }
    }
    return {required("pilots").matrix("pilots"), required("known_channel").matrix("known_channel"),
            required("uncertainty").real_matrix("uncertainty"),
            required("noise_variance").real_matrix("noise_variance"), options};
}

/// The arguments that build it again.
inline Record describe(const Cell& cell) {
    Record record;
    record.put("pilots", Rank::matrix, cell.pilots());
    record.put("known_channel", Rank::matrix, cell.known_channel());
    record.put("uncertainty", cell.points() > 1 ? Rank::matrix : Rank::vector, cell.uncertainty());
    record.put("noise_variance", cell.points() > 1 ? Rank::vector : Rank::scalar,
               cell.noise_variance());
    record.put("activity", Rank::vector, cell.activity());
    record.put("power", Rank::vector, cell.power());
    record.put("antennas_per_point", Rank::vector, cell.antennas_per_point());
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
    if (!offsets.signatures.empty()) {
        Record stack(static_cast<Index>(offsets.signatures.size()), true);
        auto* out = stack.add<std::complex<double>>("signatures", Rank::matrix, cell.pilot_length(),
                                                    cell.devices());
        for (const Eigen::MatrixXcd& signature : offsets.signatures) {
            out = std::copy_n(signature.data(), signature.size(), out);
        }
        record.fields.push_back(std::move(stack.fields.front()));
    }
    return record;
}

/// "uncertainty" is another name for "lambda", which is a keyword in Python.
inline grantfree::Scenario scenario_from(Settings settings) {
    if (auto other = settings.extract("uncertainty")) {
        other.key() = "lambda";
        if (!settings.insert(std::move(other)).inserted) {
            grantfree::detail::reject("uncertainty: expected it or lambda, got both");
        }
    }
    grantfree::Scenario scenario;
    apply_settings(grantfree::scenario_settings(), settings, scenario);
    grantfree::detail::check(scenario);
    return scenario;
}

/// The first cell of a Monte Carlo run with this seed.
inline Cell draw_cell(const grantfree::Scenario& scenario, std::uint64_t seed) {
    grantfree::Random random(seed);
    return grantfree::draw_cell(scenario, random);
}

struct SlotRequest {
    /// Unset is one slot, without an axis for it.
    std::optional<Index> count;
    std::uint64_t seed = 1;
    /// The true channel. Unset draws it.
    std::optional<View> channel;
    bool keep_channel = false;
};

/// Those that the scenario drew with this cell, or none if each slot draws its own.
inline Eigen::MatrixXcd fixed_channels(const Cell& cell, const grantfree::Scenario& scenario,
                                       std::uint64_t seed) {
    if (!scenario.has_fixed_channels()) {
        return {};
    }
    grantfree::Random random(seed);
    auto drawn = grantfree::draw_deployment(scenario, random);
    if (drawn.cell.devices() != cell.devices() || drawn.cell.antennas() != cell.antennas() ||
        drawn.cell.known_channel() != cell.known_channel()) {
        grantfree::detail::reject("seed: with estimate_snr_db or shift the true channels belong to "
                                  "the cell, so expected the scenario and seed that drew it, or a "
                                  "channel");
    }
    return std::move(drawn.true_channel);
}

/// Likewise that cell's first slots. `poll` may throw.
template <class Poll>
Record draw_slots(const Cell& cell, const grantfree::Scenario& scenario, const SlotRequest& request,
                  const Poll& poll) {
    using Complex = std::complex<double>;
    const Index count = request.count.value_or(1);
    grantfree::SettingRange::whole(0, 1e9).require("slots", count);
    const Eigen::MatrixXcd over = request.channel ? request.channel->matrix("channel")
                                                  : fixed_channels(cell, scenario, request.seed);
    const grantfree::SlotOptions options{scenario.power_spread_db, request.keep_channel,
                                         scenario.impairments};
    Record record(count, request.count.has_value());
    auto* received =
        record.add<Complex>("received", Rank::matrix, cell.pilot_length(), cell.antennas());
    auto* gamma = record.add<Complex>("true_gamma", Rank::vector, cell.devices());
    auto* active = record.add<Flag>("true_active", Rank::vector, cell.devices());
    auto* channel = request.keep_channel ? record.add<Complex>("true_channel", Rank::matrix,
                                                               cell.devices(), cell.antennas())
                                         : nullptr;
    for (Index n = 0; n < count; ++n) {
        grantfree::Random random(request.seed, 0, static_cast<std::uint64_t>(n) + 1);
        const grantfree::Slot<double> slot = request.channel || over.size() > 0
                                                 ? draw_slot_over(cell, over, random, options)
                                                 : draw_slot(cell, random, options);
        received = std::copy_n(slot.received.data(), slot.received.size(), received);
        channel = std::copy_n(slot.channel.data(), slot.channel.size(), channel);
        for (const Complex value : slot.gamma) {
            *gamma++ = value;
            *active++ = static_cast<Flag>(value != 0.0);
        }
        poll(static_cast<double>(n + 1) / static_cast<double>(count));
    }
    return record;
}

} // namespace binding
