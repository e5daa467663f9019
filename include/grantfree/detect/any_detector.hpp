/// @file
/// The library's detectors by name. Using this compiles all of them, so grantfree.hpp leaves it
/// out.
///
/// @code
/// AnyDetector<double> detector(cell, "bayes", {{"power_range_db", 3}});
/// ActivityMask active = detector.decide(detector.detect(received));
/// BatchDetection<double> batch = detect_batch(detector, slots, threads);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/clmp.hpp>
#include <grantfree/detect/detail/batch/held_detector.hpp>
#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/detect/each_subband.hpp>
#include <grantfree/detect/somp.hpp>

#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace grantfree {

/// Holds any detector. It works wherever they do: in batches, Monte Carlo and calibration. On a
/// grid of several subbands or with a PilotSchedule, all but the Bayesian ones run as EachSubband.
template <class Real>
class AnyDetector {
public:
    /// A row of the table of detectors.
    struct Kind {
        std::string name;
        std::string help;
        /// Its default decision, following "active from".
        std::string decision;
        /// Settings that it has unless the caller gives others.
        Settings preset;
        AnyDetector (*make)(const Cell<Real>&, const DetectorOptions&);
        /// What detect() returns is a BayesDetection, and may be cast to it.
        bool is_bayesian = false;
        /// It chooses up to active_count devices itself. For the others that setting replaces their
        /// decision by the highest scores.
        bool is_greedy = false;
        /// Its status can be Status::diverged.
        bool may_diverge = false;
    };

    static std::vector<Kind> kinds();

    /// The row with this name. Throws std::invalid_argument if there is none.
    static Kind kind(const std::string& name);

    static std::vector<std::string> names();

    /// The options that a name and settings stand for.
    static DetectorOptions options(const std::string& name, const Settings& settings);

    /// @param name      one of names()
    /// @param settings  any of those in detector_settings()
    AnyDetector(const Cell<Real>& cell, const std::string& name, const Settings& settings = {})
        : AnyDetector(kind(name), options(name, settings), cell) {}

    /// Holds a copyable detector of the caller's own, which has cell(), detect() and decide().
    template <class Detector, class = std::enable_if_t<!std::is_same_v<Detector, AnyDetector>>>
    explicit AnyDetector(Detector detector)
        : cell_(detector.cell()), power_range_db_(detail::PowerRange<Detector>::of(detector)),
          held_(std::make_unique<detail::Holder<Detection<Real>, BatchDetection<Real>, Detector>>(
              std::move(detector))) {}

    // There are no moves, so that none is ever empty.
    AnyDetector(const AnyDetector& other)
        : cell_(other.cell_), power_range_db_(other.power_range_db_), highest_(other.highest_),
          held_(other.held_->clone()) {}
    AnyDetector& operator=(const AnyDetector& other) {
        if (this != &other) {
            held_ = other.held_->clone();
            cell_ = other.cell_;
            power_range_db_ = other.power_range_db_;
            highest_ = other.highest_;
        }
        return *this;
    }
    ~AnyDetector() = default;

    /// Allocates nothing if `received`, T×M, is complex and stored by columns.
    template <class Received>
    const Detection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return held_->detect(detail::slots_ref(received), detail::numbers_of(received.derived()));
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    Detection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// The detector's default decision, or with the setting active_count the highest scores.
    ActivityMask decide(const Detection<Real>& result) const {
        return highest_ > 0 ? decide_highest(result.score, highest_) : held_->decide(result);
    }
    ActivityMask decide(const BatchDetection<Real>& batch) const {
        return highest_ > 0 ? decide_highest(batch.score, highest_) : held_->decide(batch);
    }

    /// The cell with the settings' offsets, and with its CSI also for a detector that drops its
    /// CSI.
    const Cell<Real>& cell() const { return cell_; }

    /// @cond
    using TakesSlotNumbers = void;
    /// @endcond

private:
    friend struct detail::BatchRunner<AnyDetector>;
    friend struct detail::PowerRange<AnyDetector>;
    friend struct detail::Rebuild<AnyDetector>;

    AnyDetector(const AnyDetector& other, const detail::CellChange<Real>& change)
        : cell_(change(other.cell_)), power_range_db_(other.power_range_db_),
          highest_(other.highest_), held_(other.held_->rebuilt(change)) {}

    AnyDetector(const Kind& row, const DetectorOptions& chosen, const Cell<Real>& cell);

    static AnyDetector bayes(const Cell<Real>& cell, const DetectorOptions& options) {
        return AnyDetector(BayesDetector(cell, options.bayes));
    }

    template <Initializer Start>
    static AnyDetector linear(const Cell<Real>& cell, const DetectorOptions& /*options*/) {
        return AnyDetector(LinearDetector(cell, Start));
    }

    Cell<Real> cell_;
    double power_range_db_ = 0;
    Index highest_ = 0;
    std::unique_ptr<detail::HeldDetector<Detection<Real>, BatchDetection<Real>>> held_;
};

