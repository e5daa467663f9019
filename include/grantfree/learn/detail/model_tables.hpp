// A learnt model as named real matrices. Each single number has a name of its own, so that a later
// version can add more.
#pragma once

#include <grantfree/learn/detail/chain_tables.hpp>
#include <grantfree/learn/detail/hypothesis.hpp>
#include <grantfree/learn/model_summary.hpp>

#include <array>
#include <string>
#include <type_traits>

namespace grantfree::detail {

inline constexpr double model_format = 1;
inline constexpr Allowed a_count{"a count", [](double x) { return x >= 0 && x <= 1e15; }};

/// Calls use(name, member, what it may be) for each single number.
template <class Model, class Summary, class Use>
void for_each_number(Model& model, Summary& summary, const Use& use) {
    constexpr Allowed flag{"0 or 1", [](double x) { return x == 0 || x == 1; }};
    constexpr Allowed of_three{"0, 1 or 2", [](double x) { return x == 0 || x == 1 || x == 2; }};
    use("uncertainty_basis", model.basis, of_three);
    use("interference", model.remedies.interference, flag);
    use("moved_probability", model.remedies.moved_probability, zero_to_one);
    use("receiver_phase", model.remedies.receiver_phase, of_three);
    use("power_range_db", model.remedies.power_range_db, spread_in_db);
    use("max_frequency_offset", model.remedies.max_frequency_offset, non_negative);
    use("frequency_centre", model.remedies.frequency_centre, finite);
    use("max_delay", model.remedies.max_delay, non_negative);
    use("delay_centre", model.remedies.delay_centre, finite);
    use("slots", summary.slots, a_count);
    use("sightings", summary.sightings, a_count);
    use("gain_db", summary.gain_db, finite);
    use("known_share", summary.known_share, zero_to_one);
    use("uncertainty", summary.uncertainty, non_negative);
    use("noise_variance", summary.noise_variance, positive);
    use("activity", summary.activity, zero_to_one);
    use("has_learnt_channel", summary.has_learnt_channel, flag);
    use("has_learnt_noise", summary.has_learnt_noise, flag);
    use("has_learnt_activity", summary.has_learnt_activity, flag);
    use("groups", summary.groups, a_count);
    use("is_noise_hidden", summary.is_noise_hidden, flag);
    use("is_tentative", summary.is_tentative, flag);
}

GRANTFREE_COLD inline ModelTables stored_model(const Hypothesis& model,
                                               const ModelSummary& summary) {
    ModelTables tables;
    const auto table = [&](const char* name, std::size_t rows, std::size_t columns) -> auto& {
        return tables[name] = Matrix<double>(static_cast<Index>(rows), static_cast<Index>(columns));
    };
    table("version", 1, 1)(0) = model_format;
    for_each_number(model, summary, [&](const char* name, auto value, Allowed) {
        table(name, 1, 1)(0) = static_cast<double>(value);
    });
    std::copy(model.scale.begin(), model.scale.end(), table("scale", model.scale.size(), 1).data());
    std::copy(model.noise_variance.begin(), model.noise_variance.end(),
              table("least_noise", model.scale.size(), 1).data());
    if (!model.corrections.empty()) {
        double* next = table("corrections", term::count, model.corrections.size()).data();
        for (const Correction& each : model.corrections) {
            next = std::copy(each.begin(), each.end(), next);
        }
    }
    if (!model.payload.is_plain()) {
        table("payload", 3, 1) << model.payload.level, model.payload.error, model.payload.noise;
    }
    if (model.selectivity) {
        table("selectivity", 1, 1)(0) = *model.selectivity;
    }
    if (!model.device_gains.empty()) {
        double* next = table("device_gains", 3, model.device_gains.size()).data();
        for (const DeviceGain& gain : model.device_gains) {
            next = std::copy_n(
                std::array{static_cast<double>(gain.device), gain.power, gain.mark}.begin(), 3,
                next);
        }
    }
    put_chains(tables, model.chains.front_end, model.chains.turns);
    put_list(tables, "channel_marks", model.chains.marks);
    return tables;
}

GRANTFREE_COLD inline void load_model(const ModelTables& tables, Hypothesis& model,
                                      ModelSummary& summary) {
    // A size of 0 allows any.
    const auto table = [&](const std::string& name, Index rows, Index columns,
                           Allowed allowed) -> const Matrix<double>& {
        const auto found = tables.find(name);
        if (found == tables.end() || found->second.size() == 0) {
            reject("model: expected a stored model, but it has no '", name, "'");
        }
        const Matrix<double>& values = found->second;
        const std::string label = "model: " + name;
        require_shape(label.c_str(), values, rows > 0 ? rows : values.rows(),
                      columns > 0 ? columns : values.cols(), "as it was stored");
        require_each(label.c_str(), values, allowed);
        return values;
    };
    if (const double version = table("version", 1, 1, finite)(0); version != model_format) {
        reject("model: expected format version ", model_format, ", got ", version);
    }
    for_each_number(model, summary, [&](const char* name, auto& value, Allowed allowed) {
        using Value = std::decay_t<decltype(value)>;
        using Number = std::conditional_t<std::is_enum_v<Value>, int, Value>;
        value = static_cast<Value>(static_cast<Number>(table(name, 1, 1, allowed)(0)));
    });
    const Matrix<double>& scale = table("scale", 0, 1, positive);
    const Matrix<double>& noise = table("least_noise", scale.rows(), 1, positive);
    model.scale.assign(scale.data(), scale.data() + scale.size());
    model.noise_variance.assign(noise.data(), noise.data() + noise.size());
    if (tables.count("payload") > 0) {
        const Matrix<double>& payload = table("payload", 3, 1, non_negative);
        model.payload = checked("model: payload", {payload(0), payload(1), payload(2)});
    }
    if (tables.count("selectivity") > 0) {
        model.selectivity = summary.selectivity = table("selectivity", 1, 1, zero_to_one)(0);
    }
    if (tables.count("device_gains") > 0) {
        const Matrix<double>& gains = table("device_gains", 3, 0, finite);
        for (Index j = 0; j < gains.cols(); ++j) {
            require("model: device", gains(0, j), a_count);
            require("model: device's gain", gains(1, j), positive);
            model.device_gains.push_back(
                {static_cast<Index>(gains(0, j)), gains(1, j), gains(2, j)});
        }
    }
    get_chains(tables, "model", model.chains.front_end, model.chains.turns);
    get_list(tables, "model", "channel_marks", model.chains.marks);
    std::sort(model.chains.marks.begin(), model.chains.marks.end(), RadioChains::is_before);
    if (summary.has_learnt_activity) {
        model.activity = summary.activity;
    }
    if (summary.has_learnt_channel || summary.has_learnt_noise) {
        constexpr Allowed factor{"a value from 0 to 1e20",
                                 [](double x) { return x >= 0 && x <= 1e20; }};
        const Matrix<double>& corrections = table("corrections", term::count, 0, factor);
        model.corrections.resize(static_cast<std::size_t>(corrections.cols()));
        for (Index m = 0; m < corrections.cols(); ++m) {
            Correction& each = model.corrections.data()[m];
            std::copy_n(&corrections(0, m), term::count, each.begin());
            require("model: noise", each[term::noise],
                    {"at least the least noise", [](double x) { return x >= 1; }});
        }
    }
}

} // namespace grantfree::detail
