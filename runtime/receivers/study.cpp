#include "../results/packet_table.hpp"
#include "../scenes/grid_variables.hpp"
#include "calls.hpp"
#include "engine.hpp"

#include <grantfree/nr/ofdm.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

namespace runtime {
namespace {

/// Those that the scenario drew with this cell, or none if each slot draws its own.
Eigen::MatrixXcd fixed_channels(const Cell& cell, const grantfree::Scenario& scenario,
                                std::uint64_t seed) {
    if (!scenario.has_fixed_channels()) {
        return {};
    }
    grantfree::Random random(seed);
    auto drawn = grantfree::draw_deployment(scenario, random);
    if (drawn.cell.devices() != cell.devices() || drawn.cell.antennas() != cell.antennas() ||
        drawn.cell.known_channel() != cell.known_channel()) {
        fail(
            "seed: with estimate_snr_db or shift the true channels belong to the cell, so expected "
            "the scenario and seed that drew it, or a channel");
    }
    return std::move(drawn.true_channel);
}

void require_own_sizes(const grantfree::nr::Pusch& pusch, std::optional<Index> bytes,
                       std::optional<Index> bits_per_symbol = std::nullopt) {
    if (bytes.value_or(pusch.bytes()) != pusch.bytes() || bits_per_symbol) {
        fail(bits_per_symbol ? "bits_per_symbol" : "packet_bytes",
             ": expected none with mcs, which gives ", pusch.bytes(), " bytes and ",
             pusch.constellation().bits(), " bits a symbol");
    }
}

/// Unset if the slots have no payloads.
std::optional<grantfree::PacketCode> drawn_code(const KnownCell& known,
                                                std::optional<Index> packet_bytes) {
    const grantfree::detail::GridLayout* grid = grantfree::detail::grid_of(known.declared.cell());
    PacketSizes sizes = known.packets;
    if (sizes.pusch) {
        require_own_sizes(*sizes.pusch, packet_bytes);
    }
    sizes.bytes = packet_bytes ? std::vector{*packet_bytes} : sizes.bytes;
    const bool has_packets =
        !sizes.bytes.empty() ||
        (grid != nullptr && sizes.has_room_in(static_cast<Index>(grid->data.size())));
    return has_packets ? std::optional(sizes.code_in(grid)) : std::nullopt;
}

std::optional<grantfree::nr::Pusch> pusch_in(const grantfree::Scenario& scenario) {
    return scenario.grant ? std::optional(pusch_of(scenario)) : std::nullopt;
}

/// Of a slot on a grid. The silent devices get zeros.
Eigen::MatrixXcd channel_of_each_device(const grantfree::Slot<double>& slot) {
    Eigen::MatrixXcd channel = Eigen::MatrixXcd::Zero(slot.gamma.size(), slot.channel.cols());
    for (Index k = 0, row = 0; k < channel.rows(); ++k) {
        if (slot.gamma(k) != 0.0) {
            channel.row(k) = slot.channel.row(row++);
        }
    }
    return channel;
}

/// Now, rather than in the first trial of what may be the last of many studies.
void check_decoding(const Study& study) {
    const auto& ofdm = study.scenario.ofdm;
    if (study.code && (study.packet_bytes || study.bits_per_symbol)) {
        fail(study.packet_bytes ? "packet_bytes" : "bits_per_symbol",
             ": expected none with your own code, which has its sizes");
    }
    if (study.code && !(study.code->encode && study.code->decode)) {
        fail("code: expected it to have encode and decode, to send packets and to receive them");
    }
    if (ofdm) {
        study.code_in(layout_of(study.scenario.grid()).get());
    } else if (!study.cells) {
        grantfree::detail::require_no_delay(study.scenario.impairments);
    }
    for (const Entrant& entrant : study.entrants) {
        if (const auto delay = entrant.settings.find("max_delay");
            delay != entrant.settings.end() && delay->second.number() != 0 && !ofdm &&
            !study.cells) {
            fail("max_delay: expected 0 for packets, whose receiver does not equalise delays");
        }
    }
}

void check_entrant(const Entrant& entrant, const Study& study) {
    if (is_genie(entrant.name) && !study.decodes()) {
        fail("detector: '", entrant.name, "' is told the senders, so expected packets to decode");
    }
    if (!entrant.own) {
        grantfree::SettingRange::one_of(entrant_names()).require("detector", entrant.name);
    }
}

} // namespace

Decisions::Decisions(Settings& settings) : rounds(take_rounds(settings)) {
    if (const auto given = settings.extract("loop")) {
        loops = checked("loop", given.mapped()).number() != 0;
    }
    if (const auto given = settings.extract("threshold")) {
        threshold = checked("threshold", given.mapped()).number();
    }
}

NamedScenario::NamedScenario(Settings given, const Eigen::MatrixXd& positions)
    : settings(std::move(given)) {
    if (auto other = settings.extract("uncertainty")) {
        other.key() = "lambda";
        if (!settings.insert(std::move(other)).inserted) {
            fail("uncertainty: expected it or lambda, got both");
        }
    }
    grantfree::apply_settings<Scenario>(grantfree::scenario_settings(), settings, *this);
    antenna_positions = positions;
    if (positions.size() > 0 && settings.count("antennas") == 0) {
        antennas = positions.rows() * (geometry ? geometry->points : 1) *
                   (ofdm && ofdm->dual_polarised ? 2 : 1);
    }
    grantfree::detail::check(*this);
}

PacketSizes Study::packets() const {
    if (const auto own = cells ? pusch : pusch_in(scenario)) {
        require_own_sizes(*own, packet_bytes, bits_per_symbol);
        return {{}, std::nullopt, own};
    }
    return {{packet_bytes.value_or(grantfree::PacketFormat().bytes())}, bits_per_symbol};
}

grantfree::PacketCode Study::code_in(const grantfree::detail::GridLayout* grid) const {
    return code ? *code : packets().code_in(grid);
}

grantfree::Scenario Study::scenario_to_draw() const {
    const grantfree::Scenario& given = scenario;
    const grantfree::Scenario loaded =
        senders ? grantfree::detail::with_senders(given, *senders) : given;
    return ebn0_db && !cells
               ? at_ebn0(loaded, code_in(given.ofdm ? layout_of(given.grid()).get() : nullptr),
                         *ebn0_db)
               : loaded;
}

Cell Study::own_cell(std::uint64_t seed) const {
    Cell cell = cells(seed);
    if (senders) {
        grantfree::CellOptions changed = cell.options();
        changed.activity = static_cast<double>(*senders) / static_cast<double>(cell.devices());
        cell = {cell.pilots(), cell.known_channel(), cell.uncertainty(), cell.noise_variance(),
                changed};
    }
    return ebn0_db ? at_ebn0(cell, code_in(grantfree::detail::grid_of(cell)), *ebn0_db) : cell;
}

grantfree::ChannelSource Study::channel_source() const {
    if (drawn_channels) {
        return [draw = drawn_channels](grantfree::Random& random) { return draw(random.bits()); };
    }
    if (channels) {
        return [own = channels](grantfree::Random&) { return *own; };
    }
    return {};
}

Experiment make_experiment(const Study& study) {
    for (const Entrant& entrant : study.entrants) {
        check_entrant(entrant, study);
    }
    if (study.decodes()) {
        check_decoding(study);
    }
    Experiment experiment =
        in_precision(study.precision, [&](auto engine) { return engine.experiment(study); });
    if (const auto target = study.options.target_loss) {
        grantfree::detail::require_trials_for(*target, study.options.trials, experiment.cells);
    }
    return experiment;
}

void tell_the_load(Study& study) {
    const Index load = study.scenario.impairments.active_devices;
    if (load > 0 && !study.cells && study.scenario.settings.count("activity") == 0) {
        study.senders = load;
    }
}

bool follows_the_model(const Study& study) {
    grantfree::Impairments of_pilots = study.scenario.impairments;
    of_pilots.evm = 0; // only payloads show it
    const bool has_directions = study.scenario.ofdm && study.scenario.rays > 0;
    return !grantfree::detail::impairs_devices(of_pilots) &&
           !grantfree::detail::impairs_receiver(of_pilots) &&
           !study.scenario.has_fixed_channels() && !has_directions && !study.channels &&
           !study.drawn_channels && !study.true_channel;
}

Settings with_faults_of(const Study& study, Settings settings) {
    const grantfree::Impairments& faults = study.scenario.impairments;
    settings.emplace("interference", faults.interferers > 0);
    if (study.cells || study.scenario.ofdm) {
        return settings; // those have ranges of their own, and may have subbands
    }
    if (faults.frequency_offset > 0) {
        settings.emplace("max_frequency_offset", faults.frequency_offset);
    }
    if (faults.antenna_phase_rms > 0 || faults.free_running) {
        settings.emplace("receiver_phase", faults.antenna_phase_rms > 0 ? "antenna" : "point");
    }
    return settings;
}

Settings with_defaults(Settings settings, const Study& study) {
    settings.emplace("seed", study.options.seed);
    settings.emplace("power_range_db", study.scenario.power_spread_db);
    return settings;
}

KnownCell draw_cell(const NamedScenario& scenario, std::uint64_t seed) {
    grantfree::Random random(seed);
    const grantfree::Deployment<double> drawn = grantfree::draw_deployment(scenario, random);
    return {drawn.cell, true,       0, scenario.settings, {{}, std::nullopt, pusch_in(scenario)},
            nullptr,    drawn.paths};
}

Record draw_slots(const KnownCell& known, const grantfree::Scenario& scenario,
                  const SlotRequest& request) {
    const Cell& cell = known.whole();
    const auto grid = known.grid();
    const auto code = drawn_code(known, request.packet_bytes);
    const Index count = request.count.value_or(1);
    grantfree::SettingRange::whole(0, 1e9).require("slots", count);
    const Eigen::MatrixXcd over =
        request.channel ? *request.channel : fixed_channels(cell, scenario, request.seed);
    grantfree::SlotOptions options{scenario.power_spread_db, request.keep_channel || code,
                                   scenario.impairments};
    Record record(count, request.count.has_value());
    PacketTable sent(code ? code->message_bits / 8 : 0);
    const auto put = [&](const grantfree::Slot<double>& slot, const grantfree::Random& random,
                         Index n) {
        const auto payload = code ? draw_payload(cell, slot, random, *code, scenario.impairments)
                                  : grantfree::Payload<double>{};
        if (grid) {
            put_grid_slot(record, *grid, slot.received, payload.samples, request.convention, n);
        } else {
            record.put("received", Rank::matrix, slot.received, n);
        }
        if (known.packets.pusch) {
            record.put("slot_number", options.slot_number, n);
        }
        record.put("true_gamma", Rank::vector, slot.gamma, n);
        record.put("true_active", Rank::vector, slot.active(), n);
        if (request.keep_channel) {
            record
                .put("true_channel", Rank::matrix,
                     grid ? channel_of_each_device(slot) : slot.channel, n)
                .depth = subband_antennas(cell);
        }
        if (code && !grid) {
            record.put("payload", Rank::matrix, payload.samples, n);
        }
        if (code) {
            const Index packets = count > 0 ? payload.bytes.rows() : 0;
            sent.add(n, grantfree::Vector<Index>::Map(payload.devices.data(), packets),
                     payload.bytes.topRows(packets));
        }
    };
    // Even no slots have a shape.
    for (Index n = 0; n < std::max<Index>(count, 1); ++n) {
        grantfree::Random random(request.seed, 0, static_cast<std::uint64_t>(n) + 1);
        options.slot_number = grantfree::detail::drawn_slot_number(cell, n);
        put(request.channel || over.size() > 0
                ? draw_slot_over(cell, over, random, options)
                : draw_slot(grantfree::Deployment<double>{cell, {}, known.paths}, random, options),
            random, n);
        if (request.progress) {
            request.progress(static_cast<double>(n) / static_cast<double>(count + 1));
        }
    }
    if (code) {
        sent.put(record, "true_packet_");
    }
    return record;
}

Record draw_scene(const Study& study, Index slots, Convention convention) {
    grantfree::Random random(study.options.seed);
    const grantfree::Scenario scenario = study.scenario_to_draw();
    const grantfree::Deployment<double> drawn =
        study.channels ? draw_deployment(*study.channels, scenario, random)
                       : grantfree::draw_deployment(scenario, random);
    SlotRequest request{slots, study.options.seed};
    request.packet_bytes = study.packet_bytes;
    request.convention = convention;
    KnownCell known{drawn.cell};
    known.paths = drawn.paths;
    known.packets.bits_per_symbol = study.bits_per_symbol;
    if (study.scenario.grant) {
        known.packets = study.packets();
    } else if (study.packet_bytes && (known.grid() || study.bits_per_symbol)) {
        known.packets.bytes = {*study.packet_bytes};
    }
    if (drawn.true_channel.size() > 0) {
        request.channel = drawn.true_channel;
    }
    Record scene = describe(known, convention);
    scene.append(draw_slots(known, scenario, request));
    return scene;
}

Framing framing_of(const grantfree::Scenario& scenario) {
    constexpr double usual_carrier = 3.5e9;
    const grantfree::Ofdm& ofdm = scenario.ofdm.value();
    const grantfree::ResourceGrid::Mask mask = scenario.grid().pilot_mask();
    grantfree::OfdmFormat format =
        grantfree::nr::ofdm_format((mask.cols() + 11) / 12, ofdm.spacing_khz == 30 ? 30 : 15,
                                   scenario.grant ? usual_carrier : 0);
    format.cyclic_prefix.resize(static_cast<std::size_t>(mask.rows()),
                                Index{format.cyclic_prefix.back()});
    format.subcarriers = grantfree::detail::centred_subcarriers(mask.cols());
    format.sample_rate = 1e3 * ofdm.spacing_khz * static_cast<double>(format.fft_size);
    return {format, {0, format.slot_samples()}};
}

Warnings ignored_settings(const NamedScenario& scenario, const Settings& drawn_with) {
    Warnings warnings;
    const Settings& given = scenario.settings;
    std::vector<std::string> of_cell;
    std::vector<std::string> of_slots;
    for (const auto& row : grantfree::scenario_settings()) {
        const auto now = given.find(row.name);
        const auto before = drawn_with.find(row.name);
        const bool was_drawn = before != drawn_with.end();
        if (!row.users.empty() && was_drawn && now == given.end()) {
            of_slots.push_back(row.name);
        } else if (row.users.empty() && now != given.end() &&
                   (!was_drawn || before->second.number() != now->second.number() ||
                    before->second.word() != now->second.word())) {
            of_cell.push_back(row.name);
        }
    }
    if (!of_cell.empty()) {
        warnings.push_back("the scenario's " + listed(of_cell, ", ") +
                           " has no effect: that belongs to the cell, and the cell is given");
    }
    if (!of_slots.empty()) {
        warnings.push_back(listed(of_slots, ", ") +
                           " had no effect on draw_cell: that belongs to the slots, so give the "
                           "scenario here too");
    }
    return warnings;
}

Warnings ignored_settings(const Study& study, const Settings& drawn_with) {
    Warnings warnings = study.cells ? ignored_settings(study.scenario, drawn_with) : Warnings();
    for (const Entrant& entrant : study.entrants) {
        Settings settings = entrant.settings;
        const Decisions decisions(settings);
        warn_of_unused(settings, {entrant.name}, false, warnings);
        if (decisions.rounds > 1 && !decisions.loops && !always_loops(entrant.name)) {
            warnings.push_back(one_pass_warning(entrant.name));
        }
        if (decisions.threshold && always_loops(entrant.name)) {
            warnings.push_back("threshold has no effect on " + entrant.name +
                               ", whose loop weighs every device's odds");
        }
    }
    if (study.scenario.settings.count("snr_db") > 0 &&
        (study.ebn0_db || study.search == grantfree::detail::Axis::ebn0)) {
        warnings.emplace_back("the scenario's snr_db has no effect: Eb/N0 sets it");
    }
    return warnings;
}

} // namespace runtime
