// Drawn cells and slots, and Monte Carlo runs over them.
#pragma once

#include "../scenes/channel_file.hpp"
#include "own_detector.hpp"

#include <grantfree/simulate/search.hpp>

#include <memory>

namespace runtime {

/// A scenario, and the settings that it was made from.
struct NamedScenario : grantfree::Scenario {
    /// "uncertainty" is another name for "lambda", which is a keyword in Python. Positions give the
    /// number of antennas, unless the settings do.
    explicit NamedScenario(Settings given = {}, const Eigen::MatrixXd& positions = {});

    Settings settings;
};

/// A detector in a Monte Carlo run: one by name, or with own_name the user's own.
struct Entrant {
    std::string name;
    /// With packets also those of Decisions.
    Settings settings = {};
    MakeOwnDetector own = {};
    /// Empty is the name.
    std::string label = {};
};

/// How an entrant gets from its scores to packets.
struct Decisions {
    /// Takes "rounds", "loop" and "threshold" out of the settings.
    explicit Decisions(Settings& settings);

    std::optional<int> rounds;
    bool loops = false;
    std::optional<double> threshold;
};

struct Study {
    NamedScenario scenario;
    grantfree::MonteCarloOptions options = {};
    std::string precision = "double";
    std::vector<Entrant> entrants = {};
    /// In place of the scenario's channels.
    std::shared_ptr<const MeasuredChannels> channels = {};
    /// In place of the scenario's cells. It gets a seed.
    std::function<Cell(std::uint64_t)> cells = {};
    grantfree::Progress progress = {};
    /// Either asks for packets to be sent and decoded.
    std::optional<Index> packet_bytes = std::nullopt;
    bool is_decoded = false;
    std::optional<Index> bits_per_symbol = std::nullopt;
    /// That of `cells`, if they have one.
    std::optional<grantfree::nr::Pusch> pusch = std::nullopt;

    /// In place of `channels`. It gets a cell's seed.
    std::function<MeasuredChannels(std::uint64_t)> drawn_channels = {};
    /// A slot's own, from its cell and a seed.
    std::function<Eigen::MatrixXcd(const Cell&, std::uint64_t)> true_channel = {};
    /// In place of the built-in format or PUSCH. It has an encoder.
    std::shared_ptr<const grantfree::PacketCode> code = nullptr;
    /// In place of the scenario's SNR or the cells' noise.
    std::optional<double> ebn0_db = std::nullopt;
    /// Exactly so many send, and the cells' activity says so.
    std::optional<Index> senders = std::nullopt;
    /// With options.target_loss: it finds where each entrant meets that.
    std::optional<grantfree::detail::Axis> search = std::nullopt;

    bool decodes() const { return is_decoded || packet_bytes || code || ebn0_db || search; }
    PacketSizes packets() const;
    grantfree::PacketCode code_in(const grantfree::detail::GridLayout* grid) const;
    /// With ebn0_db and senders.
    grantfree::Scenario scenario_to_draw() const;
    /// Likewise one of `cells`.
    Cell own_cell(std::uint64_t seed) const;
    /// Empty unless it has its own.
    grantfree::ChannelSource channel_source() const;
};

/// A MonteCarlo of either precision, with its detectors added.
struct Experiment {
    using Tallies = std::vector<grantfree::Tally>;

    Index cells = 0;
    Index slots_per_cell = 0;
    std::function<Tallies(Index first, Index end, Index stride,
                          const std::vector<bool>& takes_part)>
        run_cells;
    std::function<grantfree::Stage(Index cells_done, const Tallies&)> next_stage;
};

Experiment make_experiment(const Study& study);
/// For a search at a fixed load: the activity follows that, unless it is given.
void tell_the_load(Study& study);
/// Whether its pilots are drawn as its cells say, so that there is nothing to learn.
bool follows_the_model(const Study& study);
/// For a genie: the remedies for the scenario's faults, unless it has its own.
Settings with_faults_of(const Study& study, Settings settings);
/// A detector's seed and power range follow the study, unless it has its own.
Settings with_defaults(Settings settings, const Study& study);

/// The first cell of a run with this seed.
KnownCell draw_cell(const NamedScenario& scenario, std::uint64_t seed);

struct SlotRequest {
    /// Unset is one slot, without an axis for it.
    std::optional<Index> count;
    std::uint64_t seed = 1;
    /// The true channel. Unset is the scenario's.
    std::optional<Eigen::MatrixXcd> channel = std::nullopt;
    bool keep_channel = false;
    grantfree::Progress progress = {};
    /// Also draw payloads, as a grid always does. Unset is as the cell says.
    std::optional<Index> packet_bytes = std::nullopt;
    Convention convention = Convention::numpy;
};

/// Likewise that cell's first slots.
Record draw_slots(const KnownCell& known, const grantfree::Scenario& scenario,
                  const SlotRequest& request);
/// Both, as the variables of a scene.
Record draw_scene(const Study& study, Index slots, Convention convention);

/// How a radio would sample the slots of a scenario on a grid.
Framing framing_of(const grantfree::Scenario& scenario);

/// For slots that are drawn in a cell that is given: names the settings that do not reach them.
Warnings ignored_settings(const NamedScenario& scenario, const Settings& drawn_with);
/// Likewise if the study has cells of its own, and those that its detectors have no use for.
Warnings ignored_settings(const Study& study, const Settings& drawn_with);

} // namespace runtime
