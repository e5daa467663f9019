// Takes studies through their experiments, round by round, so that a front end can share the rounds
// out and save in between. A study is one experiment, or a search with many for each entrant.
#pragma once

#include "../results/checkpoint.hpp"
#include "study.hpp"

namespace runtime {

/// Some cells of one experiment. None means that the run is over.
struct Round {
    Index study = 0;
    /// These two only in a search.
    Index entrant = 0;
    Index step = 0;
    Index first = 0;
    Index end = 0;
    std::vector<bool> takes_part = {};
};

class Course {
public:
    /// The studies have the same number of entrants, and all are searches or none.
    /// @param false_alarms  for the rows of one that is no search
    Course(std::vector<Study> studies, std::vector<double> false_alarms);

    /// Its rows are by study, entrant and false-alarm rate; or one for each point of a search.
    const RunState& state() const { return state_; }
    /// Refuses one that cannot be from these studies.
    void resume(const RunState& saved);

    /// Of the studies.
    std::size_t finished() const { return study_; }
    bool is_over() const { return study_ == studies_.size(); }
    double share_done();
    /// Of the finished searches, by study and entrant.
    const std::vector<grantfree::Estimate>& limits() const { return limits_; }

    /// At most so many cells. It has none once the experiment is over, and conclude() must follow.
    Round next_round(Index most_cells);
    /// The part of one rank. It needs none of the state.
    Experiment::Tallies run(const Round& round, Index rank = 0, Index ranks = 1);
    /// The merged parts.
    void take(const Round& round, const Experiment::Tallies& tallies);
    /// Turns the tallies into rows, and goes on to the next experiment.
    void conclude();

private:
    Round place() const;
    const Experiment& experiment_at(const Round& round);
    std::size_t rows_of_an_experiment() const;
    void start_experiment();
    void advance(const std::vector<Row>& rows);

    std::vector<Study> studies_;
    std::vector<double> false_alarms_;
    RunState state_;
    std::size_t study_ = 0;
    std::size_t entrant_ = 0;
    std::optional<grantfree::detail::LimitSearch> search_;
    std::vector<grantfree::Estimate> limits_;
    std::optional<std::tuple<Index, Index, Index>> made_for_;
    Experiment experiment_;
};

/// Sizes rounds to take about a second, or less if saves are closer than that.
class Pace {
public:
    Pace(int threads, int ranks, double seconds_between_saves);

    Index cells() const { return workers_ * cells_per_worker_; }
    void took(const Round& round, double seconds);
    /// For an experiment of unknown speed.
    void start_again() { cells_per_worker_ = 1; }

private:
    Index workers_;
    double wanted_;
    Index cells_per_worker_ = 1;
};

} // namespace runtime
