// The input is .npy files one after another, taken as a scene's variables.
#include "fuzzer.hpp"
#include "runtime/io/npy.hpp"
#include "runtime/scenes/scene.hpp"

namespace {

void parse_npy_scene(const std::string& bytes) {
    runtime::Contents contents;
    std::size_t position = 0;
    const auto read = [&](char* buffer, std::size_t count) {
        if (bytes.copy(buffer, count, position) != count) {
            std::abort(); // the reader went past the size it was given
        }
        position += count;
    };
    for (const char* name : {"pilots", "received", "uncertainty", "noise_variance", "known_channel",
                             "true_gamma", "antennas_per_point", "activity", "power"}) {
        if (position < bytes.size()) {
            contents.arrays[name] = runtime::io::read_npy({bytes.size() - position, read});
        }
    }
    runtime::scene_from(contents, runtime::Needs::slots);
}

} // namespace

GRANTFREE_FUZZ(parse_npy_scene)
