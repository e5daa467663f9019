#include "history.hpp"
#include "scene.hpp"
#include "variables.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace app {
namespace {

using ComplexMatrix = grantfree::ComplexMatrix<double>;
using io::fail;

class SceneReader : VariableReader {
public:
    explicit SceneReader(const io::Contents& contents)
        : VariableReader(contents, scene_variables()) {}

    Scene read() const {
        const ComplexMatrix pilots = matrix("pilots", "pilot length x devices");
        const io::Array& received = required("received");
        io::ValueStream samples = checked_samples(pilots, received);
        const auto [length, antennas, slots] = slot_shape(received);
        const auto history = read_history(*this, pilots.cols(), antennas);
        const bool has_csi = history || find("known_channel") != nullptr;
        ComplexMatrix channel = history   ? history->known
                                : has_csi ? matrix("known_channel", "devices x antennas")
                                          : ComplexMatrix();
        check_fit(pilots, channel, received);

        grantfree::CellOptions options;
        read_optional("activity", options.activity);
        read_optional("power", options.power);
        read_optional("max_frequency_offset", options.offsets.max_frequency);
        read_optional("frequency_centre", options.offsets.frequency_centre);
        read_optional("max_delay", options.offsets.max_delay);
        read_optional("delay_centre", options.offsets.delay_centre);
        options.offsets.signatures = signatures(pilots.cols(), length);
        options.antennas_per_point = antennas_per_point(antennas);
        require_within_limits(pilots.cols(), antennas, length,
                              static_cast<Index>(options.antennas_per_point.size()), slots);
        if (!has_csi) {
            channel.setZero(pilots.cols(), antennas);
        }
        std::optional<grantfree::Values> errors;
        std::optional<grantfree::Values> noise;
        if (history) {
            errors = history->uncertainty;
        } else if (find("uncertainty") != nullptr) {
            errors =
                uncertainty(pilots.cols(), static_cast<Index>(options.antennas_per_point.size()));
        }
        if (find("noise_variance") != nullptr) {
            noise = noise_variance(options.antennas_per_point);
        }
        const grantfree::DeclaredCell<double> declared(pilots, channel, errors, noise, options);
        const auto reopen = [received, by_rows = is_numpy()] {
            return io::stream_of(received, by_rows);
        };
        return {
            declared,
            declared.cell(),
            slots,
            std::make_unique<Recording>(std::move(samples), reopen, length, antennas, is_numpy()),
            truth(pilots.cols(), slots),
            history ? history->length : 0};
    }

private:
    void read_optional(const std::string& variable, grantfree::Values& values) const {
        if (find(variable) != nullptr) {
            values = real_values(variable);
        }
    }

    /// Complex pilots or channels cannot give real samples, so those are I and Q in another form.
    io::ValueStream checked_samples(const ComplexMatrix& pilots, const io::Array& received) const {
        const auto has_imaginary = [](const auto& values) {
            return std::any_of(values.begin(), values.end(),
                               [](auto value) { return value.imag() != 0; });
        };
        // The first values nearly always tell. They are kept, since a file can be slow to open.
        std::vector<std::complex<double>> first(std::min(received.size(), io::piece_size));
        io::ValueStream rest = io::within("received", [&] {
            io::ValueStream stream = io::stream_of(received, is_numpy());
            stream(first.data(), first.size());
            return stream;
        });
        const io::Array* channel = find("known_channel");
        if (!has_imaginary(first) &&
            (!pilots.imag().isZero(0) || (channel != nullptr && has_imaginary(channel->values)))) {
            bool is_zero = true;
            const bool is_real = io::for_each_piece(
                io::stream_of(received, received.is_c_order), received.size(),
                [&](const auto& piece) {
                    is_zero = is_zero && std::all_of(piece.begin(), piece.end(),
                                                     [](auto value) { return value == 0.0; });
                    return !has_imaginary(piece);
                });
            if (is_real && !is_zero) {
                refuse_real_samples(received);
            }
        }
        return [rest, first, taken = std::size_t{0}](std::complex<double>* out,
                                                     std::size_t count) mutable {
            const std::size_t kept = std::min(count, first.size() - taken);
            std::copy_n(first.data() + std::exchange(taken, taken + kept), kept, out);
            if (count > kept) {
                rest(out + kept, count - kept);
            }
        };
    }

    static void refuse_real_samples(const io::Array& received) {
        refuse_split_parts("received", received);
        fail("received: it is real, but must be complex as the pilots or channels are; combine the "
             "parts as I + 1j * Q, after unpacking integers that hold both");
    }

    std::vector<ComplexMatrix> signatures(Index devices, Index length) const {
        std::vector<ComplexMatrix> result;
        if (find("signatures") == nullptr) {
            return result;
        }
        const io::Array& array = required("signatures");
        if (array.shape.size() > 3 || extent(array, 0) != devices || extent(array, 1) != length) {
            fail("signatures: expected devices x pilot length x signatures, ", devices, " x ",
                 length, " x J, got ", io::describe(array.shape));
        }
        for (Index j = 0; j < extent(array, 2); ++j) {
            result.emplace_back(
                reshaped(array, devices).middleCols(j * length, length).transpose());
        }
        return result;
    }

    /// T, M and N.
    std::array<Index, 3> slot_shape(const io::Array& received) const {
        if (static_cast<std::size_t>(extent(received, 0) * extent(received, 1) *
                                     extent(received, 2)) != received.size() ||
            (received.shape.size() < 2 && received.size() > 1)) {
            refuse_split_parts("received", received);
            fail("received: expected ", received_layout(), ", got ", io::describe(received.shape),
                 "; reshape it");
        }
        if (slots_first(received)) {
            return {extent(received, 1), extent(received, 2), extent(received, 0)};
        }
        return {extent(received, 0), extent(received, 1), extent(received, 2)};
    }

