// Recordings with packets, in which things go wrong that the receiver is not told of.
#pragma once

#include <grantfree/grantfree.hpp>

#include <map>
#include <numeric>

namespace support {

using namespace grantfree;

struct Mishaps {
    /// Device 7 arrives so much stronger than its stored channel, and every other device.
    double loud_device_db = 0;
    double half_db = 0;
    /// Each device's own, uniform this far either side of its stored one.
    double gains_db = 0;
    /// Likewise, but stored with its channel.
    double stored_gains_db = 0;
    /// A foreign transmitter.
    std::optional<double> stranger_db = std::nullopt;
    /// Of every third slot, with its noise.
    double gain_step_db = 0;
    /// Likewise of each antenna, uniform this far either side.
    double antennas_db = 0;
    /// Noise in this slot, 30 dB above all else.
    Index burst_slot = -1;
    /// Uniform this far either side, in radians a symbol.
    double frequency = 0;
    double payload_db = 0;
    double evm = 0;
    /// The share of the devices that send a byte less, and of those that send another's pilot.
    double short_share = 0;
    double wrong_pilot_share = 0;
    /// In every third slot the last so many symbols are zeros. The messages are small numbers.
    Index zeroed_symbols = 0;
    /// Each payload is that of the slot before.
    bool is_late = false;
    /// Of a channel from one slot to the next.
    double correlation = 1;
};

struct Losses {
    PacketErrors packets;
    Account account;
    /// Misses and false alarms, after decoding and from the pilots alone.
    Index wrong_decisions = 0;
    Index wrong_on_pilots = 0;

    double share() const {
        return static_cast<double>(packets.lost) /
               static_cast<double>(std::max<Index>(packets.sent, 1));
    }
};

class Air {
public:
    Air(const Scenario& scenario, const Mishaps& mishaps, Index slots, Index bytes = 12,
        std::uint64_t seed = 1)
        : random_(seed), deployed_(draw_deployment(scenario, random_)), mishaps_(mishaps),
          format_(bytes), received_(cell().pilot_length(), slots * antennas()),
          payloads_(format_.symbols(), slots * antennas()) {
        Eigen::MatrixXcd channel = deployed_.true_channel;
        if (channel.size() == 0) {
            channel = cell().known_channel() + drawn_with(cell().uncertainty());
        }
        const Eigen::VectorXd stored = spread(cell().devices(), mishaps.stored_gains_db);
        channel = stored.asDiagonal() * channel;
        deployed_.cell =
            cell().with_csi(Eigen::MatrixXcd(stored.asDiagonal() * cell().known_channel()),
                            Eigen::MatrixXd(stored.asDiagonal() * cell().uncertainty()));
        const Eigen::VectorXd gains = spread(cell().devices(), mishaps.gains_db);
        const Eigen::VectorXd of_antennas = spread(antennas(), mishaps.antennas_db);
        const Eigen::MatrixXcd stranger = random_.complex_normal(1, antennas());
        for (Index n = 0; n < slots; ++n) {
            Eigen::MatrixXcd samples = send(channel, gains, scenario.impairments.active_devices);
            if (mishaps.stranger_db) {
                samples += amplitude(*mishaps.stranger_db) *
                           random_.complex_normal(samples.rows(), 1).lazyProduct(stranger);
            }
            spoil(n, samples);
            samples = samples * of_antennas.asDiagonal();
            received_.middleCols(n * antennas(), antennas()) = samples.topRows(received_.rows());
            payloads_.middleCols((mishaps.is_late ? (n + 1) % slots : n) * antennas(), antennas()) =
                samples.bottomRows(payloads_.rows());
            if (const double a = mishaps.correlation; a < 1) {
                channel = a * channel +
                          std::sqrt(1 - a * a) * drawn_with(cell().large_scale_gain().cwiseSqrt());
            }
        }
    }

    const Cell<double>& cell() const { return deployed_.cell; }
    PacketCode code() const { return format_.code(); }
    Index slots() const { return static_cast<Index>(sent_.size()); }
    const Eigen::MatrixXcd& received() const { return received_; }
    const Eigen::MatrixXcd& payloads() const { return payloads_; }
    Eigen::MatrixXcd received(Index n) const {
        return received_.middleCols(n * antennas(), antennas());
    }
    Eigen::MatrixXcd payload(Index n) const {
        return payloads_.middleCols(n * antennas(), antennas());
    }

    /// Of the slots from `first` up to `end`.
    template <class Receiver>
    Losses losses(Receiver&& receiver, Index first = 0, Index end = -1) const {
        Losses all;
        for (Index n = first; n < (end < 0 ? slots() : end); ++n) {
            const auto& packets = receiver.receive(received(n), payload(n));
            const auto& sent = sent_.data()[n];
            Index right = 0;
            for (Index i = 0; i < packets.count(); ++i) {
                const auto found = sent.find(packets.devices()(i));
                const auto bytes = packets.bytes().row(i);
                right += found != sent.end() && found->second == Message(bytes.begin(), bytes.end())
                             ? 1
                             : 0;
            }
            all.packets.sent += static_cast<Index>(sent.size());
            all.packets.lost += static_cast<Index>(sent.size()) - right;
            all.packets.wrong += packets.count() - right;
            all.account += packets.account();
            all.wrong_decisions += wrong_decisions(n, receiver.detection().score);
        }
        return all;
    }

