#include "../scenes/variables.hpp"
#include "engine.hpp"

#include <grantfree/packet/format.hpp>

namespace runtime {

namespace {

/// A tracker starts from the channels of these, and not from those of later on.
constexpr Index first_tracked_slots = 32;

} // namespace

bool needs_learning(const Recipe& recipe, Recording& slots, int threads) {
    Recipe plain = recipe;
    plain.name = "robust";
    plain.tracks = false;
    plain.settings = detector_part(recipe.settings);
    const SlotStack first = slots.first(first_tracked_slots);
    const Eigen::MatrixXcd& some = first.samples;
    const Shape shape{static_cast<std::uint64_t>(slots.length()),
                      static_cast<std::uint64_t>(slots.antennas()),
                      static_cast<std::uint64_t>(some.cols() / slots.antennas())};
    Recording start({shape, {some.data(), some.data() + some.size()}}, Convention::matlab);
    start.set_numbers(first.numbers);
    Request request{std::nullopt, threads, {}, true};
    request.learner = "auto";
    try {
        return make_receiver(plain)
            ->detect(start, request)
            .health.value_or(grantfree::Health{})
            .calls_for_learning;
    } catch (const Refusal&) {
        return false; // the run itself says why
    }
}

grantfree::PacketCode fitting_code(const KnownCell& cell, const Recording& slots,
                                   const Recording& payload, const grantfree::PacketCode* code) {
    payload.require_to_follow(slots);
    if (code == nullptr) {
        return cell.packets.code_for(payload.symbols(), cell.grid().has_value());
    }
    if (payload.symbols() != code->symbols) {
        fail(cell.grid() ? "data_mask" : "payload", ": expected the code's ", code->symbols,
             " symbols, without the pilot, got ", payload.symbols());
    }
    return *code;
}

std::shared_ptr<const grantfree::PacketCode> no_code(const KnownCell& cell,
                                                     const Recording& payload) {
    return std::make_shared<grantfree::PacketCode>(
        grantfree::PacketCode{payload.symbols(), 0, {}, cell.packets.constellation()});
}

void take_payload_from_grid(Scene& scene, const grantfree::PacketCode* code, bool has_other) {
    const auto grid = scene.cell.grid();
    if (!grid) {
        return;
    }
    if (has_other) {
        fail("payload: expected none, since the grid holds the data");
    }
    const PacketSizes& sizes = scene.cell.packets;

    if (code != nullptr || !sizes.bytes.empty() || sizes.has_room_in(grid->data_count())) {
        scene.payload = scene.slots().data();
    }
}

void complete(Recipe& recipe, Scene& scene, int threads, const Progress& progress,
              const grantfree::PacketCode* code) {
    const bool lacks_numbers = !recipe.cell.declared.is_complete();
    if (recipe.name.empty()) {
        recipe.name = lacks_numbers || recipe.model ? "auto" : recipe.tracks ? "robust" : "ml";
    }
    if (!recipe.own) {
        grantfree::SettingRange::one_of(detector_names()).require("detector", recipe.name);
    }
    in_precision(recipe.precision, [](auto) { return 0; });
    const Settings settings = recipe.tracks ? detector_part(recipe.settings) : recipe.settings;
    const grantfree::DetectorOptions options = options_of(recipe.name, settings);
    if (recipe.tracks && !kind_of(recipe.name).is_bayesian) {
        fail("detector: expected robust or bayes for tracking, or auto, got '", recipe.name, "'");
    }
    if (recipe.tracks && options.active_count > 0) {
        fail("active_count: expected none for tracking, which decides by the odds");
    }
    const grantfree::detail::WhitenedCell<double>& cell = whitened_of(recipe.cell.declared.cell());
    warn_of_unused(settings, {recipe.name}, cell.arrivals && cell.arrivals->grid() > 1,
                   scene.warnings);
    if ((recipe.name == "auto" || lacks_numbers) && !recipe.model) {
        Recording& slots = scene.slots();
        const auto sample = [&](Recording& of, Index most) {
            return recipe.tracks ? of.first(first_tracked_slots)
                                 : of.pick(grantfree::detail::spread_slots(of.count(), most));
        };
        const SlotStack pool = sample(slots, grantfree::detail::pool_size);
        // Learning would try every remedy on it, for minutes.
        const bool fits = slots.sampling() == nullptr || slots.sampling()->check.fits;
        if (const auto slip = fits ? slip_on_grid(recipe.cell.declared.cell(), pool)
                                   : "the samples do not have the scene's format") {
            scene.warnings.push_back("nothing could be learnt. Likely cause: " + *slip);
            recipe.model =
                learn_model(recipe, {Eigen::MatrixXcd::Zero(slots.length(), slots.antennas()), {0}},
                            threads, {});
            return;
        }
        recipe.model = learn_model(recipe, pool, threads, progress);
        if (scene.payload && recipe.name == "auto" && (code == nullptr || code->decode)) {
            constexpr Index few = grantfree::detail::decoded_lessons;
            const grantfree::PacketCode used =
                fitting_code(recipe.cell, slots, *scene.payload, code);
            scene.payload->require_complex();
            recipe.model = with_payloads(recipe, sample(slots, few), sample(*scene.payload, few),
                                         used, threads, progress);
        }
    }
}

std::unique_ptr<Receiver> make_receiver(const Recipe& recipe) {
    return in_precision(recipe.precision, [&](auto engine) { return engine.receiver(recipe); });
}

Threshold threshold_for(double false_alarm, Detector& detector, Recording* slots,
                        const grantfree::CalibrationOptions& options, const Progress& progress) {
    grantfree::detail::require("false_alarm", false_alarm, grantfree::detail::inside_zero_one);
    if (slots != nullptr &&
        false_alarm >= grantfree::detail::plan_decoys(detector.cell(), slots->count(), false_alarm)
                           .lowest_rate) {
        const auto alarms =
            detector.measure(*slots, {false_alarm, options.seed, options.threads}, progress);
        if (false_alarm >= alarms.lowest_rate()) {
            const double score = alarms.threshold(false_alarm);
            return {score, alarms.rate(score)};
        }
    }
    return {detector.calibrate(false_alarm, options, progress), std::nullopt};
}

grantfree::LearntModel model_from(const Arrays& stored) {
    grantfree::ModelState tables;
    for (const auto& [name, table] : stored) {
        if (name != "text") {
            tables[name] = real_matrix_of("model: " + name, table);
        }
    }
    return grantfree::LearntModel(tables);
}

Names result_names() {
    Names names{"gamma",         "score",         "active",  "misfit",      "interferers",
                "diverged",      "evidence",      "skipped", "rounds",      "packet_slot",
                "packet_device", "packet_bytes",  "failed",  "unexplained", "packet_length",
                "symbol_slot",   "symbol_device", "symbols", "stopped"};
    grantfree::Findings<double>{}.for_each(
        [&](const char* name, auto&&...) { names.insert(name); });
    return names;
}

} // namespace runtime
