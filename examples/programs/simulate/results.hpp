// A run's results, as a table and as CSV.
#pragma once

#include "runtime/results/checkpoint.hpp"
#include "simulate/plan.hpp"

namespace app {

using io::Row;

/// By detector, then by false-alarm rate.
std::vector<Row> summarise(const std::vector<grantfree::Tally>& tallies,
                           const std::vector<double>& false_alarms);

/// `rows` holds the rows of all settings up to this one.
void print_setting(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                   std::size_t index, const std::vector<Row>& rows);

std::string results_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                        const std::vector<Row>& rows);

} // namespace app
