// The Bayesian detector behind its public faces: the work on a slot, in the precision that the cell
// needs, and the result. The packet loop and the tracker each have a few calls of their own.
#pragma once

#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/detail/either_precision.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detail/bayes/wary_look.hpp>
#include <grantfree/model/detail/radio_chains.hpp>

#include <optional>

namespace grantfree::detail {

/// The engine works on `declared` with corrections. `cell` is the nearest that a cell comes to
/// that.
template <class Real>
struct CorrectedCell {
    Cell<Real> cell;
    Cell<Real> declared = cell;
    Corrections corrections = {};
    PayloadModel payload = {};
    /// That both cells already have.
    AntennaTurns turns = {};
};

/// The engine's parts in one precision.
template <class Work>
struct BayesParts {
    explicit BayesParts(const BayesOptions& options) : run(options) {}

    PreparedCell<Work> cell;
    RunState<Work> run;
    ChannelReport<Work> channels;
    /// Only for a packet receiver.
    std::optional<WaryLook<Work>> wary;
};

template <class Real>
class BayesEngine {
public:
    /// @param expects_moves  moves have been seen in this cell, and are not a mere precaution
    BayesEngine(const CorrectedCell<Real>& model, const BayesOptions& options,
                bool expects_moves = false);

    void set_cell(const CorrectedCell<Real>& model);

    BayesEngine rebuilt(const CellChange<Real>& change) const;

    const BayesDetection<Real>& detect(const MatrixView& received, Deadline& deadline);
    const BayesDetection<Real>& detect(const MatrixView& received) {
        Deadline none;
        return detect(received, none);
    }

    const Cell<Real>& cell() const { return model_.cell; }
    const BayesOptions& options() const { return options_; }
    const BayesDetection<Real>& result() const { return result_; }

    // For the packet loop:

    const PayloadModel& payload() const { return model_.payload; }

    /// Calls use(the PreparedCell, the result). It may change scores there, and put channels. A
    /// device whose score falls must get its known channel back.
    template <class Use>
    void lend(const Use& use) {
        parts_.visit([&](auto& parts) { use(parts.cell, result_); });
        list_detected();
    }

    void give_back_known_channel(Index k) {
        result_.channel.row(k) = known_channel().row(k);
        result_.channel_variance.row(k) = known_variance_.row(k);
    }

    /// From now on these devices send, and no others. A look then only finds their phases and
    /// offsets.
    void expect_senders(const ActivityMask& senders);

    /// Detects again; see Propagation::load_rest. `Work` is the precision of the lent cell.
    template <class Work>
    void detect_rest(const PerBand<SplitMatrix<Work>>& rest, const Cancelled<Work>& cancelled,
                     Deadline& deadline);

    /// Makes room for detect_warily(), unless there is some.
    void prepare_wary_look();

    /// As detect_rest(), by a WaryLook. It leaves result() as it is.
    template <class Work>
    void detect_warily(const PerBand<SplitMatrix<Work>>& rest, const Cancelled<Work>& cancelled,
                       const SlotLevels& levels, Deadline& deadline);
    const BayesDetection<Real>& wary_result() const { return wary_result_; }

    // For the tracker, whose CSI changes in place, while cell() stays as it was:

    const AntennaTurns& turns() const { return model_.turns; }
    void take_payload(const PayloadModel& payload) { model_.payload = payload; }

    /// See PreparedCell.
    void take_channel(Index k, const Complex* known);

    /// Likewise. It must follow any take_channel() before the next slot.
    void take_errors(FunctionRef<double(Index, Index)> variance, double error_shape);

    /// See SignatureStep. It does nothing where the cell leaves no choice of offsets.
    void expect_frequency(Index k, double mean, double variance);

    /// Of the last slot: above 0 if the errors lie more along the strong beams than was assumed.
    double misfit_slope() const { return misfit_slope_; }

private:
    template <class Work>
    void solve(BayesParts<Work>& parts, Deadline& deadline) {
        const auto keep = [&] {
            give_back_known_channels();
            const Assessment assessment =
                report_run(parts.cell, parts.run, parts.channels, result_);
            list_detected();
            if (const BeamCell<Work>& beams = parts.cell.beams();
                parts.run.cancelled.devices.count == 0) {
                misfit_slope_ = beams.has_beams() ? parts.run.sites[0].misfit_slope(beams) : 0;
            }
            return assessment;
        };
        RunSearch<Work>(parts.cell, parts.run, keep, expects_moves_, deadline).find_best();
    }

