#include "common/program.hpp"
#include "detect/report.hpp"
#include "io/staging.hpp"

namespace app {
namespace {

std::string result_csv(const grantfree::BatchDetection<double>& batch,
                       const grantfree::ActivityMask& active) {
    std::string text = "slot,device,active,score,amplitude,phase,gamma_real,gamma_imag\n";
    for (Index n = 0; n < active.cols(); ++n) {
        for (Index k = 0; k < active.rows(); ++k) {
            const auto gamma = batch.gamma(k, n);
            text += std::to_string(n) + ',' + std::to_string(k) + (active(k, n) ? ",1" : ",0");
            for (const double value : {batch.score(k, n), std::abs(gamma), std::arg(gamma),
                                       gamma.real(), gamma.imag()}) {
                text += ',' + exact(value);
            }
            text += '\n';
        }
    }
    return text;
}

} // namespace

void write_result(const DetectArguments& arguments, const grantfree::BatchDetection<double>& batch,
                  const grantfree::ActivityMask& active) {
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
    io::write_arrays(arguments.output, arrays, arguments.mat_version);
}

} // namespace app
