// The library's detectors and tracker, with the precision chosen at run time.
#pragma once

#include "own_detector.hpp"

#include <grantfree/detect/batch.hpp>
#include <grantfree/health/account.hpp>
#include <grantfree/health/false_alarms.hpp>
#include <grantfree/health/health_report.hpp>
#include <grantfree/learn/learnt_model.hpp>
#include <grantfree/packet/code.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/track/tracker_options.hpp>

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <tuple>

namespace runtime {

using grantfree::Progress;

/// All that a receiver is made from.
struct Recipe {
    KnownCell cell;
    /// Empty for the default.
    std::string name;
    /// The detector's, and for a tracker those of tracker_settings() too.
    Settings settings = {};
    std::string precision = "double";
    bool tracks = false;
    /// For `auto`, and for any detector on a cell that leaves numbers out.
    std::optional<grantfree::LearntModel> model = std::nullopt;
    /// A tracker's long-run gain.
    std::optional<Eigen::MatrixXd> gain = std::nullopt;
    /// With own_name, for packets alone. The settings are then those of bayes.
    MakeOwnDetector own = {};
};

/// Chooses the default detector, refuses what cannot be made, warns of settings without effect, and
/// learns from the scene's slots, and its payloads, if a model is needed.
/// @param code  null is the built-in format
void complete(Recipe& recipe, Scene& scene, int threads, const Progress& progress = {},
              const grantfree::PacketCode* code = nullptr);

/// Whether a tracker would do badly on the first slots with the cell as it is declared.
bool needs_learning(const Recipe& recipe, Recording& slots, int threads);

/// That one, or for null the cell's built-in format. Refuses payloads that do not fit it, or the
/// slots.
grantfree::PacketCode fitting_code(const KnownCell& cell, const Recording& slots,
                                   const Recording& payload, const grantfree::PacketCode* code);

/// For symbols and soft bits alone.
std::shared_ptr<const grantfree::PacketCode> no_code(const KnownCell& cell,
                                                     const Recording& payload);

/// For learning: a scene on a grid has its payloads, if its built-in format or this code fits them.
/// It refuses another payload.
void take_payload_from_grid(Scene& scene, const grantfree::PacketCode* code, bool has_other);

struct PacketRequest {
    Recording* payload;
    /// Null is the cell's built-in format, at the payload's length.
    std::shared_ptr<const grantfree::PacketCode> code = nullptr;
    /// Unset is the loop's own limit.
    std::optional<int> rounds = std::nullopt;
    /// Also the packets' channels, and the soft bits of those that failed.
    bool with_details = false;
    /// For no_code(): runs the loop even so, and gives the symbols.
    bool equalises = false;
    /// A detector that is not Bayesian runs the loop too, and not one pass.
    bool loops = false;
    /// For each slot.
    std::optional<double> budget_ms = std::nullopt;
    bool warns_of_losses = true;

    /// Two requests that agree in this can share a receiver.
    using Purpose = std::tuple<std::shared_ptr<const grantfree::PacketCode>, Index,
                               std::optional<int>, bool, bool, std::optional<double>>;
    Purpose purpose(Index symbols) const {
        return {code, symbols, rounds, equalises, loops, budget_ms};
    }

    grantfree::PacketOptions options() const {
        constexpr int uncoded_rounds = 8; // the symbols hardly change after that
        return {rounds.value_or(grantfree::PacketOptions{}.max_rounds),
                equalises ? rounds.value_or(uncoded_rounds) : 1, budget_ms.value_or(HUGE_VAL)};
    }
};

struct Request {
    /// Active from this score. Unset is the detector's own rule.
    std::optional<double> threshold = std::nullopt;
    int threads = 1;
    Progress progress = {};
    /// Flag a slot that is refused in `skipped`, and go on. Otherwise the call fails.
    bool skips_bad_slots = false;
    /// Only from a Bayesian detector.
    bool with_channel = false;
    bool with_probability = false;
    /// Check the run's health, and name this as the way to a learnt model. Empty is no check.
    std::string learner = {};
    /// The rate that the threshold was set for.
    std::optional<double> false_alarm = std::nullopt;
    /// Decode too.
    std::optional<PacketRequest> packets = std::nullopt;
};

struct Outcome {
    Record record;
    Warnings warnings = {};
    /// Names the slots that were skipped, if any, and why.
    std::string skipped = {};
    /// Without the reading.
    double seconds = 0;
    std::optional<grantfree::Health> health = std::nullopt;
    double check_seconds = 0;
    /// Of all slots, if they were decoded.
    std::optional<grantfree::Account> account = std::nullopt;
};

/// Every name that an Outcome's record may have.
Names result_names();

class Receiver {
public:
    explicit Receiver(Recipe made_from) : recipe(std::move(made_from)) {}
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;
    virtual ~Receiver() = default;

