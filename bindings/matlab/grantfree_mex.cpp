// grantfree_mex(command, ...): the calls that the +grantfree package is written in.
#include "../../runtime/receivers/calls.hpp"
#include "../../runtime/receivers/options.hpp"
#include "../../runtime/receivers/study.hpp"
#include "../../runtime/results/packet_table.hpp"
#include "../cpu_guard.hpp"
#include "mex_arrays.hpp"

// This file is all that mex or mkoctfile has to compile, unless the runtime is built apart.
#ifndef GRANTFREE_ENGINE_IS_LINKED
#include "../../runtime/light.cpp"
#include "../../runtime/receivers/engine_double.cpp"
#include "../../runtime/receivers/engine_float.cpp"
#endif

#include <array>
#include <cstdio>
#include <random>
#include <regex>

namespace runtime::matlab {
namespace {

/// The objects behind the handles. A handle is a number that is looked up, never an address.
class Handles {
public:
    mxArray* add(std::unique_ptr<Receiver> object) {
        mxArray* handle = mxCreateNumericMatrix(1, 1, mxUINT64_CLASS, mxREAL);
        *static_cast<std::uint64_t*>(mxGetData(handle)) = ++last_;
        objects_.emplace(last_, std::move(object));
        if (objects_.size() == 1) {
            mexLock(); // or `clear functions` would take live objects with it
        }
        return handle;
    }

    Receiver& find(Arguments& arguments) const {
        const auto found = objects_.find(number_of(arguments.next("handle")));
        if (found == objects_.end()) {
            fail("handle: it is stale. The object was deleted, or it comes from a file or from "
                 "another process; make it again");
        }
        return *found->second;
    }

    /// A stale handle has nothing left to free.
    void remove(const mxArray* handle) {
        if (objects_.erase(number_of(handle)) > 0 && objects_.empty()) {
            mexUnlock();
        }
    }

    std::size_t count() const { return objects_.size(); }

private:
    static std::uint64_t number_of(const mxArray* handle) {
        const bool is_handle = mxIsUint64(handle) && mxGetNumberOfElements(handle) == 1;
        return is_handle ? *static_cast<const std::uint64_t*>(mxGetData(handle)) : 0;
    }

