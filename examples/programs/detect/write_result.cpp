#include "common/program.hpp"
#include "detect/report.hpp"
#include "runtime/io/staging.hpp"

namespace app {
namespace {

/// One of the findings, with a column for each slot.
struct Table {
    std::string name;
    /// 0 if the detector did not report it.
    Index rows;
    SlotValue value;
    /// A row of the CSV is a device in a slot, so what belongs to antennas or interferers has none.
    bool fits_csv = true;
    io::Array::Kind kind = io::Array::Kind::real;
};

std::vector<Table> tables_of(const SceneResult& result) {
    const auto* slots = result.findings.data();
    const bool has_misfit = std::any_of(result.findings.begin(), result.findings.end(),
                                        [](const auto& found) { return found.misfit != 0; });
    std::vector<Table> tables{
        {"misfit", has_misfit ? 1 : 0, [slots](Index, Index n) { return slots[n].misfit; }},
        {"interferers", slots->interferer_power.size() > 0 ? 1 : 0,
         [slots](Index, Index n) { return static_cast<double>(slots[n].interferers()); }}};
    std::size_t kind = 0;
    slots->for_each([&](const char* name, const Eigen::VectorXd& first, bool is_per_device) {
        const auto value = [slots, wanted = kind++](Index i, Index n) {
            double found = 0;
            std::size_t at = 0;
            slots[n].for_each([&](const char*, const Eigen::VectorXd& values, bool) {
                found = at++ == wanted ? values(i) : found;
            });
            return found;
        };
        tables.push_back({name, first.size(), value, is_per_device});
    });
    const auto diverged = [status = result.status.data()](Index, Index n) {
        return status[n] == grantfree::Status::diverged ? 1.0 : 0.0;
    };
    tables.push_back(
        {"diverged", result.may_diverge ? 1 : 0, diverged, true, io::Array::Kind::logical});
    tables.push_back({"evidence", slots->evidence != 0 ? 1 : 0,
                      [slots](Index, Index n) { return slots[n].evidence; }});
    return tables;
}

void write_csv(const io::Path& path, const SceneResult& result,
               const grantfree::ActivityMask& active) {
    std::string text = "slot,device,active,score,amplitude,phase,gamma_real,gamma_imag";
    std::vector<Table> columns;
    for (Table& table : tables_of(result)) {
        if (table.rows > 0 && table.fits_csv) {
            text += ',' + table.name;
            columns.push_back(std::move(table));
        }
    }
    text += '\n';
    Index n = -1; // the heading
    io::write_pieces(path, [&]() -> std::string_view {
        if (n >= 0) {
            text.clear();
        }
        for (Index k = 0; n >= 0 && n < active.cols() && k < active.rows(); ++k) {
            const auto gamma = result.gamma(k, n);
            text += std::to_string(n) + ',' + std::to_string(k) + (active(k, n) ? ",1" : ",0");
            for (const double value : {result.score(k, n), std::abs(gamma), std::arg(gamma),
                                       gamma.real(), gamma.imag()}) {
                text += ',' + exact(value);
            }
            for (const Table& column : columns) {
                text += ',' + exact(column.value(k, n).real());
            }
            text += '\n';
        }
        ++n;
        return text;
    });
}

} // namespace

void write_result(const DetectArguments& arguments, const SceneResult& result,
                  const grantfree::ActivityMask& active) {
    const io::Format format = io::output_format(arguments.output);
    if (format == io::Format::csv) {
        io::replace_whole(arguments.output,
                          [&](const io::Path& path) { write_csv(path, result, active); });
        return;
    }

    io::Arrays arrays;
    const auto add = [&](const std::string& name, Index rows, io::Array::Kind kind,
                         const SlotValue& value) {
        arrays[name] =
            per_slot_array({rows}, active.cols(), io::convention_of(format), kind, value);
    };
    add("gamma", active.rows(), io::Array::Kind::complex,
        [&](Index k, Index n) { return result.gamma(k, n); });
    add("score", active.rows(), io::Array::Kind::real,
        [&](Index k, Index n) { return result.score(k, n); });
    add("active", active.rows(), io::Array::Kind::logical,
        [&](Index k, Index n) { return active(k, n) ? 1.0 : 0.0; });
    io::Names findings{"tracked_channel", "tracked_uncertainty"};
    if (result.tracking) {
        const auto& cell = result.tracking->cell;
        arrays["tracked_channel"] = matrix_array(cell.known_channel(), io::Array::Kind::complex);
        arrays["tracked_uncertainty"] = matrix_array(cell.uncertainty(), io::Array::Kind::real);
    }
    for (const Table& table : tables_of(result)) {
        findings.insert(table.name);
        if (table.rows > 0) {
            add(table.name, table.rows, table.kind, table.value);
        }
    }
    io::write_arrays(arguments.output, arrays, arguments.mat_version, findings);
}

} // namespace app
