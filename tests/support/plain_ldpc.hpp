// Sum-product as in the textbooks: in double, on LLRs, and with all checks at once.
#pragma once

#include <grantfree/nr/detail/ldpc_code.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace support {

/// Gives the variables' posterior LLRs. It stops early if they meet all checks.
inline std::vector<double> plain_sum_product(const grantfree::detail::LdpcCode& code,
                                             const std::vector<double>& channel, int iterations) {
    using grantfree::Index;
    const auto* variables = code.edges().data();
    std::vector<double> posterior = channel;
    std::vector<double> messages(code.edges().size());
    std::vector<double> levels = messages;
    for (bool is_codeword = false; iterations-- > 0 && !is_codeword;) {
        for (std::size_t e = 0; e < levels.size(); ++e) {
            levels[e] = 0.999999999 * std::tanh((posterior[variables[e]] - messages[e]) / 2);
        }
        posterior = channel;
        for (Index check = 0; check < code.checks(); ++check) {
            for (Index e = code.first_edge(check); e < code.first_edge(check + 1); ++e) {
                double product = 1;
                for (Index other = code.first_edge(check); other < code.first_edge(check + 1);
                     ++other) {
                    product *= other == e ? 1 : levels.data()[other];
                }
                posterior[variables[e]] += messages.data()[e] =
                    std::log((1 + product) / (1 - product));
            }
        }
        is_codeword = true;
        for (Index check = 0; check < code.checks() && is_codeword; ++check) {
            is_codeword = std::count_if(variables + code.first_edge(check),
                                        variables + code.first_edge(check + 1),
                                        [&](auto v) { return posterior[v] < 0; }) %
                              2 ==
                          0;
        }
    }
    return posterior;
}

} // namespace support
