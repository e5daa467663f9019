// xoshiro256++ (Blackman and Vigna). The standard distributions and std::shuffle differ between
// standard libraries, so seeds would not reproduce with them.
#pragma once

#include <array>
#include <cstdint>

namespace grantfree::detail {

class Generator {
public:
    /// Each (seed, stream, substream) gives an unrelated sequence.
    explicit Generator(std::uint64_t seed, std::uint64_t stream = 0, std::uint64_t substream = 0) {
        std::uint64_t key = mix(mix(mix(seed) + stream) + substream);
        for (auto& word : state_) {
            word = key = mix(key);
        }
    }

    std::uint64_t bits() {
        const std::uint64_t result = rotate(state_[0] + state_[3], 23) + state_[0];
        const std::uint64_t shifted = state_[1] << 17U;
        state_[2] ^= state_[0];
        state_[3] ^= state_[1];
        state_[1] ^= state_[2];
        state_[0] ^= state_[3];
        state_[2] ^= shifted;
        state_[3] = rotate(state_[3], 45);
        return result;
    }

    /// Uniform in [0, 1).
    double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

private:
    static std::uint64_t rotate(std::uint64_t x, unsigned by) {
        return (x << by) | (x >> (64 - by));
    }

    // One step of SplitMix64.
    static std::uint64_t mix(std::uint64_t x) {
        x += 0x9e3779b97f4a7c15U;
        x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
        x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
        return x ^ (x >> 31U);
    }

    std::array<std::uint64_t, 4> state_{};
};

} // namespace grantfree::detail
