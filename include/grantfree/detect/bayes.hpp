/// @file
/// Bayesian activity detection by expectation propagation, for one cell or a cell-free network.
/// Unlike ML it uses that most devices are silent and that an active one has a known power.
///
/// The prior of each device's row x = γh is approximated by a Gaussian factor, its site, with a
/// mean m and a variance v. The sites give the residual R = Y − Σ s m and its covariance
/// C = σ²I + Σ v s sᴴ. A sweep visits blocks of devices:
///
/// 1. Take the sites out. A device's cavity is r = x + CN(0, τI), with q = sᴴC⁻¹s,
///    τ = 1/q − v and r = m + sᴴC⁻¹R/q.
/// 2. Weigh r against the prior: silent, or active with an unknown phase.
/// 3. Put the sites back, so that they give the same posterior mean and variance.
/// 4. Apply the block's changes to R and C.
///
/// BlockSweep::visit in detect/detail/bayes/block_sweep.hpp is that loop.
/// On correlated antennas this runs in the eigenbeams of the known channels, with one v and C for
/// each group of beams. Where the cell has Offsets, step 2 mixes over the device's signatures. A
/// slot that fits badly is run again, and the run with the most evidence is kept.
///
/// @code
/// BayesOptions options;
/// options.power_range_db = 3;
/// BayesDetector<double> detector(cell, options);
/// const BayesDetection<double>& result = detector.detect(received);
/// ActivityMask active = detector.decide(result);   // result.probability is at least 1/2
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detail/bayes/engine.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/model/cell.hpp>

#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>

namespace grantfree {

/// Which antennas share an unknown phase, which is new in each slot.
enum class ReceiverPhase {
    known,   ///< none: the receiver is calibrated
    antenna, ///< each antenna has its own
    point,   ///< each access point has its own, of any size
};

struct BayesOptions {
    /// Most passes over the devices in a run; at least 1. A slot in doubt gets further runs, of
    /// which a slow one may take 2.5 times as many.
    int max_sweeps = 20;
    /// Stop after a sweep in which no probability changed by this much, and no device's mean by
    /// this share of the noise and interference it sees; with beams, often once that is to be
    /// expected of the next. 0 runs exactly max_sweeps.
    double tolerance = 1e-2;
    /// The share of each step that is taken, above 0 and at most 1. With 1 and a block_size of 0,
    /// correlated channels get 0.75.
    double damping = 1;
    /// An active device's power is uniform in dB, this far either side of Cell::power. 0: known.
    double power_range_db = 0;
    /// How many levels stand for that range. 0 puts them at most 2 dB apart.
    int power_levels = 0;
    /// Estimate the overall activity rate from each slot. Cell::activity is then the starting
    /// point, and sets the devices' odds relative to one another.
    bool learn_activity = false;
    Order order = Order::cyclic;
    /// For Order::random.
    std::uint64_t seed = 0;
    /// Cell-free: judge each device from its strongest so many points; 0 uses all.
    Index strongest_points = 0;
    /// How many devices look at the same residual before their changes are applied. Larger blocks
    /// are faster, and may oscillate. 0 chooses for the cell, and gives a slot that oscillates
    /// smaller blocks and some damping. 1 is plain sequential expectation propagation with no
    /// shortcut, and slow.
    Index block_size = 0;
    /// Work in the eigenbeams of the known channels. Without them the detector takes interference
    /// to be spatially white, and fails on correlated antennas.
    bool beams = true;
    /// Beams whose powers lie within this many dB share a group. Narrower is more accurate and
    /// slower. Unset chooses for the cell, and keeps white channels in one group.
    std::optional<double> beam_width_db = std::nullopt;
    /// Allow for transmitters that are not in the cell, with any waveform.
    bool interference = false;
    /// The prior probability that an active device's known channel no longer holds, from 0 to 1. It
    /// is then taken as a device without CSI, of the same gain.
    double moved_probability = 0;
    /// Estimate phase errors of the receiver. Where there are none, this costs some misses.
    ReceiverPhase receiver_phase = ReceiverPhase::known;
    /// How the unknown part of the channels spreads over the beams: from 0, evenly, as the cell's
    /// model says, to 1, as the known parts do.
    double error_shape = 0;
};

/// Allows for interference and for 5% moved devices, in the slots whose evidence is for them: the
/// detector named "robust".
inline BayesOptions robust_options() {
    BayesOptions options;
    options.interference = true;
    options.moved_probability = 0.05;
    return options;
}

/// `score` is the log-odds of activity. `gamma` is the mean amplitude at the most likely phase.
template <class Real>
struct BayesDetection : Detection<Real> {
    Vector<Real> probability;
    /// K×M. For a device that is more likely active than not, its channel as estimated from this
    /// slot, in phase with the known channel. For the others, the known channel.
    ComplexMatrix<Real> channel;
    /// K×points: the variance per antenna of the error in `channel`.
    Matrix<Real> channel_variance;
    /// The mean prior activity: the cell's, or the learnt one.
    double activity = 0;

