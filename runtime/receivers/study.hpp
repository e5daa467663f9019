// Drawn cells and slots, and Monte Carlo runs over them.
#pragma once

#include "../scenes/channel_file.hpp"
#include "../scenes/scene.hpp"

#include <grantfree/simulate/monte_carlo.hpp>

#include <memory>

namespace runtime {

/// A scenario, and the settings that it was made from.
struct NamedScenario : grantfree::Scenario {
    /// "uncertainty" is another name for "lambda", which is a keyword in Python.
    explicit NamedScenario(Settings given = {});

    Settings settings;
};

/// A detector in a Monte Carlo run: one by name, or with `prepare` the user's own.
struct Entrant {
    using Detect = std::function<grantfree::Detection<double>(const Eigen::MatrixXcd&)>;

    std::string name;
    Settings settings = {};
    std::function<Detect(const Cell&)> prepare = {};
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
    /// Either asks for packets to be sent and decoded. An entrant may then have the setting
    /// "rounds".
    std::optional<Index> packet_bytes = std::nullopt;
    bool is_decoded = false;
    std::optional<Index> bits_per_symbol = std::nullopt;
    /// That of `cells`, if they have one.
    std::optional<grantfree::nr::Pusch> pusch = std::nullopt;

    bool decodes() const { return is_decoded || packet_bytes; }
    PacketSizes packets() const;
};

/// A MonteCarlo of either precision, with its detectors added.
struct Experiment {
    Index cells = 0;
    Index slots_per_cell = 0;
    std::function<std::vector<grantfree::Tally>(Index first, Index end, Index stride)> run_cells;
};

Experiment make_experiment(const Study& study);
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