    bool slots_first(const io::Array& received) const {
        return is_numpy() && received.shape.size() >= 3;
    }

    const char* received_layout() const {
        return is_numpy() ? "pilot length x antennas, or slots x pilot length x antennas"
                          : "pilot length x antennas, or pilot length x antennas x slots";
    }

    /// Any two of the three matrices share an extent, which shows the one that is transposed.
    void check_fit(const ComplexMatrix& pilots, const ComplexMatrix& channel,
                   const io::Array& received) const {
        const std::array<Index, 3> slot = slot_shape(received);
        // Bit 0 of `flips` transposes the pilots, bit 1 the channel, bit 2 the slots.
        const auto fits = [&](unsigned flips) {
            const auto turned = [flips](unsigned bit, Index rows, Index columns) {
                return (flips & bit) != 0 ? std::pair(columns, rows) : std::pair(rows, columns);
            };
            const auto s = turned(1, pilots.rows(), pilots.cols());
            const auto g = turned(2, channel.rows(), channel.cols());
            const auto y = turned(4, slot[0], slot[1]);
            return s.first == y.first &&
                   (channel.size() == 0 || g == std::pair(s.second, y.second));
        };
        if (fits(0)) {
            return;
        }
        std::string remedy = received.shape.size() == 3
                                 ? "check the sizes, and permute the axes of received if need be"
                                 : "check the sizes";
        for (const unsigned flips : {7U, 6U, 5U, 3U, 4U, 2U, 1U}) { // the fewest flips come last
            if (fits(flips)) {
                remedy = std::string("transpose") + ((flips & 1U) != 0 ? " pilots" : "") +
                         ((flips & 2U) != 0 ? " known_channel" : "") +
                         ((flips & 4U) != 0 ? " received" : "") + " (without conjugating)";
            }
        }
        // The other language's layout comes first: with equal sizes a transpose would fit too, and
        // mix the slots up.
        const std::size_t first = is_numpy() ? 0 : 1;
        if (received.shape.size() == 3 && extent(received, first) == pilots.rows() &&
            (channel.size() == 0 ||
             (channel.rows() == pilots.cols() && channel.cols() == extent(received, first + 1)))) {
            remedy = std::string("permute the axes of received, as in ") +
                     (is_numpy() ? "np.transpose(Y, (2, 0, 1))" : "permute(Y, [2 3 1])");
        }
        const std::string channel_shape =
            channel.size() == 0 ? ""
                                : ", known_channel is " +
                                      io::describe({static_cast<std::uint64_t>(channel.rows()),
                                                    static_cast<std::uint64_t>(channel.cols())}) +
                                      " (expected devices x antennas)";
        fail("the shapes do not fit: pilots is ", pilots.rows(), " x ", pilots.cols(),
             " (expected pilot length x devices)", channel_shape, ", received is ",
             io::describe(received.shape), " (expected ", received_layout(), "); ", remedy);
    }

    static grantfree::ActivityMask active_in(const Eigen::Ref<const ComplexMatrix>& gamma) {
        if (!gamma.allFinite()) {
            fail("true_gamma: expected finite values, got NaN or infinity");
        }
        return gamma.array() != std::complex<double>(0);
    }

    std::optional<grantfree::ActivityMask> truth(Index devices, Index slots) const {
        if (find("true_gamma") == nullptr) {
            return std::nullopt;
        }
        const io::Array& array = required("true_gamma");
        if (!array.open || array.shape.size() != 2 ||
            extent(array, is_numpy() ? 1 : 0) != devices ||
            extent(array, is_numpy() ? 0 : 1) != slots) {
            return active_in(truth_by_slot(io::loaded(array), devices, slots));
        }
        grantfree::ActivityMask active(devices, slots);
        ComplexMatrix gamma(devices, 1);
        const io::ValueStream values = io::stream_of(array, is_numpy());
        for (Index n = 0; n < slots; ++n) {
            io::within("true_gamma",
                       [&] { values(gamma.data(), static_cast<std::size_t>(devices)); });
            active.col(n) = active_in(gamma);
        }
        return active;
    }

    ComplexMatrix truth_by_slot(const io::Array& array, Index devices, Index slots) const {
        const auto values = reshaped(array, extent(array, 0));
        if (values.size() == devices && (values.rows() == 1 || values.cols() == 1)) {
            return values.reshaped().replicate(1, slots);
        }
        ComplexMatrix by_slot =
            is_numpy() ? ComplexMatrix(values.transpose()) : ComplexMatrix(values);
        if (devices == 1 && array.shape.size() == 1) {
            by_slot = values.transpose();
        }
        if (by_slot.rows() != devices || by_slot.cols() != slots) {
            fail("true_gamma: expected ", devices, " values or ", is_numpy() ? slots : devices,
                 " x ", is_numpy() ? devices : slots,
                 is_numpy() ? " (slots x devices)" : " (devices x slots)", ", got ",
                 io::describe(array.shape),
                 by_slot.rows() == slots && by_slot.cols() == devices ? "; transpose it" : "");
        }
        return by_slot;
    }
};

} // namespace

void require_within_limit(const char* what, Index first, Index second) {
    if (static_cast<double>(first) * static_cast<double>(second) > io::value_limit) {
        fail(what, " is ", first, " x ", second, ", over the limit of ", io::value_limit);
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

io::Names scene_variable_names() {
    return all_names(scene_variables());
}

Scene scene_from(const io::Contents& contents) {
    try {
        return SceneReader(contents).read();
    } catch (const std::invalid_argument& error) {
        fail(error.what());
    }
}

const VariableNames& scene_variables() {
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
    return names;
}

} // namespace app
