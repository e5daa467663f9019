// From the search's best fit to a model with its summary.
#pragma once

#include <grantfree/learn/detail/model_search.hpp>
#include <grantfree/learn/learnt_model.hpp>

#include <cmath>
#include <numeric>
#include <vector>

namespace grantfree::detail {

/// With fewer active devices in all, the gain and uncertainty are off by more than a few percent.
inline constexpr double enough_sightings = 50;

/// Fills in the numbers.
template <class Real>
void summarise(const Cell<Real>& declared, const Cell<Real>& learnt, ModelSummary& summary) {
    const Matrix<Real> before = known_gains(declared);
    const Matrix<Real> after = known_gains(learnt);
    const Matrix<Real> errors = learnt.uncertainty().cwiseAbs2();
    std::vector<double> gains;
    std::vector<double> shares;
    std::vector<double> uncertainties;
    double error_power = 0;
    for (const Index k : CellAccess::whitened(learnt).visible) {
        const double known = after.row(k).mean();
        const double error = errors.row(k).mean();
        if (known > 0) {
            gains.push_back(10 * std::log10(known / before.row(k).mean()));
        }
        shares.push_back(known / (known + error));
        uncertainties.push_back(std::sqrt(error));
        error_power += error * learnt.activity()(k) * learnt.power()(k) *
                       learnt.pilots().col(k).cwiseAbs2().mean();
    }
    const Vector<Real>& noise = learnt.noise_variance();
    summary.gain_db = median(gains);
    summary.known_share = median(shares);
    summary.uncertainty = median(uncertainties);
    summary.noise_variance = median({noise.data(), noise.data() + noise.size()});
    // With fewer senders than symbols, some directions of a slot hold noise alone.
    summary.is_noise_hidden = summary.has_learnt_noise && error_power > summary.noise_variance &&
                              learnt.activity().sum() > static_cast<double>(learnt.pilot_length());
}

/// For a cell of one subband. `Real` is double.
template <class Real>
LearntModel learn_model(const DeclaredCell<Real>& declared, const std::vector<Lesson<Real>>& pool,
                        const BayesOptions& options, int threads, const ProgressReport& report) {
    const Cell<Real>& cell = declared.cell();
    Hypothesis model = as_declared(declared);
    ModelSummary summary;
    if (!pool.empty() && !CellAccess::whitened(cell).visible.empty()) {
        const Fit best = ModelSearch<Real>(declared, options, pool, threads, report).find_best();
        model = best.model;
        summary.slots = static_cast<Index>(best.active.size());
        summary.sightings = std::accumulate(best.active.begin(), best.active.end(), 0.0);
        summary.has_learnt_channel = best.freedom.channel;
        summary.has_learnt_noise = best.freedom.noise;
        summary.has_learnt_activity = model.activity.has_value();
        summary.groups = best.freedom.by_group ? static_cast<Index>(best.sums.seen.size()) : 1;
        summary.is_tentative =
            best.active.size() < enough_slots || summary.sightings < enough_sightings;
    }
    if (!summary.has_learnt_channel && !summary.has_learnt_noise) {
        Hypothesis exact = as_declared(declared);
        exact.activity = model.activity;
        exact.remedies = model.remedies;
        model = exact;
    }
    summary.activity = model.activity.value_or(cell.activity().mean());
    summary.selectivity = model.selectivity.value_or(0);
    summarise(cell, nearest_cell(scaled_cell(cell, model), model.corrections, options), summary);
    return {model, summary};
}

} // namespace grantfree::detail
