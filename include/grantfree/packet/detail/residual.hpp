// A frame without its decoded senders, by least squares on their payloads: no prior has a part in
// it, except for the slopes on a grid. It is on the antennas and in double, as a loud transmitter
// leaves float no room for the noise.
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>
#include <grantfree/packet/detail/spectrum.hpp>
#include <grantfree/packet/detail/whitener.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// `Value` is double.
template <class Value>
class Residual {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        const Index most = shape.terms() * std::min(shape.senders, shape.symbols);
        priors_.setZero(most);
        rows_.reset(shape.symbols + shape.pilot_length, shape.antennas);
        waveforms_.reset(most, shape.symbols + shape.pilot_length);
        channels_.reset(most, shape.antennas);
        columns_.reserve(shape.symbols, most);
        gram_.reserve(most, most);
        regression_.reserve(most, shape.antennas);
        whitener_.prepare(most, shape.antennas);
        scales_.reset(2, shape.antennas);
    }

    /// There must be fewer decoded senders than symbols. slope_prior(j) is the variance of sender
    /// j's slope over the noise.
    template <class Real, class SlopePrior>
    void load(const Frame<Real>& frame, const Senders<Real>& senders, const ChannelFit<Real>& fit,
              const SlopePrior& slope_prior) {
        constexpr double no_prior = 1e10;
        decoded_ = senders.decoded();
        unknowns_ = shape_.terms() * decoded_;
        for (Index j = 0; j < unknowns_; ++j) {
            priors_(j) =
                j < decoded_ ? no_prior : slope_prior(senders.open() + j - decoded_) + 1 / no_prior;
        }
        dropped_ = 0;
        for (Index t = 0; t < all_rows(); ++t) {
            const Index from = t < shape_.symbols ? t : t - shape_.symbols + shape_.first_pilot;
            copy_run(rows_.at(t), frame.on_antennas().at(from), shape_.antennas);
            const bool is_dropped = t < shape_.symbols && power(t, 1) == 0;
            dropped_ += is_dropped ? 1 : 0;
            for (Index j = 0; j < unknowns_; ++j) {
                waveforms_.set(
                    j, t,
                    is_dropped
                        ? 0
                        : fit.waveform(senders.open() + j % decoded_, j / decoded_).get(0, from));
            }
        }
        whole_power_ = power(0, shape_.symbols);
        std::fill_n(scales_.row(0), shape_.antennas, Value{1});
        whitener_.clear();
        take_decoded_out();
    }

    Index decoded() const { return decoded_; }
    Index freedom() const { return shape_.symbols - dropped_ - decoded_ - in_slopes_; }
    Index width() const { return rows_.width(); }
    ConstView<Value> payload(Index t = 0) const { return rows_.at(t); }
    ConstView<Value> pilots(Index t = 0) const { return rows_.at(shape_.symbols + t); }
    /// Of the j-th decoded sender.
    ConstView<Value> channel(Index j) const { return channels_.at(j); }
    /// Of a sample of the payload, with all its senders.
    double whole_power() const { return whole_power_; }
    /// The power of the residual's last so many rows, over that of all.
    double end_share(Index rows) const {
        return power(shape_.symbols - rows, rows) / (power(0, shape_.symbols) + 1e-300);
    }
    double pilot_power() const { return power(shape_.symbols, shape_.pilot_length); }

    /// Antennas differ in their noise, and the difference would pass for transmitters. Returns
    /// whether it has evened them out, which outdates the spectrum.
    /// @param strong  so many directions are surely no noise
    bool balance(const Spectrum<Value>& spectrum, Index strong) {
        constexpr double beyond_chance = 3; // times the variance
        Value* powers = scales_.row(1);
        double mean = 0;
        double squares = 0;
        for (Index m = 0; m < shape_.antennas; ++m) {
            double energy = 0;
            double kept = 1;
            for (Index i = 0; i < spectrum.rank(); ++i) {
                const double share = squared(spectrum.direction(i).get(0, m));
                energy += i < strong ? 0 : share * spectrum.value(i);
                kept -= i < strong ? share : 0;
            }
            powers[m] = energy / std::max(kept, 1e-3);
            mean += powers[m] / static_cast<double>(shape_.antennas);
            squares += squared(powers[m]) / static_cast<double>(shape_.antennas);
        }
        if (!(squares >
              squared(mean) * (1 + beyond_chance / static_cast<double>(freedom() - strong)))) {
            return false;
        }
        constexpr double least_power = 1e-3; // a dead antenna stays quiet
        for (Index m = 0; m < shape_.antennas; ++m) {
            scales_.row(0)[m] = 1 / std::sqrt(std::max(powers[m] / mean, least_power));
        }
        weigh(rows_.at(), all_rows());
        weigh(channels_.at(), decoded_);
        return true;
    }

    /// Of all decoded senders.
    double power_along(ConstView<Value> direction) const {
        double total = 0;
        for (Index j = 0; j < decoded_; ++j) {
            total += squared(dot<Value>(direction, channels_.at(j), width()));
        }
        return total;
    }

    /// A loud transmitter leaks into every channel that is fitted, and so into the pilots. This
    /// takes the first so many out.
    void clean_channels(const Spectrum<Value>& spectrum, Index count) {
        double leak = 0;
        for (Index j = 0; j < decoded_; ++j) {
            leak += regression_.error(j) / static_cast<double>(freedom());
        }
        for (Index i = 0; i < count; ++i) {
            const ConstView<Value> direction = spectrum.direction(i);
            const double leaked = leak * spectrum.value(i) / (power_along(direction) + 1e-300);
            const double share = 2 * leaked > 1 ? 1 : leaked;
            for (Index j = 0; j < decoded_; ++j) {
                const Complex part = share * dot<Value>(direction, channels_.at(j), width());
                add_row<Value>(channels_.at(j), -part, direction, width());
                for (Index t = shape_.symbols; t < all_rows(); ++t) {
                    add_row<Value>(rows_.at(t), times(std::conj(waveforms_.get(j, t)), part),
                                   direction, width());
                }
            }
        }
    }

    /// Allows for an error along the j-th decoded sender's channel, of variance(j) over the noise.
    /// It outdates the spectrum.
    template <class Variance>
    void allow_for_errors(const Variance& variance) {
        for (Index j = 0; j < decoded_; ++j) {
            whitener_.add(channels_.at(j), variance(j));
        }
        whitener_.apply(rows_.at(), all_rows());
    }

    /// Does to other rows what has been done to its own.
    void follow(SplitView<Value> first, Index rows) const {
        weigh(first, rows);
        whitener_.apply(first, rows);
    }

