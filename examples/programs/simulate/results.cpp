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
        if (i < always_shown || fields[i].name == "trials" || (varies && !fields[i].text.empty())) {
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
                    kind_of(detector).is_bayesian ? "" : "  (one pass)");
        first += arguments.false_alarms.size();
    }
}

/// Two columns, from `first_count` on, are whole numbers.
template <class Values>
std::string csv_of(const Values& values, std::size_t first_count) {
    std::string text;
    for (std::size_t i = 0; i < values.size(); ++i) {
        const bool is_count = i == first_count || i == first_count + 1;
        text +=
            ',' + (is_count ? std::to_string(std::llround(values.at(i))) : io::exact(values.at(i)));
    }
    return text;
}

} // namespace

std::vector<Row> summarise(const std::vector<grantfree::Tally>& tallies,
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
                const auto loss = tally.packet_loss();
                rows.back().packets = {loss.value, loss.low, loss.high,
                                       static_cast<double>(tally.packets()),
                                       static_cast<double>(tally.wrong_packets())};
            }
        }
    }
    return rows;
}

void print_setting(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                   std::size_t index, const std::vector<Row>& rows) {
    std::printf("%s%s\n  %-14s  %11s  %9s  %-22s  %9s  %11s  %9s\n", index > 0 ? "\n" : "",
                title(settings, index).c_str(), "detector", "false alarm", "miss rate",
                "     95% interval", "threshold", "equal error", "MSE");
    std::size_t row = index * arguments.detectors.size() * arguments.false_alarms.size();
    const Row& first = rows.at(row);
    for (const std::string& detector : arguments.detectors) {
        for (const double false_alarm : arguments.false_alarms) {
            print_row(detector, false_alarm, rows.at(row++));
        }
    }
    constexpr double wanted_alarms = 20;
    for (const double false_alarm : arguments.false_alarms) {
        const double alarms = false_alarm * rows.at(row - 1).values[Row::silent];
        if (alarms < wanted_alarms / 2) {
            std::printf(
                "  A rate of %g is not resolved by %.2g false alarms; it needs --trials %.0f\n",
                false_alarm, alarms,
                std::ceil(static_cast<double>(arguments.trials) * wanted_alarms / alarms));
        }
    }
    if (first.packets) {
        print_packets(arguments, &first);
    }
    static_cast<void>(std::fflush(stdout));
}

std::string results_csv(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                        const std::vector<Row>& rows) {
    std::string text = "detector,false_alarm,miss_rate,miss_low,miss_high,threshold,active,silent,"
                       "equal_error_rate,equal_error_low,equal_error_high,mse,mse_low,mse_high";
    for (const auto& field : settings.front().fields) {
        text += ',' + field.name;
    }
    text += arguments.decode
                ? ",packet_loss,packet_loss_low,packet_loss_high,packets,wrong_packets\n"
                : "\n";
    auto row = rows.begin();
    for (const Setting& setting : settings) {
        for (const std::string& detector : arguments.detectors) {
            for (const double false_alarm : arguments.false_alarms) {
                text += detector + ',' + io::exact(false_alarm) + csv_of(row->values, Row::active);
                for (const auto& field : setting.fields) {
                    text += ',' + field.text;
                }
                text += (row->packets ? csv_of(*row->packets, Row::sent) : "") + '\n';
                ++row;
            }
        }
    }
    return text;
}

} // namespace app
