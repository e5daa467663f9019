// Does something a few dozen times a second on a thread of its own, for as long as it lives.
#pragma once

#include <functional>
#include <future>

namespace runtime {

class Watcher {
public:
    /// look() gives true when it has seen enough. What it throws is dropped.
    explicit Watcher(const std::function<bool()>& look)
        : watching_(std::async(std::launch::async, [look, ended = end_.get_future()] {
              while (ended.wait_for(std::chrono::milliseconds(20)) == std::future_status::timeout &&
                     !look()) {
              }
          })) {}
    Watcher(const Watcher&) = delete;
    Watcher& operator=(const Watcher&) = delete;
    ~Watcher() { end_.set_value(); }

private:
    std::promise<void> end_;
    std::future<void> watching_;
};

} // namespace runtime
