// grantfree._core: the calls that the Python package is written in. grantfree/_core.pyi lists them.
#include "../../runtime/receivers/calls.hpp"
#include "../../runtime/receivers/options.hpp"
#include "../../runtime/scenes/pusch_variables.hpp"
#include "../cpu_guard.hpp"
#include "fork_guard.hpp"
#include "python_code.hpp"
#include "python_study.hpp"

#include <grantfree/version.hpp>

namespace runtime::numpy {
namespace {

using grantfree::Tally;

py::object call(const std::string& name, Receiver* receiver, const py::kwargs& given) {
    const Command& command = command_named(name);
    Call converted{Convention::numpy, receiver, signal_check()};
    const auto convert = [&](const Parameter& parameter) {
        const py::object value = given[parameter.name.c_str()];
        if (parameter.kind == Parameter::Kind::tables) {
            converted.arrays = arrays_of(value);
        } else if (parameter.kind == Parameter::Kind::array) {
            converted.arrays[parameter.name] = array_of(parameter.name, value);
        } else {
            converted.values.emplace(parameter.name, setting_value(parameter.name, value));
        }
    };
    std::for_each(command.required.begin(), command.required.end(), convert);
    for (const Parameter& option : command.options) {
        if (!given.attr("get")(option.name).is_none()) {
            convert(option);
        }
    }
    if (const py::object code = given.attr("get")("code"); !code.is_none()) {
        converted.code = code.cast<std::shared_ptr<grantfree::PacketCode>>();
    }
    const py::dict result = to_python(without_gil([&] { return command.run(converted); }));
    warn(converted.warnings);
    return result.attr("get")("value", result);
}

Scene scene_of(const py::dict& variables, Needs needs) {
    const Source source = source_of(arrays_of(variables), Convention::numpy);
    Scene scene = without_gil([&] { return read_scene(source, needs); });
    const Warnings doubts = std::exchange(scene.warnings, {});
    warn(needs == Needs::cell ? Warnings() : doubts); // such a cell has been read before
    return scene;
}

std::shared_ptr<Receiver> make_receiver(const KnownCell& cell, const std::string& name,
                                        const std::string& precision, const py::dict& options,
                                        Given model, bool tracks, Given gain) {
    Scene scene{cell};
    Recipe recipe{cell, name, settings_from(options), precision, tracks};
    if (!model.is_none()) {
        recipe.model = model_from(arrays_of(model));
    }
    if (!gain.is_none()) {
        recipe.gain = real_matrix_of("gain", array_of("gain", gain));
    }
    complete(recipe, scene, 1);
    warn(scene.warnings);
    return ForkGuard::watch(without_gil([&] { return runtime::make_receiver(recipe); }));
}

std::shared_ptr<Receiver> make_own_receiver(const KnownCell& cell, Given prepare,
                                            const std::string& label) {
    Recipe recipe{cell, own_name};
    recipe.own = own_detector(prepare, label);
    cell.whole();
    return ForkGuard::watch(without_gil([&] { return runtime::make_receiver(recipe); }));
}

py::tuple learn(const py::dict& variables, const py::dict& options, Given threads, Given payload,
                const std::shared_ptr<grantfree::PacketCode>& code) {
    Scene scene = scene_of(variables, Needs::slots);
    take_payload_from_grid(scene, code.get(), !payload.is_none());
    if (!payload.is_none()) {
        scene.payload = Recording::of_payload(array_of("payload", payload), Convention::numpy);
    }
    Recipe recipe{scene.cell, "auto", settings_from(options)};
    const auto count = static_cast<int>(number("threads", threads).count());
    without_gil([&] { complete(recipe, scene, count, signal_check(), code.get()); });
    warn(scene.warnings);
    return py::make_tuple(recipe.cell, to_python(record_of(recipe.model.value().state())));
}

py::dict draw(const KnownCell& cell, const NamedScenario& scenario, Given count, Given seed,
              Given channel, bool keep_channel, Given packet_bytes) {
    const SlotRequest request{
        count_if_given("count", count),
        number("seed", seed).whole(),
        channel.is_none() ? std::nullopt : std::optional(true_channel("channel", cell, channel)),
        keep_channel,
        signal_check(),
        count_if_given("packet_bytes", packet_bytes)};
    warn(ignored_settings(scenario, cell.drawn_with));
    if (request.packet_bytes && cell.grid() && !cell.packets.pusch &&
        cell.packets.bytes != std::vector{*request.packet_bytes}) {
        warn(
            {"a receiver takes the packets' length from its cell, so give that packet_length too"});
    }
    return to_python(without_gil([&] { return draw_slots(cell, scenario, request); }));
}

void bind_cells(py::module_& core) {
    py::class_<KnownCell>(core, "Cell")
        .def(py::init([](const py::dict& variables, bool is_whole) {
            return scene_of(variables, is_whole ? Needs::whole_cell : Needs::cell).cell;
        }))
        .def("describe", [](const KnownCell& cell) { return to_python(describe(cell)); })
        .def("pilots",
             [](const KnownCell& cell) {
                 return to_python(Rank::matrix, cell.declared.cell().pilots());
             })
        .def("snr",
             [](const KnownCell& cell) { return to_python(Rank::vector, cell.whole().snr()); })
        .def("large_scale_gain",
             [](const KnownCell& cell) {
                 return to_python(cell.whole().points() > 1 ? Rank::matrix : Rank::vector,
                                  cell.whole().large_scale_gain());
             })
        .def("without_csi", [](const KnownCell& cell) {
            KnownCell other{cell.whole().without_csi()};
            other.packets = cell.packets;
            other.framing = cell.framing;
            return other;
        });
    core.attr("variables") = all_names(scene_variables(Needs::packets));
    core.attr("channel_variables") = all_names(channel_variables());
    py::set pusch_settings;
    for (const auto& names : pusch_variables()) {
        pusch_settings.add(names.front());
    }
    core.attr("pusch_settings") = pusch_settings;
    py::class_<NamedScenario>(core, "Scenario")
        .def(py::init([](const py::dict& settings, Given positions) {
            return NamedScenario(
                settings_from(settings),
                positions.is_none()
                    ? Eigen::MatrixXd()
                    : read_antenna_positions(source_of(
                          {{"antenna_positions", array_of("antenna_positions", positions)}},
                          Convention::numpy)));
        }));
    core.def("draw_cell", [](const NamedScenario& scenario, Given seed) {
        return without_gil(
            [&, own = number("seed", seed).whole()] { return draw_cell(scenario, own); });
    });
}

void bind_tally(py::module_& core) {
    py::class_<Tally>(core, "Tally")
        .def(py::init(&Tally::from_words))
        .def("to_words", &Tally::to_words)
        .def("merge", &Tally::merge)
        .def("slots", &Tally::slots)
        .def("active", &Tally::active)
        .def("silent", &Tally::silent)
        .def("threshold", &Tally::threshold)
        .def("packets", &Tally::packets)
        .def("wrong_packets", &Tally::wrong_packets)
        .def("packet_loss", [](const Tally& tally) { return as_tuple(tally.packet_loss()); })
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
    // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11's signature
    py::register_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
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
    py::module_::import("atexit").attr("register")(
        py::cpp_function([] { exiting_thread = std::this_thread::get_id(); }));
    ForkGuard::install();
    bind_cells(core);
    bind_tally(core);
    py::class_<runtime::Receiver, std::shared_ptr<runtime::Receiver>>(core, "Receiver",
                                                                      py::dynamic_attr())
        .def(py::init(&runtime::numpy::make_receiver))
        .def_static("own", make_own_receiver);
    py::class_<grantfree::PacketCode, std::shared_ptr<grantfree::PacketCode>>(core, "Code",
                                                                              py::dynamic_attr())
        .def(py::init([](Given symbols, Given message_bits, Given decode, Given bits_per_symbol,
                         Given encode) {
            return python_code(
                number("symbols", symbols).count(), number("message_bits", message_bits).count(),
                decode, encode,
                grantfree::Constellation(number("bits_per_symbol", bits_per_symbol).count()));
        }));
    core.def("call", call).def("learn", learn).def("draw_slots", draw).def("run_study", run_study);
    core.def("model_text",
             [](const py::dict& state) { return runtime::model_from(arrays_of(state)).text(); });
}

extern "C" PYBIND11_EXPORT GRANTFREE_ANY_CPU PyObject* PyInit__core() { // NOLINT: Python's name
    if (const char* missing = missing_cpu_extension()) {
        return PyErr_Format(
            PyExc_ImportError,
            "grantfree was built for a CPU with %s, which this one lacks. Install it from source "
            "here, or build it with GRANTFREE_ARCH=x86-64.",
            missing);
    }
    return PyInit_grantfree_core();
}
