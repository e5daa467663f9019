#include "channel_file.hpp"

#include "variables.hpp"

namespace runtime {

ChannelFile read_channels(const Source& source) {
    const VariableNames names{{"known_channel", "known", "G"},
                              {"true_channel", "true", "H"},
                              {"uncertainty", "lambda", "lam"},
                              {"antennas_per_point"}};
    const Contents contents = read_variables(source, names).contents;
    const VariableReader reader(contents, names);
    ChannelFile file;
    file.known = reader.matrix("known_channel", "devices x antennas");
    file.antennas_per_point = reader.antennas_per_point(file.known.cols());
    if (reader.find("true_channel") != nullptr) {
        file.truth = reader.matrix("true_channel", "devices x antennas");
    }
    file.has_own_uncertainty = reader.find("uncertainty") != nullptr;
    // A cell checks the rest. Its noise only has to leave room for any units.
    const grantfree::Cell<double> checked(
        Eigen::MatrixXcd::Zero(1, file.known.rows()), file.known,
        file.has_own_uncertainty ? reader.real_values("uncertainty") : Eigen::MatrixXd::Zero(1, 1),
        1, {0.1, 1, file.antennas_per_point});
    grantfree::detail::check(file);
    if (file.has_own_uncertainty || file.truth) {
        file.uncertainty =
            file.has_own_uncertainty ? checked.uncertainty() : measured_uncertainty(file);
    } else if (file.known.isZero(0)) {
        fail("known_channel: it is all zero, so give uncertainty or true_channel too");
    }
    return file;
}

} // namespace runtime
