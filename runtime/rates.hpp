// Error rates of arrays from another language.
#pragma once

#include "record.hpp"
#include "variables.hpp"

#include <grantfree/simulate/metrics.hpp>

namespace runtime {

/// True where a value is not 0, so that a true γ serves too.
inline grantfree::ActivityMask mask_from(const Array& given, const char* name) {
    const Eigen::MatrixXcd values = matrix_of(name, given);
    grantfree::detail::require_finite(name, values);
    return values.array() != std::complex<double>(0);
}

inline Record error_rates(const Array& declared, const Array& truth) {
    // Scores in place of decisions would make every device active.
    grantfree::detail::require_each(
        "active", real_matrix_of("active", declared),
        {"decisions, true or false", [](double x) { return x == 0 || x == 1; }});
    const grantfree::ErrorCounts counts =
        grantfree::count_errors(mask_from(declared, "active"), mask_from(truth, "truth"));
    Record record;
    record.put("active", counts.active);
    record.put("silent", counts.silent);
    record.put("misses", counts.misses);
    record.put("false_alarms", counts.false_alarms);
    record.put("miss_rate", counts.miss_rate());
    record.put("false_alarm_rate", counts.false_alarm_rate());
    return record;
}

/// One for each false-alarm rate, in the same shape.
inline Eigen::MatrixXd miss_rates_at(const Array& score, const Array& truth,
                                     const Array& false_alarms) {
    const Eigen::MatrixXd scores = real_matrix_of("score", score);
    const grantfree::ActivityMask active = mask_from(truth, "truth");
    Eigen::MatrixXd rates = real_matrix_of("false_alarm", false_alarms);
    for (double& rate : rates.reshaped()) {
        rate = grantfree::miss_rate_at(scores, active, rate);
    }
    return rates;
}

inline double amplitude_mse(const Array& gamma, const Array& truth) {
    return grantfree::amplitude_mse(matrix_of("gamma", gamma), matrix_of("truth", truth));
}

} // namespace runtime
