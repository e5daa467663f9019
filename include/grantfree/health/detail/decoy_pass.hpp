// One pass over some slots with decoys in the cell.
#pragma once

#include <grantfree/health/detail/decoys.hpp>
#include <grantfree/health/detail/subject.hpp>

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace grantfree::detail {

/// What it saw. The tables have a column for each slot.
template <class Work>
struct DecoyPass {
    /// The real devices' rows, and then the decoys'.
    Matrix<Work> score;
    ActivityMask declared;
    /// For each decoy, whether it stands for a silent device in that slot.
    ActivityMask counts;
    std::vector<Index> donors;
    std::vector<Status> status;
    std::vector<Findings<Work>> findings;
    /// |γ| over the nominal amplitude.
    Matrix<Work> amplitude;
    bool are_twins;

    Index decoys() const { return counts.rows(); }
    Index devices() const { return score.rows() - decoys(); }
    Index slots() const { return score.cols(); }
};

/// A twin does not count while its donor may be sending: when that is among the highest scores that
/// the prior expects to be active, or is declared. Where most devices are declared, that says
/// nothing.
template <class Real, class Work>
void choose_counted(const Decoys<Real>& decoys, Index expected, DecoyPass<Work>& pass) {
    std::vector<double> scores(static_cast<std::size_t>(pass.devices()));
    for (Index n = 0; n < pass.slots(); ++n) {
        std::copy_n(&pass.score(0, n), scores.size(), scores.begin());
        std::nth_element(scores.begin(), scores.begin() + expected, scores.end(), std::greater<>());
        const bool is_selective = 2 * pass.declared.col(n).count() < pass.score.rows();
        const auto may_send = [&](Index k) {
            return pass.score(k, n) > scores.data()[expected] ||
                   (is_selective && pass.declared(k, n));
        };
        for (Index j = 0; j < decoys.count(); ++j) {
            // A silent device with a pilot of its own never meets that pilot in a slot.
            const bool borrows = decoys.lender(j) != decoys.donor(j) && !decoys.are_pilots_shared();
            pass.counts(j, n) = !(decoys.are_twins() && may_send(decoys.donor(j))) &&
                                !(borrows && may_send(decoys.lender(j)));
        }
    }
}

/// `detector` has been made for `cell` with the decoys added.
template <class Real, class Work = Double<Real>>
DecoyPass<Work> pass_over(const Subject<Real>& detector, const Cell<Real>& cell,
                          const Decoys<Real>& decoys, const SlotStack& slots, int threads) {
    const BatchDetection<Real> batch = detector.detect(slots, threads);
    const Vector<Real> scales = detector.cell.power().cwiseInverse();
    DecoyPass<Work> pass{
        decoys.sorted(Matrix<Work>(batch.score.template cast<Work>())),
        decoys.sorted(detector.decide(batch)),
        ActivityMask(decoys.count(), batch.score.cols()),
        {},
        batch.status,
        {},
        decoys.sorted(Matrix<Work>(
            (scales.asDiagonal() * batch.gamma.cwiseAbs2()).cwiseSqrt().template cast<Work>())),
        decoys.are_twins()};
    for (Index j = 0; j < decoys.count(); ++j) {
        pass.donors.push_back(decoys.donor(j));
    }
    for (const auto& found : batch.findings) {
        pass.findings.push_back(found.template cast<Work>());
    }
    choose_counted(decoys, std::min(static_cast<Index>(cell.activity().sum()), cell.devices() - 1),
                   pass);
    return pass;
}

} // namespace grantfree::detail
