#include "state_file.hpp"

#include "scene_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

namespace runtime::io {

// The state itself is replaced at the end, so the lock is on a file beside it.
StateLock::StateLock(const Path& state)
    : path_(std::filesystem::weakly_canonical(state).string() + ".lock") {
    for (struct stat held{}; held.st_nlink == 0;) { // the last holder may just have removed it
        close(descriptor_);
        descriptor_ = open(path_.c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0666);
        if (descriptor_ < 0 && errno == EACCES && std::filesystem::exists(path_)) {
            descriptor_ = open(path_.c_str(), O_RDONLY | O_CLOEXEC); // another user has left it
        }
        if (descriptor_ < 0 || fstat(descriptor_, &held) != 0) {
            fail("cannot lock ", state.string(), ": ", std::generic_category().message(errno));
        }
        if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
            close(descriptor_);
            fail(state.string(), " is in use by another run; wait for that, or name another file");
        }
        fstat(descriptor_, &held);
    }
}

StateLock::~StateLock() {
    unlink(path_.c_str());
    close(descriptor_);
}

Arrays read_state(const Path& path) {
    const Names names = read_arrays(path, {}).names;
    if (names.count("checksum") == 0 || names.count("version") == 0) {
        fail("it is not a state that --track has saved");
    }
    return read_arrays(path, names).arrays;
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
