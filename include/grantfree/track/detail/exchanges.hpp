// Of two devices with like pilots, each can come to hold the other's channel after a move. Both are
// then heard as often as ever, under the wrong name, and nothing in their own sightings shows it.
// The slot does: seen through a device's channel, it has the pilot of that channel's owner.
#pragma once

#include <grantfree/model/detail/radio_chains.hpp>
#include <grantfree/track/detail/channel_filter.hpp>
#include <grantfree/track/detail/payload_notes.hpp>

#include <algorithm>
#include <utility>

namespace grantfree::detail {

/// `Value` is double. It allocates only when it is made.
template <class Value>
class Exchanges {
public:
    template <class Real>
    explicit Exchanges(const Cell<Real>& cell)
        : rest_(cell.pilot_length(), cell.antennas()), waveform_(cell.pilot_length()),
          pilot_(cell.pilot_length()) {}

    /// Before the slot is learnt from. Devices that get their channels back are marked as stale.
    template <class Real, class Result>
    void undo(ChannelFilter<Value>& filter, const Cell<Real>& cell, const MatrixView& received,
              const Result& result) {
        const auto& findings = result.findings;
        if (whitened_of(cell).offsets || findings.receiver_phase.size() > 0 ||
            cell.pilot_length() < 2) {
            return;
        }
        bool is_loaded = false;
        for (Index j = 0; j < filter.devices(); ++j) {
            const bool has_stayed = findings.moved.size() == 0 || findings.moved(j) < 0.5;
            // A decoded packet names its sender.
            if (result.score(j) > 0 && !is_of_a_packet(result.score(j)) && has_stayed &&
                filter.notes(j).spare != Spare::none && !filter.notes(j).is_stale) {
                if (!std::exchange(is_loaded, true)) {
                    load(filter, cell, received, result);
                }
                if (const Index owner = owner_of(filter, cell, j, result.gamma(j)); owner != j) {
                    exchange(filter, j, owner);
                }
            }
        }
    }

private:
    template <class Real>
    void load_pilot(const Cell<Real>& cell, Index k) {
        pilot_ = cell.pilots().col(k).template cast<std::complex<Value>>();
    }

    /// Leaves the slot without the detected devices, by their known channels.
    template <class Real, class Result>
    void load(const ChannelFilter<Value>& filter, const Cell<Real>& cell,
              const MatrixView& received, const Result& result) {
        received.copy_to(rest_.data());
        for (Index k = 0; k < filter.devices(); ++k) {
            if (result.score(k) > 0) {
                load_pilot(cell, k);
                pilot_ *= Complex(result.gamma(k));
                rest_.noalias() -= pilot_.lazyProduct(filter.state().known.col(k).transpose());
            }
        }
        // Weighed twice, since the channels that it meets are not.
        change_by_front_end(cell, &Subband::pilots, rest_,
                            [](Complex value, Complex dc, double weight) {
                                return (value - dc) * squared(weight);
                            });
    }

    template <class Real>
    Index owner_of(const ChannelFilter<Value>& filter, const Cell<Real>& cell, Index j,
                   Complex gamma) {
        // A mistake costs two devices their channels, and an exchange shows again at each sighting.
        constexpr double sure_log_odds = 12;
        const auto channel = filter.state().known.col(j);
        const double energy = channel.squaredNorm();
        if (!(energy > 0)) {
            return j;
        }
        load_pilot(cell, j);
        waveform_.noalias() = rest_.lazyProduct(channel.conjugate());
        waveform_ = waveform_ / energy + gamma * pilot_;
        const auto explained = [&](Index k) {
            load_pilot(cell, k);
            return squared(pilot_.dot(waveform_)) / pilot_.squaredNorm();
        };
        const double of_own = explained(j);
        const double white = rest_.squaredNorm() / static_cast<double>(rest_.size()) / energy;
        Index owner = j;
        double most = of_own + sure_log_odds * white;
        if (waveform_.squaredNorm() < most) {
            return j;
        }
        for (const Index k : whitened_of(cell).visible) {
            if (const double of_other = explained(k); of_other > most) {
                most = of_other;
                owner = k;
            }
        }
        // On a real array more than the mean may come through this channel.
        const double left =
            (waveform_.squaredNorm() - most) / static_cast<double>(waveform_.size() - 1);
        return most > of_own + sure_log_odds * left ? owner : j;
    }

    static void exchange(ChannelFilter<Value>& filter, Index j, Index k) {
        TrackState<Value>& state = filter.state();
        for (const Index each : {j, k}) {
            filter.shrink_now(each);
            filter.mark_changed(each);
            filter.notes(each).is_stale = true;
            state.innovation.col(each).setZero();
        }
        state.known.col(j).swap(state.known.col(k));
        state.error.col(j).swap(state.error.col(k));
    }

    ComplexMatrix<Value> rest_;
    ComplexVector<Value> waveform_;
    ComplexVector<Value> pilot_;
};

} // namespace grantfree::detail
