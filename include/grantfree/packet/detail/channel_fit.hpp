// The senders' channels from their pilots and the means of their symbols, in each group of beams:
//   P = (U⁻¹ + X̄ᴴN⁻¹X̄)⁻¹        Ẑ = μ + P X̄ᴴN⁻¹(Y − X̄μ)
// On the payload's rows N also holds the symbols' variances. On a grid a sender has two unknown
// rows, its level and its slope, which follow each other.
#pragma once

#include <grantfree/packet/detail/nulling.hpp>
#include <grantfree/packet/detail/regression.hpp>
#include <grantfree/packet/detail/senders.hpp>

#include <algorithm>
#include <limits>
#include <utility>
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
    /// That measured noise, which no fit uses. It is 0 before the first such fit.
    double measured = 0;
};

/// What the subbands share, since a fit does not keep it.
template <class Real>
struct FitRoom {
    void prepare(const FrameShape& most) {
        const Index count = most.terms() * most.senders;
        regression.reserve(count, std::max(most.rows(), most.antennas));
        dual.reserve(count, std::max(most.rows(), most.antennas));
        columns.reserve(most.rows(), count);
        pilot_gram.reserve(count, count);
        payload_gram.reserve(count, count);
        part.reserve(count, most.antennas);
        from_pilots.reset(count, most.antennas);
        from_payload.reset(count, most.antennas);
    }

    Regression<Real> regression;
    DualRegression<Real> dual;
    Room<Real> columns;
    Room<Real> pilot_gram;
    Room<Real> payload_gram;
    Room<Real> part;
    SplitMatrix<Real> from_pilots;
    SplitMatrix<Real> from_payload;
};

