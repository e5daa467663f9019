#include "growing.hpp"

#include "pieces.hpp"

#include <optional>

namespace runtime {
namespace {

/// The variables that follow the slots, with the fewest axes that they have for many slots.
const std::map<std::string, std::size_t>& followers() {
    static const std::map<std::string, std::size_t> ranks{
        {"payload", 3}, {"true_gamma", 2}, {"slot_number", 1}};
    return ranks;
}

std::optional<std::size_t> growing_axis(const VariableReader& scene, const std::string& variable) {
    const Array* array = scene.find(variable);
    if (array == nullptr || !array->is_growing || array->shape.size() < followers().at(variable)) {
        return std::nullopt;
    }
    return scene.is_numpy() ? 0 : array->shape.size() - 1;
}

} // namespace

void keep_common_slots(const VariableReader& scene, Recording& slots, Warnings& warnings) {
    Index most = slots.count();
    for (const auto& [variable, rank] : followers()) {
        if (const auto axis = growing_axis(scene, variable)) {
            const Index count = extent(scene.required(variable), *axis);
            most = std::max(most, count);
            slots.keep_first(count);
        }
    }
    if (most > slots.count()) {
        warnings.push_back(grantfree::detail::message(
            "its recorder has not closed the file, so only the ", slots.count(), " of ", most,
            " slots that are in all its variables are read"));
    }
}

Array in_step(const VariableReader& scene, const std::string& variable, const Recording& slots) {
    Array array = scene.required(variable);
    const auto axis = growing_axis(scene, variable);
    if (!axis) {
        return array;
    }
    const bool by_rows = scene.is_numpy();
    Array first{array.shape,
                {},
                array.kind,
                [array, by_rows] { return stream_of(array, by_rows); },
                by_rows};
    first.shape[*axis] = static_cast<std::uint64_t>(slots.count());
    return array.open ? first : loaded(first);
}

} // namespace runtime
