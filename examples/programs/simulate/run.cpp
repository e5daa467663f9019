#include "simulate/run.hpp"

#include "common/program.hpp"
#include "common/progress_bar.hpp"
#include "runtime/io/staging.hpp"
#include "runtime/watcher.hpp"
#include "simulate/results.hpp"

#include <atomic>
#include <mutex>
#include <thread>

namespace app {
namespace {

std::atomic<int> stop_signal = 0;

/// The first signal asks for a stop after the round; a second one ends the program at once.
void request_stop(int number) {
    stop_signal = number;
    static_cast<void>(std::signal(number, SIG_DFL));
}

/// Cells first to end − 1 of one setting, dealt out over the ranks. None means the run is over.
struct Round {
    Index setting = 0;
    Index first = 0;
    Index end = 0;
};

/// Every rank calls this; the root's round counts. Returns the merged tallies at the root.
std::optional<std::vector<grantfree::Tally>>
run_round(const Round& round, const std::vector<Setting>& settings, const Ranks& ranks) {
    std::vector<std::int64_t> agreed{round.setting, round.first, round.end};
    ranks.broadcast(agreed);
    if (agreed[1] == agreed[2]) {
        return std::nullopt;
    }
    auto tallies = settings.at(static_cast<std::size_t>(agreed[0]))
                       .experiment.run_cells(agreed[1] + ranks.index(), agreed[2], ranks.count());
    ranks.merge(tallies);
    return tallies;
}

class Root {
public:
    Root(const SimulateArguments& arguments, const std::vector<Setting>& settings,
         const Ranks& ranks)
        : arguments_(arguments), settings_(settings), ranks_(ranks),
          identity_(identity_of(arguments, settings)), checkpoint_(arguments.checkpoint_path()) {
        state_.tallies.resize(arguments.detectors.size());
        if (!checkpoint_.empty()) {
            io::require_writable(checkpoint_);
        }
        if (std::filesystem::exists(checkpoint_)) {
            resume();
            std::cerr << "Resuming from " << checkpoint_.string() << " at "
                      << static_cast<int>(100 * share_done()) << "%\n";
        }
    }

    void run() {
        for (std::size_t index = 0; index < finished(); ++index) {
            print_setting(arguments_, settings_, index, state_.rows);
        }
        work();
        run_round({}, settings_, ranks_);
        conclude();
    }

private:
    void resume() {
        try {
            state_ = io::load_checkpoint(checkpoint_, identity_);
            const std::size_t each = arguments_.detectors.size() * arguments_.false_alarms.size();
            if (state_.rows.size() % each != 0 || finished() > settings_.size() ||
                state_.tallies.size() != arguments_.detectors.size() || state_.cells_done < 0 ||
                state_.cells_done > settings_.front().experiment.cells) {
                fail("it is truncated or damaged");
            }
        } catch (const std::runtime_error& error) {
            fail("cannot resume from ", checkpoint_.string(), ": ", error.what(),
                 "; delete it to start again, or name another file with --checkpoint");
        }
    }

    void work() {
        // mpirun kills a second after its signal, maybe before the round ends.
        const Watcher watcher([this] {
            if (stop_signal == 0) {
                return false;
            }
            const std::scoped_lock lock(state_mutex_);
            save();
            return true;
        });
        ProgressBar bar(share_done());
        while (finished() < settings_.size() && stop_signal == 0) {
            const auto [end, tallies] = run_next_round();
            const std::scoped_lock lock(state_mutex_);
            for (std::size_t d = 0; d < tallies.size(); ++d) {
                state_.tallies[d].merge(tallies[d]);
            }
            state_.cells_done = end;
            if (end == settings_[finished()].experiment.cells) {
                bar.clear();
                finish_setting();
            }
            bar.show(share_done());
            if (seconds_since(last_save_) >= arguments_.checkpoint_seconds) {
                save();
            }
            if (checkpoint_.empty() && is_output_closed()) {
                stop_signal = SIGPIPE; // nobody would see the rest
            }
        }
    }

    std::size_t finished() const {
        return state_.rows.size() / (arguments_.detectors.size() * arguments_.false_alarms.size());
    }

    double share_done() const {
        const double part = static_cast<double>(state_.cells_done) /
                            static_cast<double>(settings_.front().experiment.cells);
        return (static_cast<double>(finished()) + part) / static_cast<double>(settings_.size());
    }

    /// Returns where it ended, and its tallies. Sizes the next round to take about a second.
    std::pair<Index, std::vector<grantfree::Tally>> run_next_round() {
        const Index threads = arguments_.threads > 0
                                  ? arguments_.threads
                                  : std::max(1U, std::thread::hardware_concurrency());
        const Index end =
            std::min(settings_[finished()].experiment.cells,
                     state_.cells_done + cells_per_worker_ * threads * ranks_.count());
        const auto start = Clock::now();
        const auto tallies =
            run_round({static_cast<Index>(finished()), state_.cells_done, end}, settings_, ranks_);
        const double wanted = std::min(1.0, arguments_.checkpoint_seconds);
        const double growth = std::min(8.0, wanted / std::max(seconds_since(start), 1e-6));
        cells_per_worker_ =
            std::max<Index>(1, static_cast<Index>(growth * static_cast<double>(cells_per_worker_)));
        return {end, tallies.value_or(std::vector<grantfree::Tally>())};
    }

    void finish_setting() {
        const auto rows = summarise(state_.tallies, arguments_.false_alarms);
        state_.rows.insert(state_.rows.end(), rows.begin(), rows.end());
        state_.tallies.assign(state_.tallies.size(), {});
        state_.cells_done = 0;
        cells_per_worker_ = 1;
        print_setting(arguments_, settings_, finished() - 1, state_.rows);
    }

    void save() {
        if (!checkpoint_.empty()) {
            io::replace_text(checkpoint_, encode_checkpoint(identity_, state_));
        }
        last_save_ = Clock::now();
    }

    void conclude() {
        save(); // also when finished, so that a failed write of the output loses nothing
        if (finished() < settings_.size()) {
            std::cerr << (checkpoint_.empty()
                              ? "Stopped. With --output or --checkpoint a run can be resumed.\n"
                              : "Stopped. The same command resumes from " + checkpoint_.string() +
                                    "\n");
            throw Exit{128 + stop_signal};
        }
        if (!arguments_.output.empty()) {
            io::replace_text(arguments_.output, results_csv(arguments_, settings_, state_.rows));
            if (arguments_.checkpoint.empty()) {
                std::filesystem::remove(checkpoint_);
            }
        }
    }

    const SimulateArguments& arguments_;
    const std::vector<Setting>& settings_;
    const Ranks& ranks_;
    std::vector<std::string> identity_;
    io::Path checkpoint_;
    io::RunState state_;
    std::mutex state_mutex_; // held to change or save it while the watcher runs
    Index cells_per_worker_ = 1;
    Clock::time_point last_save_ = Clock::now();
};

} // namespace

void run_settings(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                  const Ranks& ranks) {
    static_cast<void>(std::signal(SIGINT, request_stop));
    static_cast<void>(std::signal(SIGTERM, request_stop));
    if (ranks.is_root()) {
        Root(arguments, settings, ranks).run();
        return;
    }
    while (run_round({}, settings, ranks)) {
    }
}

} // namespace app
