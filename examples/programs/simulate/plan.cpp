#include "simulate/plan.hpp"

#include "runtime/io/scene_file.hpp"

#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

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

/// The columns of the first release. Scripts and checkpoints rely on this order.
constexpr const char* first_columns =
    "devices antennas pilot_length activity lambda snr_db lambda_spread power_spread_db pilots "
    "points side height reference_distance path_loss_exponent shadowing_db strongest_points "
    "precision init sweeps tolerance order damping power_range_db learn_activity trials "
    "slots_per_cell seed ";

/// The columns that came next. Any others follow these.
constexpr const char* next_columns =
    "antenna_correlation angular_spread_deg moved_share interferers interferer_db "
    "interferer_step_db interferer_kind antenna_phase_rms free_running frequency_offset delay "
    "block_size beams beam_width_db interference moved_probability receiver_phase "
    "max_frequency_offset max_delay error_shape channels active_devices power_levels "
    "active_count ";

/// The later a row stands in its table, the faster it changes.
template <class Table>
Settings pick(const Table& table, const SettingLists& lists, Combination& combination) {
    Settings settings;
    for (auto row = table.rbegin(); row != table.rend(); ++row) {
        if (const auto given = lists.find(row->name); given != lists.end()) {
            settings.emplace(row->name, combination.pick(given->second));
        }
    }
    return settings;
}

template <class Table>
void append_fields(const Table& table, const Settings& settings, Columns& fields) {
    for (const auto& row : table) {
        const std::string usual =
            row.default_value ? value_text(*row.default_value, row.range) : "default";
        const auto given = settings.find(row.name);
        const std::string text =
            given == settings.end() ? usual : value_text(given->second, row.range);
        fields.push_back({row.name, text, text != usual});
    }
}

Column& field(Columns& fields, const std::string& name) {
    return *std::find_if(fields.begin(), fields.end(),
                         [&](const Column& at) { return at.name == name; });
}

void put_old_columns_first(Columns& fields) {
    auto next = fields.begin();
    for (const char* names : {first_columns, next_columns}) {
        std::istringstream words(names);
        for (std::string name; words >> name;) {
            const auto found = fields.begin() + (&field(fields, name) - fields.data());
            found->identifies = found->identifies || names == first_columns;
            std::rotate(next++, found, found + 1);
        }
    }
}

constexpr std::array geometry_settings{"side", "height", "reference_distance", "path_loss_exponent",
                                       "shadowing_db"};

class Planner {
public:
    explicit Planner(const SimulateArguments& arguments) : arguments_(arguments) {
        if (!arguments.channels.empty()) {
            const SettingLists& given = arguments.model_settings;
            channels_ = io::read_channel_file(
                arguments.channels, given.count("lambda") + given.count("estimate_snr_db") > 0);
            checksum_ = io::checksum_of(*channels_);
        }
        if (!arguments.antenna_positions.empty()) {
            positions_ = io::read_position_file(arguments.antenna_positions);
        }
    }

