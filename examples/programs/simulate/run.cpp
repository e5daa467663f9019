#include "simulate/run.hpp"

#include "common/program.hpp"
#include "common/progress_bar.hpp"
#include "runtime/io/staging.hpp"
#include "runtime/watcher.hpp"
#include "simulate/results.hpp"

#include <atomic>
#include <mutex>

namespace app {
namespace {

std::atomic<int> stop_signal = 0;

/// The first signal asks for a stop after the round; a second one ends the program at once.
void request_stop(int number) {
    stop_signal = number;
    static_cast<void>(std::signal(number, SIG_DFL));
}

Course course_of(const SimulateArguments& arguments, const std::vector<Setting>& settings) {
    std::vector<Study> studies;
    studies.reserve(settings.size());
    for (const Setting& setting : settings) {
        studies.push_back(setting.study);
    }
    return {std::move(studies), arguments.false_alarms};
}

/// Every rank calls this; the root's round counts. Returns the merged tallies at the root.
std::optional<Experiment::Tallies> run_round(const Round& round, Course& course,
                                             const Ranks& ranks) {
    std::vector<std::int64_t> agreed{round.study, round.entrant, round.step, round.first,
                                     round.end};
    const auto numbers = static_cast<Index>(agreed.size());
    agreed.insert(agreed.end(), round.takes_part.begin(), round.takes_part.end());
    agreed.resize(static_cast<std::size_t>(numbers) + course.state().tallies.size());
    ranks.broadcast(agreed);
    const Round shared{agreed[0], agreed[1], agreed[2],
                       agreed[3], agreed[4], {agreed.begin() + numbers, agreed.end()}};
    if (shared.first == shared.end) {
        return std::nullopt;
    }
    auto tallies = course.run(shared, ranks.index(), ranks.count());
    ranks.merge(tallies);
    return tallies;
}

class Root {
public:
    Root(const SimulateArguments& arguments, const std::vector<Setting>& settings,
         const Ranks& ranks)
        : arguments_(arguments), settings_(settings), ranks_(ranks),
          identity_(identity_of(arguments, settings)), checkpoint_(arguments.checkpoint_path()),
          course_(course_of(arguments, settings)),
          pace_(arguments.threads, ranks.count(), arguments.checkpoint_seconds) {
        if (!checkpoint_.empty()) {
            io::require_writable(checkpoint_);
        }
        if (std::filesystem::exists(checkpoint_)) {
            resume();
            std::cerr << "Resuming from " << checkpoint_.string() << " at "
                      << static_cast<int>(100 * course_.share_done()) << "%\n";
        }
    }

    void run() {
        print_finished();
        work();
        run_round({}, course_, ranks_);
        conclude();
    }

private:
    void resume() {
        try {
            course_.resume(load_checkpoint(io::read_text(checkpoint_), identity_));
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
        ProgressBar bar(course_.share_done());
        while (!course_.is_over() && stop_signal == 0) {
            const Round round = course_.next_round(pace_.cells());
            const auto tallies = round.end > round.first ? run_timed(round) : std::nullopt;
            const std::scoped_lock lock(state_mutex_);
            if (tallies) {
                course_.take(round, *tallies);
            } else {
                course_.conclude();
                pace_.start_again();
                bar.clear();
                print_finished();
            }
            bar.show(course_.share_done());
            if (seconds_since(last_save_) >= arguments_.checkpoint_seconds) {
                save();
            }
            if (checkpoint_.empty() && is_output_closed()) {
                stop_signal = SIGPIPE; // nobody would see the rest
            }
        }
    }

    /// One that fails keeps those before it.
    std::optional<Experiment::Tallies> run_timed(const Round& round) {
        const auto start = Clock::now();
        try {
            auto tallies = run_round(round, course_, ranks_);
            pace_.took(round, seconds_since(start));
            return tallies;
        } catch (...) {
            const std::scoped_lock lock(state_mutex_);
            if (round.first > 0 || !course_.state().rows.empty()) {
                save();
            }
            throw;
        }
    }

    void print_finished() {
        for (; printed_ < course_.finished(); ++printed_) {
            print_setting(arguments_, settings_, printed_, course_);
        }
    }

    void save() {
        if (!checkpoint_.empty()) {
            io::replace_text(checkpoint_, encode_checkpoint(identity_, course_.state()));
        }
        last_save_ = Clock::now();
    }

    void conclude() {
        save(); // also when finished, so that a failed write of the output loses nothing
        if (!course_.is_over()) {
            std::cerr << (checkpoint_.empty()
                              ? "Stopped. With --output or --checkpoint a run can be resumed.\n"
                              : "Stopped. The same command resumes from " + checkpoint_.string() +
                                    "\n");
            throw Exit{128 + stop_signal};
        }
        if (!arguments_.output.empty()) {
            io::replace_text(arguments_.output, results_csv(arguments_, settings_, course_));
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
    Course course_;
    std::mutex state_mutex_; // held to change or save its state while the watcher runs
    Pace pace_;
    std::size_t printed_ = 0;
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
    Course course = course_of(arguments, settings);
    while (run_round({}, course, ranks)) {
    }
}

} // namespace app
