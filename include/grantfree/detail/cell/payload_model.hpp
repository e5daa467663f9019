// What only payloads can tell of a cell.
#pragma once

#include <grantfree/detail/checks.hpp>

namespace grantfree::detail {

/// A level within this factor of 1 is left alone: offsets that are not followed look like that
/// much.
inline constexpr double harmless_level = 1.15;
/// An EVM of 3%.
inline constexpr double harmless_error = 1e-3;
/// The largest that a transmitter's own error is taken to be: an EVM of 22%. 5G allows 17.5%.
inline constexpr double largest_error = 0.05;

/// Whether a ratio is between 1/factor and factor.
inline bool is_within(double factor, double ratio) {
    return ratio <= factor && factor * ratio >= 1;
}

struct PayloadModel {
    /// The payload's amplitude over the pilots'.
    double level = 1;
    /// A transmitter's own error over its power: the square of its EVM. It lies along its channel.
    double error = 0;
    /// The noise over the cell's, which in a busy cell also stands for other errors on the pilots.
    double noise = 1;

    bool is_plain() const { return level == 1 && error == 0 && noise == 1; }
};

/// For one that was stored.
inline PayloadModel checked(const char* name, const PayloadModel& model) {
    constexpr Allowed factor{"a factor from 1e-12 to 1e12",
                             [](double x) { return x >= 1e-12 && x <= 1e12; }};
    require(name, model.level, factor);
    require(name, model.error, zero_to_one);
    require(name, model.noise, factor);
    return model;
}

} // namespace grantfree::detail
