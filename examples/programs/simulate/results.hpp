// A run's results, as a table and as CSV.
#pragma once

#include "runtime/receivers/course.hpp"
#include "simulate/plan.hpp"

namespace app {

/// One that the course has finished.
void print_setting(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                   std::size_t index, const Course& course);

std::string results_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                        const Course& course);

} // namespace app
