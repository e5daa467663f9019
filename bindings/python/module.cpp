// grantfree._core: the calls that the Python package is written in. grantfree/_core.pyi lists them.
#include "../../runtime/cells.hpp"
#include "../../runtime/options.hpp"
#include "../../runtime/rates.hpp"
#include "numpy_arrays.hpp"

#include <grantfree/version.hpp>

#include <chrono>

namespace binding::numpy {
namespace {

using grantfree::Scenario;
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
    using Clock = std::chrono::steady_clock;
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

/// A Python object that any thread may copy and drop.
std::shared_ptr<py::object> shared(py::object object) {
    return {new py::object(std::move(object)), [](py::object* held) {
                const py::gil_scoped_acquire lock;
                delete held;
            }};
}

/// prepare(cell) gives a function from a slot to its score and γ.
Entrant python_entrant(const py::object& prepare) {
    return {"", {}, [make = shared(prepare)](const Cell& cell) -> Entrant::Detect {
                const py::gil_scoped_acquire held;
                return [detect = shared((*make)(Cell(cell)))](const Eigen::MatrixXcd& received) {
                    const py::gil_scoped_acquire lock;
                    const py::tuple answer = (*detect)(to_python(Rank::matrix, received));
                    Arrays arrays;
                    const Eigen::MatrixXd score =
                        arrays.view("score", answer[0]).real_matrix("detector's score");
                    const Eigen::MatrixXcd gamma =
                        arrays.view("gamma", answer[1]).matrix("detector's gamma");
                    return grantfree::Detection<double>{gamma.reshaped(), score.reshaped()};
                };
            }};
}

void bind_cells(py::module_& core) {
    py::class_<Cell>(core, "Cell")
        .def(py::init([](const py::dict& arguments) {
            Arrays arrays;
            const Views views = arrays.views(arguments);
            return without_gil([&] { return cell_from(views); });
        }))
        .def("describe", [](const Cell& cell) { return to_python(describe(cell)); })
        .def("snr", [](const Cell& cell) { return to_python(Rank::vector, cell.snr()); })
        .def("large_scale_gain",
             [](const Cell& cell) {
                 return to_python(cell.points() > 1 ? Rank::matrix : Rank::vector,
                                  cell.large_scale_gain());
             })
        .def("without_csi", &Cell::without_csi);
    py::class_<Scenario>(core, "Scenario").def(py::init([](const py::dict& settings) {
        return scenario_from(settings_from(settings));
    }));
    core.def("draw_cell", [](const Scenario& scenario, const py::object& seed) {
        return without_gil([&, number = seed_from(seed)] { return draw_cell(scenario, number); });
    });
    core.def("draw_slots", [](const Cell& cell, const Scenario& scenario, const py::object& count,
                              const py::object& seed, const py::object& channel,
                              bool keep_channel) {
        Arrays arrays;
        const SlotRequest request{
            count.is_none() ? std::nullopt : std::optional(whole("count", count)), seed_from(seed),
            arrays.view_unless_none("channel", channel), keep_channel};
        return to_python(
            without_gil([&] { return draw_slots(cell, scenario, request, signal_check()); }));
    });
}

void bind_detectors(py::module_& core) {
    py::class_<Receiver>(core, "Receiver")
        .def("detect",
             [](Receiver& receiver, const py::object& received, const py::object& threshold,
                bool with_channel, const py::object& threads) {
                 Arrays arrays;
                 const DetectRequest request{arrays.view("received", received),
                                             threshold.is_none()
                                                 ? std::nullopt
                                                 : std::optional(real("threshold", threshold)),
                                             with_channel, thread_count(threads), signal_check()};
                 return to_python(without_gil([&] { return receiver.detect(request); }));
             })
        .def("cell",
             [](Receiver& receiver) { return without_gil([&] { return receiver.cell(); }); });
    py::class_<Detector, Receiver>(core, "Detector")
        .def(py::init([](const Cell& cell, const std::string& name, const std::string& precision,
                         const py::dict& options) {
            return in_precision(precision, [&, settings = settings_from(options)](auto engine) {
                return without_gil([&] { return engine.detector(cell, name, settings); });
            });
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
    py::class_<Tracker, Receiver>(core, "Tracker")
        .def(py::init([](const Cell& cell, const std::string& name, const std::string& precision,
                         const py::dict& options, const py::object& gain) {
            Arrays arrays;
            const std::optional<View> gains = arrays.view_unless_none("gain", gain);
            return in_precision(precision, [&, settings = settings_from(options)](auto engine) {
                return without_gil([&] { return engine.tracker(cell, name, settings, gains); });
            });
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
                 Arrays arrays;
                 without_gil([&, tables = arrays.views(state)] { tracker.restore(tables); });
             })
        .def("age",
             [](Tracker& tracker, const py::object& slots) {
                 without_gil([&, count = whole("slots", slots)] { tracker.age(count); });
             })
        .def("add_estimate",
             [](Tracker& tracker, const py::object& device, const py::object& estimate,
                const py::object& variance) {
                 Arrays arrays;
                 const Index k = whole("device", device);
                 const View values = arrays.view("estimate", estimate);
                 const View error = arrays.view("variance", variance);
                 without_gil([&] { tracker.add_estimate(k, values, error); });
             })
        .def("join",
             [](Tracker& tracker, const py::object& pilot, const py::object& gain,
                const py::object& activity, const py::object& power) {
                 Arrays arrays;
                 const View symbols = arrays.view("pilot", pilot);
                 const View gains = arrays.view("gain", gain);
                 const double prior = real("activity", activity);
                 const double nominal = real("power", power);
                 return without_gil([&] { return tracker.join(symbols, gains, prior, nominal); });
             })
        .def("leave", [](Tracker& tracker, const py::object& device) {
            without_gil([&, k = whole("device", device)] { tracker.leave(k); });
        });
}

py::tuple as_tuple(const grantfree::Estimate& estimate) {
    return py::make_tuple(estimate.value, estimate.low, estimate.high);
}

void bind_rates(py::module_& core) {
    core.def("error_rates", [](const py::object& active, const py::object& truth) {
        Arrays arrays;
        return to_python(error_rates(arrays.view("active", active), arrays.view("truth", truth)));
    });
    core.def("miss_rates_at", [](const py::object& score, const py::object& truth,
                                 const py::object& false_alarms) {
        Arrays arrays;
        return to_python(Rank::matrix,
                         miss_rates_at(arrays.view("score", score), arrays.view("truth", truth),
                                       arrays.view("false_alarm", false_alarms)));
    });
    core.def("amplitude_mse", [](const py::object& gamma, const py::object& truth) {
        Arrays arrays;
        return amplitude_mse(arrays.view("gamma", gamma), arrays.view("truth", truth));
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
    core.def("monte_carlo", [](const py::list& detectors, const Scenario& scenario,
                               const py::object& cells, const py::object& trials,
                               const py::object& slots_per_cell, const py::object& seed,
                               const py::object& threads, const std::string& precision) {
        Study study{{},
                    scenario,
                    {},
                    {whole("trials", trials), whole("slots_per_cell", slots_per_cell),
                     seed_from(seed), thread_count(threads)},
                    signal_check()};
        for (const py::handle detector : detectors) {
            if (py::isinstance<py::tuple>(detector)) {
                const auto [name, options] = detector.cast<std::pair<std::string, py::dict>>();
                study.entrants.push_back({name, settings_from(options)});
            } else {
                study.entrants.push_back(python_entrant(detector.cast<py::object>()));
            }
        }
        if (!cells.is_none()) {
            study.cells = [draw = shared(cells)](std::uint64_t number) {
                const py::gil_scoped_acquire held;
                return (*draw)(number).cast<Cell>();
            };
        }
        return in_precision(
            precision, [&](auto engine) { return without_gil([&] { return engine.run(study); }); });
    });
}

} // namespace
} // namespace binding::numpy

PYBIND11_MODULE(grantfree_core, core) { // NOLINT: pybind11's own names
    using namespace binding::numpy;
#if PYBIND11_VERSION_HEX < 0x020C0000
    // It would misread the arrays' types.
    if (std::stoi(py::module_::import("numpy").attr("__version__").cast<std::string>()) >= 2) {
        throw py::import_error("grantfree was built with a pybind11 that does not know NumPy 2. "
                               "Build it with pybind11 2.12 or later, or use NumPy 1.");
    }
#endif
    core.attr("version") = grantfree::detail::message(
        GRANTFREE_VERSION_MAJOR, ".", GRANTFREE_VERSION_MINOR, ".", GRANTFREE_VERSION_PATCH);
    core.def("choices", [](const std::string& table) {
        py::dict help;
        for (const binding::Choice& choice : binding::choices(table)) {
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