    Setting make(Combination& combination) {
        const auto pick_if_given = [&](const auto& values) {
            return values.empty() ? std::nullopt : std::optional(combination.pick(values));
        };
        const Index rounds = combination.pick(arguments_.rounds);
        const auto ebn0_db = pick_if_given(arguments_.ebn0_db);
        const auto bits = pick_if_given(arguments_.bits_per_symbol);
        Index packet_bytes = combination.pick(arguments_.packet_bytes);
        auto detector = pick(detector_table_, arguments_.detector_settings, combination);
        auto model = pick(model_table_, arguments_.model_settings, combination);
        Setting setting{make_study(model), {}};
        detector = with_defaults(detector, setting.study);
        for (const std::string& name : arguments_.detectors) {
            setting.study.entrants.push_back({name, detector});
        }
        if (arguments_.decode) {
            packet_bytes = setting.study.scenario.grant ? pusch_of(setting.study.scenario).bytes()
                                                        : packet_bytes;
            setting.study.packet_bytes = packet_bytes;
            setting.study.bits_per_symbol = bits;
            setting.study.ebn0_db = ebn0_db;
            for (Entrant& entrant : setting.study.entrants) {
                entrant.settings.insert({{"rounds", rounds}, {"loop", arguments_.loops}});
            }
        }
        append_fields(model_table_, model, setting.fields);
        append_fields(detector_table_, detector, setting.fields);
        complete_fields(setting);
        if (arguments_.decode) {
            setting.fields.push_back({"packet_bytes", std::to_string(packet_bytes)});
            setting.fields.push_back({"rounds", std::to_string(rounds)});
        }
        place_optional_columns(setting);
        if (bits) {
            setting.fields.push_back({"bits_per_symbol", std::to_string(*bits)});
        }
        add_study_columns(setting);
        return setting;
    }

private:
    /// Also makes `settings` say what is really used.
    Study make_study(Settings& settings) {
        std::shared_ptr<const MeasuredChannels> channels;
        if (channels_) {
            MeasuredChannels chosen = channels_for(*channels_, settings);
            auto& selection = selections_[chosen.devices()];
            if (!selection) {
                selection = std::make_shared<const MeasuredChannels>(std::move(chosen));
            }
            channels = selection;
        }
        const auto drop_without = [&](const char* needed, const auto& names) {
            if (const auto count = settings.find(needed);
                count != settings.end() && count->second.count() == 0) {
                std::for_each(names.begin(), names.end(),
                              [&](const char* name) { settings.erase(name); });
            }
        };
        drop_without("points", geometry_settings);
        drop_without("subcarriers", ofdm_settings);
        // The sizes come first, since checking the rest takes memory for each device.
        grantfree::Scenario scenario;
        grantfree::apply_settings(model_table_, settings, scenario);
        const Index points = scenario.geometry ? scenario.geometry->points : 1;
        if (const auto& ofdm = scenario.ofdm) {
            require_within_limit("subcarriers x symbols x antennas",
                                 ofdm->subcarriers * ofdm->symbols, scenario.antennas);
            require_within_limit("devices x subcarriers x (antennas or symbols)", scenario.devices,
                                 std::max<Index>(ofdm->subcarriers, 12) *
                                     std::max(scenario.antennas, ofdm->symbols));
        }
        require_within_limits(scenario.devices, scenario.antennas, scenario.pilot_length,
                              std::min(points, scenario.antennas), 1);
        Study study{
            NamedScenario(settings, positions_),
            {arguments_.trials, arguments_.slots_per_cell, arguments_.seed, arguments_.threads,
             arguments_.errors,
             *std::min_element(arguments_.false_alarms.begin(), arguments_.false_alarms.end()),
             arguments_.target_loss()},
            arguments_.precision,
            {},
            channels};
        settings.emplace("antennas", study.scenario.antennas);
        if (arguments_.target_loss()) {
            using grantfree::detail::Axis;
            study.search = arguments_.least_ebn0 ? Axis::ebn0 : Axis::senders;
            tell_the_load(study);
        }
        return study;
    }

    /// Those of the flags that came after all others. A search leaves what it varies empty.
    void add_study_columns(Setting& setting) const {
        Columns& fields = setting.fields;
        const Study& study = setting.study;
        const auto add = [&](bool is_given, const char* name, const std::string& text) {
            fields.insert(fields.end(), is_given ? 1 : 0, {name, text});
        };
        add(positions_.size() > 0, "antenna_positions", io::checksum_of(positions_));
        add(arguments_.loops, "loop", "1");
        add(study.ebn0_db.has_value(), "ebn0_db", exact(study.ebn0_db.value_or(0)));
        add(arguments_.errors > 0, "errors", std::to_string(arguments_.errors));
        add(study.search.has_value(), "target_loss", exact(arguments_.target_loss().value_or(0)));
        if (study.ebn0_db || study.senders) {
            const grantfree::Scenario drawn = study.scenario_to_draw();
            // Rounded, so that a checkpoint resumes under another library's logarithm.
            field(fields, "snr_db").text = exact(std::round(1e4 * drawn.snr_db) / 1e4);
            field(fields, "activity").text =
                exact(drawn.activity.expanded("activity", drawn.devices)(0));
        }
        if (arguments_.least_ebn0) {
            field(fields, "snr_db").text.clear();
        } else if (arguments_.most_senders) {
            field(fields, "activity").text.clear();
            field(fields, "active_devices").text.clear();
        }
    }

