#include "calls.hpp"

#include "../results/packet_table.hpp"
#include "../scenes/grid_variables.hpp"
#include "../scenes/pieces.hpp"
#include "../scenes/pusch_variables.hpp"
#include "options.hpp"

#include <grantfree/nr/ofdm.hpp>
#include <grantfree/simulate/metrics.hpp>

#include <numeric>

namespace runtime {
namespace {

using grantfree::SettingRange;

grantfree::SettingValue given(const Call& call, const char* name, double usual = 0) {
    return call.values.count(name) > 0 ? checked(name, call.values.at(name)) : usual;
}

std::optional<double> if_given(const Call& call, const char* name) {
    return call.values.count(name) > 0 ? std::optional(given(call, name).number()) : std::nullopt;
}

Eigen::MatrixXcd complex_argument(const Call& call, const char* name) {
    return matrix_of(name, call.arrays.at(name));
}

Eigen::MatrixXd real_argument(const Call& call, const char* name) {
    return real_matrix_of(name, call.arrays.at(name));
}

template <class... Value>
Record single(const Value&... value) {
    Record record;
    record.put("value", value...);
    return record;
}

template <class Kind>
Kind& receiver_as(const Call& call) {
    auto* receiver = dynamic_cast<Kind*>(call.receiver);
    if (receiver == nullptr) {
        fail("handle: it is stale, or that of another kind of object");
    }
    return *receiver;
}

/// MATLAB counts devices from 1.
Index device_of(const Call& call) {
    if (call.convention == Convention::numpy) {
        return given(call, "device").count();
    }
    const grantfree::ActivityMask present = receiver_as<Tracker>(call).status()["present"].mask();
    SettingRange::whole(1, static_cast<double>(present.size()))
        .require("device", call.values.at("device"));
    const Index device = given(call, "device").count();
    if (!present(device - 1)) {
        fail("device: expected one that is present, but ", device, " has left");
    }
    return device - 1;
}

Recording slots_of(Call& call) {
    const auto numbers = call.arrays.find("slot_number");
    Recording slots = call.receiver->recipe.cell.recording(
        call.arrays.at("received"), call.convention,
        numbers != call.arrays.end() ? &numbers->second : nullptr);
    call.warnings = slots.sampling() != nullptr ? slots.sampling()->warnings : Warnings();
    return slots;
}

Recording payload_of(const Call& call, const Recording& slots) {
    const bool is_on_grid = call.receiver->recipe.cell.grid().has_value();
    if (is_on_grid == (call.arrays.count("payload") > 0)) {
        fail(is_on_grid ? "payload: expected none, since the grid holds the data"
                        : "payload: expected a value, got none");
    }
    return is_on_grid ? slots.data().value()
                      : Recording::of_payload(call.arrays.at("payload"), call.convention);
}

Record detect_or_decode(Call& call, Recording& slots, const std::optional<PacketRequest>& packets) {
    Request request{if_given(call, "threshold"),
                    static_cast<int>(given(call, "threads", 1).count()), call.progress,
                    given(call, "skip_bad").number() != 0, given(call, "channel").number() != 0};
    request.with_probability = request.with_channel || call.convention == Convention::numpy;
    request.learner =
        slots.count() > 1 && given(call, "check", 1).number() != 0 ? "grantfree.learn" : "";
    request.packets = packets;
    Outcome outcome = call.receiver->detect(slots, request);
    call.warnings.insert(call.warnings.end(), outcome.warnings.begin(), outcome.warnings.end());
    call.warnings.insert(call.warnings.begin(), outcome.skipped.empty() ? 0 : 1, outcome.skipped);
    return std::move(outcome.record);
}

Record detect(Call& call) {
    Recording slots = slots_of(call);
    return detect_or_decode(call, slots, std::nullopt);
}

Record receive(Call& call) {
    Recording slots = slots_of(call);
    Recording payload = payload_of(call, slots);
    PacketRequest request{&payload,
                          call.code,
                          take_rounds(call.values),
                          true,
                          given(call, "equalise").number() != 0,
                          given(call, "loop").number() != 0};
    if (const auto budget = call.values.find("budget_ms"); budget != call.values.end()) {
        budget_range().require("budget_ms", budget->second);
        request.budget_ms = budget->second.number();
    }
    if (request.equalises && call.code && call.code->decode) {
        fail("equalise: expected no code that decodes");
    }
    if (!call.code && (request.equalises || given(call, "decode", 1).number() == 0)) {
        request.code = no_code(call.receiver->recipe.cell, payload);
    }
    // Slot after slot, each would repeat the warning with other numbers.
    const bool is_single = slots.count() == 1;
    request.warns_of_losses =
        given(call, "check", 1).number() != 0 && !(is_single && call.receiver->has_warned);
    Record record = detect_or_decode(call, slots, request);
    if (is_single && request.warns_of_losses && !call.warnings.empty()) {
        call.receiver->has_warned = true;
        call.warnings = {std::accumulate(call.warnings.begin() + 1, call.warnings.end(),
                                         call.warnings.front(),
                                         [](const std::string& all, const std::string& next) {
                                             return all + ". Also, " + next;
                                         })};
    }
    if (call.convention == Convention::matlab) {
        count_packets_from_one(record);
    }
    return record;
}

/// A row for each of so many devices, which for one device may be a column.
grantfree::Matrix<std::uint8_t> bytes_argument(const Call& call, Index devices) {
    Eigen::MatrixXd bytes = real_argument(call, "bytes");
    if (devices == 1 && bytes.cols() <= 1) {
        bytes = bytes.reshaped().transpose().eval();
    }
    if (bytes.rows() != devices) {
        fail("bytes: expected a row for each of the ", devices, " devices, got ", bytes.rows(),
             " x ", bytes.cols());
    }
    for (const double byte : bytes.reshaped()) {
        SettingRange::whole(0, UINT8_MAX).require("bytes", byte);
    }
    return bytes.cast<std::uint8_t>();
}

/// A column of symbols for each device, from its row of bytes.
Record encode(Call& call) {
    const double first = call.convention == Convention::matlab ? 1 : 0;
    const Eigen::VectorXd devices = real_argument(call, "device").reshaped();
    const auto bytes = bytes_argument(call, devices.size());
    PacketSizes sizes{{bytes.cols()}, given(call, "bits_per_symbol", 2).count()};
    if (devices.size() == 0) { // an empty table may still have its width
        const Shape& shape = call.arrays.at("bytes").shape;
        const auto width = static_cast<Index>(*std::max_element(shape.begin(), shape.end()));
        sizes.bytes = {width > 0 ? width : grantfree::PacketFormat().bytes()};
    }
    const grantfree::PacketFormat format =
        call.values.count("symbols") > 0 ? sizes.format_for(given(call, "symbols").count(), true)
                                         : sizes.format_in(nullptr);
    require_within_limit("symbols x devices", format.symbols(), std::max<Index>(devices.size(), 1));
    Eigen::MatrixXcd symbols(format.symbols(), devices.size());
    for (Index i = 0; i < devices.size(); ++i) {
        SettingRange::whole(first, INT32_MAX - 1).require("device", devices(i));
        symbols.col(i) = format.encode(static_cast<Index>(devices(i) - first), bytes.row(i));
    }
    return single(Rank::matrix, symbols);
}

/// The call's arrays, as a scene's variables.
Contents contents_of(const Call& call) {
    Names given;
    for (const auto& array : call.arrays) {
        given.insert(array.first);
    }
    return source_of(call.arrays, call.convention)(given, {});
}

std::vector<Parameter> parameters_for(const VariableNames& variables) {
    std::vector<Parameter> parameters;
    for (const auto& names : variables) {
        parameters.push_back({names.front(), Parameter::Kind::array});
    }
    return parameters;
}

Record pusch_bytes(Call& call) {
    const Contents contents = contents_of(call);
    return single(
        grantfree::nr::Pusch(read_pusch_settings({contents, pusch_variables()}), {{}}).bytes());
}

/// A grid for each device, as the slots of a recording.
Record pusch_transmit(Call& call) {
    const Contents contents = contents_of(call);
    const grantfree::nr::Pusch pusch = read_pusch({contents, pusch_variables()}, 0);
    const auto devices = static_cast<Index>(pusch.devices().size());
    const auto bytes = bytes_argument(call, devices);
    const Index number = read_slot_numbers(call.arrays.at("slot_number"), 1).front();
    const Index subcarriers = pusch.grid().pilot_mask().cols();
    require_within_limit("elements x devices", pusch.grid().pilot_mask().size(), devices);
    Record record(devices, devices > 1);
    for (Index k = 0; k < devices; ++k) {
        Eigen::MatrixXcd grid =
            pusch.transmit(k, number, {bytes.row(k).begin(), bytes.row(k).end()})
                .reshaped(subcarriers, Eigen::AutoSize);
        if (call.convention == Convention::numpy) {
            grid.transposeInPlace();
        }
        record.put("value", Rank::matrix, grid, k);
    }
    return record;
}

VariableNames ofdm_variables() {
    VariableNames names = framing_variables();
    names.push_back({"subcarriers"});
    return names;
}

Record modulate(Call& call) {
    const Array grid = call.arrays.extract("grid").mapped();
    const Contents contents = contents_of(call);
    const auto [symbols, subcarriers, antennas, slots] = grid_sizes(grid, call.convention);
    const Capture capture = modulated(
        grid, call.convention, read_framing({contents, ofdm_variables()}, symbols, subcarriers));
    require_within_limit("samples x antennas", capture.instants, antennas);
    Eigen::MatrixXcd samples(antennas, capture.instants);
    capture.open()(0, capture.instants, samples.data());
    return single(Rank::matrix, Eigen::MatrixXcd(samples.transpose()));
}

Record demodulate(Call& call) {
    const Array samples = call.arrays.extract("samples").mapped();
    const Contents contents = contents_of(call);
    const Framing framing = read_framing({contents, ofdm_variables()}, 0, 0);
    const auto [grid, sampling] = within("samples", [&] {
        return demodulated(capture_of(samples, framing.format.slot_samples()), framing);
    });
    call.warnings = sampling.warnings;
    if (!sampling.broken_slots.empty()) {
        call.warnings.push_back(sampling.gap_warning() + ". Those are NaN");
    }
    count_values(grid.shape);
    Record record(extent(grid, 0), true);
    const ValueStream stream = grid.open();
    Eigen::MatrixXcd slot(extent(grid, 3), framing.format.elements());
    for (Index n = 0; n < extent(grid, 0); ++n) {
        stream(slot.data(), static_cast<std::size_t>(slot.size()));
        if (!sampling.is_broken(n)) {
            within("samples of slot " + std::to_string(n),
                   [&] { grantfree::detail::require_finite("demodulated", slot); });
        }
        put_slot(record, "value", slot.transpose(), framing.format.symbols(), call.convention, n);
    }
    return record;
}

Record nr_ofdm(Call& call) {
    const grantfree::OfdmFormat format = grantfree::nr::ofdm_format(
        given(call, "blocks").count(), given(call, "spacing_khz").number(),
        given(call, "carrier_frequency").number(), given(call, "fft_size").count());
    Record record;
    put_framing(record, {format, {0, format.slot_samples()}});
    return record;
}

Record calibrate(Call& call) {
    const grantfree::CalibrationOptions options{
        given(call, "slots").count(), given(call, "power_spread_db").number(),
        given(call, "seed", 1).whole(), static_cast<int>(given(call, "threads").count())};
    std::optional<Recording> slots;
    if (call.arrays.count("received") > 0) {
        slots = slots_of(call);
    }
    const Threshold found =
        threshold_for(given(call, "false_alarm").number(), receiver_as<Detector>(call),
                      slots ? &*slots : nullptr, options, call.progress);
    if (slots && !found.measured_rate) {
        call.warnings.emplace_back("the slots are too few for this rate, so the threshold is from "
                                   "drawn ones, and holds only as far as the cell's model does");
    }
    return single(found.score);
}

Record false_alarm_rate(Call& call) {
    Recording slots = slots_of(call);
    const grantfree::FalseAlarms alarms = receiver_as<Detector>(call).measure(
        slots,
        {1e-3, given(call, "seed", 1).whole(), static_cast<int>(given(call, "threads").count())},
        call.progress);
    const grantfree::Estimate rate = call.values.count("threshold") > 0
                                         ? alarms.rate(given(call, "threshold").number())
                                         : alarms.rate();
    return single(Rank::vector, Eigen::Vector3d(rate.value, rate.low, rate.high));
}

Record join(Call& call) {
    const Eigen::MatrixXcd pilot = complex_argument(call, "pilot");
    const Index device = receiver_as<Tracker>(call).join(
        pilot.rows() == 1 ? Eigen::MatrixXcd(pilot.transpose()) : pilot,
        real_argument(call, "gain"), given(call, "activity", 0.1).number(),
        given(call, "power", 1).number(),
        {if_given(call, "frequency_centre"), if_given(call, "delay_centre")});
    return single(device + (call.convention == Convention::matlab ? 1 : 0));
}

/// True where a value is not 0, so that a true γ serves too.
grantfree::ActivityMask mask_argument(const Call& call, const char* name) {
    const Eigen::MatrixXcd values = complex_argument(call, name);
    grantfree::detail::require_finite(name, values);
    return values.array() != std::complex<double>(0);
}

Record error_rates(Call& call) {
    // Scores in place of decisions would make every device active.
    grantfree::detail::require_each(
        "active", real_argument(call, "active"),
        {"decisions, true or false", [](double x) { return x == 0 || x == 1; }});
    const auto counts =
        grantfree::count_errors(mask_argument(call, "active"), mask_argument(call, "truth"));
    Record record;
    record.put("active", counts.active);
    record.put("silent", counts.silent);
    record.put("misses", counts.misses);
    record.put("false_alarms", counts.false_alarms);
    record.put("miss_rate", counts.miss_rate());
    record.put("false_alarm_rate", counts.false_alarm_rate());
    return record;
}

Record miss_rates(Call& call) {
    const Eigen::MatrixXd scores = real_argument(call, "score");
    const grantfree::ActivityMask active = mask_argument(call, "truth");
    Eigen::MatrixXd rates = real_argument(call, "false_alarm");
    for (double& rate : rates.reshaped()) {
        rate = grantfree::miss_rate_at(scores, active, rate);
    }
    return single(Rank::matrix, rates);
}

Record mean_squared_error(Call& call) {
    return single(
        grantfree::amplitude_mse(complex_argument(call, "gamma"), complex_argument(call, "truth")));
}

Record restore(Call& call) {
    receiver_as<Tracker>(call).restore(call.arrays);
    return Record();
}

Record age(Call& call) {
    receiver_as<Tracker>(call).age(given(call, "slots").count());
    return Record();
}

Record add_estimate(Call& call) {
    Eigen::MatrixXcd estimate = complex_argument(call, "estimate");
    if (const auto grid = call.receiver->recipe.cell.grid();
        grid && estimate.rows() == grid->subbands()) {
        estimate = estimate.transpose().reshaped().eval();
    }
    receiver_as<Tracker>(call).add_estimate(device_of(call), estimate,
                                            real_argument(call, "variance"));
    return Record();
}

Record present_cell(Call& call) {
    KnownCell cell{call.receiver->cell()};
    cell.packets = call.receiver->recipe.cell.packets;
    cell.framing = call.receiver->recipe.cell.framing;
    return describe(cell, call.convention);
}

Record leave(Call& call) {
    receiver_as<Tracker>(call).leave(device_of(call));
    return Record();
}

} // namespace

grantfree::SettingValue checked(const std::string& name, const grantfree::SettingValue& value) {
    static const SettingRange number{SettingRange::Type::real, "a number", -HUGE_VAL, HUGE_VAL};
    static const SettingRange count = SettingRange::whole(0, 1e15);
    static const std::map<std::string, SettingRange> ranges{
        {"threads", SettingRange::whole(0, 4096)},
        {"seed", {SettingRange::Type::whole, "a whole number from 0 to 2^64 - 1", 0, 0x1p64}},
        {"channel", SettingRange::boolean()},
        {"skip_bad", SettingRange::boolean()},
        {"check", SettingRange::boolean()},
        {"decode", SettingRange::boolean()},
        {"equalise", SettingRange::boolean()},
        {"loop", SettingRange::boolean()},
        {"errors", count},
        {"bits_per_symbol", bits_per_symbol_range()},
        {"packet_bytes", packet_bytes_range()},
        {"slots", count},
        {"blocks", count},
        {"fft_size", count},
        {"device", count},
        {"count", count},
        {"trials", count},
        {"symbols", count},
        {"message_bits", count},
        {"slots_per_cell", count}};
    (ranges.count(name) > 0 ? ranges.at(name) : number).require(name, value);
    return value;
}

const Command& command_named(const std::string& name) {
    constexpr auto array = Parameter::Kind::array;
    static const std::map<std::string, Command> commands{
        {"detect",
         {true,
          {{"received", array}},
          {{"slot_number", array},
           {"threshold"},
           {"channel"},
           {"threads"},
           {"skip_bad"},
           {"check"}},
          detect}},
        {"receive",
         {true,
          {{"received", array}},
          {{"payload", array},
           {"slot_number", array},
           {"rounds"},
           {"budget_ms"},
           {"decode"},
           {"equalise"},
           {"loop"},
           {"threshold"},
           {"threads"},
           {"skip_bad"},
           {"check"}},
          receive}},
        {"encode",
         {false,
          {{"device", array}, {"bytes", array}},
          {{"symbols"}, {"bits_per_symbol"}},
          encode}},
        {"pusch_bytes", {false, {}, parameters_for(pusch_variables()), pusch_bytes}},
        {"pusch_transmit",
         {false,
          {{"bytes", array}, {"slot_number", array}},
          parameters_for(pusch_variables()),
          pusch_transmit}},
        {"modulate", {false, {{"grid", array}}, parameters_for(ofdm_variables()), modulate}},
        {"demodulate", {false, {{"samples", array}}, parameters_for(ofdm_variables()), demodulate}},
        {"nr_ofdm",
         {false, {{"blocks"}, {"spacing_khz"}, {"carrier_frequency"}}, {{"fft_size"}}, nr_ofdm}},
        {"calibrate",
         {true,
          {{"false_alarm"}},
          {{"received", array},
           {"slot_number", array},
           {"slots"},
           {"power_spread_db"},
           {"seed"},
           {"threads"}},
          calibrate}},
        {"false_alarm_rate",
         {true,
          {{"received", array}},
          {{"slot_number", array}, {"threshold"}, {"seed"}, {"threads"}},
          false_alarm_rate}},
        {"cell", {true, {}, {}, present_cell}},
        {"status", {true, {}, {}, [](Call& call) { return receiver_as<Tracker>(call).status(); }}},
        {"state", {true, {}, {}, [](Call& call) { return receiver_as<Tracker>(call).state(); }}},
        {"restore", {true, {{"state", Parameter::Kind::tables}}, {}, restore}},
        {"age", {true, {{"slots"}}, {}, age}},
        {"add_estimate",
         {true, {{"device"}, {"estimate", array}, {"variance", array}}, {}, add_estimate}},
        {"join",
         {true,
          {{"pilot", array}, {"gain", array}},
          {{"activity"}, {"power"}, {"frequency_centre"}, {"delay_centre"}},
          join}},
        {"leave", {true, {{"device"}}, {}, leave}},
        {"error_rates", {false, {{"active", array}, {"truth", array}}, {}, error_rates}},
        {"miss_rate_at",
         {false, {{"score", array}, {"truth", array}, {"false_alarm", array}}, {}, miss_rates}},
        {"amplitude_mse", {false, {{"gamma", array}, {"truth", array}}, {}, mean_squared_error}}};
    if (commands.count(name) == 0) {
        fail("command: '", name, "' is not one; use the functions of the grantfree package");
    }
    return commands.at(name);
}

Record Command::run(Call& call) const {
    auto* tracker = dynamic_cast<Tracker*>(call.receiver);
    std::unique_lock<std::recursive_mutex> lock;
    if (tracker != nullptr && tracker->is_decoding_here()) {
        // A helper thread would wait for the very call that it serves.
        lock = std::unique_lock(tracker->mutex, std::try_to_lock);
        if (const bool only_reads = required.empty(); !only_reads || !lock) {
            fail("code: expected decode to leave the tracker alone, which is in the middle of a "
                 "slot");
        }
    } else if (tracker != nullptr) {
        lock = std::unique_lock(tracker->mutex);
    }
    return work(call);
}

} // namespace runtime
