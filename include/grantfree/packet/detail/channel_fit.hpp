// The senders' channels from their pilots and the means of their symbols, in each group of beams:
//   P = (U⁻¹ + X̄ᴴN⁻¹X̄)⁻¹        Ẑ = μ + P X̄ᴴN⁻¹(Y − X̄μ)
// On the payload's rows N also holds the symbols' variances.
#pragma once

#include <grantfree/packet/detail/nulling.hpp>
#include <grantfree/packet/detail/regression.hpp>
#include <grantfree/packet/detail/senders.hpp>

#include <algorithm>
#include <limits>
#include <vector>

namespace grantfree::detail {

enum class FitUse {
    /// With what the equaliser needs.
    symbols,
    /// Without the pilots, so that the detector can look at those afresh.
    detection,
    channels,
};

/// What one group of beams is taken to hold beside the senders' means.
struct GroupNoise {
    /// Measured, beyond what the model has. Without it the fit would swallow a missed device.
    double excess = 0;
    double on_pilots = 1;
    double on_payload = 1;
    /// The part of both that the transmitters' own errors make.
    double of_transmitters = 0;
    /// In the residual, apart from the symbols' errors along the estimated channels.
    double white = 1;
    /// After a fit for detection: the measured noise over the one that it assumed.
    double correction = 1;
};

template <class Real>
class ChannelFit {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        const Index count = shape.senders;
        for (SplitMatrix<Real>* rows : {&means_, &channels_, &from_pilots_, &from_payload_}) {
            rows->reset(count, shape.antennas);
        }
        waveforms_.reset(count, shape.rows());
        columns_.reserve(shape.rows(), count);
        pilot_gram_.reserve(count, count);
        payload_gram_.reserve(count, count);
        part_.reserve(count, shape.antennas);
        rest_.reset(shape.rows(), shape.antennas);
        left_out_.reset(padded<Real>(shape.antennas), shape.symbols);
        leverages_.reset(shape.groups, shape.symbols);
        priors_.resize(count, shape.groups);
        errors_.resize(count, shape.groups);
        noise_.resize(static_cast<std::size_t>(shape.groups));
        nulling_.prepare(shape);
    }

    void forget_noise() { std::fill(noise_.begin(), noise_.end(), GroupNoise{}); }

    /// After a fit for detection: whether the payload holds another sender like the weakest.
    bool has_excess(const BeamCell<Real>& beams, const Senders<Real>& senders) const {
        constexpr double deviations = 3;
        constexpr double least_share = 0.25; // the fit swallows the rest of one that was missed
        const auto over_noise = [&](const auto& power_in) {
            double total = 0;
            for (Index i = 0; i < shape_.groups; ++i) {
                total += static_cast<double>(beams.group(i).size) * power_in(i) /
                         thermal(beams, senders, i);
            }
            return total;
        };
        double weakest = HUGE_VAL;
        for (Index j = senders.open(); j < senders.count(); ++j) {
            weakest = std::min(weakest, over_noise([&](Index i) {
                                   return squared(senders[j].expected()) *
                                          static_cast<double>(beams.gain(senders[j].device, i));
                               }));
        }
        const double chance =
            std::sqrt(static_cast<double>(shape_.antennas) / static_cast<double>(shape_.symbols));
        return over_noise([&](Index i) { return noise(i).excess; }) >
               std::max(deviations * chance, least_share * weakest);
    }

    void fit(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams, const Frame<Real>& frame,
             const Senders<Real>& senders, Regression<Real>& regression, FitUse use) {
        count_ = senders.count();
        uses_pilots_ = use != FitUse::detection;
        uses_payload_ = false;
        for (Index j = 0; j < count_; ++j) {
            list_sender(cell, beams, senders, j);
        }
        for (Index i = 0; i < shape_.groups; ++i) {
            expect_noise(beams, senders, i);
        }
        rest_ = frame.samples();
        subtract(means_);
        if (nulling_.is_needed()) {
            nulling_.remove_from_frame(rest_);
        }
        correlate_rows();
        for (Index i = 0; i < shape_.groups; ++i) {
            fit_group(beams.group(i), i, regression, use == FitUse::symbols);
        }
        if (use != FitUse::channels) {
            subtract(channels_);
        }
        for (Index j = 0; j < count_; ++j) {
            add_row<Real>(channels_.at(j), 1, means_.at(j), width());
        }
        if (use == FitUse::symbols) {
            leave_rows_out(beams, senders);
            if (nulling_.is_needed()) {
                nulling_.improve(rest_);
            }
        } else if (use == FitUse::detection) {
            measure_noise(beams);
        }
    }

