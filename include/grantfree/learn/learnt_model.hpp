/// @file
/// What learn() found out about a cell: to read, to print, and to store.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/learn/detail/model_tables.hpp>
#include <grantfree/learn/detail/model_text.hpp>

#include <map>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

namespace grantfree {

/// Named matrices to store. Later versions keep reading them.
using ModelState = std::map<std::string, Matrix<double>>;

/// It holds corrections to a declared cell, and so also serves that cell with newer CSI or other
/// devices.
class LearntModel {
public:
    /// Throws std::invalid_argument unless it came from state().
    explicit LearntModel(const ModelState& stored) {
        detail::load_model(stored, hypothesis_, summary_);
    }
    LearntModel(detail::Hypothesis hypothesis, const ModelSummary& summary)
        : hypothesis_(std::move(hypothesis)), summary_(summary) {}

    const ModelSummary& summary() const { return summary_; }
    const Remedies& remedies() const { return hypothesis_.remedies; }

    /// Antenna m has its known channels times exp(j(phase − delay·f)), f subcarriers above the
    /// middle of the grid. Both are empty if the known channels hold as they are. A device that is
    /// later given another known channel is not turned.
    std::vector<double> antenna_phase() const { return hypothesis_.chains.turns.phase; }
    std::vector<double> antenna_delay() const { return hypothesis_.chains.turns.whole_delay(); }

    /// A few lines in plain words.
    std::string text() const {
        return detail::model_text(summary_, remedies(), hypothesis_.selectivity.has_value()) +
               detail::payload_text(summary_, hypothesis_) +
               detail::front_end_text(hypothesis_.chains.front_end,
                                      hypothesis_.selectivity.has_value()) +
               detail::turns_text(hypothesis_.chains.turns);
    }
    friend std::ostream& operator<<(std::ostream& out, const LearntModel& model) {
        return out << model.text();
    }

    ModelState state() const { return detail::stored_model(hypothesis_, summary_); }

    /// @cond
    explicit operator const detail::Hypothesis&() const { return hypothesis_; }
    /// @endcond

private:
    detail::Hypothesis hypothesis_;
    ModelSummary summary_;
};

namespace detail {

inline const Hypothesis& hypothesis_of(const LearntModel& model) {
    return model.operator const Hypothesis&();
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
