#include "history.hpp"

#include <grantfree/model/channel_history.hpp>

#include <numeric>

namespace app {

std::optional<HistoryCsi> read_history(const VariableReader& reader, grantfree::Index devices,
                                       grantfree::Index antennas) {
    using grantfree::Index;
    if (reader.find("channel_history") == nullptr || reader.find("known_channel") != nullptr) {
        return std::nullopt;
    }
    const io::Array& array = reader.required("channel_history");
    const std::size_t first = reader.is_numpy() ? 1 : 0;
    const Index length = extent(array, reader.is_numpy() ? 0 : 2);
    if (array.shape.size() != 3 || extent(array, first) != devices ||
        extent(array, first + 1) != antennas || length < 2) {
        io::fail("channel_history: expected at least 2 estimates, as ",
                 reader.is_numpy() ? "estimates x devices x antennas"
                                   : "devices x antennas x estimates",
                 " with ", devices, " devices and ", antennas, " antennas, got ",
                 io::describe(array.shape));
    }
    const std::vector<Index> points = reader.antennas_per_point(antennas);
    if (std::accumulate(points.begin(), points.end(), Index{0}) != antennas) {
        io::fail("antennas_per_point: expected a sum of ", antennas);
    }
    const Eigen::MatrixXcd by_estimate =
        reader.is_numpy() ? Eigen::MatrixXcd(reshaped(array, length))
                          : Eigen::MatrixXcd(reshaped(array, devices * antennas).transpose());
    HistoryCsi csi{Eigen::MatrixXcd(devices, antennas),
                   Eigen::MatrixXd(devices, static_cast<Index>(points.size())), length};
    for (Index k = 0; k < devices; ++k) {
        Eigen::MatrixXcd errors =
            by_estimate(Eigen::indexing::all, Eigen::seqN(k, antennas, devices));
        const auto whole = grantfree::partial_csi_from_history(errors);
        csi.known.row(k) = whole.known_channel;
        // The phase is common to the points, and each takes its own share of the scatter.
        for (auto error : errors.rowwise()) {
            error = error * std::polar(1.0, -std::arg(whole.known_channel.dot(error))) -
                    whole.known_channel;
        }
        const double mean = std::max(errors.cwiseAbs2().mean(), 1e-300);
        Index point = 0;
        Index column = 0;
        for (const Index count : points) {
            csi.uncertainty(k, point++) =
                whole.uncertainty *
                std::sqrt(errors.middleCols(column, count).cwiseAbs2().mean() / mean);
            column += count;
        }
    }
    return csi;
}

} // namespace app
