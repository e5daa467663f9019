#include "staging.hpp"

#include "../scenes/array.hpp"
#include "../watcher.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <optional>
#include <utility>

namespace runtime::io {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_with_errno() {
    fail(std::generic_category().message(errno));
}

/// Follows links, also to a file that is not there yet, so that the file is replaced and not the
/// link. Drops a trailing slash.
fs::path resolved(const fs::path& path) {
    fs::path full = fs::weakly_canonical(fs::absolute(path));
    for (int links = 0; fs::is_symlink(full) && links < 40; ++links) {
        full = fs::weakly_canonical(full.parent_path() / fs::read_symlink(full));
    }
    return full.has_filename() ? full : full.parent_path();
}

/// Holds back the signals that end a program, so that none leaves a write half done.
class SignalPause {
public:
    static constexpr std::array<int, 3> signals{SIGHUP, SIGINT, SIGTERM};

    SignalPause() {
        sigset_t ending;
        sigemptyset(&ending);
        for (const int number : signals) {
            sigaddset(&ending, number);
        }
        pthread_sigmask(SIG_BLOCK, &ending, &before_);
    }
    SignalPause(const SignalPause&) = delete;
    SignalPause& operator=(const SignalPause&) = delete;
    ~SignalPause() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

private:
    sigset_t before_{};
};

/// A private folder inside the target or beside it, so that moving out stays on one file system.
class Stage {
public:
    explicit Stage(const fs::path& target) {
        std::string name =
            (fs::is_directory(target) ? target : target.parent_path()) / ".grantfree-XXXXXX";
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
    SignalPause pause_;
    fs::path folder_;
};

/// If a signal that would end the program is held back, removes the stage and lets it through. The
/// writing itself cannot be asked to stop: libraries do most of it in one call.
bool abandon_on_signal(const fs::path& stage) {
    sigset_t pending;
    sigpending(&pending);
    for (const int number : SignalPause::signals) {
        struct sigaction action {};
        sigaction(number, nullptr, &action);
        if (sigismember(&pending, number) == 1 && action.sa_handler == SIG_DFL) {
            // Under another name, the writer cannot add files to it meanwhile.
            const fs::path doomed = stage.string() + "-";
            std::error_code ignored;
            fs::rename(stage, doomed, ignored);
            fs::remove_all(doomed, ignored);
            pthread_sigmask(SIG_UNBLOCK, &pending, nullptr);
        }
    }
    return false;
}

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

/// The folder itself stays: it may be the working one, or a mount point, and hold other files.
void move_into_folder(const fs::path& fresh, const fs::path& target,
                      const std::vector<std::string>& outdated) {
    const std::vector<fs::directory_entry> files(fs::directory_iterator(fresh), {});
    for (const fs::path& file : files) {
        within(file.filename(), [&] { require_replaceable(target / file.filename(), false); });
    }
    for (const std::string& name : outdated) {
        fs::remove(target / name);
    }
    for (const fs::path& file : files) {
        fs::rename(file, target / file.filename());
    }
}

/// Makes new names last. Some file systems cannot, and the files are in place either way.
void flush_folder(const fs::path& folder) {
    try {
        flush_to_disk(folder);
    } catch (const std::runtime_error&) {
        return;
    }
}

} // namespace

void replace_whole(const fs::path& target, const std::function<void(const fs::path&)>& write,
                   const std::vector<std::string>& outdated) {
    within("cannot write " + target.string(), [&] {
        const fs::path place = resolved(target);
        const Stage stage(place);
        const fs::path fresh = stage / "new";
        std::optional<Watcher> watcher([&] { return abandon_on_signal(fresh.parent_path()); });
        write(fresh);
        const bool folder = fs::is_directory(fresh);
        require_replaceable(place, folder);
        if (folder) {
            for (const auto& entry : fs::directory_iterator(fresh)) {
                flush_to_disk(entry.path());
            }
        }
        flush_to_disk(fresh);
        watcher.reset();
        if (folder && fs::exists(place)) {
            move_into_folder(fresh, place, outdated);
            flush_folder(place);
            return;
        }
        if (fs::exists(place)) {
            fs::permissions(fresh, fs::status(place).permissions());
        }
        fs::rename(fresh, place);
        flush_folder(place.parent_path());
    });
}

void require_writable(const fs::path& target, bool folder) {
    within("cannot write " + target.string(), [&] {
        const fs::path place = resolved(target);
        require_replaceable(place, folder);
        const Stage trial(place);
    });
}

void write_pieces(const fs::path& path, const std::function<std::string_view()>& next) {
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "wb"),
                                                         std::fclose);
    if (!file) {
        fail_with_errno();
    }
    for (std::string_view bytes = next(); !bytes.empty(); bytes = next()) {
        if (std::fwrite(bytes.data(), 1, bytes.size(), file.get()) != bytes.size()) {
            fail_with_errno();
        }
    }
    if (std::fclose(file.release()) != 0) {
        fail_with_errno();
    }
}

void replace_text(const fs::path& target, std::string_view text) {
    replace_whole(target, [&text](const fs::path& path) {
        write_pieces(path, [&text] { return std::exchange(text, {}); });
    });
}

bool same_place(const fs::path& first, const fs::path& second) {
    std::error_code missing;
    return fs::equivalent(first, second, missing) || resolved(first) == resolved(second);
}

} // namespace runtime::io
