#include "state_file.hpp"

#include "scene_file.hpp"

namespace runtime::io {

void read_state(const Path& path, Tracker& tracker) {
    const Names names = read_arrays(path, {}).names;
    if (names.count("checksum") == 0 || names.count("version") == 0) {
        fail("it is not a state that --track has saved");
    }
    tracker.restore(read_arrays(path, names).arrays);
}

void write_state(const Path& path, Tracker& tracker, MatVersion version) {
    const Record state = tracker.state();
    Arrays arrays = arrays_of(state, convention_of(output_format(path)));
    for (const Field& field : state.fields) {
        const auto& values = std::get<std::vector<std::complex<double>>>(field.values);
        if (std::all_of(values.begin(), values.end(),
                        [](auto value) { return value.imag() == 0; })) {
            arrays[field.name].kind = Array::Kind::real;
        }
    }
    write_arrays(path, arrays, version);
}

} // namespace runtime::io