private:
    Index all_rows() const { return shape_.symbols + shape_.pilot_length; }

    double power(Index first, Index rows) const {
        double energy = 0;
        for (Index t = first; t < first + rows; ++t) {
            energy += row_energy<Value>(rows_.at(t), width());
        }
        return energy / static_cast<double>(rows * shape_.antennas);
    }

    void weigh(SplitView<Value> first, Index rows) const {
        for (Index t = 0; t < rows; ++t) {
            weigh_row<Value>(first.at(t), first.at(t), scales_.row(0), width());
        }
    }

    void take_decoded_out() {
        const SplitView<Value> columns = columns_.with_columns(unknowns_);
        const SplitView<Value> gram = gram_.with_columns(unknowns_);
        write_adjoint<Value>(columns, waveforms_.at(), unknowns_, padded<Value>(shape_.symbols));
        write_gram<Value>(gram, waveforms_.at(), columns, unknowns_, shape_.symbols);
        regression_.factor_stored(unknowns_, gram, [&](Index j) { return priors_(j); });
        double in_slopes = 0;
        for (Index j = decoded_; j < unknowns_; ++j) {
            in_slopes += 1 - regression_.error(j) / priors_(j);
        }
        in_slopes_ = std::lround(in_slopes);
        clear_rows(channels_.at(), unknowns_, width());
        multiply<Product::subtract>(channels_.at(), waveforms_.at(), rows_.at(), unknowns_,
                                    shape_.symbols, width());
        regression_.solve_negated(channels_.at(), width());
        multiply<Product::subtract_adjoint>(rows_.at(), waveforms_.at(), channels_.at(), all_rows(),
                                            unknowns_, width());
    }

    FrameShape shape_;
    Index decoded_ = 0;
    Index unknowns_ = 0;  // their levels, and then their slopes
    Index in_slopes_ = 0; // the freedom that those take
    Vector<Value> priors_;
    Index dropped_ = 0; // rows of zeros, which have no noise either
    double whole_power_ = 0;
    SplitMatrix<Value> rows_; // the payload's, and then the pilots'
    SplitMatrix<Value> waveforms_;
    SplitMatrix<Value> channels_;
    Room<Value> columns_;
    Room<Value> gram_;
    Regression<Value> regression_;
    Whitener<Value> whitener_;
    RealRows<Value> scales_; // of the antennas, and room to work them out
};

} // namespace grantfree::detail
