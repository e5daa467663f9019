// The radios' numbers as named real matrices, for a model and for a tracker's state. Each table has
// a column for each antenna, and is left out if there is nothing to say.
#pragma once

#include <grantfree/model/detail/radio_chains.hpp>

#include <algorithm>
#include <array>
#include <map>
#include <string>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

using ModelTables = std::map<std::string, Matrix<double>>;

/// Unless they are empty.
inline void put_rows(ModelTables& tables, const char* name, const double* values, Index rows,
                     std::size_t columns) {
    if (columns > 0) {
        Matrix<double>& table = tables[name] = Matrix<double>(rows, static_cast<Index>(columns));
        std::copy_n(values, table.size(), table.data());
    }
}

inline void put_list(ModelTables& tables, const char* name, const std::vector<double>& values) {
    put_rows(tables, name, values.data(), 1, values.size());
}

/// The real parts above the imaginary ones.
inline void put_list(ModelTables& tables, const char* name, const std::vector<Complex>& values) {
    put_rows(tables, name, reinterpret_cast<const double*>(values.data()), 2, values.size());
}

/// @param owner  what an error calls the tables
template <class Value>
void get_list(const ModelTables& tables, const std::string& owner, const char* name,
              std::vector<Value>& values) {
    constexpr Index rows = std::is_same_v<Value, Complex> ? 2 : 1;
    values.clear();
    if (const auto found = tables.find(name); found != tables.end()) {
        const Matrix<double>& table = found->second;
        const std::string label = owner + ": " + name;
        require_shape(label.c_str(), table, rows, table.cols(), "as it was stored");
        require_each(label.c_str(), table,
                     {"a value of at most 1e100", [](double x) { return std::abs(x) <= 1e100; }});
        values.resize(static_cast<std::size_t>(table.cols()));
        std::copy_n(table.data(), table.size(), reinterpret_cast<double*>(values.data()));
    }
}

inline constexpr std::array chain_table_names{"antenna_phase",  "antenna_delay", "common_delay",
                                              "antenna_weight", "dc_offset",     "dc_subcarrier"};

inline void put_chains(ModelTables& tables, const FrontEnd& front_end, const AntennaTurns& turns) {
    put_list(tables, "antenna_phase", turns.phase);
    put_list(tables, "antenna_delay", turns.delay);
    if (turns.common_delay != 0) {
        put_list(tables, "common_delay", std::vector{turns.common_delay});
    }
    put_list(tables, "antenna_weight", front_end.weights);
    put_list(tables, "dc_offset", front_end.dc);
    if (!front_end.dc.empty()) {
        put_list(tables, "dc_subcarrier",
                 std::vector{static_cast<double>(front_end.dc_subcarrier)});
    }
}

inline void get_chains(const ModelTables& tables, const std::string& owner, FrontEnd& front_end,
                       AntennaTurns& turns) {
    std::vector<double> common;
    std::vector<double> subcarrier;
    get_list(tables, owner, "common_delay", common);
    turns.common_delay = common.empty() ? 0 : common.front();
    get_list(tables, owner, "antenna_phase", turns.phase);
    get_list(tables, owner, "antenna_delay", turns.delay);
    get_list(tables, owner, "antenna_weight", front_end.weights);
    get_list(tables, owner, "dc_offset", front_end.dc);
    get_list(tables, owner, "dc_subcarrier", subcarrier);
    if (turns.delay.size() != turns.phase.size() ||
        subcarrier.size() != (front_end.dc.empty() ? 0 : 1)) {
        reject(owner,
               ": expected antenna_delay with antenna_phase, and dc_subcarrier with dc_offset");
    }
    front_end.dc_subcarrier =
        subcarrier.empty() ? 0 : static_cast<Index>(std::clamp(subcarrier.front(), 0.0, 1e9));
}

} // namespace grantfree::detail