    const Vector<Real>& log_odds() const { return this->score; }
};

namespace detail {

inline const BayesOptions& checked(const BayesOptions& options) {
    require_at_least("max_sweeps", options.max_sweeps, 1);
    require("tolerance", options.tolerance, non_negative);
    require("damping", options.damping, above_zero_to_one);
    require("power_range_db", options.power_range_db, spread_in_db);
    require("power_levels", options.power_levels,
            {"a count from 0 to 1000", [](double x) { return x >= 0 && x <= 1000; }});
    require("moved_probability", options.moved_probability, zero_to_one);
    require("error_shape", options.error_shape, zero_to_one);
    require_at_least("block_size", options.block_size, 0);
    require("beam_width_db", options.beam_width_db.value_or(0), non_negative);
    return options;
}

} // namespace detail

template <class Real>
class PacketReceiver;

/// Prepare one per cell and thread; detect() then allocates nothing.
template <class Real>
class BayesDetector {
public:
    explicit BayesDetector(const Cell<Real>& cell, const BayesOptions& options = {})
        : BayesDetector(cell, options, cell, {}, false) {}

    /// Takes new CSI, or other devices, in O(K(M + T²)), or O(K(M² + T²)) with beams. The beams are
    /// kept while the power in each stays within 10%, so results can differ slightly from those of
    /// a new detector.
    void set_cell(const Cell<Real>& cell) { set_cell(cell, cell, {}); }

    /// @param received  Y, T×M
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return engine_.detect(received, KnownChannels{cell_});
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    BayesDetection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// The default decision for a result or a batch: active when that is more likely than not.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return grantfree::decide(result.score, 0);
    }

    const Cell<Real>& cell() const { return cell_; }
    const BayesOptions& options() const { return engine_.options(); }

protected:
    /// Works on `declared` with corrections. `cell` is the nearest that a cell comes to that.
    BayesDetector(const Cell<Real>& cell, const BayesOptions& options, const Cell<Real>& declared,
                  const detail::Corrections& corrections, bool expects_moves)
        : cell_(cell), declared_(declared), engine_(detail::checked(options), expects_moves) {
        set_cell(cell, declared, corrections);
    }

private:
    friend struct detail::Rebuild<BayesDetector>;
    friend class PacketReceiver<Real>;

    struct KnownChannels {
        const Cell<Real>& cell;

        void operator()(detail::DeviceList list, BayesDetection<Real>& result) const {
            for (Index m = 0; m < cell.antennas(); ++m) {
                const std::complex<Real>* known = &cell.known_channel()(0, m);
                std::complex<Real>* estimates = &result.channel(0, m);
                for (Index j = 0; j < list.count; ++j) {
                    estimates[list.devices[j]] = known[list.devices[j]];
                }
            }
            for (Index j = 0; j < list.count; ++j) {
                result.channel_variance.row(list.devices[j]) =
                    cell.uncertainty().row(list.devices[j]).cwiseAbs2();
            }
        }
    };

    void set_cell(const Cell<Real>& cell, const Cell<Real>& declared,
                  const detail::Corrections& corrections) {
        if (detail::needs_double(whitened_of(cell), options().power_range_db)) {
            engine_.set_cell(std::make_shared<const detail::WhitenedCell<double>>(
                                 detail::CellAccess::values(declared)),
                             corrections, cell);
        } else {
            engine_.set_cell(detail::CellAccess::shared(declared), corrections, cell);
        }
        cell_ = cell;
        declared_ = declared;
        corrections_ = corrections;
    }

    Cell<Real> cell_;
    Cell<Real> declared_;
    detail::Corrections corrections_;
    detail::BayesEngine<Real, BayesOptions, BayesDetection<Real>> engine_;
};

template <class Real>
struct detail::Rebuild<BayesDetector<Real>> {
    static BayesDetector<Real> of(const BayesDetector<Real>& detector,
                                  const CellChange<Real>& change) {
        const Cell<Real> declared = change(detector.declared_);
        return {detector.corrections_.empty() ? declared : change(detector.cell_),
                detector.options(), declared, detector.corrections_,
                detector.engine_.expects_moves()};
    }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
