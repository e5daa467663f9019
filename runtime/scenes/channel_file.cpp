#include "channel_file.hpp"

#include "grid_variables.hpp"
#include "pieces.hpp"

namespace runtime {
namespace {

/// K×M, or on a grid K×F×M.
Eigen::MatrixXcd read_channel(const VariableReader& reader, const std::string& name,
                              Index subcarriers) {
    const Array array = loaded(reader.required(name));
    if (subcarriers == 1 && array.shape.size() != 3) {
        return reader.matrix(name, "devices x antennas, or devices x subcarriers x antennas");
    }
    within(name, [&] { refuse_split_parts(array); });
    if (array.shape.size() != 3 || extent(array, 1) != subcarriers) {
        fail(name, ": expected the shape of known_channel, got ", describe(array.shape));
    }
    return by_subcarrier(array, subcarriers);
}

} // namespace

VariableNames channel_variables() {
    return {{"known_channel", "known", "G"},
            {"true_channel", "true", "H"},
            {"uncertainty", "lambda", "lam"},
            {"antennas_per_point"}};
}

ChannelFile read_channels(const Source& source, bool may_lack_known) {
    const VariableNames names = channel_variables();
    const Contents contents = read_variables(source, names).contents;
    const VariableReader reader(contents, names);
    const bool has_truth = reader.find("true_channel") != nullptr;
    const bool has_known = reader.find("known_channel") != nullptr;
    if (has_truth && !has_known && !may_lack_known) {
        fail("known_channel: expected an array, but ", listed(names.front(), " or "),
             " is missing. To draw an estimate of the true channels, say how good it is, with "
             "lambda or estimate_snr_db");
    }
    const Array& first =
        reader.required(has_truth && !has_known ? "true_channel" : "known_channel");
    ChannelFile file;
    file.subcarriers = first.shape.size() == 3 ? extent(first, 1) : 1;
    if (has_known) {
        file.known = read_channel(reader, "known_channel", file.subcarriers);
    }
    if (has_truth) {
        file.truth = read_channel(reader, "true_channel", file.subcarriers);
    }
    file.antennas_per_point = reader.antennas_per_point(file.antennas());
    file.has_own_uncertainty = reader.find("uncertainty") != nullptr;
    grantfree::detail::require_finite("known_channel", file.known);
    // A cell checks the rest.
    const grantfree::Cell<double> checked(
        Eigen::MatrixXcd::Zero(1, file.devices()),
        Eigen::MatrixXcd::Zero(file.devices(), file.antennas()),
        file.has_own_uncertainty ? reader.real_values("uncertainty") : Eigen::MatrixXd::Zero(1, 1),
        1, {0.1, 1, file.antennas_per_point});
    grantfree::detail::check(file);
    if (file.has_own_uncertainty || (has_truth && has_known)) {
        file.uncertainty =
            file.has_own_uncertainty ? checked.uncertainty() : measured_uncertainty(file);
    } else if (file.truth.value_or(file.known).isZero(0)) {
        fail(has_known ? "known_channel: it is all zero, so give uncertainty or true_channel too"
                       : "true_channel: it is all zero");
    }
    return file;
}

MeasuredChannels channels_for(const ChannelFile& file, grantfree::Settings& settings) {
    for (const char* name :
         {"points", "lambda_spread", "antenna_correlation", "angular_spread_deg", "rays",
          "array_rows", "shift", "profile", "delay_spread_ns", "dual_polarised"}) {
        if (settings.count(name) > 0) {
            fail(name, ": expected none with your own channels, which it would not change");
        }
    }
    if (settings.count("estimate_snr_db") > 0 && file.known.size() > 0) {
        fail("estimate_snr_db: expected none, since the channels have their known_channel");
    }
    if (const Index given = settings.emplace("antennas", file.antennas()).first->second.count();
        given != file.antennas()) {
        fail("antennas: expected the channels' ", file.antennas(), ", got ", given);
    }
    MeasuredChannels chosen =
        file.select(settings.emplace("devices", file.devices()).first->second.count());
    if (settings.count("lambda") + settings.count("estimate_snr_db") > 0) {
        chosen.uncertainty.reset();
    }
    return chosen;
}

Eigen::MatrixXd read_antenna_positions(const Source& source) {
    const VariableNames names{{"antenna_positions", "positions"}};
    const Contents contents = read_variables(source, names).contents;
    const VariableReader reader(contents, names);
    reader.required("antenna_positions");
    return reader.real_values("antenna_positions");
}

} // namespace runtime
