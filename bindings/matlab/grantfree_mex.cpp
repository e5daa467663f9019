// grantfree_mex(command, ...): the calls that the +grantfree package is written in.
#include "../../runtime/options.hpp"
#include "../../runtime/rates.hpp"
#include "../../runtime/receiver.hpp"
#include "../../runtime/study.hpp"
#include "mex_arrays.hpp"

// This file is all that mex or mkoctfile has to compile, unless the runtime is built apart.
#ifndef GRANTFREE_ENGINE_IS_LINKED
#include "../../runtime/engine_double.cpp"
#include "../../runtime/engine_float.cpp"
#include "../../runtime/light.cpp"
#endif

#include <array>
#include <cstdio>
#include <random>
#include <regex>

namespace runtime::matlab {
namespace {

using grantfree::SettingRange;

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

    template <class Object>
    Object& find(Arguments& arguments) const {
        const auto found = objects_.find(number_of(arguments.next("handle")));
        auto* object =
            found == objects_.end() ? nullptr : dynamic_cast<Object*>(found->second.get());
        if (object == nullptr) {
            fail("handle: it is stale. The object was deleted, or it comes from a file or from "
                 "another process; make it again");
        }
        return *object;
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

const SettingRange& any_number() {
    static const SettingRange range{SettingRange::Type::real, "a number", -HUGE_VAL, HUGE_VAL};
    return range;
}

grantfree::SettingValue checked(Arguments& arguments, const char* name, const SettingRange& range) {
    grantfree::SettingValue value = setting_value(name, arguments.next(name));
    range.require(name, value);
    return value;
}

int take_threads(Arguments& arguments, int usual) {
    static const SettingRange range = SettingRange::whole(0, 4096);
    return static_cast<int>(arguments.take("threads", range, usual).count());
}

std::uint64_t take_seed(Arguments& arguments, std::uint64_t usual) {
    const SettingRange range{SettingRange::Type::whole, "a whole number from 0 to 2^64 - 1", 0,
                             0x1p64};
    return arguments.take("seed", range, usual).whole();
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

/// What Detector and Tracker both start from: a scene or four arrays, then a name and options.
Recipe read_recipe(Arguments& arguments, bool tracks) {
    const VariableNames& variables = scene_variables();
    Arrays arrays;
    if (arguments.next_is_struct()) {
        arrays = arrays_of("scene", arguments.next("scene"), all_names(variables));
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
    for (const auto& names : variables) {
        if (const mxArray* given = arguments.take(names.front())) {
            arrays.insert_or_assign(names.front(), array_of(names.front(), given));
        }
    }
    const mxArray* model = arguments.take("model");
    Scene scene =
        read_scene(source_of(arrays, Convention::matlab), model != nullptr ? Needs::cell
                                                          : name == "auto" ? Needs::slots
                                                                           : Needs::whole_cell);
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
    const int threads = name == "auto" ? take_threads(arguments, 0) : 0;
    recipe.settings = arguments.settings();
    complete(recipe, scene, threads);
    warnings() = scene.warnings;
    return recipe;
}

mxArray* model_of(Arguments& arguments) {
    const auto& model = handles().find<Receiver>(arguments).recipe.model;
    if (!model) {
        return mxCreateDoubleMatrix(0, 0, mxREAL);
    }
    mxArray* tables = to_matlab(record_of(model->state()));
    mxSetFieldByNumber(tables, 0, mxAddField(tables, "text"),
                       mxCreateString(model->text().c_str()));
    return tables;
}

mxArray* detect(Arguments& arguments) {
    static const SettingRange flag = SettingRange::boolean();
    auto& receiver = handles().find<Receiver>(arguments);
    Recording slots(arguments.array("received"), Convention::matlab);
    arguments.read_pairs();
    Request request;
    if (const auto threshold = arguments.take("threshold", any_number(), "default");
        !threshold.is_word()) {
        request.threshold = threshold.number();
    }
    request.with_channel = arguments.take("channel", flag, false).count() != 0;
    request.with_probability = request.with_channel;
    request.skips_bad_slots = arguments.take("skip_bad", flag, false).count() != 0;
    request.threads = take_threads(arguments, 1);
    arguments.finish("the options threshold, channel or threads, or skip_bad");
    Outcome outcome = receiver.detect(slots, request);
    warnings() = outcome.all_warnings();
    return to_matlab(std::move(outcome.record));
}

mxArray* calibrate(Arguments& arguments) {
    auto& detector = handles().find<Detector>(arguments);
    const double false_alarm = checked(arguments, "false_alarm", any_number()).number();
    arguments.read_pairs();
    const grantfree::CalibrationOptions options{
        arguments.take("slots", SettingRange::whole(0, 1e15), 0).count(),
        arguments.take("power_spread_db", any_number(), 0).number(), take_seed(arguments, 1),
        take_threads(arguments, 0)};
    arguments.finish("the options slots, power_spread_db, seed or threads");
    return mxCreateDoubleScalar(detector.calibrate(false_alarm, options, {}));
}

/// Devices count from 1 here.
Index present_device(Arguments& arguments, Tracker& tracker) {
    const grantfree::ActivityMask present = tracker.status()["present"].mask();
    const SettingRange range = SettingRange::whole(1, static_cast<double>(present.size()));
    const Index device = checked(arguments, "device", range).count();
    if (!present(device - 1)) {
        fail("device: expected one that is present, but ", device, " has left");
    }
    return device - 1;
}

mxArray* add_estimate(Arguments& arguments) {
    auto& tracker = handles().find<Tracker>(arguments);
    const Index device = present_device(arguments, tracker);
    const Array estimate = arguments.array("estimate");
    tracker.add_estimate(device, estimate, arguments.array("variance"));
    return nullptr;
}

mxArray* join(Arguments& arguments) {
    auto& tracker = handles().find<Tracker>(arguments);
    const Array pilot = arguments.array("pilot");
    const Array gain = arguments.array("gain");
    arguments.read_pairs();
    const double activity = arguments.take("activity", any_number(), 0.1).number();
    const double power = arguments.take("power", any_number(), 1).number();
    arguments.finish("the options activity or power");
    return mxCreateDoubleScalar(
        static_cast<double>(tracker.join(pilot, gain, activity, power) + 1));
}

mxArray* draw_scene(Arguments& arguments) {
    arguments.read_pairs();
    std::random_device entropy;
    const Index slots = arguments.take("slots", SettingRange::whole(1, 1e9), 1).count();
    const std::uint64_t seed = take_seed(arguments, std::uint64_t{entropy()} << 32U | entropy());
    return to_matlab(
        runtime::draw_scene({NamedScenario(arguments.settings()), {1, 0, seed}}, slots));
}

mxArray* miss_rate_at(Arguments& arguments) {
    const Array score = arguments.array("score");
    const Array truth = arguments.array("truth");
    Record record;
    record.put("rates", Rank::matrix, miss_rates_at(score, truth, arguments.array("false_alarm")));
    return to_matlab(record.fields.front());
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

/// A command that has no result gives null.
using Command = mxArray* (*)(Arguments&);

const std::map<std::string, Command>& commands() {
    static const std::map<std::string, Command> all{
        {"new_detector",
         [](Arguments& given) { return handles().add(make_detector(read_recipe(given, false))); }},
        {"new_tracker",
         [](Arguments& given) { return handles().add(make_tracker(read_recipe(given, true))); }},
        {"model", model_of},
        {"detect", detect},
        {"calibrate", calibrate},
        {"add_estimate", add_estimate},
        {"join", join},
        {"draw_scene", draw_scene},
        {"miss_rate_at", miss_rate_at},
        {"options", help_on},
        {"delete",
         [](Arguments& given) -> mxArray* {
             handles().remove(given.next("handle"));
             return nullptr;
         }},
        {"live_handles",
         [](Arguments&) { return mxCreateDoubleScalar(static_cast<double>(handles().count())); }},
        {"cell",
         [](Arguments& given) {
             return to_matlab(describe(KnownCell{handles().find<Receiver>(given).cell()}));
         }},
        {"status",
         [](Arguments& given) { return to_matlab(handles().find<Tracker>(given).status()); }},
        {"state",
         [](Arguments& given) { return to_matlab(handles().find<Tracker>(given).state()); }},
        {"restore",
         [](Arguments& given) -> mxArray* {
             auto& tracker = handles().find<Tracker>(given);
             tracker.restore(arrays_of("state", given.next("state")));
             return nullptr;
         }},
        {"age",
         [](Arguments& given) -> mxArray* {
             auto& tracker = handles().find<Tracker>(given);
             tracker.age(checked(given, "slots", SettingRange::whole(0, 1e15)).count());
             return nullptr;
         }},
        {"leave",
         [](Arguments& given) -> mxArray* {
             auto& tracker = handles().find<Tracker>(given);
             tracker.leave(present_device(given, tracker));
             return nullptr;
         }},
        {"error_rates",
         [](Arguments& given) {
             const Array active = given.array("active");
             return to_matlab(error_rates(active, given.array("truth")));
         }},
        {"amplitude_mse",
         [](Arguments& given) {
             const Array gamma = given.array("gamma");
             return mxCreateDoubleScalar(amplitude_mse(gamma, given.array("truth")));
         }},
    };
    return all;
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
        const std::string name = arguments.text("command");
        const auto command = commands().find(name);
        if (command == commands().end()) {
            fail("command: '", name, "' is not one; use the functions of the grantfree package");
        }
        warnings().clear();
        mxArray* result = command->second(arguments);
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

} // namespace
} // namespace runtime::matlab

// NOLINTNEXTLINE(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
void mexFunction(int /*outputs*/, mxArray* results[], int inputs, const mxArray* arguments[]) {
    runtime::matlab::Failure failure;
    if (mxArray* result = runtime::matlab::run(inputs, arguments, failure)) {
        results[0] = result;
    }
    if (failure.identifier != nullptr) {
        mexErrMsgIdAndTxt(failure.identifier, "%s", failure.message.data());
    }
    for (const std::string& warning : runtime::matlab::warnings()) {
        mexWarnMsgIdAndTxt("grantfree:doubt", "%s", warning.c_str());
    }
}