    std::map<std::uint64_t, std::unique_ptr<Receiver>> objects_;
    // Random, so that a handle from before this file was loaded matches nothing.
    std::uint64_t last_ = (std::uint64_t{std::random_device{}()} << 31U) + 1;
};

Handles& handles() {
    static Handles all;
    return all;
}

grantfree::SettingValue take_number(Arguments& arguments, const char* name, std::uint64_t usual) {
    const mxArray* given = arguments.take(name);
    return given == nullptr ? usual : checked(name, setting_value(name, given));
}

/// Of the call under way. They are raised last, since raising one may end the call.
Warnings& warnings() {
    static Warnings all;
    return all;
}

/// A word that is neither a detector nor an option is taken for whichever the count suggests.
bool next_is_detector(const Arguments& arguments) {
    const std::string word = arguments.next_word();
    const std::vector<std::string> detectors = detector_names();
    Names options = all_names(scene_variables());
    options.insert({"precision", "model", "gain", "threads"});
    for (const char* table : {"detector", "tracker"}) {
        for (const Choice& row : choices(table)) {
            options.insert(row.name);
        }
    }
    return std::count(detectors.begin(), detectors.end(), word) > 0 ||
           (arguments.left() % 2 == 1 && !arguments.next_is_struct() && options.count(word) == 0);
}

/// A field that is not numeric is refused only where the others make it a variable: beside pilots,
/// `port` may well name a serial one.
Arrays scene_arrays(const mxArray* scene) {
    Contents listed;
    listed.is_file = false;
    for_each_field("scene", scene,
                   [&](const std::string& field, const mxArray*) { listed.names.insert(field); });
    return arrays_of("scene", scene, all_names(wanted_variables(Needs::slots, listed)));
}

/// What Detector and Tracker both start from: a scene or four arrays, then a name and options.
Recipe read_recipe(Arguments& arguments, bool tracks) {
    Arrays arrays;
    if (arguments.next_is_struct()) {
        arrays = scene_arrays(arguments.next("scene"));
    } else {
        arrays.emplace("pilots", arguments.array("pilots"));
        arrays.emplace("known_channel", arguments.array("known_channel"));
        for (const char* variable : {"uncertainty", "noise_variance"}) {
            if (const mxArray* given = arguments.next(variable); !mxIsEmpty(given)) {
                arrays.emplace(variable, array_of(variable, given));
            }
        }
    }
    const std::string name = next_is_detector(arguments) ? arguments.text("detector") : "";
    arguments.read_pairs();
    for (const auto& names : scene_variables()) {
        if (const mxArray* given = arguments.take(names.front())) {
            arrays.insert_or_assign(names.front(), array_of(names.front(), given));
        }
    }
    const mxArray* model = arguments.take("model");
    Scene scene =
        read_scene(source_of(arrays, Convention::matlab), model != nullptr ? Needs::cell
                                                          : name == "auto" ? Needs::slots
                                                                           : Needs::whole_cell);
    if (name == "auto" && model == nullptr) {
        const mxArray* given = arguments.take("payload");
        take_payload_from_grid(scene, nullptr, given != nullptr);
        if (given != nullptr) {
            scene.payload = Recording::of_payload(array_of("payload", given), Convention::matlab);
        }
    }
    Recipe recipe{scene.cell, name, {}, "double", tracks};
    if (model != nullptr) {
        recipe.model = model_from(arrays_of("model", model));
    }
    if (const mxArray* given = arguments.take("precision")) {
        recipe.precision = text_from("precision", given);
    }
    if (const mxArray* given = tracks ? arguments.take("gain") : nullptr) {
        recipe.gain = real_matrix_of("gain", array_of("gain", given));
    }
    const int threads =
        name == "auto" ? static_cast<int>(take_number(arguments, "threads", 0).count()) : 0;
    recipe.settings = arguments.settings();
    complete(recipe, scene, threads);
    warnings() = scene.warnings;
    return recipe;
}

mxArray* model_of(Arguments& arguments) {
    const auto& model = handles().find(arguments).recipe.model;
    if (!model) {
        return mxCreateDoubleMatrix(0, 0, mxREAL);
    }
    mxArray* tables = to_matlab(record_of(model->state()));
    mxSetFieldByNumber(tables, 0, mxAddField(tables, "text"),
                       mxCreateString(model->text().c_str()));
    return tables;
}

mxArray* call(const Command& command, Arguments& arguments) {
    Call converted{Convention::matlab,
                   command.needs_receiver ? &handles().find(arguments) : nullptr};
    const auto convert = [&](const Parameter& parameter, const mxArray* value) {
        if (parameter.kind == Parameter::Kind::tables) {
            converted.arrays = arrays_of(parameter.name.c_str(), value);
        } else if (parameter.kind == Parameter::Kind::array) {
            converted.arrays[parameter.name] = array_of(parameter.name, value);
        } else {
            converted.values.emplace(parameter.name, setting_value(parameter.name, value));
        }
    };
    for (const Parameter& parameter : command.required) {
        convert(parameter, arguments.next(parameter.name.c_str()));
    }
    arguments.read_pairs();
    std::vector<std::string> names;
    for (const Parameter& option : command.options) {
        names.push_back(option.name);
        if (const mxArray* value = arguments.take(option.name)) {
            convert(option, value);
        }
    }
    arguments.finish(listed(names, ", "));
    Record result = command.run(converted);
    warnings() = converted.warnings;
    return result.fields.empty() ? nullptr
           : result.has("value") ? to_matlab(result["value"])
                                 : to_matlab(std::move(result));
}

mxArray* draw_scene(Arguments& arguments) {
    arguments.read_pairs();
    std::random_device entropy;
    const Index slots = take_number(arguments, "slots", 1).count();
    const auto seed =
        take_number(arguments, "seed", std::uint64_t{entropy()} << 32U | entropy()).whole();
    const Index packet_bytes = take_number(arguments, "packet_bytes", 0).count();
    const Index bits = take_number(arguments, "bits_per_symbol", 0).count();
    const mxArray* given = arguments.take("antenna_positions");
    const Eigen::MatrixXd positions =
        given != nullptr ? real_matrix_of("antenna_positions", array_of("antenna_positions", given))
                         : Eigen::MatrixXd();
    Study study{NamedScenario(arguments.settings(), positions), {1, 0, seed}};
    study.packet_bytes = packet_bytes > 0 ? std::optional(packet_bytes) : std::nullopt;
    study.bits_per_symbol = bits > 0 ? std::optional(bits) : std::nullopt;
    Record scene = runtime::draw_scene(study, slots, Convention::matlab);
    count_packets_from_one(scene);
    return to_matlab(std::move(scene));
}

mxArray* help_on(Arguments& arguments) {
    const std::vector<Choice> rows = choices(arguments.text("table"));
    mxArray* help = mxCreateStructMatrix(1, 1, 0, nullptr);
    for (const Choice& row : rows) {
        mxSetFieldByNumber(help, 0, mxAddField(help, row.name.c_str()),
                           mxCreateString(row.help.c_str()));
    }
    return help;
}

/// Null for a command that has no result.
mxArray* dispatch(const std::string& name, Arguments& arguments) {
    if (name == "new_detector" || name == "new_tracker") {
        return handles().add(make_receiver(read_recipe(arguments, name == "new_tracker")));
    }
    if (name == "delete") {
        handles().remove(arguments.next("handle"));
        return nullptr;
    }
    return name == "live_handles" ? mxCreateDoubleScalar(static_cast<double>(handles().count()))
           : name == "model"      ? model_of(arguments)
           : name == "draw_scene" ? draw_scene(arguments)
           : name == "options"    ? help_on(arguments)
                                  : call(command_named(name), arguments);
}

/// The library counts slots, devices, rows and columns from 0, and MATLAB from 1.
std::string counted_from_one(const std::string& message) {
    const std::regex position(R"((slot |device | at \()(\d{1,15})(, (\d{1,15})\))?)");
    const auto next = [](const std::string& number) {
        return std::to_string(std::stoll(number) + 1);
    };
    std::string result;
    std::string rest = message;
    for (std::smatch found; std::regex_search(rest, found, position); rest = found.suffix()) {
        result += found.prefix().str() + found.str(1) + next(found[2]);
        result += found[3].matched ? ", " + next(found[4]) + ")" : "";
    }
    return result + rest;
}

/// Without a destructor, since raising an error may jump over it.
struct Failure {
    const char* identifier = nullptr;
    std::array<char, 2000> message{};