    virtual Outcome detect(Recording& slots, const Request& request) = 0;
    /// With the numbers that it works with now.
    virtual Cell cell() = 0;

    const Recipe recipe;
    /// A detector locks it itself, and the caller of a tracker that threads share. Recursive, since
    /// a progress report may run the user's signal handlers.
    std::recursive_mutex mutex;
    /// Of the losses in a call on a single slot.
    std::atomic<bool> has_warned{false};
};

class Detector : public Receiver {
public:
    using Receiver::Receiver;
    virtual double calibrate(double false_alarm, const grantfree::CalibrationOptions& options,
                             const Progress& progress) = 0;
    virtual grantfree::FalseAlarms measure(Recording& slots, const grantfree::DecoyOptions& options,
                                           const Progress& progress) = 0;
};

struct Threshold {
    double score;
    /// On the recording. Unset if it is from drawn slots.
    std::optional<grantfree::Estimate> measured_rate;
};

/// From the recording, if there is one and it is long enough for that rate.
Threshold threshold_for(double false_alarm, Detector& detector, Recording* slots,
                        const grantfree::CalibrationOptions& options, const Progress& progress);

/// A batch that fails, or is stopped, changes nothing.
class Tracker : public Receiver {
public:
    using Receiver::Receiver;
    virtual Record status() = 0;
    virtual Record state() = 0;
    virtual void restore(const Arrays& state) = 0;
    /// False if the coming slots fit its own CSI better, and it keeps that.
    virtual bool resume(const Arrays& state, Recording& slots) = 0;
    virtual void age(Index slots) = 0;
    virtual void add_estimate(Index device, const Eigen::MatrixXcd& estimate,
                              const Eigen::MatrixXd& variance) = 0;
    virtual Index join(const Eigen::MatrixXcd& pilot, const Eigen::MatrixXd& gain, double activity,
                       double power, const grantfree::OffsetCentres& centres) = 0;
    virtual void leave(Index device) = 0;

    /// Whether this thread is within the code that decodes its packets, which may be the user's.
    bool is_decoding_here() const {
        for (const Decode* each = innermost_decode; each != nullptr; each = each->outer) {
            if (each->tracker == this) {
                return true;
            }
        }
        return false;
    }

protected:
    /// The same code, which is_decoding_here() can tell.
    grantfree::PacketCode marked(grantfree::PacketCode code) const {
        if (code.decode) {
            code.decode = [this, decode = code.decode](grantfree::Codewords& words) {
                const Decode mark(this);
                decode(words);
            };
        }
        return code;
    }

private:
    struct Decode {
        explicit Decode(const Tracker* of) : tracker(of) { innermost_decode = this; }
        Decode(const Decode&) = delete;
        Decode& operator=(const Decode&) = delete;
        ~Decode() { innermost_decode = outer; }

        const Tracker* tracker;
        const Decode* outer = innermost_decode;
    };
    static inline thread_local const Decode* innermost_decode = nullptr;
};

/// The recipe must be complete.
std::unique_ptr<Receiver> make_receiver(const Recipe& recipe);

grantfree::LearntModel model_from(const Arrays& stored);

/// Of a model or a tracker.
template <class Owner>
void put_turns(Record& record, const Owner& owner) {
    for (const auto& [name, values] : {std::pair("antenna_phase", owner.antenna_phase()),
                                       std::pair("antenna_delay", owner.antenna_delay())}) {
        record.put(name, Rank::vector,
                   Eigen::VectorXd::Map(values.data(), static_cast<Index>(values.size())));
    }
}

/// Stored tables, which have no axis for slots.
template <class Tables>
Record record_of(const Tables& tables) {
    Record record;
    for (const auto& [name, table] : tables) {
        record.put(name, Rank::matrix, table);
    }
    return record;
}

} // namespace runtime
