// A receiver that keeps its own CSI fresh while the channels drift, beside one that does not.
#include <grantfree/grantfree.hpp>

#include <cstdio>
#include <cstdlib>

using namespace grantfree;

namespace {

/// The RMS error per antenna of the known channels, up to the phase that each γ absorbs.
double actual_error(const Eigen::MatrixXcd& known, const Eigen::MatrixXcd& truth) {
    const double overlap = known.conjugate().cwiseProduct(truth).rowwise().sum().cwiseAbs().sum();
    return std::sqrt((known.squaredNorm() + truth.squaredNorm() - 2 * overlap) /
                     static_cast<double>(truth.size()));
}

} // namespace

/// Usage: drifting_channel [SLOTS]
int main(int argc, char** argv) {
    const Index slots = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 500;
    if (slots < 5) {
        std::puts("SLOTS: expected a number of at least 5");
        return 2;
    }
    const double correlation = 0.999;
    Random random(1);
    const Cell<double> first = draw_cell(Scenario{}, random);
    Eigen::MatrixXcd channel = draw_slot(first, random, {0, true}).channel;

    TrackingReceiver<double> receiver(first); // learns the drift by itself
    ChannelTracker<double> ageing_only(first, {correlation});
    BayesDetector<double> detector(first);
    Tally tracked;
    Tally untracked;

    std::puts("   slot  lambda  actual error  missed at 0.1% false alarms  without tracking");
    for (Index n = 1; n <= slots; ++n) {
        const Slot<double> slot = draw_slot_over(first, channel, random);

        const BayesDetection<double>& result = receiver.detect(slot.received);
        tracked.add(n, result.score, result.gamma, slot.gamma);

        detector.set_cell(ageing_only.cell());
        const BayesDetection<double>& stale = detector.detect(slot.received);
        ageing_only.age();
        untracked.add(n, stale.score, stale.gamma, slot.gamma);

        channel = correlation * channel + std::sqrt(1 - correlation * correlation) *
                                              random.complex_normal(channel.rows(), channel.cols());
        if (n % (slots / 5) == 0) {
            std::printf("%7td  %6.3f  %12.3f  %27.5f  %16.5f\n", n,
                        std::sqrt(receiver.cell().uncertainty().cwiseAbs2().mean()),
                        actual_error(receiver.cell().known_channel(), channel),
                        tracked.miss_rate(0.001).value, untracked.miss_rate(0.001).value);
            tracked = untracked = Tally();
        }
    }
}