    void set(const char* kind, const std::string& text) {
        identifier = kind;
        static_cast<void>(std::snprintf(message.data(), message.size(), "%s", text.c_str()));
    }
};

mxArray* run(int count, const mxArray** values, Failure& failure) {
    try {
        Arguments arguments(count, values);
        warnings().clear();
        mxArray* result = dispatch(arguments.text("command"), arguments);
        std::transform(warnings().begin(), warnings().end(), warnings().begin(), counted_from_one);
        return result;
    } catch (const std::invalid_argument& error) {
        failure.set("grantfree:invalidArgument", counted_from_one(error.what()));
    } catch (const Refusal& error) {
        failure.set("grantfree:invalidArgument", counted_from_one(error.what()));
    } catch (const std::bad_alloc&) {
        failure.set("grantfree:outOfMemory", "out of memory; check the sizes");
    } catch (const std::exception& error) {
        failure.set("grantfree:failed", error.what());
    }
    return nullptr;
}

void answer(mxArray** results, int inputs, const mxArray** arguments) {
    Failure failure;
    if (mxArray* result = run(inputs, arguments, failure)) {
        results[0] = result;
    }
    if (failure.identifier != nullptr) {
        mexErrMsgIdAndTxt(failure.identifier, "%s", failure.message.data());
    }
    for (const std::string& warning : warnings()) {
        mexWarnMsgIdAndTxt("grantfree:doubt", "%s", warning.c_str());
    }
}

} // namespace
} // namespace runtime::matlab

// NOLINTNEXTLINE(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
GRANTFREE_ANY_CPU void mexFunction(int /*outputs*/, mxArray* results[], int inputs,
                                   const mxArray* arguments[]) {
    if (const char* missing = missing_cpu_extension()) {
        mexErrMsgIdAndTxt(
            "grantfree:build",
            "grantfree was built for a CPU with %s, which this one lacks; run grantfree.build here",
            missing);
    }
    runtime::matlab::answer(results, inputs, arguments);
}
