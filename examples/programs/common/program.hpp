// What both programs do around their work.
#pragma once

#include <poll.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <exception>
#include <iostream>
#include <new>
#include <string>
#include <vector>

namespace app {

/// Thrown to end the program with a status, once the reason has been printed.
struct Exit {
    int status;
};

/// Leaves the exit status at 0.
inline void warn(const std::vector<std::string>& messages) {
    static_cast<void>(std::fflush(stdout));
    for (const std::string& message : messages) {
        std::cerr << "Warning: " << message << '\n';
    }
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

} // namespace app
