/// @file
/// The Bayesian detector under a learnt model.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/bayes.hpp>
#include <grantfree/learn/learnt_model.hpp>

namespace grantfree {

/// learn() gives one. Its cell() has the learnt numbers as far as a Cell can hold them, and its
/// options() the remedies. `gamma` and `channel` are relative to that cell.
template <class Real>
class LearntDetector : public BayesDetector<Real> {
public:
    /// Uses a model again.
    /// @param declared  the cell that it was learnt for, or that with newer CSI or other devices
    /// @param options   those that it was learnt with
    LearntDetector(const DeclaredCell<Real>& declared, const LearntModel& model,
                   const BayesOptions& options = {})
        : LearntDetector(declared, model, options, scaled(declared, detail::hypothesis_of(model))) {
    }
    LearntDetector(const Cell<Real>& cell, const LearntModel& model,
                   const BayesOptions& options = {})
        : LearntDetector(DeclaredCell<Real>(cell), model, options) {}

    /// Takes new CSI or other devices, in the terms that were first declared, and keeps the model.
    void set_cell(const DeclaredCell<Real>& declared) {
        *this = LearntDetector(declared, model_, this->options());
    }

    const LearntModel& model() const { return model_; }
    const DeclaredCell<Real>& declared() const { return declared_; }

private:
    LearntDetector(const DeclaredCell<Real>& declared, const LearntModel& model,
                   const BayesOptions& options, const Cell<Real>& scaled_cell);

    static Cell<Real> scaled(const DeclaredCell<Real>& declared, const detail::Hypothesis& model);

    DeclaredCell<Real> declared_;
    LearntModel model_;
};

template <class Real>
LearntDetector<Real>::LearntDetector(const DeclaredCell<Real>& declared, const LearntModel& model,
                                     const BayesOptions& options, const Cell<Real>& scaled_cell)
    : BayesDetector<Real>(detail::BayesEngine<Real>(
          {detail::nearest_cell(scaled_cell, detail::hypothesis_of(model).corrections,
                                detail::checked(options)),
           scaled_cell, detail::hypothesis_of(model).corrections,
           detail::hypothesis_of(model).payload, detail::hypothesis_of(model).chains.turns},
          detail::with_remedies(options, model.remedies()),
          model.remedies().moved_probability > 0)),
      declared_(declared), model_(model) {}

template <class Real>
Cell<Real> LearntDetector<Real>::scaled(const DeclaredCell<Real>& declared,
                                        const detail::Hypothesis& model) {
    const Cell<Real>& cell = declared.cell();
    const auto points = static_cast<Index>(model.scale.size());
    const auto antennas = static_cast<Index>(model.corrections.size());
    if (model.selectivity.has_value() != (detail::grid_of(cell) != nullptr)) {
        detail::reject("model: expected one that was learnt ", model.selectivity ? "without" : "on",
                       " a resource grid, as this cell is");
    }
    if (points * cell.subbands() != cell.points()) {
        detail::reject("model: expected one for ", cell.points() / cell.subbands(),
                       " access points, but it was learnt for ", points);
    }
    if (antennas > 0 && antennas * cell.subbands() != cell.antennas()) {
        detail::reject("model: expected one for ", cell.antennas() / cell.subbands(),
                       " antennas, but it was learnt for ", antennas);
    }
    if (model.basis == UncertaintyBasis::declared && !declared.has_uncertainty()) {
        detail::reject("uncertainty: expected it, since the model was learnt with one");
    }
    return detail::scaled_cell(cell, model);
}

template <class Real>
struct detail::Rebuild<LearntDetector<Real>> : detail::Rebuild<BayesDetector<Real>> {};

GRANTFREE_EXTERN_CLASS(LearntDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