template <class Real>
auto AnyDetector<Real>::kinds() -> std::vector<Kind> {
    using Options = DetectorOptions;
    using Given = Cell<Real>;
    const char* half = "half the nominal amplitude";
    const char* chosen = "being chosen";
    return {
        {"ml",
         "maximum likelihood, as in Callebaut et al.",
         half,
         {},
         [](const Given& cell, const Options& o) {
             return AnyDetector(MlDetector(cell, o.ml_for(cell)));
         }},
        {"bayes", "expectation propagation", "log-odds 0", {}, bayes, true},
        {"robust",
         "bayes, allowing for interference and for 5% moved devices",
         "log-odds 0",
         {{"interference", true}, {"moved_probability", robust_options().moved_probability}},
         bayes,
         true},
        {"lmmse", "linear minimum mean squared error", half, {}, linear<Initializer::lmmse>},
        {"zf", "zero forcing", half, {}, linear<Initializer::zf>},
        {"mf", "matched filter", half, {}, linear<Initializer::mf>},
        {"nnls",
         "non-negative least squares, with the CSI dropped",
         half,
         {},
         [](const Given& cell, const Options& o) {
             return AnyDetector(NnlsDetector(cell, o.nnls));
         }},
        {"covariance",
         "ML with the CSI dropped",
         half,
         {},
         [](const Given& cell, const Options& o) {
             MlOptions options = o.ml_for(cell);
             options.initializer = Initializer::zero;
             return AnyDetector(MlDetector(cell.without_csi(), options));
         }},
        {"amp",
         "approximate message passing, with partial CSI",
         "log-odds 0",
         {},
         [](const Given& cell, const Options& o) { return AnyDetector(AmpDetector(cell, o.amp)); },
         false,
         false,
         true},
        {"somp",
         "simultaneous orthogonal matching pursuit, with the CSI dropped",
         chosen,
         {},
         [](const Given& cell, const Options& o) {
             return AnyDetector(SompDetector(cell, {o.active_count}));
         },
         false,
         true},
        {"clmp",
         "covariance-learning matching pursuit, with the CSI dropped",
         chosen,
         {},
         [](const Given& cell, const Options& o) {
             return AnyDetector(ClmpDetector(cell, {o.active_count}));
         },
         false,
         true},
    };
}

template <class Real>
auto AnyDetector<Real>::kind(const std::string& name) -> Kind {
    const std::vector<Kind> all = kinds();
    const SettingRange names = SettingRange::one_of(AnyDetector::names());
    names.require("detector", name);
    return all[static_cast<std::size_t>(names.position(name))];
}

template <class Real>
std::vector<std::string> AnyDetector<Real>::names() {
    std::vector<std::string> result;
    for (const Kind& row : kinds()) {
        result.push_back(row.name);
    }
    return result;
}

template <class Real>
DetectorOptions AnyDetector<Real>::options(const std::string& name, const Settings& settings) {
    DetectorOptions result;
    result.ml.seed = result.bayes.seed = 1;
    apply_settings(detector_settings(), kind(name).preset, result);
    apply_settings(detector_settings(), settings, result);
    return result;
}

template <class Real>
AnyDetector<Real>::AnyDetector(const Kind& row, const DetectorOptions& chosen,
                               const Cell<Real>& cell)
    : cell_(chosen.applied_to(cell)), highest_(row.is_greedy ? 0 : chosen.active_count) {
    detail::require_count("active_count", chosen.active_count, cell.devices());
    const bool goes_by_subband =
        (cell_.subbands() > 1 || detail::schedule_of(cell_) != nullptr) && !row.is_bayesian;
    const auto make = [of_row = row.make, chosen](const Cell<Real>& part) {
        return of_row(part, chosen);
    };
    AnyDetector made =
        goes_by_subband ? AnyDetector(EachSubband<AnyDetector>(cell_, make)) : make(cell_);
    if (goes_by_subband && row.is_greedy) {
        highest_ = chosen.active_count > 0
                       ? chosen.active_count
                       : std::max<Index>(std::lround(cell_.activity().sum()), 1);
    }
    power_range_db_ = made.power_range_db_;
    held_ = std::move(made.held_);
}

namespace detail {

template <class Real>
struct PowerRange<AnyDetector<Real>> {
    static double of(const AnyDetector<Real>& detector) { return detector.power_range_db_; }
};

template <class Real>
struct Rebuild<AnyDetector<Real>> {
    static AnyDetector<Real> of(const AnyDetector<Real>& detector, const CellChange<Real>& change) {
        return {detector, change};
    }
};

template <class Real>
struct BatchRunner<AnyDetector<Real>> {
    AnyDetector<Real> detector;

    template <class Slots>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        const auto slots = slots_ref(run.slots.middleCols((run.first - run.offset) * run.antennas,
                                                          (run.end - run.first) * run.antennas));
        detector.held_->detect(
            SlotRun<std::decay_t<decltype(slots)>>{
                slots, run.antennas, run.first, run.end, run.first,
                run.numbers_from(run.first, run.end - run.first)},
            batch);
    }
};

} // namespace detail

GRANTFREE_EXTERN_CLASS(AnyDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
