#include "simulate/run.hpp"

#include "common/clock.hpp"
#include "common/program.hpp"
#include "common/progress_bar.hpp"
#include "io/staging.hpp"
#include "simulate/checkpoint.hpp"

#include <thread>

namespace app {
namespace {

volatile std::sig_atomic_t stop_signal = 0;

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
            state_ = load_checkpoint(checkpoint_, arguments, settings);
            std::cerr << "Resuming from " << checkpoint_.string() << " at "
                      << static_cast<int>(100 * share_done()) << "%\n";
        }
    }

    void run() {
        for (std::size_t index = 0; index < finished(); ++index) {
            print_setting(arguments_, settings_, index, state_.rows);
        }
        ProgressBar bar(share_done());
        while (finished() < settings_.size() && stop_signal == 0) {
            advance();
            if (state_.cells_done == settings_[finished()].experiment.cells) {
                bar.clear();
                finish_setting();
            }
            bar.show(share_done());
            if (seconds_since(last_save_) >= arguments_.checkpoint_seconds) {
                save();
            }
        }
        bar.clear();
        run_round({}, settings_, ranks_);
        conclude();
    }

private:
    std::size_t finished() const {
        return state_.rows.size() / (arguments_.detectors.size() * arguments_.false_alarms.size());
    }

    double share_done() const {
        const double part = static_cast<double>(state_.cells_done) /
                            static_cast<double>(settings_.front().experiment.cells);
        return (static_cast<double>(finished()) + part) / static_cast<double>(settings_.size());
    }

    /// Runs a round, and sizes the next one to take about a second.
    void advance() {
        const Index threads = arguments_.threads > 0
                                  ? arguments_.threads
                                  : std::max(1U, std::thread::hardware_concurrency());
        const Index end =
            std::min(settings_[finished()].experiment.cells,
                     state_.cells_done + cells_per_worker_ * threads * ranks_.count());
        const auto start = Clock::now();
        const auto tallies =
            run_round({static_cast<Index>(finished()), state_.cells_done, end}, settings_, ranks_);
        for (std::size_t d = 0; tallies && d < tallies->size(); ++d) {
            state_.tallies[d].merge((*tallies)[d]);
        }
        state_.cells_done = end;
        const double wanted = std::min(1.0, arguments_.checkpoint_seconds);
        const double growth = std::min(8.0, wanted / std::max(seconds_since(start), 1e-6));
        cells_per_worker_ =
            std::max<Index>(1, static_cast<Index>(growth * static_cast<double>(cells_per_worker_)));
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
    RunState state_;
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
