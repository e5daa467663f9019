#include "framing.hpp"

#include <iomanip>

namespace runtime {
namespace {

constexpr Index largest_count = Index{1} << 40U;

std::vector<Index> whole_list(const VariableReader& scene, const char* name, Index lowest) {
    scene.required(name);
    const Eigen::MatrixXd values = scene.whole_numbers(name, lowest, largest_count);
    if (std::min(values.rows(), values.cols()) > 1) {
        fail(name, ": expected a list, got ", values.rows(), " x ", values.cols());
    }
    return {values.data(), values.data() + values.size()};
}

/// 0 if it is left out.
double one_value(const VariableReader& scene, const char* name, bool is_whole) {
    if (scene.find(name) == nullptr) {
        return 0;
    }
    const Eigen::MatrixXd values =
        is_whole ? scene.whole_numbers(name, 0, largest_count) : scene.real_values(name);
    if (values.size() != 1) {
        fail(name, ": expected one value, got ", values.size());
    }
    return values(0);
}

void require_agreement(const char* variable, double own, const char* field,
                       const std::optional<double>& stated, double tolerance) {
    if (own > 0 && stated && !(std::abs(*stated - own) <= tolerance)) {
        fail(std::setprecision(12), variable, " is ", own, " Hz, but the capture's header has a ",
             field, " of ", *stated);
    }
}

} // namespace

VariableNames framing_variables() {
    return {{"fft_size"},    {"cyclic_prefix"},     {"first_sample"}, {"slot_period"},
            {"sample_rate"}, {"carrier_frequency"}, {"dc_offset"}};
}

Framing read_framing(const VariableReader& scene, Index symbols, Index subcarriers,
                     const Capture* capture) {
    const auto count = [&](const char* name) {
        return static_cast<Index>(one_value(scene, name, true));
    };
    scene.required("fft_size");
    grantfree::OfdmFormat format{count("fft_size"), whole_list(scene, "cyclic_prefix", 0),
                                 scene.find("subcarriers") != nullptr || subcarriers == 0
                                     ? whole_list(scene, "subcarriers", -largest_count)
                                     : grantfree::detail::centred_subcarriers(subcarriers),
                                 one_value(scene, "sample_rate", false),
                                 one_value(scene, "carrier_frequency", false)};
    if (format.symbols() == 1 && symbols > 1) {
        format.cyclic_prefix.resize(static_cast<std::size_t>(symbols), format.cyclic_prefix[0]);
    }
    if (symbols > 0 && format.symbols() != symbols) {
        fail("cyclic_prefix: expected one value, or one for each of the slot's ", symbols,
             " symbols, got ", format.symbols());
    }
    if (subcarriers > 0 && static_cast<Index>(format.subcarriers.size()) != subcarriers) {
        fail("subcarriers: expected a place for each of the grid's ", subcarriers, ", got ",
             format.subcarriers.size());
    }
    if (capture != nullptr) {
        // A radio reports what its clock and its synthesiser reach, which is a little off.
        require_agreement("sample_rate", format.sample_rate, "core:sample_rate",
                          capture->sample_rate, 1e-6 * format.sample_rate);
        require_agreement("carrier_frequency", format.carrier_frequency, "core:frequency",
                          capture->frequency, 1e-7 * format.carrier_frequency);
        format.sample_rate =
            format.sample_rate != 0 ? format.sample_rate : capture->sample_rate.value_or(0);
    }
    grantfree::detail::checked(format);
    grantfree::CaptureOptions options{count("first_sample"), count("slot_period")};
    if (scene.find("dc_offset") != nullptr) {
        options.dc_offset = scene.matrix("dc_offset", "one value per antenna").reshaped();
    }
    return {format, grantfree::detail::checked(options, format)};
}

void put_framing(Record& record, const Framing& framing) {
    const auto& [format, options] = framing;
    const auto put_list = [&](const char* name, const std::vector<Index>& values) {
        record.put(name, Rank::vector,
                   grantfree::Vector<Index>::Map(values.data(), static_cast<Index>(values.size())));
    };
    const auto put_unless = [&](const char* name, auto value, auto usual) {
        value != usual ? record.put(name, value) : void();
    };
    record.put("fft_size", format.fft_size);
    put_list("cyclic_prefix", format.cyclic_prefix);
    record.remove("subcarriers");
    put_list("subcarriers", format.subcarriers);
    put_unless("sample_rate", format.sample_rate, 0);
    put_unless("carrier_frequency", format.carrier_frequency, 0);
    put_unless("first_sample", options.first_sample, 0);
    put_unless("slot_period", options.slot_period, format.slot_samples());
    if (options.dc_offset.size() > 0) {
        record.put("dc_offset", Rank::vector, options.dc_offset);
    }
}

} // namespace runtime
