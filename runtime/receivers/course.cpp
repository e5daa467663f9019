#include "course.hpp"

namespace runtime {
namespace {

using grantfree::detail::Axis;
using grantfree::detail::LimitSearch;

std::array<double, Row::packet_column_count> packet_columns(const grantfree::Tally& tally) {
    const auto loss = tally.packet_loss();
    return {loss.value, loss.low, loss.high, static_cast<double>(tally.packets()),
            static_cast<double>(tally.wrong_packets())};
}

std::vector<Row> summarise(const Experiment::Tallies& tallies,
                           const std::vector<double>& false_alarms) {
    std::vector<Row> rows;
    for (const grantfree::Tally& tally : tallies) {
        const auto equal = tally.equal_error_rate();
        const auto mse = tally.mse();
        const auto active = static_cast<double>(tally.active());
        const auto silent = static_cast<double>(tally.silent());
        for (const auto& point : tally.roc(false_alarms)) {
            const auto& miss = point.miss_rate;
            rows.push_back({{miss.value, miss.low, miss.high, point.threshold, active, silent,
                             equal.value, equal.low, equal.high, mse.value, mse.low, mse.high}});
            if (tally.packets() > 0) {
                rows.back().packets = packet_columns(tally);
            }
        }
    }
    return rows;
}

LimitSearch search_of(const Study& study) {
    const Axis axis = study.search.value();
    const double target = study.options.target_loss.value();
    if (!study.cells) {
        return {axis, target, study.scenario.devices, study.scenario.antennas};
    }
    const Cell first = study.cells(grantfree::Random(study.options.seed).bits());
    return {axis, target, first.devices(), first.antennas() / first.subbands()};
}

Study point_of(Study study, const Round& round) {
    const double position = LimitSearch::position(study.search.value(), round.step);
    study.entrants = {Entrant(study.entrants.at(static_cast<std::size_t>(round.entrant)))};
    if (study.search == Axis::senders) {
        study.senders = std::lround(position);
    } else {
        study.ebn0_db = position;
    }
    return study;
}

} // namespace

Course::Course(std::vector<Study> studies, std::vector<double> false_alarms)
    : studies_(std::move(studies)), false_alarms_(std::move(false_alarms)) {
    start_experiment();
}

void Course::resume(const RunState& saved) {
    const auto require = [](bool holds) {
        if (!holds) {
            fail("it is truncated or damaged");
        }
    };
    for (auto row = saved.rows.begin(); row != saved.rows.end();) {
        require(!is_over());
        const auto count = static_cast<Index>(rows_of_an_experiment());
        require(saved.rows.end() - row >= count &&
                row->packets.has_value() == studies_[study_].decodes());
        advance({row, row + count});
        row += count;
    }
    if (!is_over()) {
        require(saved.tallies.size() == state_.tallies.size() && saved.cells_done >= 0 &&
                saved.cells_done <= experiment_at(place()).cells);
        state_ = saved;
    }
}

double Course::share_done() {
    if (is_over()) {
        return 1;
    }
    constexpr double usual_points = 14;
    double part =
        static_cast<double>(state_.cells_done) / static_cast<double>(experiment_at(place()).cells);
    if (search_) {
        const double points = static_cast<double>(search_->points()) + part;
        part = (static_cast<double>(entrant_) + std::min(points / usual_points, 1.0)) /
               static_cast<double>(studies_[study_].entrants.size());
    }
    return (static_cast<double>(study_) + part) / static_cast<double>(studies_.size());
}

Round Course::next_round(Index most_cells) {
    Round round = place();
    grantfree::Stage stage = experiment_at(round).next_stage(state_.cells_done, state_.tallies);
    round.first = state_.cells_done;
    round.end = round.first + std::min(stage.end - round.first, most_cells);
    round.takes_part = std::move(stage.takes_part);
    return round;
}

Experiment::Tallies Course::run(const Round& round, Index rank, Index ranks) {
    return experiment_at(round).run_cells(round.first + rank, round.end, ranks, round.takes_part);
}

void Course::take(const Round& round, const Experiment::Tallies& tallies) {
    for (std::size_t d = 0; d < tallies.size(); ++d) {
        state_.tallies[d].merge(tallies[d]);
    }
    state_.cells_done = round.end;
}

void Course::conclude() {
    advance(search_ ? std::vector<Row>{{{}, packet_columns(state_.tallies.front())}}
                    : summarise(state_.tallies, false_alarms_));
}

Round Course::place() const {
    return {static_cast<Index>(study_), static_cast<Index>(entrant_),
            search_ ? search_->next().value() : 0};
}

const Experiment& Course::experiment_at(const Round& round) {
    if (const std::tuple key{round.study, round.entrant, round.step}; made_for_ != key) {
        const Study& study = studies_.at(static_cast<std::size_t>(round.study));
        experiment_ = make_experiment(study.search ? point_of(study, round) : study);
        made_for_ = key;
    }
    return experiment_;
}

std::size_t Course::rows_of_an_experiment() const {
    return search_ ? 1 : studies_[study_].entrants.size() * false_alarms_.size();
}

void Course::start_experiment() {
    const Study& study = studies_[std::min(study_, studies_.size() - 1)];
    if (study.search && !search_ && !is_over()) {
        search_ = search_of(study);
    }
    state_.cells_done = 0;
    state_.tallies.assign(study.search ? 1 : study.entrants.size(), {});
}

void Course::advance(const std::vector<Row>& rows) {
    state_.rows.insert(state_.rows.end(), rows.begin(), rows.end());
    if (search_) {
        const auto& loss = rows.front().packets.value();
        search_->add({loss[Row::loss], loss[Row::loss_low], loss[Row::loss_high]});
        if (!search_->next()) {
            limits_.push_back(search_->limit());
            search_.reset();
            entrant_ = (entrant_ + 1) % studies_[study_].entrants.size();
        }
    }
    study_ += !search_ && entrant_ == 0 ? 1 : 0;
    start_experiment();
}

Pace::Pace(int threads, int ranks, double seconds_between_saves)
    : workers_(Index{grantfree::detail::worker_count(threads, INT32_MAX)} * ranks),
      wanted_(std::min(1.0, seconds_between_saves)) {}

void Pace::took(const Round& round, double seconds) {
    constexpr double most_growth = 8;
    const Index each = (round.end - round.first + workers_ - 1) / workers_;
    const double growth = std::min(most_growth, wanted_ / std::max(seconds, 1e-6));
    cells_per_worker_ = std::max<Index>(1, static_cast<Index>(growth * static_cast<double>(each)));
}

} // namespace runtime
