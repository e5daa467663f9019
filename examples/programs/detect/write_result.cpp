#include "common/program.hpp"
#include "detect/report.hpp"
#include "io/staging.hpp"

namespace app {
namespace {

/// One of the findings, with a column for each slot.
struct Table {
    std::string name;
    Eigen::MatrixXd values;
    bool is_per_device;
};

/// All kinds of findings. Those that the detector did not report have no rows.
std::vector<Table> tables_of(const grantfree::BatchDetection<double>& batch) {
    const Index slots = batch.score.cols();
    const auto& first = batch.findings.front();
    const bool has_misfit = std::any_of(batch.findings.begin(), batch.findings.end(),
                                        [](const auto& found) { return found.misfit != 0; });
    std::vector<Table> tables{
        {"misfit", Eigen::MatrixXd(has_misfit ? 1 : 0, slots), false},
        {"interferers", Eigen::MatrixXd(first.interferer_power.size() > 0 ? 1 : 0, slots), false}};
    first.for_each([&](const char* name, const Eigen::VectorXd& values, bool is_per_device) {
        tables.push_back({name, Eigen::MatrixXd(values.size(), slots), is_per_device});
    });
    Index n = 0;
    for (const auto& findings : batch.findings) {
        auto table = tables.begin();
        (table++)->values.col(n).setConstant(findings.misfit);
        (table++)->values.col(n).setConstant(static_cast<double>(findings.interferers()));
        findings.for_each([&](const char*, const Eigen::VectorXd& values, bool) {
            (table++)->values.col(n) = values;
        });
        ++n;
    }
    return tables;
}

std::string result_csv(const grantfree::BatchDetection<double>& batch,
                       const grantfree::ActivityMask& active) {
    std::string text = "slot,device,active,score,amplitude,phase,gamma_real,gamma_imag";
    // A row is a device in a slot, so what belongs to antennas or interferers has no place.
    std::vector<Table> columns;
    for (Table& table : tables_of(batch)) {
        if (table.values.rows() > 0 &&
            (table.is_per_device || table.name == "misfit" || table.name == "interferers")) {
            text += ',' + table.name;
            columns.push_back(std::move(table));
        }
    }
    text += '\n';
    for (Index n = 0; n < active.cols(); ++n) {
        for (Index k = 0; k < active.rows(); ++k) {
            const auto gamma = batch.gamma(k, n);
            text += std::to_string(n) + ',' + std::to_string(k) + (active(k, n) ? ",1" : ",0");
            for (const double value : {batch.score(k, n), std::abs(gamma), std::arg(gamma),
                                       gamma.real(), gamma.imag()}) {
                text += ',' + exact(value);
            }
            for (const Table& column : columns) {
                text += ',' + exact(column.values(column.is_per_device ? k : 0, n));
            }
            text += '\n';
        }
    }
    return text;
}

} // namespace

void write_result(const DetectArguments& arguments, const SceneResult& result,
                  const grantfree::ActivityMask& active) {
    const auto& batch = result.batch;
    const io::Format format = io::output_format(arguments.output);
    if (format == io::Format::csv) {
        io::replace_text(arguments.output, result_csv(batch, active));
        return;
    }

    using Complex = std::complex<double>;
    const io::Convention convention = io::convention_of(format);
    io::Arrays arrays;
    arrays["gamma"] = per_slot_array(batch.gamma, convention, io::Array::Kind::complex);
    arrays["score"] =
        per_slot_array(batch.score.cast<Complex>(), convention, io::Array::Kind::real);
    arrays["active"] = per_slot_array(active.cast<double>().cast<Complex>().matrix(), convention,
                                      io::Array::Kind::logical);
    io::Names findings{"tracked_channel", "tracked_uncertainty"};
    if (result.tracking) {
        const auto& cell = result.tracking->cell;
        arrays["tracked_channel"] = matrix_array(cell.known_channel(), io::Array::Kind::complex);
        arrays["tracked_uncertainty"] = matrix_array(cell.uncertainty(), io::Array::Kind::real);
    }
    for (const Table& table : tables_of(batch)) {
        findings.insert(table.name);
        if (table.values.rows() > 0) {
            arrays[table.name] =
                per_slot_array(table.values.cast<Complex>(), convention, io::Array::Kind::real);
        }
    }
    io::write_arrays(arguments.output, arrays, arguments.mat_version, findings);
}

} // namespace app
