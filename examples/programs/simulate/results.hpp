// A run's results, as a table and as CSV.
#pragma once

#include "simulate/plan.hpp"

#include <array>

namespace app {

/// One setting, detector and false-alarm rate. Checkpoints store rows in this order of columns.
struct Row {
    enum Column : std::size_t {
        miss_rate,
        miss_low,
        miss_high,
        threshold,
        active,
        silent,
        equal_error_rate,
        equal_error_low,
        equal_error_high,
        mse,
        mse_low,
        mse_high,
        column_count
    };
    std::array<double, column_count> values{};
};

/// By detector, then by false-alarm rate.
std::vector<Row> summarise(const std::vector<grantfree::Tally>& tallies,
                           const std::vector<double>& false_alarms);

/// `rows` holds the rows of all settings up to this one.
void print_setting(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                   std::size_t index, const std::vector<Row>& rows);

std::string results_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                        const std::vector<Row>& rows);

} // namespace app