    Nulling<Real>& nulling() { return nulling_; }
    /// Row j is x̄ᴴ of sender j, by the frame's rows.
    const SplitMatrix<Real>& waveforms() const { return waveforms_; }
    /// Rows of μ and of Ẑ.
    const SplitMatrix<Real>& means() const { return means_; }
    const SplitMatrix<Real>& channels() const { return channels_; }
    /// P for sender j in group i.
    double error(Index j, Index i) const { return errors_(j, i); }
    /// The share of U that the fit removed.
    double explained(Index j, Index i) const {
        return std::max(1 - errors_(j, i) / priors_(j, i), least_explained);
    }
    /// After a fit for detection: P, with the noise as it was measured.
    double expected_error(Index j, Index i) const {
        return errors_(j, i) * (1 + explained(j, i) * (noise(i).correction - 1));
    }
    /// After a fit for the symbols: the adjoint of the payload's residual, as if each of its rows
    /// had been left out of the fit.
    const SplitMatrix<Real>& left_out() const { return left_out_; }
    const GroupNoise& noise(Index i) const { return noise_.data()[i]; }

private:
    static constexpr double epsilon = std::numeric_limits<Real>::epsilon();
    /// Below this, rounding is most of a difference from 1.
    static constexpr double least_explained = 1e3 * epsilon;
    /// Even full CSI leaves γ to be fitted. As a share of the channel's power.
    static constexpr double least_prior = 1e-3;

    Index width() const { return rest_.width(); }

    static double thermal(const BeamCell<Real>& beams, const Senders<Real>& senders, Index i) {
        return beams.group(i).noise * senders.conditions().payload.noise;
    }

    void list_sender(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams,
                     const Senders<Real>& senders, Index j) {
        const Sender& sender = senders[j];
        const Index k = sender.device;
        const SplitView<Real> payload = waveforms_.at(j);
        const SplitView<Real> pilot = waveforms_.at(j, shape_.first_pilot);
        for (Index t = 0; t < shape_.first_pilot; t += pack_size<Real>) {
            ComplexPack<Real>::read(senders.symbols(j), t).conjugate().write(payload, t);
        }
        scale_row<Real>(pilot, 1 / sender.nominal, beams.pilots().at(k), beams.pilots().width());
        if (sender.frequency != 0) {
            turn_row<Real>(payload, payload, -sender.frequency, shape_.payload_start(),
                           shape_.first_pilot);
        }
        if (const double known = cell.offsets ? cell.offsets->nominal(k).frequency : 0;
            sender.frequency != known) {
            turn_row<Real>(pilot, pilot, known - sender.frequency, shape_.pilot_start(),
                           beams.pilots().width());
        }
        scale_row<Real>(means_.at(j), sender.gamma, beams.channel().at(k), width());
        uses_payload_ = uses_payload_ || sender.unsure < 1;
    }

    /// Also lists the priors.
    void expect_noise(const BeamCell<Real>& beams, const Senders<Real>& senders, Index i) {
        double unsure = 0;
        double total = 0;
        for (Index j = 0; j < count_; ++j) {
            const Sender& sender = senders[j];
            const DeclaredLink link = beams.link(sender.device, i);
            const double variance = sender.variance(link, moved_power(beams, sender.device, i));
            const double power = variance + squared(sender.gamma) * link.known_power;
            priors_(j, i) = std::max({variance, least_prior * power, 1e-12});
            unsure += sender.unsure * power;
            total += power;
        }
        const Group& group = beams.group(i);
        GroupNoise& noise = noise_.data()[i];
        // A lower noise would only make the factorisation fail.
        noise.on_pilots = std::max(thermal(beams, senders, i) + senders.others(i) + noise.excess,
                                   64 * epsilon * total);
        noise.of_transmitters = senders.conditions().payload.error * total;
        noise.on_pilots += noise.of_transmitters;
        noise.on_payload = noise.on_pilots + unsure;
        std::fill_n(nulling_.weights() + group.first, group.size,
                    static_cast<Real>(1 / noise.on_payload));
    }

    /// rest −= X̄·rows
    void subtract(const SplitMatrix<Real>& rows) {
        const Index first = uses_payload_ ? 0 : shape_.first_pilot;
        multiply<Product::subtract_adjoint>(rest_.at(first), waveforms_.at(0, first), rows.at(),
                                            shape_.rows() - first, count_, width());
    }

    /// X̄ᴴX̄ and X̄ᴴ·rest, of the pilots and of the payload. All groups share them.
    void correlate_rows() {
        const auto of_part = [&](Room<Real>& gram, SplitMatrix<Real>& products, Index first,
                                 Index depth) {
            const SplitView<Real> columns = columns_.with_columns(count_);
            write_adjoint<Real>(columns, waveforms_.at(0, first), count_, padded<Real>(depth));
            write_gram<Real>(gram.with_columns(count_), waveforms_.at(0, first), columns, count_,
                             depth);
            multiply<Product::assign>(products.at(), waveforms_.at(0, first), rest_.at(first),
                                      count_, depth, width());
        };
        of_part(pilot_gram_, from_pilots_, shape_.first_pilot,
                uses_pilots_ ? shape_.pilot_length : 0);
        of_part(payload_gram_, from_payload_, 0, uses_payload_ ? shape_.symbols : 0);
    }

