// Tries the readings that a scene allows, and says what it leaves in doubt.
#include "scene.hpp"

namespace runtime {
namespace {

bool has_wrong_axes(const std::runtime_error& error) {
    return dynamic_cast<const WrongAxes*>(&error) != nullptr;
}

/// Plain HDF5 is tried as NumPy stores it, and then as Julia does.
Scene in_either_order(Contents contents, Needs needs) {
    try {
        return scene_from(contents, needs);
    } catch (const std::runtime_error& error) {
        if (!contents.may_be_reversed) {
            throw;
        }
        contents.convention = Convention::matlab;
        for (auto& [name, array] : contents.arrays) {
            array = transposed(array);
        }
        try {
            return scene_from(contents, needs);
        } catch (const std::runtime_error& reversed) {
            const std::string other = reversed.what();
            const bool says_more =
                other != error.what() && (has_wrong_axes(error) || !has_wrong_axes(reversed));
            fail(error.what(), says_more ? ". With the axes reversed: " + other : "");
        }
    }
}

Scene read_named_scene(const Source& source, Needs needs, bool any_case) {
    NamedContents named = read_variables(source, wanted_variables(needs, source({}, {})), any_case,
                                         {"received", "true_gamma", "payload", "grid", "samples"});
    const auto unused = named.contents.shapes;
    const bool has_csi = named.contents.arrays.count("known_channel") +
                             named.contents.arrays.count("channel_history") >
                         0;
    Scene scene = in_either_order(std::move(named.contents), needs);
    const Cell& cell = scene.cell.declared.cell();
    for (const auto& [variable, name] : named.guessed) {
        scene.warnings.push_back(listed({name}, "") + " is taken as " + variable);
    }
    const auto devices = static_cast<std::uint64_t>(cell.devices());
    const auto antennas = static_cast<std::uint64_t>(cell.antennas() / cell.subbands());
    std::vector<std::string> alike;
    for (const auto& [name, shape] : unused) {
        if (shape == Shape{devices, antennas} || shape == Shape{antennas, devices} ||
            (scene.cell.grid() && shape.size() == 3 && shape[0] == devices &&
             shape[2] == antennas)) {
            alike.push_back(name);
        }
    }
    if (!has_csi && !alike.empty()) {
        scene.warnings.push_back(
            "the scene has no known_channel, so no CSI is used. Unused, and of its shape: " +
            listed(alike, ", ") + "; rename the one that is the channel");
    }
    const Eigen::ArrayXd activity = cell.activity();
    if ((activity == 0 || activity == 1).all()) {
        scene.warnings.emplace_back(
            "activity holds only 0 and 1, which decides every device in advance. It is the prior "
            "probability, not a count; the truth goes in true_gamma");
    }
    return scene;
}

} // namespace

// A name in another case may be something unrelated.
Scene read_scene(const Source& source, Needs needs) {
    try {
        return read_named_scene(source, needs, true);
    } catch (const std::runtime_error& error) {
        try {
            Scene scene = read_named_scene(source, needs, false);
            scene.warnings.push_back(
                std::string("names in another case are ignored, as with them: ") + error.what());
            return scene;
        } catch (const std::runtime_error&) {
            fail(error.what());
        }
    }
}

} // namespace runtime
