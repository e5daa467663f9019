// A progress bar with the time left, on stderr when that is a terminal.
#pragma once

#include "runtime/clock.hpp"

#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <string>

namespace app {

class ProgressBar {
public:
    /// @param done  the share of the work that an earlier run did
    explicit ProgressBar(double done) : first_(done) {}
    /// For work that is often short: it appears only after half a second.
    explicit ProgressBar(const char* label) : label_(std::string(label) + " "), delay_(0.5) {}
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar() { clear(); }

    void show(double done) {
        if (!is_terminal_ || done <= first_) {
            return;
        }
        const double elapsed = runtime::seconds_since(start_);
        if (elapsed < (visible_ ? shown_at_ + 0.1 : delay_)) {
            return;
        }
        shown_at_ = elapsed;
        const auto left = static_cast<long>(elapsed * (1 - done) / (done - first_));
        constexpr std::size_t width = 30;
        std::string bar(static_cast<std::size_t>(done * width), '#');
        bar.resize(width, '.');
        static_cast<void>(std::fprintf(stderr, "\r%s[%s] %3.0f%%  %ld:%02ld:%02ld left\033[K",
                                       label_.c_str(), bar.c_str(), 100 * done, left / 3600,
                                       left / 60 % 60, left % 60));
        visible_ = true;
    }

    void clear() {
        if (visible_) {
            std::cerr << "\r\033[K";
            visible_ = false;
        }
    }

private:
    runtime::Clock::time_point start_ = runtime::Clock::now();
    std::string label_;
    double delay_ = 0;
    double first_ = 0;
    double shown_at_ = 0;
    bool is_terminal_ = isatty(STDERR_FILENO) != 0;
    bool visible_ = false;
};

/// Calls work(progress) under a bar.
template <class Work>
auto with_bar(const char* label, const Work& work) {
    ProgressBar bar(label);
    return work([&bar](double done) { bar.show(done); });
}

} // namespace app
