// grantfree._core: the calls that the Python package is written in. grantfree/_core.pyi lists them.
#include "../../runtime/clock.hpp"
#include "../../runtime/options.hpp"
#include "../../runtime/rates.hpp"
#include "../../runtime/receiver.hpp"
#include "../../runtime/study.hpp"
#include "numpy_arrays.hpp"

#include <grantfree/version.hpp>

namespace runtime::numpy {
namespace {

using grantfree::SettingRange;
using grantfree::Tally;

/// Everything that may take long, or wait for another thread, goes through this.
template <class Call>
auto without_gil(const Call& call) {
    const py::gil_scoped_release released;
    return call();
}

/// Lets Ctrl-C stop a run. Taking the GIL can be slow, so it does so twenty times a second.
Progress signal_check() {
    return [last = Clock::now()](double) mutable {
        if (Clock::now() - last > std::chrono::milliseconds(50)) {
            const py::gil_scoped_acquire held;
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            last = Clock::now();
        }
    };
}

grantfree::SettingValue checked(const char* name, const py::handle& given,
                                const SettingRange& range) {
    grantfree::SettingValue value = setting_value(name, given);
    range.require(name, value);
    return value;
}

Index whole(const char* name, const py::handle& given) {
    static const SettingRange range = SettingRange::whole(0, 1e15);
    return checked(name, given, range).count();
}

int thread_count(const py::handle& given) {
    static const SettingRange range = SettingRange::whole(0, 4096);
    return static_cast<int>(checked("threads", given, range).count());
}

double real(const char* name, const py::handle& given) {
    static const SettingRange range{SettingRange::Type::real, "a number", -HUGE_VAL, HUGE_VAL};
    return checked(name, given, range).number();
}

std::uint64_t seed_from(const py::handle& given) {
    return checked("seed", given,
                   {SettingRange::Type::whole, "a whole number from 0 to 2^64 - 1", 0, 0x1p64})
        .whole();
}

/// prepare(cell) gives a function from a slot to its score and γ.
Entrant python_entrant(const py::object& prepare) {
    return {
        "", {}, [make = shared(prepare)](const Cell& cell) -> Entrant::Detect {
            const py::gil_scoped_acquire held;
            return [detect = shared((*make)(KnownCell{cell}))](const Eigen::MatrixXcd& received) {
                const py::gil_scoped_acquire lock;
                const py::tuple answer = (*detect)(to_python(Rank::matrix, received));
                return grantfree::Detection<double>{
                    matrix_of("detector's gamma", array_of("gamma", answer[1])).reshaped(),
                    real_matrix_of("detector's score", array_of("score", answer[0])).reshaped()};
            };
        }};
}

Scene scene_of(const py::dict& variables, Needs needs) {
    const Source source = source_of(arrays_of(variables), Convention::numpy);
    Scene scene = without_gil([&] { return read_scene(source, needs); });
    warn(std::exchange(scene.warnings, {}));
    return scene;
}

Recipe recipe_of(Scene& scene, const std::string& name, const std::string& precision,
                 const py::dict& options, const py::object& model, bool tracks, int threads = 1) {
    Recipe recipe{scene.cell, name, settings_from(options), precision, tracks};
    if (!model.is_none()) {
        recipe.model = model_from(arrays_of(model));
    }
    without_gil([&] { complete(recipe, scene, threads, signal_check()); });
    warn(scene.warnings);
    return recipe;
}

void bind_cells(py::module_& core) {
    py::class_<KnownCell>(core, "Cell")
        .def(py::init([](const py::dict& variables, bool is_whole) {
            return scene_of(variables, is_whole ? Needs::whole_cell : Needs::cell).cell;
        }))
        .def("describe", [](const KnownCell& cell) { return to_python(describe(cell)); })
        .def("snr",
             [](const KnownCell& cell) { return to_python(Rank::vector, cell.whole().snr()); })
        .def("large_scale_gain",
             [](const KnownCell& cell) {
                 return to_python(cell.whole().points() > 1 ? Rank::matrix : Rank::vector,
                                  cell.whole().large_scale_gain());
             })
        .def("without_csi",
             [](const KnownCell& cell) { return KnownCell{cell.whole().without_csi()}; });
    core.attr("variables") = all_names(scene_variables());
    py::class_<NamedScenario>(core, "Scenario").def(py::init([](const py::dict& settings) {
        return NamedScenario(settings_from(settings));
    }));
    core.def("draw_cell", [](const NamedScenario& scenario, const py::object& seed) {
        return without_gil([&, number = seed_from(seed)] { return draw_cell(scenario, number); });
    });
    core.def("draw_slots", [](const KnownCell& cell, const NamedScenario& scenario,
                              const py::object& count, const py::object& seed,
                              const py::object& channel, bool keep_channel) {
        const SlotRequest request{
            count.is_none() ? std::nullopt : std::optional(whole("count", count)), seed_from(seed),
            channel.is_none() ? std::nullopt
                              : std::optional(matrix_of("channel", array_of("channel", channel))),
            keep_channel, signal_check()};
        warn(ignored_settings(scenario, cell.drawn_with));
        return to_python(without_gil([&] { return draw_slots(cell.whole(), scenario, request); }));
    });
}

void bind_detectors(py::module_& core) {
    core.def("learn", [](const py::dict& variables, const py::dict& options,
                         const py::object& threads) {
        Scene scene = scene_of(variables, Needs::slots);
        const Recipe recipe =
            recipe_of(scene, "auto", "double", options, py::none(), false, thread_count(threads));
        return py::make_tuple(recipe.cell, to_python(record_of(recipe.model.value().state())));
    });
    core.def("model_text",
             [](const py::dict& state) { return model_from(arrays_of(state)).text(); });
    py::class_<Receiver>(core, "Receiver")
        .def("detect",
             [](Receiver& receiver, const py::object& received, const py::object& threshold,
                bool with_channel, const py::object& threads, bool skip_bad) {
                 Recording slots(array_of("received", received), Convention::numpy);
                 const Request request{threshold.is_none()
                                           ? std::nullopt
                                           : std::optional(real("threshold", threshold)),
                                       thread_count(threads),
                                       signal_check(),
                                       skip_bad,
                                       with_channel,
                                       true};
                 Outcome outcome = without_gil([&] { return receiver.detect(slots, request); });
                 warn(outcome.all_warnings());
                 return to_python(std::move(outcome.record));
             })
        .def("cell", [](Receiver& receiver) {
            return without_gil([&] { return KnownCell{receiver.cell()}; });
        });
    py::class_<Detector, Receiver>(core, "Detector")
        .def(py::init([](const KnownCell& cell, const std::string& name,
                         const std::string& precision, const py::dict& options,
                         const py::object& model) {
            Scene scene{cell};
            const Recipe recipe = recipe_of(scene, name, precision, options, model, false);
            return without_gil([&] { return make_detector(recipe); });
        }))
        .def("calibrate", [](Detector& detector, const py::object& false_alarm,
                             const py::object& slots, const py::object& power_spread_db,
                             const py::object& seed, const py::object& threads) {
            const grantfree::CalibrationOptions options{whole("slots", slots),
                                                        real("power_spread_db", power_spread_db),
                                                        seed_from(seed), thread_count(threads)};
            return without_gil([&, rate = real("false_alarm", false_alarm)] {
                return detector.calibrate(rate, options, signal_check());
            });
        });
}

void bind_tracker(py::module_& core) {
    using Given = const py::object&;
    py::class_<Tracker, Receiver>(core, "Tracker")
        .def(py::init([](const KnownCell& cell, const std::string& name,
                         const std::string& precision, const py::dict& options, Given model,
                         Given gain) {
            Scene scene{cell};
            Recipe recipe = recipe_of(scene, name, precision, options, model, true);
            if (!gain.is_none()) {
                recipe.gain = real_matrix_of("gain", array_of("gain", gain));
            }
            return without_gil([&] { return make_tracker(recipe); });
        }))
        .def("status",
             [](Tracker& tracker) {
                 return to_python(without_gil([&] { return tracker.status(); }));
             })
        .def("state",
             [](Tracker& tracker) {
                 return to_python(without_gil([&] { return tracker.state(); }));
             })
        .def("restore",
             [](Tracker& tracker, const py::dict& state) {
                 without_gil([&, tables = arrays_of(state)] { tracker.restore(tables); });
             })
        .def("age",
             [](Tracker& tracker, Given slots) {
                 without_gil([&, count = whole("slots", slots)] { tracker.age(count); });
             })
        .def("add_estimate",
             [](Tracker& tracker, Given device, Given estimate, Given variance) {
                 without_gil([&, k = whole("device", device),
                              values = array_of("estimate", estimate),
                              error = array_of("variance", variance)] {
                     tracker.add_estimate(k, values, error);
                 });
             })
        .def("join",
             [](Tracker& tracker, Given pilot, Given gain, Given activity, Given power) {
                 return without_gil(
                     [&, symbols = array_of("pilot", pilot), gains = array_of("gain", gain),
                      prior = real("activity", activity), nominal = real("power", power)] {
                         return tracker.join(symbols, gains, prior, nominal);
                     });
             })
        .def("leave", [](Tracker& tracker, Given device) {
            without_gil([&, k = whole("device", device)] { tracker.leave(k); });
        });
}

py::tuple as_tuple(const grantfree::Estimate& estimate) {
    return py::make_tuple(estimate.value, estimate.low, estimate.high);
}

void bind_rates(py::module_& core) {
    core.def("error_rates", [](const py::object& active, const py::object& truth) {
        return to_python(error_rates(array_of("active", active), array_of("truth", truth)));
    });
    core.def("miss_rates_at",
             [](const py::object& score, const py::object& truth, const py::object& false_alarms) {
                 return to_python(Rank::matrix,
                                  miss_rates_at(array_of("score", score), array_of("truth", truth),
                                                array_of("false_alarm", false_alarms)));
             });
    core.def("amplitude_mse", [](const py::object& gamma, const py::object& truth) {
        return amplitude_mse(array_of("gamma", gamma), array_of("truth", truth));
    });
    py::class_<Tally>(core, "Tally")
        .def(py::init(&Tally::from_words))
        .def("to_words", &Tally::to_words)
        .def("merge", &Tally::merge)
        .def("slots", &Tally::slots)
        .def("active", &Tally::active)
        .def("silent", &Tally::silent)
        .def("threshold", &Tally::threshold)
        .def("equal_error_rate",
             [](const Tally& tally) { return as_tuple(tally.equal_error_rate()); })
        .def("mse", [](const Tally& tally) { return as_tuple(tally.mse()); })
        .def("roc", [](const Tally& tally, const std::vector<double>& false_alarms) {
            py::list points;
            for (const grantfree::RocPoint& point : tally.roc(false_alarms)) {
                points.append(py::make_tuple(point.threshold, as_tuple(point.miss_rate)));
            }
            return points;
        });
}

void bind_monte_carlo(py::module_& core) {
    core.def("monte_carlo",
             [](const py::list& detectors, const NamedScenario& scenario, const py::object& cells,
                const py::object& fixed, const py::object& trials, const py::object& slots_per_cell,
                const py::object& seed, const py::object& threads, const std::string& precision) {
                 Study study{scenario,
                             {whole("trials", trials), whole("slots_per_cell", slots_per_cell),
                              seed_from(seed), thread_count(threads)},
                             precision};
                 study.progress = signal_check();
                 for (const py::handle detector : detectors) {
                     if (py::isinstance<py::tuple>(detector)) {
                         const auto [name, options] =
                             detector.cast<std::pair<std::string, py::dict>>();
                         study.entrants.push_back({name, settings_from(options)});
                     } else {
                         study.entrants.push_back(python_entrant(detector.cast<py::object>()));
                     }
                 }
                 if (!cells.is_none()) {
                     study.cells = [draw = shared(cells)](std::uint64_t number) -> Cell {
                         const py::gil_scoped_acquire held;
                         return (*draw)(number).cast<KnownCell>().whole();
                     };
                 }
                 warn(ignored_settings(study, py::isinstance<KnownCell>(fixed)
                                                  ? fixed.cast<KnownCell>().drawn_with
                                                  : Settings()));
                 return without_gil([&] {
                     const Experiment experiment = make_experiment(study);
                     return experiment.run_cells(0, experiment.cells, 1);
                 });
             });
}

} // namespace
} // namespace runtime::numpy

