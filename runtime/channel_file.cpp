#include "channel_file.hpp"

#include "variables.hpp"

#include <zlib.h>

namespace app {
namespace {

using grantfree::Index;

const VariableNames& channel_variables() {
    static const VariableNames names{{"known_channel", "known", "G"},
                                     {"true_channel", "true", "H"},
                                     {"uncertainty", "lambda", "lam"},
                                     {"antennas_per_point"}};
    return names;
}

/// The root mean square of each link's values, as K×points.
Eigen::MatrixXd link_levels(const Eigen::MatrixXcd& channel,
                            const std::vector<Index>& antennas_per_point) {
    Eigen::MatrixXd levels(channel.rows(), static_cast<Index>(antennas_per_point.size()));
    Index point = 0;
    Index first = 0;
    for (const Index count : antennas_per_point) {
        levels.col(point++) = channel.middleCols(first, count).rowwise().norm() / std::sqrt(count);
        first += count;
    }
    return levels;
}

/// One error level for all links, relative to their gain: each device's own would be a genie's.
Eigen::MatrixXd measured_uncertainty(const ChannelFile& file) {
    Eigen::MatrixXcd error = *file.truth;
    for (Index k = 0; k < error.rows(); ++k) {
        // The device's own phase absorbs a turn of the whole channel.
        error.row(k) *= std::polar(1.0, -std::arg(file.known.row(k).dot(error.row(k))));
    }
    error -= file.known;
    const Eigen::ArrayXXd known = link_levels(file.known, file.antennas_per_point);
    const Eigen::ArrayXXd off = link_levels(error, file.antennas_per_point);
    const Eigen::ArrayXXd level = (known.square() + off.square()).sqrt();
    const double share = std::sqrt((known > 0).select((off / level).square(), 0).sum() /
                                   std::max(1.0, static_cast<double>((known > 0).count())));
    return (known > 0).select(known * share / std::sqrt(1 - share * share), off);
}

std::string checksum_of(const ChannelFile& file) {
    uLong sum = 0;
    const auto add = [&sum](const auto& values) {
        sum = crc32_z(sum, reinterpret_cast<const Bytef*>(values.data()),
                      static_cast<std::size_t>(values.size()) * sizeof(*values.data()));
    };
    add(file.known);
    add(file.antennas_per_point);
    if (file.truth) {
        add(*file.truth);
    }
    if (file.uncertainty) {
        add(*file.uncertainty);
    }
    return std::to_string(sum);
}

ChannelFile channels_from(const io::Contents& contents) {
    const VariableReader reader(contents, channel_variables());
    ChannelFile file;
    file.known = reader.matrix("known_channel", "devices x antennas");
    file.antennas_per_point = reader.antennas_per_point(file.known.cols());
    if (reader.find("true_channel") != nullptr) {
        file.truth = reader.matrix("true_channel", "devices x antennas");
        if (file.truth->rows() != file.known.rows() || file.truth->cols() != file.known.cols()) {
            io::fail("true_channel: expected the shape of known_channel, ", file.known.rows(),
                     " x ", file.known.cols(), ", got ", file.truth->rows(), " x ",
                     file.truth->cols());
        }
        if (!file.truth->allFinite()) {
            io::fail("true_channel: expected finite values, got NaN or infinity");
        }
    }
    const bool has_uncertainty = reader.find("uncertainty") != nullptr;
    // A cell checks the rest. Its noise only has to leave room for any units.
    const grantfree::Cell<double> checked(Eigen::MatrixXcd::Zero(1, file.known.rows()), file.known,
                                          has_uncertainty ? reader.real_values("uncertainty")
                                                          : Eigen::MatrixXd::Zero(1, 1),
                                          1, {0.1, 1, file.antennas_per_point});
    if (has_uncertainty) {
        file.uncertainty = checked.uncertainty();
    } else if (file.known.isZero(0) && !file.truth) {
        io::fail("known_channel: it is all zero, so give uncertainty or true_channel too");
    }
    file.checksum = checksum_of(file);
    if (!has_uncertainty && file.truth) {
        file.uncertainty = measured_uncertainty(file);
    }
    return file;
}

} // namespace

ChannelFile read_channel_file(const io::Path& path) {
    return io::within(path.string(), [&] {
        try {
            return channels_from(read_variables(path, channel_variables()).contents);
        } catch (const std::invalid_argument& error) {
            io::fail(error.what());
        }
    });
}

ChannelFile select_devices(const ChannelFile& file, Index devices, bool ignore_uncertainty) {
    const Index held = file.known.rows();
    if (devices > held) {
        io::fail("--devices: expected at most the ", held, " that --channels holds, got ", devices);
    }
    const auto selected = [&](auto table) {
        for (Index k = 0; k < devices; ++k) {
            table.row(k) = table.row(k * held / devices);
        }
        table.conservativeResize(devices, table.cols());
        return table;
    };
    ChannelFile result{selected(file.known), {}, {}, file.antennas_per_point, file.checksum};
    if (file.truth) {
        result.truth = selected(*file.truth);
    }
    if (file.uncertainty && !ignore_uncertainty) {
        result.uncertainty = selected(*file.uncertainty);
    }
    return result;
}

grantfree::Cell<double> draw_cell_over(const ChannelFile& file, const grantfree::Scenario& scenario,
                                       grantfree::Random& random) {
    const Index devices = file.known.rows();
    const Eigen::MatrixXd known = link_levels(file.known, file.antennas_per_point);
    const Eigen::MatrixXd uncertainty = file.uncertainty.value_or(
        known.cwiseProduct(scenario.uncertainty.expanded("uncertainty", devices, known.cols())));
    const double gain = file.truth ? file.truth->cwiseAbs2().mean()
                                   : file.known.cwiseAbs2().mean() + uncertainty.cwiseAbs2().mean();
    return {grantfree::draw_pilots(scenario.pilot_length, devices, scenario.pilots, random),
            file.known,
            uncertainty,
            gain * std::pow(10.0, -scenario.snr_db / 10),
            {scenario.activity, 1, file.antennas_per_point}};
}

} // namespace app
