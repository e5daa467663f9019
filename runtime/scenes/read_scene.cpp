#include "grid_variables.hpp"
#include "growing.hpp"
#include "pieces.hpp"
#include "pusch_variables.hpp"
#include "sample_variables.hpp"
#include "scene.hpp"
#include "variables.hpp"

#include <grantfree/model/channel_history.hpp>
#include <grantfree/packet/format.hpp>

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace runtime {
namespace {

class SceneReader : VariableReader {
    using ComplexMatrix = Eigen::MatrixXcd;

public:
    SceneReader(const Contents& contents, Needs needs)
        : VariableReader(contents, scene_variables(needs)), needs_(needs),
          pusch_(
              pusch_of_scene(*this, name_of_samples() != nullptr ? nullptr : find(name_of_grid()))),
          pilots_(pusch_ ? pusch_->pilots() : matrix("pilots", "pilot length x devices")),
          has_history_(find("known_channel") == nullptr && find("channel_history") != nullptr) {}

    Scene read() {
        warnings_ = pusch_ ? doubts_about(*pusch_) : Warnings();
        const bool is_on_grid = pusch_ || find("pilot_mask") != nullptr ||
                                find("grid") != nullptr || name_of_samples() != nullptr;
        const Index antennas = is_on_grid ? read_on_grid() : read_plain();
        KnownCell cell{declared_cell(std::max<Index>(antennas, 1)), antennas > 0, history_length_};
        cell.packets = packet_sizes();
        cell.fine_csi = fine_csi(antennas);
        cell.framing = framing_;
        const bool has_truth = contents().is_file && find("true_gamma") != nullptr;
        auto active = has_truth ? std::optional(truth(in_step(*this, "true_gamma", *received_),
                                                      pilots_.cols(), received_->count()))
                                : std::nullopt;
        Scene scene{std::move(cell), std::move(received_), std::move(active), warnings_};
        if (needs_ >= Needs::payloads) {
            scene.payload = is_on_grid
                                ? scene.slots().data()
                                : Recording::of_payload(in_step(*this, "payload", scene.slots()),
                                                        contents().convention);
            scene.payload.value().require_to_follow(scene.slots());
        }
        if (needs_ == Needs::packets) {
            const auto code =
                scene.cell.packets.code_for(scene.payload.value().symbols(), is_on_grid);
            scene.sent = SentPackets::read(*this, scene.slots().count(), pilots_.cols(),
                                           code.message_bits / 8);
        }
        return scene;
    }

private:
    const char* name_of_grid() const {
        return find("received") != nullptr && (!contents().is_file || find("grid") == nullptr)
                   ? "received"
                   : "grid";
    }

    const char* name_of_samples() const { return samples_variable(*this, name_of_grid()); }

    /// Each of these two reads the channels and the slots, and returns the number of antennas.
    Index read_plain() {
        if (find("known_channel") != nullptr) {
            channel_ = matrix("known_channel", "devices x antennas");
        }
        if (wants_slots("received")) {
            received_.emplace(required("received"), contents().convention);
            keep_common_slots(*this, *received_, warnings_);
            require_complex_slots();
        }
        check_fit();
        return count_antennas();
    }

    Index read_on_grid() {
        const grantfree::ResourceGrid& grid =
            grid_.emplace(pusch_ ? pusch_->grid() : read_grid(*this));
        if (has_history_) {
            fail("channel_history: expected none on a grid; give known_channel");
        }
        if (pilots_.rows() != grid.pilot_count()) {
            fail<WrongAxes>("pilots: expected a row for each of the ", grid.pilot_count(),
                            " elements of pilot_mask, and a column for each device, got ",
                            pilots_.rows(), " x ", pilots_.cols(),
                            pilots_.cols() == grid.pilot_count() ? "; transpose it" : "");
        }
        const char* samples = name_of_samples();
        if (samples != nullptr || (!contents().is_file && find("fft_size") != nullptr)) {
            Framing& framing = framing_.emplace(read_framing(
                *this, grid.pilot_mask().rows(), grid.pilot_mask().cols(), contents().capture));
            if (samples != nullptr && wants_slots(samples)) {
                Demodulated slots = read_samples(*this, samples, framing, pilots_.cols());
                const Warnings& found = slots.sampling.warnings;
                warnings_.insert(warnings_.end(), found.begin(), found.end());
                framing.options.dc_offset = slots.sampling.check.dc_offset;
                received_.emplace(std::move(slots), grid);
            }
        }
        if (samples == nullptr && wants_slots(name_of_grid())) {
            if (find("fft_size") != nullptr && find(name_of_grid()) == nullptr) {
                fail("samples: the scene has fft_size, but neither samples nor grid",
                     contents().is_file ? "; give a capture with --capture" : "");
            }
            received_.emplace(required(name_of_grid()), contents().convention, grid);
        }
        if (received_) {
            keep_common_slots(*this, *received_, warnings_);
        }
        if (received_ && pusch_ && needs_ >= Needs::slots) {
            received_->set_numbers(
                read_slot_numbers(in_step(*this, "slot_number", *received_), *received_));
        }
        Index antennas = count_antennas() / (received_ ? grid.subbands() : 1);
        if (find("known_channel") != nullptr) {
            GridChannels known =
                grid_channels("known_channel", required("known_channel"), grid, pilots_.cols(),
                              received_ || antennas == 1 ? antennas : 0);
            channel_ = std::move(known.values);
            antennas = known.antennas;
        }
        if (antennas == 0) {
            fail("cell: expected known_channel or antennas_per_point, to tell the number of "
                 "antennas");
        }
        require_complex_slots();
        return antennas;
    }

    bool wants_slots(const char* name) const {
        return needs_ >= Needs::slots ||
               (find("known_channel") == nullptr && find(name) != nullptr);
    }

    void require_complex_slots() {
        if (received_ && (!pilots_.imag().isZero(0) || !channel_.imag().isZero(0))) {
            received_->require_complex();
        }
    }

    std::shared_ptr<const FineCsi> fine_csi(Index antennas) const {
        if (!grid_ || channel_.cols() != antennas * grid_->pilot_mask().cols()) {
            return nullptr;
        }
        return std::make_shared<FineCsi>(FineCsi{
            channel_, find("delay_centre") ? grantfree::Values(real_values("delay_centre")) : 0.0});
    }

    PacketSizes packet_sizes() const {
        PacketSizes sizes{{}, std::nullopt, pusch_};
        if (find("packet_length") != nullptr) {
            const Eigen::MatrixXd bytes =
                whole_numbers("packet_length", 1, grantfree::PacketFormat::most_bytes);
            grantfree::Values(bytes).expanded("packet_length", pilots_.cols());
            sizes.bytes.assign(bytes.data(), bytes.data() + bytes.size());
        }
        if (find("bits_per_symbol") != nullptr) {
            sizes.bits_per_symbol =
                static_cast<Index>(grantfree::Values(whole_numbers("bits_per_symbol", 0, 1000))
                                       .expanded("bits_per_symbol", 1)(0));
            sizes.constellation();
        }
        return sizes;
    }

    /// 0 if nothing tells.
    Index count_antennas() const {
        if (received_ || channel_.size() > 0) {
            return received_ ? received_->antennas() : channel_.cols();
        }
        if (has_history_) {
            return extent(required("channel_history"), is_numpy() ? 2 : 1);
        }
        constexpr double most = 1e9;
        const double sum = find("antennas_per_point") ? real_values("antennas_per_point").sum() : 0;
        return sum > 0 && sum < most ? static_cast<Index>(sum) : 0;
    }

    grantfree::DeclaredCell<double> declared_cell(Index antennas) {
        const Index devices = pilots_.cols();
        grantfree::CellOptions options =
            pusch_ ? pusch_->cell_options(antennas) : grantfree::CellOptions{};
        if (find("max_delay") != nullptr && find("max_timing_error") != nullptr) {
            fail("max_timing_error: expected it or max_delay, which is the same on a grid; got "
                 "both");
        }
        for (const auto& [name, values] :
             {std::pair("activity", &options.activity), std::pair("power", &options.power),
              std::pair("max_frequency_offset", &options.offsets.max_frequency),
              std::pair("frequency_centre", &options.offsets.frequency_centre),
              std::pair("max_delay", &options.offsets.max_delay),
              std::pair("max_timing_error", &options.offsets.max_delay),
              std::pair("delay_centre", &options.offsets.delay_centre)}) {
            if (find(name) != nullptr) {
                *values = real_values(name);
            }
        }
        options.offsets.signatures = signatures();
        options.grid = grid_;
        if (find("selectivity") != nullptr) {
            options.selectivity.share =
                grantfree::Values(real_values("selectivity")).expanded("selectivity", 1)(0);
        }
        options.antennas_per_point = antennas_per_point(antennas);
        const auto points = static_cast<Index>(options.antennas_per_point.size());
        const Index subbands = grid_ ? grid_->subbands() : 1;
        if (contents().is_file) {
            require_within_limits(devices, subbands * antennas, received_->length(),
                                  subbands * points, received_->count());
        }
        // On a grid either may have a value for each point in each subband.
        const auto is_by_subband = [&](const char* name, Index each) {
            return subbands > 1 &&
                   required(name).size() == static_cast<std::uint64_t>(each * subbands * points);
        };
        const auto is_read = [&](const char* name) {
            return needs_ == Needs::whole_cell || find(name) != nullptr;
        };
        std::optional<grantfree::Values> errors;
        std::optional<grantfree::Values> noise;
        if (has_history_) {
            auto csi =
                grantfree::cell_csi_from_history(history(antennas), options.antennas_per_point);
            channel_ = csi.known_channel;
            errors = csi.uncertainty;
        } else if (is_read("uncertainty")) {
            errors = uncertainty(devices, is_by_subband("uncertainty", devices) ? subbands * points
                                                                                : points);
        }
        if (is_read("noise_variance")) {
            noise = is_by_subband("noise_variance", 1) ? real_values("noise_variance")
                                                       : noise_variance(options.antennas_per_point);
        }
        if (channel_.size() == 0) {
            channel_.setZero(devices, antennas);
        }
        return {pilots_, channel_, errors, noise, options};
    }

    /// The matrices of a three-dimensional array, given which axes are their rows and columns.
    static std::vector<ComplexMatrix> slices(const Array& array, std::size_t rows,
                                             std::size_t columns) {
        const std::array<Index, 3> steps{1, extent(array, 0), extent(array, 0) * extent(array, 1)};
        const std::size_t other = 3 - rows - columns;
        std::vector<ComplexMatrix> result;
        for (Index j = 0; j < extent(array, other); ++j) {
            using Stride = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
            result.emplace_back(Eigen::Map<const ComplexMatrix, 0, Stride>(
                array.values.data() + j * steps.at(other), extent(array, rows),
                extent(array, columns), Stride(steps.at(columns), steps.at(rows))));
        }
        return result;
    }

    std::vector<ComplexMatrix> history(Index antennas) {
        const Array& array = required("channel_history");
        const std::size_t first = is_numpy() ? 1 : 0;
        history_length_ = extent(array, is_numpy() ? 0 : 2);
        if (array.shape.size() != 3 || extent(array, first) != pilots_.cols() ||
            extent(array, first + 1) != antennas || history_length_ < 2) {
            fail("channel_history: expected at least 2 estimates, as ",
                 is_numpy() ? "estimates x devices x antennas" : "devices x antennas x estimates",
                 " with ", pilots_.cols(), " devices and ", antennas, " antennas, got ",
                 describe(array.shape));
        }
        return slices(array, first, first + 1);
    }

    /// Files have them as K×T×J, and the two languages as a stack of matrices like the pilots.
    /// Where both fit, the source's own order is taken.
    std::vector<ComplexMatrix> signatures() {
        if (find("signatures") == nullptr) {
            return {};
        }
        const Array& array = required("signatures");
        struct Order {
            std::size_t symbols;
            std::size_t devices;
            const char* name;
        };
        std::vector<Order> orders{{1, 0, "devices x pilot length x signatures"},
                                  is_numpy() && array.shape.size() > 2
                                      ? Order{1, 2, "signatures x pilot length x devices"}
                                      : Order{0, 1, "pilot length x devices x signatures"}};
        if (!contents().is_file) {
            std::swap(orders[0], orders[1]);
        }
        const auto fits = [&](const Order& order) {
            return array.shape.size() <= 3 && extent(array, order.symbols) == pilots_.rows() &&
                   extent(array, order.devices) == pilots_.cols();
        };
        const auto taken = std::find_if(orders.begin(), orders.end(), fits);
        if (taken == orders.end()) {
            fail("signatures: expected ", orders[0].name, ", with ", pilots_.cols(),
                 " devices and ", pilots_.rows(), " symbols, got ", describe(array.shape));
        }
        if (fits(orders[0]) && fits(orders[1]) && pilots_.cols() > 1) {
            warnings_.push_back(
                std::string("equal sizes hide the order of the signatures' axes; they "
                            "are read as ") +
                taken->name);
        }
        return slices(array, taken->symbols, taken->devices);
    }

    /// Any two of the three matrices share an extent, which shows the one that is transposed.
    void check_fit() const {
        // Bit 0 of `flips` transposes the pilots, bit 1 the channel, bit 2 the slots.
        const auto fits = [&](unsigned flips) {
            const auto turned = [flips](unsigned bit, Index rows, Index columns) {
                return (flips & bit) != 0 ? std::pair(columns, rows) : std::pair(rows, columns);
            };
            const auto s = turned(1, pilots_.rows(), pilots_.cols());
            const auto g = turned(2, channel_.rows(), channel_.cols());
            const auto y = received_ ? turned(4, received_->length(), received_->antennas())
                                     : std::pair(s.first, g.second);
            return s.first == y.first &&
                   (channel_.size() == 0 || g == std::pair(s.second, y.second));
        };
        if (fits(0)) {
            return;
        }
        const bool is_stack = received_ && received_->is_stack();
        std::string remedy = is_stack
                                 ? "check the sizes, and permute the axes of received if need be"
                                 : "check the sizes, and reshape what has the wrong ones";
        for (const unsigned flips : {7U, 6U, 5U, 3U, 4U, 2U, 1U}) { // the fewest flips come last
            remedy = fits(flips) ? transposes(flips, is_stack) : remedy;
        }
        if (received_ && (channel_.size() == 0 || channel_.rows() == pilots_.cols())) {
            const std::string reordering = received_->reordering(pilots_.rows(), channel_.cols());
            remedy = reordering.empty() ? remedy : reordering;
        }
        using grantfree::detail::message;
        fail<WrongAxes>("the shapes do not fit: pilots is ", pilots_.rows(), " x ", pilots_.cols(),
                        " (expected pilot length x devices)",
                        channel_.size() == 0
                            ? ""
                            : message(", known_channel is ", channel_.rows(), " x ",
                                      channel_.cols(), " (expected devices x antennas)"),
                        !received_ ? ""
                                   : message(", received is ", describe(received_->array().shape),
                                             " (expected ", received_->layout(), ")"),
                        "; ", remedy);
    }

    std::string transposes(unsigned flips, bool is_stack) const {
        std::string names;
        std::string code;
        for (const auto& [bit, name] :
             {std::pair(1U, "pilots"), std::pair(2U, "known_channel"), std::pair(4U, "received")}) {
            if ((flips & bit) != 0) {
                names += std::string(" ") + name;
                code = transposing(name, contents().convention, bit == 4 && is_stack);
            }
        }
        return "transpose" + names + " (without conjugating, as in " + code + ")";
    }

    static grantfree::ActivityMask active_in(const Eigen::Ref<const ComplexMatrix>& gamma) {
        if (!gamma.allFinite()) {
            fail("true_gamma: expected finite values, got NaN or infinity");
        }
        return gamma.array() != std::complex<double>(0);
    }

    grantfree::ActivityMask truth(const Array& array, Index devices, Index slots) const {
        if (!array.open || array.shape.size() != 2 ||
            extent(array, is_numpy() ? 1 : 0) != devices ||
            extent(array, is_numpy() ? 0 : 1) != slots) {
            return active_in(truth_by_slot(loaded(array), devices, slots));
        }
        grantfree::ActivityMask active(devices, slots);
        ComplexMatrix gamma(devices, 1);
        const ValueStream values = stream_of(array, is_numpy());
        for (Index n = 0; n < slots; ++n) {
            within("true_gamma", [&] { values(gamma.data(), static_cast<std::size_t>(devices)); });
            active.col(n) = active_in(gamma);
        }
        return active;
    }

    ComplexMatrix truth_by_slot(const Array& array, Index devices, Index slots) const {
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
                 describe(array.shape),
                 by_slot.rows() == slots && by_slot.cols() == devices ? "; transpose it" : "");
        }
        return by_slot;
    }

    Needs needs_;
    std::optional<grantfree::nr::Pusch> pusch_;
    ComplexMatrix pilots_;
    ComplexMatrix channel_; // empty without CSI
    bool has_history_;
    Index history_length_ = 0;
    std::optional<grantfree::ResourceGrid> grid_;
    std::optional<Framing> framing_;
    std::optional<Recording> received_;
    Warnings warnings_;
};

} // namespace

Scene scene_from(const Contents& contents, Needs needs) {
    try {
        return SceneReader(contents, needs).read();
    } catch (const std::invalid_argument& error) {
        fail(error.what());
    }
}

} // namespace runtime