template <class Real>
class ChannelFit {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        terms_ = shape.terms();
        const Index count = terms_ * shape.senders;
        means_.reset(count, shape.antennas);
        channels_.reset(count, shape.antennas);
        waveforms_.reset(count, shape.rows());
        ramps_.reset(1, shape.rows());
        for (Index t = 0; terms_ > 1 && t < shape.symbols + shape.pilot_length; ++t) {
            const Index pilot = t - shape.symbols;
            const Element& at =
                pilot < 0 ? shape.subband->data.data()[t] : shape.subband->pilots.data()[pilot];
            ramps_.row(0)[pilot < 0 ? t : shape.first_pilot + pilot] =
                static_cast<Real>(shape.subband->ramp(at.place));
        }
        rest_.reset(shape.rows(), shape.antennas);
        left_out_.reset(padded<Real>(shape.antennas), shape.symbols);
        leverages_.reset(shape.groups, shape.symbols);
        priors_.resize(count, shape.groups);
        errors_.resize(count, shape.groups);
        noise_.resize(static_cast<std::size_t>(shape.groups));
        nulling_.prepare(shape);
    }

    void forget_noise() {
        for (GroupNoise& noise : noise_) {
            noise.measured = std::exchange(noise, {}).measured;
        }
    }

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
             const Senders<Real>& senders, FitRoom<Real>& room, FitUse use) {
        count_ = terms_ * senders.count();
        uses_pilots_ = use != FitUse::detection;
        uses_payload_ = false;
        for (Index j = 0; j < senders.count(); ++j) {
            list_sender(cell, beams, senders, j);
        }
        for (Index i = 0; i < shape_.groups; ++i) {
            expect_noise(cell, beams, senders, i);
        }
        rest_ = frame.samples();
        subtract(means_);
        if (nulling_.is_needed()) {
            nulling_.remove_from_frame(rest_);
        }
        const bool is_dual = DualRegression<Real>::is_smaller(count_, rows_in_use());
        if (is_dual) {
            write_adjoint<Real>(room.columns.with_columns(count_), waveforms_.at(0, first_row()),
                                count_, padded<Real>(rows_in_use()));
            for (Index i = 0; i < shape_.groups; ++i) {
                fit_group_by_rows(beams.group(i), i, room);
            }
        } else {
            correlate_rows(room);
            for (Index i = 0; i < shape_.groups; ++i) {
                fit_group(beams.group(i), i, room, use == FitUse::symbols);
            }
        }
        if (use != FitUse::channels && !is_dual) {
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
    /// x̄ᴴ of sender j, by the frame's rows. Here and below, the rows of the next senders follow.
    ConstView<Real> waveform(Index j, Index term = 0) const {
        return waveforms_.at(j * terms_ + term);
    }
    /// μ and Ẑ.
    ConstView<Real> mean(Index j, Index term = 0) const { return means_.at(j * terms_ + term); }
    ConstView<Real> channel(Index j, Index term = 0) const {
        return channels_.at(j * terms_ + term);
    }
    /// The factor on a slope in each row.
    const Real* ramps() const { return ramps_.row(0); }
    /// U and P for sender j in group i.
    double prior(Index j, Index i, Index term = 0) const { return priors_(j * terms_ + term, i); }
    double error(Index j, Index i, Index term = 0) const { return errors_(j * terms_ + term, i); }
    /// The share of U that the fit removed.
    double explained(Index j, Index i, Index term = 0) const {
        return std::max(1 - error(j, i, term) / prior(j, i, term), least_explained);
    }
    /// After a fit for detection: P of all its terms, with the noise as it was measured.
    double expected_error(Index j, Index i) const {
        double total = 0;
        for (Index term = 0; term < terms_; ++term) {
            total += error(j, i, term) * (1 + explained(j, i, term) * (noise(i).correction - 1));
        }
        return total;
    }

    /// target −= the decoded senders, in so many rows of the frame from `first` on.
    void subtract_decoded(SplitMatrix<Real>& target, const Senders<Real>& senders, Index first,
                          Index rows) const {
        multiply<Product::subtract_adjoint>(target.at(), waveform(senders.open()).at(0, first),
                                            channel(senders.open()), rows,
                                            terms_ * senders.decoded(), width());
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
    Index first_row() const { return uses_payload_ ? 0 : shape_.first_pilot; }
    Index rows_in_use() const {
        return (uses_pilots_ ? shape_.rows() : shape_.symbols) - first_row();
    }

    static double thermal(const BeamCell<Real>& beams, const Senders<Real>& senders, Index i) {
        return beams.group(i).noise * senders.conditions().payload.noise;
    }

    void list_sender(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams,
                     const Senders<Real>& senders, Index j) {
        const Sender& sender = senders[j];
        const Index k = sender.device;
        const Index row = j * terms_;
        const SplitView<Real> payload = waveforms_.at(row);
        const SplitView<Real> pilot = waveforms_.at(row, shape_.first_pilot);
        for (Index t = 0; t < shape_.first_pilot; t += pack_size<Real>) {
            ComplexPack<Real>::read(senders.symbols(j), shape_.first_symbol + t)
                .conjugate()
                .write(payload, t);
        }
        scale_row<Real>(pilot, 1 / sender.nominal, beams.pilots().at(k), beams.pilots().width());
        shape_.turn_payload(payload, -sender.shift);
        shape_.turn_pilot(pilot, known_shift(cell, k) - sender.shift);
        scale_row<Real>(means_.at(row), sender.gamma, beams.channel().at(k), width());
        if (terms_ > 1) {
            weigh_row<Real>(waveforms_.at(row + 1), payload, ramps(), waveforms_.width());
            const SplitMatrix<Real>* slope = beams.slope();
            scale_row<Real>(means_.at(row + 1), slope ? sender.gamma : 0,
                            (slope ? *slope : beams.channel()).at(k), width());
        }
        uses_payload_ = uses_payload_ || sender.unsure < 1;
    }

    /// Also lists the priors.
    void expect_noise(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams,
                      const Senders<Real>& senders, Index i) {
        double unsure = 0;
        double total = 0;
        for (Index j = 0; j < senders.count(); ++j) {
            const Sender& sender = senders[j];
            const DeclaredLink link = beams.link(sender.device, i);
            const double variance = sender.variance(link, moved_power(beams, sender.device, i));
            double power = variance + squared(sender.gamma) * link.known_power;
            priors_(j * terms_, i) = std::max({variance, least_prior * power, 1e-12});
            if (terms_ > 1) {
                const double share = cell.selectivity(sender.device);
                priors_(j * terms_ + 1, i) = std::max(
                    {share * (beams.slope() ? variance : power), least_prior * power, 1e-12});
                power *= 1 + share;
            }
            unsure += sender.unsure * power;
            total += power;
        }
        const Group& group = beams.group(i);
        GroupNoise& noise = noise_.data()[i];
        // A lower noise would only make the factorisation fail.
        noise.on_pilots = std::max(thermal(beams, senders, i) +
                                       senders.others(shape_.first_group + i) + noise.excess,
                                   64 * epsilon * total);
        noise.of_transmitters = senders.conditions().payload.error * total;
        noise.on_pilots += noise.of_transmitters;
        noise.on_payload = noise.on_pilots + unsure;
        std::fill_n(nulling_.weights() + group.first, group.size,
                    static_cast<Real>(1 / noise.on_payload));
    }

    /// rest −= X̄·rows
    void subtract(const SplitMatrix<Real>& rows) {
        multiply<Product::subtract_adjoint>(rest_.at(first_row()), waveforms_.at(0, first_row()),
                                            rows.at(), shape_.rows() - first_row(), count_,
                                            width());
    }

    /// X̄ᴴX̄ and X̄ᴴ·rest, of the pilots and of the payload. All groups share them.
    void correlate_rows(FitRoom<Real>& room) {
        const auto of_part = [&](Room<Real>& gram, SplitMatrix<Real>& products, Index first,
                                 Index depth) {
            const SplitView<Real> columns = room.columns.with_columns(count_);
            write_adjoint<Real>(columns, waveforms_.at(0, first), count_, padded<Real>(depth));
            write_gram<Real>(gram.with_columns(count_), waveforms_.at(0, first), columns, count_,
                             depth);
            multiply<Product::assign>(products.at(), waveforms_.at(0, first), rest_.at(first),
                                      count_, depth, width());
        };
        of_part(room.pilot_gram, room.from_pilots, shape_.first_pilot,
                uses_pilots_ ? shape_.pilot_length : 0);
        of_part(room.payload_gram, room.from_payload, 0, uses_payload_ ? shape_.symbols : 0);
    }

    /// Leaves Ẑ − μ in channels_.
    void fit_group(const Group& group, Index i, FitRoom<Real>& room, bool with_leverages) {
        Regression<Real>& regression = room.regression;
        const double of_pilots = 1 / noise(i).on_pilots;
        const double of_payload = 1 / noise(i).on_payload;
        const ConstView<Real> pilot_gram = room.pilot_gram.with_columns(count_);
        const ConstView<Real> payload_gram = room.payload_gram.with_columns(count_);
        regression.factor(
            count_,
            [&](SplitView<Real> row, Index j, Index first, Index length) {
                combine_rows<Real>(row, of_pilots, pilot_gram.at(j, first), of_payload,
                                   payload_gram.at(j, first), length);
            },
            [&](Index j) { return priors_(j, i); });
        const Index length = padded<Real>(group.size);
        const SplitView<Real> part = room.part.with_columns(length);
        clear_rows(part, count_, length);
        for (Index j = 0; j < count_; ++j) {
            errors_(j, i) = regression.error(j);
            combine_run<Real>(part.at(j), -of_pilots, room.from_pilots.at(j, group.first),
                              -of_payload, room.from_payload.at(j, group.first), group.size);
        }
        regression.solve_negated(part, length);
        for (Index j = 0; j < count_; ++j) {
            copy_run(channels_.at(j, group.first), part.at(j), group.size);
        }
        if (with_leverages) {
            const Index symbols = uses_payload_ ? shape_.first_pilot : 0;
            std::fill_n(leverages_.row(i), shape_.first_pilot, Real{0});
            sum_columns<Real>(leverages_.row(i), regression.times_root(waveforms_.at(), symbols),
                              count_, symbols);
        }
    }

    /// The same in the dual form, which also gives the residual of the rows in use, as NC⁻¹·rest.
    void fit_group_by_rows(const Group& group, Index i, FitRoom<Real>& room) {
        const Index first = first_row();
        const Index rows = rows_in_use();
        const GroupNoise& assumed = noise(i);
        const auto noise_in = [&](Index t) {
            return first + t < shape_.first_pilot ? assumed.on_payload : assumed.on_pilots;
        };
        room.dual.factor(
            room.regression, waveforms_.at(0, first), room.columns.with_columns(count_), count_,
            rows, [&](Index j) { return priors_(j, i); }, noise_in);
        std::fill_n(leverages_.row(i), shape_.first_pilot, Real{0});
        for (Index t = 0; uses_payload_ && t < shape_.symbols; ++t) {
            leverages_.row(i)[t] = static_cast<Real>(
                assumed.on_payload * (1 - assumed.on_payload * room.regression.error(t)));
        }
        const Index length = padded<Real>(group.size);
        const SplitView<Real> part = room.part.with_columns(length);
        clear_rows(part, rows, length);
        for (Index t = 0; t < rows; ++t) {
            copy_run(part.at(t), rest_.at(first + t, group.first), group.size);
        }
        room.regression.solve_negated(part, length);
        for (Index t = 0; t < rows; ++t) {
            combine_run<Real>(rest_.at(first + t, group.first), -noise_in(t), part.at(t), 0,
                              part.at(t), group.size);
        }
        clear_rows(room.from_pilots.at(), count_, length);
        multiply<Product::subtract>(room.from_pilots.at(), room.dual.weighted(), part, count_, rows,
                                    length);
        for (Index j = 0; j < count_; ++j) {
            errors_(j, i) = priors_(j, i) *
                            std::max(1 - room.dual.explained(j, priors_(j, i)), least_explained);
            copy_run(channels_.at(j, group.first), room.from_pilots.at(j), group.size);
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
            for (Index j = 0; j < terms_ * senders.open(); ++j) {
                const ConstView<Real> fitted = channels_.at(j, group.first);
                const double unsure = senders[j / terms_].unsure;
                expected += unsure * errors_(j, i);
                along_channels += unsure * correlate_run<Real>(fitted, fitted, group.size).energy;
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
                freedom -= explained(j / terms_, i, j % terms_);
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
            noise.measured = measured;
            noise.correction = 1 + change / noise.on_payload;
        }
    }

    FrameShape shape_;
    Index terms_ = 1;
    Index count_ = 0; // of the unknown rows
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

    RealRows<Real> ramps_;
};

} // namespace grantfree::detail
