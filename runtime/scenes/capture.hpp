// A radio's samples, from a capture's files or from an array, read in pieces.
#pragma once

#include "array.hpp"

#include <cstddef>
#include <optional>

namespace runtime {

/// Writes so many instants from `first` on, each with all its antennas, and NaN in a gap. It is
/// fastest in rising order.
using SampleReader =
    std::function<void(std::ptrdiff_t first, std::ptrdiff_t count, std::complex<double>* values)>;

struct Capture {
    struct Gap {
        std::ptrdiff_t first;
        std::ptrdiff_t end;
    };

    /// With those of the gaps.
    std::ptrdiff_t instants = 0;
    std::ptrdiff_t antennas = 0;
    std::function<SampleReader()> open = {};
    /// Rising.
    std::vector<Gap> gaps = {};
    /// In Hz, where a header states them.
    std::optional<double> sample_rate = std::nullopt;
    std::optional<double> frequency = std::nullopt;
    /// False for integers whose unit nothing states.
    bool has_scale = true;
    Warnings warnings = {};
};

/// From time × antennas. A slot's length tells if it is the other way round.
Capture capture_of(Array samples, std::ptrdiff_t slot_samples);

} // namespace runtime