    /// Leaves Ẑ − μ in channels_.
    void fit_group(const Group& group, Index i, Regression<Real>& regression, bool with_leverages) {
        const double of_pilots = 1 / noise(i).on_pilots;
        const double of_payload = 1 / noise(i).on_payload;
        const ConstView<Real> pilot_gram = pilot_gram_.with_columns(count_);
        const ConstView<Real> payload_gram = payload_gram_.with_columns(count_);
        regression.factor(
            count_,
            [&](SplitView<Real> row, Index j, Index first, Index length) {
                combine_rows<Real>(row, of_pilots, pilot_gram.at(j, first), of_payload,
                                   payload_gram.at(j, first), length);
            },
            [&](Index j) { return priors_(j, i); });
        const Index length = padded<Real>(group.size);
        const SplitView<Real> part = part_.with_columns(length);
        clear_rows(part, count_, length);
        for (Index j = 0; j < count_; ++j) {
            errors_(j, i) = regression.error(j);
            combine_run<Real>(part.at(j), -of_pilots, from_pilots_.at(j, group.first), -of_payload,
                              from_payload_.at(j, group.first), group.size);
        }
        regression.solve_negated(part, length);
        for (Index j = 0; j < count_; ++j) {
            std::copy_n(part.at(j).re, group.size, channels_.at(j, group.first).re);
            std::copy_n(part.at(j).im, group.size, channels_.at(j, group.first).im);
        }
        if (with_leverages) {
            const Index symbols = uses_payload_ ? shape_.first_pilot : 0;
            std::fill_n(leverages_.row(i), shape_.first_pilot, Real{0});
            sum_columns<Real>(leverages_.row(i), regression.times_root(waveforms_.at(), symbols),
                              count_, symbols);
        }
    }

    /// Divides each row's residual by one minus its leverage, and measures the noise.
    void leave_rows_out(const BeamCell<Real>& beams, const Senders<Real>& senders) {
        write_adjoint<Real>(left_out_.at(), rest_.at(), shape_.symbols, width());
        for (Index i = 0; i < shape_.groups; ++i) {
            const Group& group = beams.group(i);
            GroupNoise& noise = noise_.data()[i];
            Eigen::Map<Eigen::Array<Real, Eigen::Dynamic, 1>> factors(leverages_.row(i),
                                                                      shape_.symbols);
            factors = (1 - factors / static_cast<Real>(noise.on_payload))
                          .max(static_cast<Real>(least_explained));
            const auto kept = static_cast<double>(factors.mean());
            factors = factors.inverse();
            double power = 0;
            for (Index m = group.first; m < group.first + group.size; ++m) {
                weigh_row<Real>(left_out_.at(m), left_out_.at(m), factors.data(),
                                left_out_.width());
                power += row_energy<Real>(left_out_.at(m), left_out_.width());
            }
            power /= static_cast<double>(group.size * shape_.symbols);
            // The transmitters' errors, and what they do to the fit, lie along their channels.
            const auto spread = static_cast<double>(factors.mean());
            double expected =
                noise.on_pilots + noise.on_payload * (spread - 1) - spread * noise.of_transmitters;
            double along_channels =
                spread * noise.of_transmitters * static_cast<double>(group.size);
            for (Index j = 0; j < senders.open(); ++j) {
                const ConstView<Real> channel = channels_.at(j, group.first);
                expected += senders[j].unsure * errors_(j, i);
                along_channels +=
                    senders[j].unsure * correlate_run<Real>(channel, channel, group.size).energy;
            }
            noise.white =
                std::max(expected, power - along_channels / static_cast<double>(group.size));
            noise.excess = std::max(0.0, noise.excess + kept * power - noise.on_payload);
        }
    }

    /// The noise that the fit assumed was measured before the last packets were decoded.
    void measure_noise(const BeamCell<Real>& beams) {
        for (Index i = 0; i < shape_.groups; ++i) {
            const Group& group = beams.group(i);
            GroupNoise& noise = noise_.data()[i];
            auto freedom = static_cast<double>(shape_.symbols);
            for (Index j = 0; j < count_; ++j) {
                freedom -= explained(j, i);
            }
            double energy = 0;
            for (Index t = 0; t < shape_.symbols; ++t) {
                const ConstView<Real> row = rest_.at(t, group.first);
                energy += correlate_run<Real>(row, row, group.size).energy;
            }
            const double measured =
                energy / static_cast<double>(group.size) / std::max(freedom, 1.0);
            const double change = std::max(measured - noise.on_payload, -noise.excess);
            noise.excess += change;
            noise.correction = 1 + change / noise.on_payload;
        }
    }

    FrameShape shape_;
    Index count_ = 0;
    bool uses_pilots_ = true;
    bool uses_payload_ = false;
    SplitMatrix<Real> waveforms_;
    SplitMatrix<Real> means_;
    SplitMatrix<Real> channels_;
    Matrix<Double<Real>> priors_;
    Matrix<Double<Real>> errors_;
    std::vector<GroupNoise> noise_;
    Nulling<Real> nulling_;
    SplitMatrix<Real> rest_;
    SplitMatrix<Real> left_out_;
    RealRows<Real> leverages_;

    Room<Real> columns_;
    Room<Real> pilot_gram_;
    Room<Real> payload_gram_;
    Room<Real> part_;
    SplitMatrix<Real> from_pilots_;
    SplitMatrix<Real> from_payload_;
};

} // namespace grantfree::detail
