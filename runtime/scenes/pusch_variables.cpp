#include "pusch_variables.hpp"

#include "grid_variables.hpp"
#include "scene.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <utility>

namespace runtime {
namespace {

using grantfree::nr::Pusch;
using grantfree::nr::PuschDevice;
using grantfree::nr::PuschSettings;

constexpr std::array device_variables{
    std::pair("rnti", &PuschDevice::rnti), std::pair("port", &PuschDevice::port),
    std::pair("dmrs_scrambling_id", &PuschDevice::dmrs_scrambling_id)};

/// The library checks their ranges, with its reasons.
std::vector<Index> whole_values(const char* name, const Array& given, Index count,
                                const char* each) {
    const Eigen::MatrixXd values = real_matrix_of(name, given);
    if (values.size() != 1 &&
        (values.size() != count || std::min(values.rows(), values.cols()) > 1)) {
        fail(name, ": expected one value",
             count != 1 ? grantfree::detail::message(", or one for each of the ", count, each) : "",
             ", got ", describe(given.shape));
    }
    std::vector<Index> result;
    for (Index i = 0; i < count; ++i) {
        const double value = values(i % values.size());
        grantfree::detail::require(
            name, value,
            {"whole numbers", [](double x) { return std::abs(x) < 1e15 && x == std::floor(x); }});
        result.push_back(static_cast<Index>(value));
    }
    return result;
}

void require_own_masks(const VariableReader& scene, const grantfree::ResourceGrid& own) {
    const grantfree::ResourceGrid given = read_grid(scene);
    const auto same = [](const auto& a, const auto& b) {
        return a.rows() == b.rows() && a.cols() == b.cols() && (a == b).all();
    };
    if (!same(given.pilot_mask(), own.pilot_mask()) || !same(given.data_mask(), own.data_mask())) {
        fail("pilot_mask: expected none beside mcs, or the DMRS symbols of additional_position "
             "with data on all others");
    }
}

void require_side_by_side(const Eigen::VectorXd& places, Index count) {
    if (places.size() != count || !(places.tail(count - 1) - places.head(count - 1)).isOnes(0)) {
        fail("subcarriers: expected PUSCH's ", count, ", side by side and rising");
    }
}

} // namespace

VariableNames pusch_variables() {
    // Other tools' names for what is refused, so that it is not passed over in silence.
    const std::map<std::string, std::vector<std::string>> other_names{
        {"transform_precoding", {"TransformPrecoding"}},
        {"layers", {"num_layers", "NumLayers"}},
        {"redundancy_version", {"rv"}},
        {"dmrs_type", {"config_type", "dmrs_config_type", "DMRSConfigurationType"}},
        {"dmrs_length", {"DMRSLength"}},
        {"cdm_groups_without_data", {"num_cdm_groups_without_data"}}};
    VariableNames names;
    for (const auto& range : grantfree::detail::pusch_ranges) {
        names.push_back({range.name});
        if (const auto others = other_names.find(range.name); others != other_names.end()) {
            names.back().insert(names.back().end(), others->second.begin(), others->second.end());
        }
    }
    for (const auto& variable : device_variables) {
        names.push_back({variable.first});
    }
    return names;
}

PuschSettings read_pusch_settings(const VariableReader& scene, Index blocks) {
    PuschSettings settings{blocks};
    scene.required("mcs");
    if (blocks == 0) {
        scene.required("blocks");
    }
    for (const auto& range : grantfree::detail::pusch_ranges) {
        if (scene.find(range.name) != nullptr) {
            settings.*range.member =
                whole_values(range.name, scene.required(range.name), 1, "").front();
        }
    }
    return settings;
}

Pusch read_pusch(const VariableReader& scene, Index devices, Index blocks) {
    const PuschSettings settings = read_pusch_settings(scene, blocks);
    grantfree::detail::check(settings);
    scene.required("data_scrambling_id");
    Index longest = 0;
    for (const auto& variable : device_variables) {
        longest = std::max(longest, static_cast<Index>(scene.required(variable.first).size()));
    }
    devices = devices > 0 ? devices : longest;
    std::vector<PuschDevice> listed(static_cast<std::size_t>(devices));
    for (const auto& [name, member] : device_variables) {
        const std::vector<Index> values =
            whole_values(name, scene.required(name), devices, " devices");
        for (std::size_t k = 0; k < listed.size(); ++k) {
            listed[k].*member = values[k];
        }
    }
    return {settings, listed};
}

std::optional<Pusch> pusch_of_scene(const VariableReader& scene, const Array* slots) {
    constexpr Index block = grantfree::detail::GridLayout::block;
    if (scene.find("mcs") == nullptr && scene.find("rnti") == nullptr) {
        return std::nullopt;
    }
    for (const char* name : {"pilots", "packet_length", "bits_per_symbol", "signatures"}) {
        if (scene.find(name) != nullptr) {
            fail(name, ": expected none beside mcs, since PUSCH's settings give the pilots and the "
                       "packets' format");
        }
    }
    const Array* known = scene.find("known_channel");
    const bool shows_subcarriers =
        known != nullptr && known->shape.size() == 3 && extent(*known, 1) % block == 0;
    const Array* places = scene.find("subcarriers");
    const Index blocks = slots != nullptr ? resource_blocks(*slots, scene.contents().convention)
                         : places != nullptr
                             ? (static_cast<Index>(places->size()) + block - 1) / block
                         : shows_subcarriers ? extent(*known, 1) / block
                                             : 0;
    // RNTIs tell the number of devices better than known_channel, whose axes may be swapped.
    const bool has_list = scene.required("rnti").size() > 1;
    Pusch pusch = read_pusch(scene, known != nullptr && !has_list ? extent(*known, 0) : 0, blocks);
    require_within_limit("devices x pilot length", static_cast<Index>(pusch.devices().size()),
                         pusch.grid().pilot_count());
    if (scene.find("pilot_mask") != nullptr || scene.find("data_mask") != nullptr) {
        require_own_masks(scene, pusch.grid());
    }
    if (scene.find("subcarriers") != nullptr) {
        require_side_by_side(scene.real_values("subcarriers").reshaped(),
                             pusch.grid().pilot_mask().cols());
    }
    return pusch;
}

std::vector<Index> read_slot_numbers(const Array& given, Index slots) {
    std::vector<Index> numbers = whole_values("slot_number", given, slots, " slots");
    for (const Index number : numbers) {
        grantfree::detail::check_slot_number(number);
    }
    return numbers;
}

std::vector<Index> read_slot_numbers(const Array& given, const Recording& slots) {
    const auto count = static_cast<Index>(given.size());
    if (slots.sampling() == nullptr || count == 1 || count == slots.count()) {
        return read_slot_numbers(given, slots.count());
    }
    if ((count != 10 && count != 20) || count > slots.count()) {
        fail("slot_number: it has ", count, " values, but the samples hold ", slots.count(),
             " slots", count > slots.count() ? ", and may be truncated" : "",
             "; expected one value, one for each slot, or the 10 or 20 of a frame for a longer "
             "capture");
    }
    std::vector<Index> numbers = read_slot_numbers(given, count);
    for (Index n = count; n < slots.count(); ++n) {
        numbers.push_back(Index{numbers.data()[n - count]});
    }
    return numbers;
}

Warnings doubts_about(const Pusch& pusch) {
    std::map<Index, std::size_t> owners;
    for (std::size_t k = 0; k < pusch.devices().size(); ++k) {
        if (const auto [owner, is_new] = owners.emplace(pusch.devices()[k].rnti, k); !is_new) {
            return {grantfree::detail::message("device ", owner->second, " and device ", k,
                                               " have the same rnti, so a packet can be delivered "
                                               "under the wrong one, or under both")};
        }
    }
    return {};
}

void put_pusch(Record& record, const Pusch& pusch) {
    for (const auto& range : grantfree::detail::pusch_ranges) {
        if (range.least < range.most) {
            record.put(range.name, pusch.settings().*range.member);
        }
    }
    grantfree::Vector<Index> values(static_cast<Index>(pusch.devices().size()));
    for (const auto& [name, member] : device_variables) {
        for (Index k = 0; k < values.size(); ++k) {
            values(k) = pusch.devices().data()[k].*member;
        }
        record.put(name, Rank::vector, values);
    }
}

} // namespace runtime