PYBIND11_MODULE(grantfree_core, core) { // NOLINT: pybind11's own names
    using namespace runtime::numpy;
#if PYBIND11_VERSION_HEX < 0x020C0000
    // It would misread the arrays' types.
    if (std::stoi(py::module_::import("numpy").attr("__version__").cast<std::string>()) >= 2) {
        throw py::import_error("grantfree was built with a pybind11 that does not know NumPy 2. "
                               "Build it with pybind11 2.12 or later, or use NumPy 1.");
    }
#endif
    core.attr("version") = grantfree::detail::message(
        GRANTFREE_VERSION_MAJOR, ".", GRANTFREE_VERSION_MINOR, ".", GRANTFREE_VERSION_PATCH);
    py::register_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(std::move(thrown));
        } catch (const runtime::Refusal& refusal) {
            PyErr_SetString(PyExc_ValueError, refusal.what());
        }
    });
    core.def("choices", [](const std::string& table) {
        py::dict help;
        for (const runtime::Choice& choice : runtime::choices(table)) {
            help[py::str(choice.name)] = choice.help;
        }
        return help;
    });
    bind_cells(core);
    bind_detectors(core);
    bind_tracker(core);
    bind_rates(core);
    bind_monte_carlo(core);
}

// A wheel built for one CPU may have been copied to another, so the way in uses no newer
// instruction.
#if defined(__GNUC__) && defined(__x86_64__)
#define GRANTFREE_ANY_CPU __attribute__((target("arch=x86-64")))
#else
#define GRANTFREE_ANY_CPU
#endif

extern "C" PYBIND11_EXPORT GRANTFREE_ANY_CPU PyObject* PyInit__core() { // NOLINT: Python's name
    bool is_supported = true;
#if defined(__GNUC__) && defined(__AVX512F__)
    is_supported = __builtin_cpu_supports("avx512f");
#elif defined(__GNUC__) && defined(__AVX2__)
    is_supported = __builtin_cpu_supports("avx2");
#endif
    if (!is_supported) {
        PyErr_SetString(PyExc_ImportError,
                        "grantfree was built for a newer CPU than this one. Install it from source "
                        "here, or build it with GRANTFREE_ARCH=x86-64.");
        return nullptr;
    }
    return PyInit_grantfree_core();
}
