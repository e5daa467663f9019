// grantfree_mex(command, ...): the calls that the +grantfree package is written in.
#include "../../runtime/cells.hpp"
#include "../../runtime/options.hpp"
#include "../../runtime/rates.hpp"
#include "mex_arrays.hpp"

// This file is all that mex or mkoctfile has to compile, unless the engine is built apart.
#ifndef GRANTFREE_ENGINE_IS_LINKED
#include "../../runtime/engine_impl.hpp"
#endif

#include <array>
#include <cstdio>
#include <random>
#include <regex>

namespace binding::matlab {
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
            reject("handle: it is stale. The object was deleted, or it comes from a file or from "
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

/// What Detector and Tracker both start from: a scene or four arrays, then a name and options.
struct Construction {
    Construction(Arguments& arguments, const char* usual_name) {
        const std::vector<std::string>& names = cell_argument_names();
        if (arguments.next_is_struct()) {
            arrays = views_of("scene", arguments.next("scene"), [&](const std::string& field) {
                return std::find(names.begin(), names.end(), field) != names.end();
            });
        } else {
            for (std::size_t i = 0; i < 4; ++i) {
                arrays.emplace(names[i], arguments.view(names[i].c_str()));
            }
        }
        name = arguments.left() % 2 == 1 ? arguments.text("detector") : usual_name;
        arguments.read_pairs();
        for (const std::string& option : names) {
            if (const mxArray* given = arguments.take(option)) {
                arrays.insert_or_assign(option, view_of(option, given));
            }
        }
        if (const mxArray* given = arguments.take("precision")) {
            precision = text_from("precision", given);
        }
    }

    Views arrays;
    std::string name;
    std::string precision = "double";
};

mxArray* new_detector(Arguments& arguments) {
    const Construction given(arguments, "ml");
    return handles().add(in_precision(given.precision, [&](auto engine) {
        return engine.detector(cell_from(given.arrays), given.name, arguments.settings());
    }));
}

mxArray* new_tracker(Arguments& arguments) {
    const Construction given(arguments, "robust");
    const mxArray* gain = arguments.take("gain");
    return handles().add(in_precision(given.precision, [&](auto engine) {
        return engine.tracker(cell_from(given.arrays), given.name, arguments.settings(),
                              gain != nullptr ? std::optional(view_of("gain", gain))
                                              : std::nullopt);
    }));
}

mxArray* detect(Arguments& arguments) {
    static const SettingRange flag = SettingRange::boolean();
    auto& receiver = handles().find<Receiver>(arguments);
    DetectRequest request{arguments.view("received")};
    arguments.read_pairs();
    if (const auto threshold = arguments.take("threshold", any_number(), "default");
        !threshold.is_word()) {
        request.threshold = threshold.number();
    }
    request.with_channel = arguments.take("channel", flag, false).count() != 0;
    request.with_probability = request.with_channel;
    request.threads = take_threads(arguments, 1);
    arguments.finish("the options threshold, channel or threads");
    return to_matlab(receiver.detect(request));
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
    const Record status = tracker.status();
    const auto& present = std::get<std::vector<Flag>>(status.fields.back().values);
    const SettingRange range = SettingRange::whole(1, static_cast<double>(present.size()));
    const Index device = checked(arguments, "device", range).count();
    if (present.data()[device - 1] == Flag{0}) {
        reject("device: expected one that is present, but ", device, " has left");
    }
    return device - 1;
}

mxArray* add_estimate(Arguments& arguments) {
    auto& tracker = handles().find<Tracker>(arguments);
    const Index device = present_device(arguments, tracker);
    const View estimate = arguments.view("estimate");
    tracker.add_estimate(device, estimate, arguments.view("variance"));
    return nullptr;
}

mxArray* join(Arguments& arguments) {
    auto& tracker = handles().find<Tracker>(arguments);
    const View pilot = arguments.view("pilot");
    const View gain = arguments.view("gain");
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
    SlotRequest request;
    request.count = arguments.take("slots", SettingRange::whole(1, 1e9), 1).count();
    request.seed = take_seed(arguments, std::uint64_t{entropy()} << 32U | entropy());
    const grantfree::Scenario scenario = scenario_from(arguments.settings());
    const Cell cell = draw_cell(scenario, request.seed);
    Record scene = describe(cell);
    for (Field& field : draw_slots(cell, scenario, request, [](double) {}).fields) {
        scene.fields.push_back(std::move(field));
    }
    return to_matlab(std::move(scene));
}

mxArray* miss_rate_at(Arguments& arguments) {
    const View score = arguments.view("score");
    const View truth = arguments.view("truth");
    Record record;
    record.put("rates", Rank::matrix, miss_rates_at(score, truth, arguments.view("false_alarm")));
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
        {"new_detector", new_detector},
        {"new_tracker", new_tracker},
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
             return to_matlab(describe(handles().find<Receiver>(given).cell()));
         }},
        {"status",
         [](Arguments& given) { return to_matlab(handles().find<Tracker>(given).status()); }},
        {"state",
         [](Arguments& given) { return to_matlab(handles().find<Tracker>(given).state()); }},
        {"restore",
         [](Arguments& given) -> mxArray* {
             auto& tracker = handles().find<Tracker>(given);
             tracker.restore(
                 views_of("state", given.next("state"), [](const auto&) { return true; }));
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
             const View active = given.view("active");
             return to_matlab(error_rates(active, given.view("truth")));
         }},
        {"amplitude_mse",
         [](Arguments& given) {
             const View gamma = given.view("gamma");
             return mxCreateDoubleScalar(amplitude_mse(gamma, given.view("truth")));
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
            reject("command: '", name, "' is not one; use the functions of the grantfree package");
        }
        return command->second(arguments);
    } catch (const std::invalid_argument& error) {
        failure.set("grantfree:invalidArgument", counted_from_one(error.what()));
    } catch (const std::bad_alloc&) {
        failure.set("grantfree:outOfMemory", "out of memory; check the sizes");
    } catch (const std::logic_error& error) {
        failure.set("grantfree:failed", error.what());
    } catch (const std::runtime_error& error) {
        failure.set("grantfree:failed", error.what());
    }
    return nullptr;
}

} // namespace
} // namespace binding::matlab

// NOLINTNEXTLINE(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
void mexFunction(int /*outputs*/, mxArray* results[], int inputs, const mxArray* arguments[]) {
    binding::matlab::Failure failure;
    if (mxArray* result = binding::matlab::run(inputs, arguments, failure)) {
        results[0] = result;
    }
    if (failure.identifier != nullptr) {
        mexErrMsgIdAndTxt(failure.identifier, "%s", failure.message.data());
    }
}
