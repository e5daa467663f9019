// The library's detectors, tracker and Monte Carlo, with the precision chosen at run time. Threads
// may share these objects: calls that change one take turns.
#pragma once

#include "record.hpp"
#include "view.hpp"

#include <grantfree/model/channel_tracker.hpp>
#include <grantfree/model/settings.hpp>
#include <grantfree/simulate/calibration.hpp>

#include <memory>
#include <optional>

namespace binding {

using Cell = grantfree::Cell<double>;
using grantfree::Progress;
using grantfree::Settings;

struct DetectRequest {
    View received;
    /// Active from this score. Unset is the detector's own rule.
    std::optional<double> threshold = std::nullopt;
    /// Also give the channel estimates, which only the Bayesian detectors have.
    bool with_channel = false;
    int threads = 1;
    Progress progress = {};
    /// Of a Bayesian detector. Octave takes microseconds over each field, so it goes without.
    bool with_probability = true;
};

/// What takes slots.
class Receiver {
public:
    Receiver() = default;
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;
    virtual ~Receiver() = default;

    virtual Record detect(const DetectRequest& request) = 0;
    virtual Cell cell() = 0;
};

class Detector : public Receiver {
public:
    virtual double calibrate(double false_alarm, const grantfree::CalibrationOptions& options,
                             const Progress& progress) = 0;
};

/// A batch that fails, or is stopped, changes nothing.
class Tracker : public Receiver {
public:
    virtual Record status() = 0;
    virtual Record state() = 0;
    virtual void restore(const Views& state) = 0;
    virtual void age(Index slots) = 0;
    virtual void add_estimate(Index device, const View& estimate, const View& variance) = 0;
    virtual Index join(const View& pilot, const View& gain, double activity, double power) = 0;
    virtual void leave(Index device) = 0;
};

/// A detector in a Monte Carlo run: one of the table, or with `prepare` the user's own.
struct Entrant {
    using Detect = std::function<grantfree::Detection<double>(const Eigen::MatrixXcd&)>;

    std::string name;
    Settings settings = {};
    std::function<Detect(const Cell&)> prepare = {};
};

struct Study {
    std::vector<Entrant> entrants;
    grantfree::Scenario scenario;
    /// Gives the cells in place of the scenario. It gets a seed.
    std::function<Cell(std::uint64_t)> cells;
    grantfree::MonteCarloOptions options;
    Progress progress;
};

/// A name in one of the library's tables, with its help.
struct Choice {
    std::string name;
    std::string help;
};

template <class Real>
struct Engine {
    static std::vector<Choice> detectors();
    static std::unique_ptr<Detector> detector(const Cell& cell, const std::string& name,
                                              const Settings& settings);
    /// The settings are the detector's, and those of tracker_settings().
    static std::unique_ptr<Tracker> tracker(const Cell& cell, const std::string& name,
                                            Settings settings, const std::optional<View>& gain);
    static std::vector<grantfree::Tally> run(const Study& study);
};

/// Calls use(Engine<Real>{}) for the precision that is named.
template <class Use>
auto in_precision(const std::string& name, const Use& use) {
    grantfree::SettingRange::one_of({"double", "float", "single"}).require("precision", name);
    return name == "double" ? use(Engine<double>{}) : use(Engine<float>{});
}

} // namespace binding
