// Monte Carlo runs and searches. grantfree/_study.py names their arguments.
#pragma once

#include "../../runtime/receivers/course.hpp"
#include "../../runtime/receivers/options.hpp"
#include "python_detector.hpp"

namespace runtime::numpy {

/// Each is a label, a name or the function for own_detector(), and the settings.
inline std::vector<Entrant> entrants_from(const py::list& detectors) {
    std::vector<Entrant> entrants;
    for (const py::handle each : detectors) {
        const auto [label, detector, options] =
            each.cast<std::tuple<std::string, py::object, py::dict>>();
        const bool is_named = py::isinstance<py::str>(detector);
        entrants.push_back({is_named ? detector.cast<std::string>() : own_name,
                            settings_from(options),
                            is_named ? MakeOwnDetector() : own_detector(detector, label), label});
    }
    return entrants;
}

/// @param fixed  the cell, if the function always gives the same
inline void take_cells(Study& study, Given cells, const KnownCell* fixed) {
    study.pusch = fixed != nullptr ? fixed->packets.pusch : std::nullopt;
    study.cells = [source = shared(cells),
                   lacks_code = study.decodes() && !study.code &&
                                fixed == nullptr](std::uint64_t seed) -> Cell {
        const HeldGil held;
        const auto drawn = call_back(*source, seed).cast<KnownCell>();
        if (lacks_code && drawn.packets.pusch) {
            fail("cell: expected one cell, and not a function, to decode PUSCH");
        }
        return drawn.whole();
    };
}

/// From a pair of a channel file's variables, and whether it may lack the known ones.
inline MeasuredChannels channels_from(const py::tuple& given, Settings& settings) {
    const bool says_how_good = settings.count("lambda") + settings.count("estimate_snr_db") > 0;
    return channels_for(read_channels(source_of(arrays_of(given[0]), Convention::numpy),
                                      says_how_good || given[1].cast<bool>()),
                        settings);
}

/// @param channels  that pair, or a function from a seed to one
inline void take_channels(Study& study, Given channels) {
    Settings settings = study.scenario.settings;
    if (study.scenario.antenna_positions.size() > 0) {
        fail("antenna_positions: expected none with your own channels");
    }
    if (py::isinstance<py::tuple>(channels)) {
        study.channels =
            std::make_shared<const MeasuredChannels>(channels_from(channels, settings));
    } else {
        channels_from(call_back(channels, grantfree::Random(study.options.seed).bits()), settings);
        study.drawn_channels = [source = shared(channels), settings](std::uint64_t seed) {
            const HeldGil held;
            Settings sized = settings; // as the first were
            return channels_from(call_back(*source, seed), sized);
        };
    }
    study.scenario = NamedScenario(settings);
}

inline void take_true_channel(Study& study, Given draw) {
    study.true_channel = [source = shared(draw)](const Cell& cell, std::uint64_t seed) {
        const HeldGil held;
        const KnownCell known{cell};
        return true_channel("true_channel", known, call_back(*source, known, seed));
    };
}

inline Study study_from(const py::dict& given) {
    const auto value = [&](const char* name) { return number(name, given[name]); };
    const auto has = [&](const char* name) { return !given[name].is_none(); };
    Study study{given["scenario"].cast<NamedScenario>(),
                {value("trials").count(), value("slots_per_cell").count(), value("seed").whole(),
                 static_cast<int>(value("threads").count()), value("errors").count(),
                 value("false_alarm").number()},
                given["precision"].cast<std::string>(),
                entrants_from(given["detectors"])};
    study.progress = signal_check();
    study.packet_bytes = count_if_given("packet_bytes", given["packet_bytes"]);
    study.bits_per_symbol = count_if_given("bits_per_symbol", given["bits_per_symbol"]);
    study.is_decoded = given["decode"].cast<bool>();
    if (has("code")) {
        study.code = given["code"].cast<std::shared_ptr<grantfree::PacketCode>>();
    }
    if (has("ebn0_db")) {
        study.ebn0_db = value("ebn0_db").number();
    }
    if (has("search")) {
        using grantfree::detail::Axis;
        study.search = given["search"].cast<std::string>() == "ebn0" ? Axis::ebn0 : Axis::senders;
        study.options.target_loss = value("target_loss").number();
    }
    const auto* fixed = given["fixed"].cast<const KnownCell*>();
    if (has("cells")) {
        take_cells(study, given["cells"], fixed);
    }
    if (has("channels")) {
        take_channels(study, given["channels"]);
    }
    if (has("true_channel")) {
        take_true_channel(study, given["true_channel"]);
    }
    if (study.search) {
        tell_the_load(study);
    }
    make_experiment(study); // refuses what it can before any work
    warn(ignored_settings(study, fixed != nullptr ? fixed->drawn_with : Settings()));
    return study;
}

/// Runs to the last tallies, or through the searches. It saves every few seconds, at the end, and
/// before it fails.
/// @param save  empty if nothing is kept
inline void follow(Course& course, const Study& study, const std::function<void()>& save) {
    constexpr double seconds_between_saves = 10;
    Pace pace(study.options.threads, 1, seconds_between_saves);
    auto last_save = Clock::now();
    bool is_saved = true;
    const auto keep = [&] {
        if (save && !std::exchange(is_saved, true)) {
            save();
        }
        last_save = Clock::now();
    };
    while (!course.is_over()) {
        const Round round = course.next_round(save ? pace.cells() : study.options.trials);
        if (round.end > round.first) {
            const auto start = Clock::now();
            try {
                course.take(round, course.run(round));
            } catch (...) {
                keep();
                throw;
            }
            pace.took(round, seconds_since(start));
        } else if (study.search) {
            course.conclude();
            pace.start_again();
        } else {
            break;
        }
        is_saved = false;
        if (seconds_since(last_save) >= seconds_between_saves) {
            keep();
        }
    }
    keep();
}

/// @param checkpoint  None, or it has `name`, `identity`, `text` and save(text)
inline py::list run_study(const py::dict& given, Given checkpoint) {
    const Study study = study_from(given);
    Course course({study}, {study.options.false_alarm});
    std::function<void()> save;
    if (!checkpoint.is_none()) {
        const auto identity = checkpoint.attr("identity").cast<std::vector<std::string>>();
        if (const py::object text = checkpoint.attr("text"); !text.is_none()) {
            within("cannot resume from " + checkpoint.attr("name").cast<std::string>() +
                       " (left as it is)",
                   [&] { course.resume(load_checkpoint(text.cast<std::string>(), identity)); });
        }
        save = [&course, identity, write = shared(checkpoint.attr("save"))] {
            const std::string text = encode_checkpoint(identity, course.state());
            const HeldGil held;
            call_back(*write, py::bytes(text));
        };
    }
    without_gil([&] { follow(course, study, save); });
    py::list limits;
    for (const grantfree::Estimate& limit : course.limits()) {
        limits.append(as_tuple(limit));
    }
    return study.search ? limits : py::list(py::cast(course.state().tallies));
}

} // namespace runtime::numpy
