#include "io/staging.hpp"

#include "io/array.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

namespace io {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_with_errno() {
    fail(std::generic_category().message(errno));
}

/// Follows links, so that the file is replaced and not the link; drops a trailing slash.
fs::path resolved(const fs::path& path) {
    const fs::path full = fs::weakly_canonical(fs::absolute(path));
    return full.has_filename() ? full : full.parent_path();
}

/// A private folder beside the target, so that moving out of it stays on one file system.
class Stage {
public:
    explicit Stage(const fs::path& target) {
        std::string name = target.parent_path() / ".grantfree-XXXXXX";
        if (mkdtemp(name.data()) == nullptr) {
            fail_with_errno();
        }
        folder_ = name;
    }
    Stage(const Stage&) = delete;
    Stage& operator=(const Stage&) = delete;
    ~Stage() {
        std::error_code ignored;
        fs::remove_all(folder_, ignored);
    }

    fs::path operator/(const char* name) const { return folder_ / name; }

private:
    fs::path folder_;
};

void flush_to_disk(const fs::path& path) {
    const int descriptor = open(path.c_str(), O_RDONLY);
    if (descriptor < 0) {
        fail_with_errno();
    }
    const int error = fsync(descriptor) == 0 ? 0 : errno;
    close(descriptor);
    if (error != 0) {
        fail(std::generic_category().message(error));
    }
}

void require_replaceable(const fs::path& target, bool folder) {
    if (!fs::exists(target)) {
        return;
    }
    if (folder ? !fs::is_directory(target) : !fs::is_regular_file(target)) {
        fail("it exists and is not a ", folder ? "folder" : "regular file",
             "; choose another name");
    }
    if (access(target.c_str(), W_OK) != 0) {
        fail_with_errno();
    }
}

/// rename() cannot replace a folder that has files, so the old one steps aside first.
void replace_folder(const fs::path& fresh, const fs::path& target, const fs::path& aside) {
    for (const auto& entry : fs::directory_iterator(target)) {
        if (!entry.is_regular_file() || !fs::exists(fresh / entry.path().filename())) {
            fail("the folder holds ", entry.path().filename(),
                 ", which would be lost; choose a new one");
        }
    }
    fs::rename(target, aside);
    try {
        fs::rename(fresh, target);
    } catch (const fs::filesystem_error&) {
        fs::rename(aside, target);
        throw;
    }
}

} // namespace

void replace_whole(const fs::path& target, const std::function<void(const fs::path&)>& write) {
    within("cannot write " + target.string(), [&] {
        const fs::path place = resolved(target);
        const Stage stage(place);
        const fs::path fresh = stage / "new";
        write(fresh);
        const bool folder = fs::is_directory(fresh);
        require_replaceable(place, folder);
        if (folder) {
            for (const auto& entry : fs::directory_iterator(fresh)) {
                flush_to_disk(entry.path());
            }
        }
        flush_to_disk(fresh);
        if (fs::exists(place)) {
            fs::permissions(fresh, fs::status(place).permissions());
        }
        if (folder && fs::exists(place)) {
            replace_folder(fresh, place, stage / "old");
        } else {
            fs::rename(fresh, place);
        }
    });
}

void require_writable(const fs::path& target, bool folder) {
    within("cannot write " + target.string(), [&] {
        const fs::path place = resolved(target);
        require_replaceable(place, folder);
        const Stage trial(place);
    });
}

void write_bytes(const fs::path& path, std::string_view bytes) {
    std::FILE* file = std::fopen(path.c_str(), "wb");
    if (file == nullptr) {
        fail_with_errno();
    }
    const bool complete = std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
    if (std::fclose(file) != 0 || !complete) {
        fail_with_errno();
    }
}

void replace_text(const fs::path& target, std::string_view text) {
    replace_whole(target, [text](const fs::path& path) { write_bytes(path, text); });
}

bool same_place(const fs::path& first, const fs::path& second) {
    std::error_code missing;
    return fs::equivalent(first, second, missing) || resolved(first) == resolved(second);
}

} // namespace io