    template <class Real>
    Losses losses_with(BayesDetector<Real> detector) const {
        Losses all = losses(PacketReceiver<Real>(detector, code()));
        for (Index n = 0; n < slots(); ++n) {
            all.wrong_on_pilots += wrong_decisions(n, detector.detect(received(n)).score);
        }
        return all;
    }

private:
    using Message = std::vector<std::uint8_t>;

    static double amplitude(double db) { return std::pow(10.0, db / 20); }
    Index antennas() const { return cell().antennas(); }

    template <class Scores>
    Index wrong_decisions(Index n, const Scores& scores) const {
        Index wrong = 0;
        for (Index k = 0; k < scores.size(); ++k) {
            wrong += (scores(k) > 0) != (sent_.data()[n].count(k) > 0) ? 1 : 0;
        }
        return wrong;
    }

    Eigen::VectorXd spread(Index count, double db) {
        Eigen::VectorXd amplitudes(count);
        for (double& each : amplitudes) {
            each = amplitude(db * (2 * random_.uniform() - 1));
        }
        return amplitudes;
    }

    /// @param deviations  a row for each device or symbol, and a column for each point
    Eigen::MatrixXcd drawn_with(const Eigen::MatrixXd& deviations) {
        Eigen::MatrixXcd values = random_.complex_normal(deviations.rows(), antennas());
        for (Index m = 0; m < antennas(); ++m) {
            for (Index row = 0; row < values.rows(); ++row) {
                values(row, m) *= deviations(row, m * cell().points() / antennas());
            }
        }
        return values;
    }

    /// Whether device k is among that share of the devices.
    static bool is_among(double share, Index k) {
        return std::fmod(0.618034 * static_cast<double>(k + 1), 1) < share;
    }

    Eigen::VectorXcd waveform(Index k, Message& message) {
        const Index length = cell().pilot_length();
        message.resize(static_cast<std::size_t>(format_.bytes() -
                                                (is_among(mishaps_.short_share, k) ? 1 : 0)));
        for (std::uint8_t& byte : message) {
            byte = mishaps_.zeroed_symbols > 0 && &byte != &message.back()
                       ? 0
                       : static_cast<std::uint8_t>(random_.bits());
        }
        const Eigen::VectorXcd symbols =
            PacketFormat(static_cast<Index>(message.size())).encode(k, message);
        const Index owner =
            is_among(mishaps_.wrong_pilot_share, k) ? (k + 1) % cell().devices() : k;
        const double phase = 6.283185307 * random_.uniform();
        const double frequency = mishaps_.frequency * (2 * random_.uniform() - 1);
        Eigen::VectorXcd wave = Eigen::VectorXcd::Zero(length + format_.symbols());
        const Eigen::MatrixXcd errors = random_.complex_normal(wave.size(), 1);
        for (Index t = 0; t < length + symbols.size(); ++t) {
            wave(t) = ((t < length ? cell().pilots()(t, owner) : symbols(t - length)) +
                       mishaps_.evm * errors(t)) *
                      std::polar(t < length ? 1 : amplitude(mishaps_.payload_db),
                                 phase + frequency * static_cast<double>(t));
        }
        return wave;
    }

    /// @param active  so many devices, or 0 for each by its activity
    Eigen::MatrixXcd send(const Eigen::MatrixXcd& channel, const Eigen::VectorXd& gains,
                          Index active) {
        const Index devices = cell().devices();
        Eigen::MatrixXcd samples =
            drawn_with(cell().noise_variance().cwiseSqrt().transpose().replicate(
                received_.rows() + payloads_.rows(), 1));
        auto& sent = sent_.emplace_back();
        for (Index k = 0; k < devices; ++k) {
            const double chance =
                active > 0 ? static_cast<double>(active - static_cast<Index>(sent.size())) /
                                 static_cast<double>(devices - k)
                           : cell().activity()(k);
            if (random_.uniform() < chance) {
                const double gain = gains(k) * amplitude((k == 7 ? mishaps_.loud_device_db : 0) +
                                                         (k % 2 == 0 ? mishaps_.half_db : 0));
                const Eigen::VectorXcd wave = waveform(k, sent[k]);
                for (Index m = 0; m < antennas(); ++m) {
                    samples.col(m) += gain * channel(k, m) * wave;
                }
            }
        }
        return samples;
    }

    void spoil(Index n, Eigen::MatrixXcd& samples) {
        if (n % 3 == 0) {
            samples *= amplitude(mishaps_.gain_step_db);
        }
        if (n % 3 == 1) {
            samples.bottomRows(mishaps_.zeroed_symbols).setZero();
        }
        if (n == mishaps_.burst_slot) {
            samples += amplitude(30) * std::sqrt(samples.cwiseAbs2().mean()) *
                       random_.complex_normal(samples.rows(), antennas());
        }
    }

    Random random_;
    Deployment<double> deployed_;
    Mishaps mishaps_;
    PacketFormat format_;
    Eigen::MatrixXcd received_;
    Eigen::MatrixXcd payloads_;
    std::vector<std::map<Index, Message>> sent_;
};

} // namespace support
