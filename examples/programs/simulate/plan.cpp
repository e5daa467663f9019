#include "simulate/plan.hpp"

#include "common/program.hpp"

namespace app {
namespace {

/// Reads a combination's number as one digit for each list; the first one asked runs fastest.
class Combination {
public:
    explicit Combination(std::size_t number) : rest_(number) {}

    template <class Value>
    Value pick(const std::vector<Value>& values) {
        const std::size_t digit = rest_ % values.size();
        rest_ /= values.size();
        return values[digit];
    }
    bool is_past_the_last() const { return rest_ > 0; }

private:
    std::size_t rest_;
};

grantfree::PilotKind pilots_named(const std::string& name) {
    using grantfree::PilotKind;
    if (name == "gaussian") {
        return PilotKind::gaussian;
    }
    return name == "qpsk" ? PilotKind::qpsk : PilotKind::unit_modulus;
}

grantfree::Geometry geometry_of(const SimulateArguments& arguments, Index points) {
    const grantfree::Geometry usual;
    return {points,
            arguments.side.value_or(usual.side),
            arguments.height.value_or(usual.height),
            arguments.reference_distance.value_or(usual.reference_distance),
            arguments.path_loss_exponent.value_or(usual.path_loss_exponent),
            arguments.shadowing_db.value_or(usual.shadowing_db)};
}

Fields geometry_fields(const std::optional<grantfree::Geometry>& geometry) {
    const grantfree::Geometry values = geometry.value_or(grantfree::Geometry{0});
    const auto text = [&](double value) { return geometry ? exact(value) : ""; };
    return {{"points", std::to_string(values.points)},
            {"side", text(values.side)},
            {"height", text(values.height)},
            {"reference_distance", text(values.reference_distance)},
            {"path_loss_exponent", text(values.path_loss_exponent)},
            {"shadowing_db", text(values.shadowing_db)}};
}

Fields detector_fields(const DetectorSettings& settings) {
    const auto text = [](const auto& value) { return value ? exact(*value) : "default"; };
    return {{"strongest_points", std::to_string(settings.strongest_points)},
            {"precision", settings.precision},
            {"init", settings.init},
            {"sweeps", text(settings.sweeps)},
            {"tolerance", text(settings.tolerance)},
            {"order", settings.order},
            {"damping", text(settings.damping)},
            {"power_range_db", text(settings.power_range_db)},
            {"learn_activity", settings.learn_activity ? "1" : "0"}};
}

void append(Fields& fields, const Fields& more) {
    fields.insert(fields.end(), more.begin(), more.end());
}

Setting make_setting(const SimulateArguments& arguments, Combination& combination) {
    Setting setting;
    auto& scenario = setting.scenario;
    DetectorSettings detector_settings = arguments.settings;
    detector_settings.strongest_points = combination.pick(arguments.strongest_points);
    scenario.power_spread_db = combination.pick(arguments.power_spread_db);
    detector_settings.power_range_db =
        detector_settings.power_range_db.value_or(scenario.power_spread_db);
    scenario.snr_db = combination.pick(arguments.snr_db);
    scenario.uncertainty_spread = combination.pick(arguments.lambda_spread);
    const double lambda = combination.pick(arguments.lambda);
    const double activity = combination.pick(arguments.activity);
    const std::string pilots = combination.pick(arguments.pilots);
    scenario.uncertainty = lambda;
    scenario.activity = activity;
    scenario.pilots = pilots_named(pilots);
    scenario.pilot_length = combination.pick(arguments.pilot_length);
    const Index points = combination.pick(arguments.points);
    scenario.antennas = combination.pick(arguments.antennas);
    scenario.devices = combination.pick(arguments.devices);
    if (points > 0) {
        scenario.geometry = geometry_of(arguments, points);
    }
    require_within_limits(scenario.devices, scenario.antennas, scenario.pilot_length,
                          std::clamp<Index>(points, 1, scenario.antennas), 1);

    setting.fields = {{"devices", std::to_string(scenario.devices)},
                      {"antennas", std::to_string(scenario.antennas)},
                      {"pilot_length", std::to_string(scenario.pilot_length)},
                      {"activity", exact(activity)},
                      {"lambda", exact(lambda)},
                      {"snr_db", exact(scenario.snr_db)},
                      {"lambda_spread", exact(scenario.uncertainty_spread)},
                      {"power_spread_db", exact(scenario.power_spread_db)},
                      {"pilots", pilots}};
    append(setting.fields, geometry_fields(scenario.geometry));
    append(setting.fields, detector_fields(detector_settings));
    const auto prepare = detector_settings.precision == "float" ? Detectors<float>::experiment
                                                                : Detectors<double>::experiment;
    setting.experiment = prepare(
        scenario,
        {arguments.trials, arguments.slots_per_cell, detector_settings.seed, arguments.threads},
        arguments.detectors, detector_settings);
    append(setting.fields, {{"trials", std::to_string(arguments.trials)},
                            {"slots_per_cell", std::to_string(setting.experiment.slots_per_cell)},
                            {"seed", std::to_string(detector_settings.seed)}});
    return setting;
}

} // namespace

std::vector<Setting> plan_settings(const SimulateArguments& arguments) {
    constexpr std::size_t most_settings = 100000;
    std::vector<Setting> settings;
    while (settings.size() <= most_settings) {
        Combination combination(settings.size());
        Setting setting = make_setting(arguments, combination);
        if (combination.is_past_the_last()) {
            return settings;
        }
        settings.push_back(std::move(setting));
    }
    io::fail("the model flags make over ", most_settings, " combinations; shorten their lists");
}

} // namespace app