    /// These come last, and only in a run that has their flag.
    void place_optional_columns(Setting& setting) const {
        Columns& fields = setting.fields;
        const auto has = [&](const char* name) {
            return arguments_.model_settings.count(name) > 0;
        };
        const auto place = [&](const char* name, bool is_shown, bool applies = true) {
            Column column = field(fields, name);
            fields.erase(fields.begin() + (&field(fields, name) - fields.data()));
            column.text = applies ? column.text : "";
            fields.insert(fields.end(), is_shown ? 1 : 0, column);
        };
        const bool has_grid = has("subcarriers") || has("mcs");
        place("evm", has("evm"));
        place("subcarriers", has_grid);
        for (const char* name : ofdm_settings) {
            const bool is_of_pilots = std::string(name).find("pilot") != std::string::npos;
            place(name, has_grid, setting.study.scenario.ofdm && !(is_of_pilots && has("mcs")));
        }
        place("mcs", has("mcs"));
        for (const char* name : nr_settings) {
            place(name, has("mcs"));
        }
    }

    void complete_fields(Setting& setting) const {
        Columns& fields = setting.fields;
        fields.push_back({"precision", arguments_.precision});
        fields.push_back({"trials", std::to_string(arguments_.trials)});
        fields.push_back(
            {"slots_per_cell", std::to_string(make_experiment(setting.study).slots_per_cell)});
        fields.push_back({"channels", checksum_, channels_.has_value()});
        if (!setting.study.scenario.geometry) {
            for (const char* name : geometry_settings) {
                field(fields, name).text.clear();
            }
        }
        if (channels_ && setting.study.channels->uncertainty) {
            field(fields, "lambda").text = "file";
        }
        if (setting.study.scenario.has_fixed_channels()) {
            field(fields, "lambda").text.clear();
        }
        if (const auto& ofdm = setting.study.scenario.ofdm) {
            field(fields, "pilot_length").text =
                std::to_string(setting.study.scenario.grid().pilot_count());
            if (channels_) {
                field(fields, "profile").text.clear();
            }
            field(fields, "subcarriers").text = std::to_string(ofdm->subcarriers);
        }
        if (setting.study.scenario.grant) {
            field(fields, "pilots").text = "dmrs";
        }
        if (arguments_.runs("bayes")) {
            field(fields, "block_size").identifies = !arguments_.resumes_without_blocks;
            field(fields, "beams").identifies &= !arguments_.resumes_without_blocks;
        }
        put_old_columns_first(fields);
    }

    const SimulateArguments& arguments_;
    std::vector<grantfree::Setting<grantfree::Scenario>> model_table_ =
        grantfree::scenario_settings();
    std::vector<grantfree::Setting<grantfree::DetectorOptions>> detector_table_ =
        grantfree::detector_settings();
    std::optional<ChannelFile> channels_;
    std::string checksum_;
    Eigen::MatrixXd positions_;
    std::map<Index, std::shared_ptr<const MeasuredChannels>> selections_; // by number of devices
};

} // namespace

std::vector<std::string> identity_of(const SimulateArguments& arguments,
                                     const std::vector<Setting>& settings) {
    std::vector<std::string> identity{"detector=", "false_alarm="};
    for (const std::string& name : arguments.detectors) {
        identity[0] += (&name == arguments.detectors.data() ? "" : ",") + name;
    }
    for (const double& rate : arguments.false_alarms) {
        identity[1] += (&rate == arguments.false_alarms.data() ? "" : ",") + exact(rate);
    }
    for (const Setting& setting : settings) {
        for (const Column& field : setting.fields) {
            if (field.identifies) {
                identity.push_back(field.name + "=" + field.text);
            }
        }
    }
    return identity;
}

std::vector<Setting> plan_settings(const SimulateArguments& arguments) {
    constexpr std::size_t most_settings = 100000;
    Planner planner(arguments);
    std::vector<Setting> settings;
    while (settings.size() <= most_settings) {
        Combination combination(settings.size());
        Setting setting = planner.make(combination);
        if (combination.is_past_the_last()) {
            return settings;
        }
        settings.push_back(std::move(setting));
    }
    fail("the model flags make over ", most_settings, " combinations; shorten their lists");
}

} // namespace app