    void clear_result() {
        const Index devices = cell().devices();
        parts_.visit([&](auto& parts) { clear_detection(parts.cell, options_, result_); });
        result_.channel = cell().known_channel();
        result_.channel_variance = known_variance_ = cell().uncertainty().cwiseAbs2();
        taken_channel_.resize(0, 0);
        detected_.setZero(devices);
        detected_count_ = 0;
    }

    void list_detected() {
        detected_count_ = 0;
        for (const Index k : whitened_of(model_.declared).visible) {
            if (result_.score(k) > 0) {
                detected_(detected_count_++) = k;
            }
        }
    }

    const ComplexMatrix<Real>& known_channel() const {
        return taken_channel_.size() > 0 ? taken_channel_ : cell().known_channel();
    }

    /// In place of the last estimates.
    void give_back_known_channels() {
        const DeviceList list{detected_.data(), detected_count_};
        const ComplexMatrix<Real>& channel = known_channel();
        for (Index m = 0; m < channel.cols(); ++m) {
            const std::complex<Real>* known = &channel(0, m);
            std::complex<Real>* estimates = &result_.channel(0, m);
            for (const Index k : list) {
                estimates[k] = known[k];
            }
        }
        for (const Index k : list) {
            result_.channel_variance.row(k) = known_variance_.row(k);
        }
    }

    CorrectedCell<Real> model_;
    BayesOptions options_;
    bool expects_moves_;
    EitherPrecision<Real, BayesParts> parts_;

