// What both programs do around their work.
#pragma once

#include <poll.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <csignal>
#include <exception>
#include <iostream>
#include <new>
#include <string>

namespace app {

/// Thrown to end the program with a status, once the reason has been printed.
struct Exit {
    int status;
};

/// Leaves the exit status at 0.
inline void warn(const std::string& message) {
    std::cerr << "Warning: " << message << '\n';
}

/// Whether standard output is a pipe whose reader has gone.
inline bool is_output_closed() {
    pollfd output{STDOUT_FILENO, POLLOUT, 0};
    return poll(&output, 1, 0) > 0 && (output.revents & POLLERR) != 0;
}

/// Turns an error from `work` into a message on stderr and a non-zero status.
template <class Work>
int run_program(const char* name, const Work& work) noexcept {
    // Over a file size limit a write should fail, and be cleaned up after, not kill the program.
    static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
    // Nor should a reader that has seen enough, such as `head`, cost the output file.
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    try {
        work();
        if (std::cout.flush() || is_output_closed()) {
            return 0;
        }
        std::cerr << name << ": writing to standard output failed\n";
    } catch (const Exit& exit) {
        return exit.status;
    } catch (const std::bad_alloc&) {
        std::cerr << name << ": out of memory; use fewer slots, devices or threads\n";
    } catch (const std::exception& error) {
        std::cerr << name << ": " << error.what() << '\n';
    }
    return 1;
}

/// The shortest text that reads back as the same number.
inline std::string exact(double value) {
    std::array<char, 32> text{};
    return {text.data(),
            std::to_chars(text.begin(), text.end(), value, std::chars_format::general).ptr};
}

} // namespace app
