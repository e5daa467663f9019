#include "simulate/results.hpp"

#include "runtime/receivers/options.hpp"

#include <cmath>
#include <cstdio>

namespace app {
namespace {

/// The main model fields, and any other that changes within the run.
std::string title(const std::vector<Setting>& settings, std::size_t index) {
    constexpr std::size_t always_shown = 6;
    const Columns& fields = settings[index].fields;
    std::string text;
    for (std::size_t i = 0; i < fields.size(); ++i) {
        const bool varies =
            std::any_of(settings.begin(), settings.end(), [&](const Setting& other) {
                return other.fields[i].text != fields[i].text;
            });
        const bool is_main =
            i < always_shown || fields[i].name == "trials" || fields[i].name == "ebn0_db";
        if ((is_main || varies) && !fields[i].text.empty()) {
            text += (text.empty() ? "" : ", ") + fields[i].name + " " + fields[i].text;
        }
    }
    return text;
}

void print_row(const std::string& detector, double false_alarm, const Row& row) {
    const auto& values = row.values;
    std::printf("  %-14s  %11.3g  ", detector.c_str(), false_alarm);
    if (values[Row::miss_rate] > 0) {
        std::printf("%9.3g  %9.3g to %-9.3g", values[Row::miss_rate], values[Row::miss_low],
                    values[Row::miss_high]);
    } else {
        std::printf("< %7.2g  %-22s", values[Row::miss_high], "   no miss seen");
    }
    std::printf("  %9.4g  ", values[Row::threshold]);
    if (values[Row::equal_error_rate] > 0) {
        std::printf("%11.3g", values[Row::equal_error_rate]);
    } else {
        std::printf("  < %7.2g", values[Row::equal_error_high]);
    }
    std::printf("  %9.3g\n", values[Row::mse]);
}

void print_packets(const SimulateArguments& arguments, const Row* first) {
    std::printf("  %-14s  %11s  %9s  %-22s  %9s\n", "detector", "packets", "loss",
                "     95% interval", "wrong");
    for (const std::string& detector : arguments.detectors) {
        const auto& values = first->packets.value();
        std::printf("  %-14s  %11.0f  %9.3g  %9.3g to %-9.3g  %9.0f%s\n", detector.c_str(),
                    values[Row::sent], values[Row::loss], values[Row::loss_low],
                    values[Row::loss_high], values[Row::wrong],
                    arguments.loops || always_loops(detector) ? "" : "  (one pass)");
        first += arguments.false_alarms.size();
    }
}

/// Two columns, from `first_count` on, are whole numbers.
template <class Values>
std::string csv_of(const Values& values, std::size_t first_count) {
    std::string text;
    for (std::size_t i = 0; i < values.size(); ++i) {
        const bool is_count = i == first_count || i == first_count + 1;
        text += ',' + (is_count ? std::to_string(std::llround(values.at(i))) : exact(values.at(i)));
    }
    return text;
}

/// A detector that stopped early has had fewer than the trials.
double slots_of(const Row& row, const Setting& setting) {
    return (row.values[Row::active] + row.values[Row::silent]) /
           static_cast<double>(setting.study.scenario.devices);
}

void print_limits(const SimulateArguments& arguments, const grantfree::Estimate* limit) {
    std::printf("  %-14s  %12s  %-20s  for a loss of %g\n", "detector",
                arguments.least_ebn0 ? "least Eb/N0" : "most senders", "    95% interval",
                arguments.target_loss().value());
    for (const std::string& detector : arguments.detectors) {
        const char* note = arguments.loops || always_loops(detector) ? "" : "  (one pass)";
        if (arguments.most_senders) {
            std::printf("  %-14s  %12.0f  %8.0f to %-8.0f%s\n", detector.c_str(), limit->value,
                        limit->low, limit->high, note);
        } else if (limit->value == HUGE_VAL) {
            std::printf("  %-14s  %12s  %-20s%s\n", detector.c_str(), "not reached", "", note);
        } else {
            std::printf("  %-14s  %9.2f dB  %8.1f to %-8.1f%s\n", detector.c_str(), limit->value,
                        limit->low, limit->high, note);
        }
        ++limit;
    }
}

void print_rates(const SimulateArguments& arguments, const Setting& setting, std::size_t index,
                 const std::vector<Row>& rows) {
    std::printf("  %-14s  %11s  %9s  %-22s  %9s  %11s  %9s\n", "detector", "false alarm",
                "miss rate", "     95% interval", "threshold", "equal error", "MSE");
    std::size_t row = index * arguments.detectors.size() * arguments.false_alarms.size();
    const Row& first = rows.at(row);
    for (const std::string& detector : arguments.detectors) {
        for (const double false_alarm : arguments.false_alarms) {
            print_row(detector, false_alarm, rows.at(row++));
        }
    }
    constexpr double wanted_alarms = 20;
    const Row& longest =
        *std::max_element(&first, &rows.at(row - 1) + 1, [](const Row& one, const Row& other) {
            return one.values[Row::silent] < other.values[Row::silent];
        });
    for (const double false_alarm : arguments.false_alarms) {
        const double alarms = false_alarm * longest.values[Row::silent];
        if (alarms < wanted_alarms / 2) {
            std::printf(
                "  A rate of %g is not resolved by %.2g false alarms; it needs --trials %.0f\n",
                false_alarm, alarms,
                std::ceil(slots_of(longest, setting) * wanted_alarms / alarms));
        }
    }
    if (first.packets) {
        print_packets(arguments, &first);
    }
}

std::string csv_of(const Columns& fields, std::string Column::*part) {
    std::string text;
    for (const Column& field : fields) {
        text += ',' + field.*part;
    }
    return text;
}

std::string limits_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                       const grantfree::Estimate* limit) {
    std::string text = arguments.least_ebn0
                           ? "detector,least_ebn0_db,least_ebn0_low,least_ebn0_high"
                           : "detector,most_senders,most_senders_low,most_senders_high";
    text += csv_of(settings.front().fields, &Column::name) + '\n';
    for (const Setting& setting : settings) {
        for (const std::string& detector : arguments.detectors) {
            text += detector + ',' + exact(limit->value) + ',' + exact(limit->low) + ',' +
                    exact(limit->high) + csv_of(setting.fields, &Column::text) + '\n';
            ++limit;
        }
    }
    return text;
}

std::string rates_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                      const Row* row) {
    std::string text = "detector,false_alarm,miss_rate,miss_low,miss_high,threshold,active,silent,"
                       "equal_error_rate,equal_error_low,equal_error_high,mse,mse_low,mse_high";
    text += csv_of(settings.front().fields, &Column::name);
    text += arguments.decode ? ",packet_loss,packet_loss_low,packet_loss_high,packets,wrong_packets"
                             : "";
    text += arguments.errors > 0 ? ",slots\n" : "\n";
    for (const Setting& setting : settings) {
        for (const std::string& detector : arguments.detectors) {
            for (const double false_alarm : arguments.false_alarms) {
                text += detector + ',' + exact(false_alarm) + csv_of(row->values, Row::active);
                text += csv_of(setting.fields, &Column::text);
                text += row->packets ? csv_of(*row->packets, Row::sent) : "";
                text += arguments.errors > 0
                            ? ',' + std::to_string(std::llround(slots_of(*row, setting))) + '\n'
                            : "\n";
                ++row;
            }
        }
    }
    return text;
}

} // namespace

void print_setting(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                   std::size_t index, const Course& course) {
    std::printf("%s%s\n", index > 0 ? "\n" : "", title(settings, index).c_str());
    if (arguments.target_loss()) {
        print_limits(arguments, &course.limits().at(index * arguments.detectors.size()));
    } else {
        print_rates(arguments, settings[index], index, course.state().rows);
    }
    static_cast<void>(std::fflush(stdout));
}

std::string results_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                        const Course& course) {
    return arguments.target_loss() ? limits_csv(arguments, settings, course.limits().data())
                                   : rates_csv(arguments, settings, course.state().rows.data());
}

} // namespace app