    ComplexMatrix<Real> taken_channel_; // empty while the cell's holds
    Matrix<Real> known_variance_;
    Vector<Index> detected_; // the devices whose channel the result estimates
    Index detected_count_ = 0;
    BayesDetection<Real> result_;
    BayesDetection<Real> wary_result_;
    double misfit_slope_ = 0;
};

template <class Real>
BayesEngine<Real>::BayesEngine(const CorrectedCell<Real>& model, const BayesOptions& options,
                               bool expects_moves)
    : model_(model), options_(checked(options)), expects_moves_(expects_moves) {
    set_cell(model);
}

template <class Real>
void BayesEngine<Real>::set_cell(const CorrectedCell<Real>& model) {
    if (model.cell.subbands() > 1 && options_.receiver_phase != ReceiverPhase::known) {
        reject("receiver_phase: expected known phases on a grid of several subbands, got ",
               model.cell.subbands(), " subbands");
    }
    in_working_precision<Real>(
        needs_double(whitened_of(model.cell), options_.power_range_db), [&](auto work) {
            using Work = decltype(work);
            parts_.template ready<Work>(
                [&](BayesParts<Work>& parts) {
                    parts.cell.prepare(CellAccess::bands<Work>(model.declared),
                                       preparation_for(options_), model.corrections);
                    parts.run.prepare(parts.cell);
                    parts.channels.prepare(parts.cell.beams());
                    parts.wary.reset();
                },
                options_);
        });
    model_ = model;
    clear_result();
}

template <class Real>
BayesEngine<Real> BayesEngine<Real>::rebuilt(const CellChange<Real>& change) const {
    const Cell<Real> declared = change(model_.declared);
    return {{model_.corrections.empty() ? declared : change(model_.cell), declared,
             model_.corrections, model_.payload, model_.turns},
            options_,
            expects_moves_};
}

template <class Real>
const BayesDetection<Real>& BayesEngine<Real>::detect(const MatrixView& received,
                                                      Deadline& deadline) {
    parts_.visit([&](auto& parts) {
        Propagation(parts.cell, parts.run).load(received);
        this->solve(parts, deadline);
    });
    return result_;
}

template <class Real>
void BayesEngine<Real>::expect_senders(const ActivityMask& senders) {
    require_shape("the detector's decisions", senders, cell().devices(), 1, "one per device");
    const Vector<Double<Real>> chances = senders.col(0).template cast<Double<Real>>();
    parts_.visit([&](auto& parts) {
        parts.run.expect(parts.cell, chances);
        if (parts.wary) {
            parts.wary->expect(parts.cell, chances);
        }
    });
}

template <class Real>
template <class Work>
void BayesEngine<Real>::detect_rest(const PerBand<SplitMatrix<Work>>& rest,
                                    const Cancelled<Work>& cancelled, Deadline& deadline) {
    BayesParts<Work>& parts = parts_.template get<Work>();
    Propagation(parts.cell, parts.run).load_rest(rest, cancelled);
    solve(parts, deadline);
}

template <class Real>
void BayesEngine<Real>::prepare_wary_look() {
    parts_.visit([&](auto& parts) {
        if (!parts.wary) {
            wary_result_ = result_;
            clear_detection(parts.cell, parts.wary.emplace(parts.cell, options_).options(),
                            wary_result_);
        }
    });
}

template <class Real>
template <class Work>
void BayesEngine<Real>::detect_warily(const PerBand<SplitMatrix<Work>>& rest,
                                      const Cancelled<Work>& cancelled, const SlotLevels& levels,
                                      Deadline& deadline) {
    BayesParts<Work>& parts = parts_.template get<Work>();
    parts.wary.value().detect(parts.cell, parts.channels, rest, cancelled, levels, deadline,
                              wary_result_);
}

template <class Real>
void BayesEngine<Real>::take_channel(Index k, const Complex* known) {
    parts_.visit([&](auto& parts) { parts.cell.take_channel(k, known); });
    if (taken_channel_.size() == 0) {
        taken_channel_ = cell().known_channel();
    }
    for (Index m = 0; m < taken_channel_.cols(); ++m) {
        result_.channel(k, m) = taken_channel_(k, m) = std::complex<Real>(known[m]);
    }
}

template <class Real>
void BayesEngine<Real>::take_errors(FunctionRef<double(Index, Index)> variance,
                                    double error_shape) {
    const auto take = [&](Index k, Index i) {
        const double value = variance(k, i);
        result_.channel_variance(k, i) = known_variance_(k, i) = static_cast<Real>(value);
        return value;
    };
    parts_.visit([&](auto& parts) {
        parts.cell.take_errors(take, error_shape);
        for (Index band = 0; band < parts.cell.bands(); ++band) {
            parts.run.sites[band].reload_priors(parts.cell.beams(band));
        }
    });
}

template <class Real>
void BayesEngine<Real>::expect_frequency(Index k, double mean, double variance) {
    if (result_.findings.frequency_offset.size() > 0) {
        parts_.visit([&](auto& parts) {
            parts.run.steps.signature_step().expect_frequency(parts.cell.beams(), k, mean,
                                                              variance);
        });
    }
}

GRANTFREE_EXTERN(class EitherPrecision<float, BayesParts>)
GRANTFREE_EXTERN(class EitherPrecision<double, BayesParts>)
GRANTFREE_EXTERN_CLASS(BayesEngine)
GRANTFREE_EXTERN(void BayesEngine<float>::detect_rest(const PerBand<SplitMatrix<float>>&,
                                                      const Cancelled<float>&, Deadline&))
GRANTFREE_EXTERN(void BayesEngine<float>::detect_rest(const PerBand<SplitMatrix<double>>&,
                                                      const Cancelled<double>&, Deadline&))
GRANTFREE_EXTERN(void BayesEngine<double>::detect_rest(const PerBand<SplitMatrix<double>>&,
                                                       const Cancelled<double>&, Deadline&))
GRANTFREE_EXTERN(void BayesEngine<float>::detect_warily(const PerBand<SplitMatrix<float>>&,
                                                        const Cancelled<float>&, const SlotLevels&,
                                                        Deadline&))
GRANTFREE_EXTERN(void BayesEngine<float>::detect_warily(const PerBand<SplitMatrix<double>>&,
                                                        const Cancelled<double>&, const SlotLevels&,
                                                        Deadline&))
GRANTFREE_EXTERN(void BayesEngine<double>::detect_warily(const PerBand<SplitMatrix<double>>&,
                                                         const Cancelled<double>&,
                                                         const SlotLevels&, Deadline&))

} // namespace grantfree::detail
