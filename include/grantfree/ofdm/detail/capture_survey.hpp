// One pass over a few dozen slots of a capture, which keeps only what the check needs of them.
#pragma once

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/detail/statistics/steady_part.hpp>
#include <grantfree/ofdm/detail/clipping.hpp>
#include <grantfree/ofdm/detail/excerpts.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace grantfree::detail {

/// It is read in rising order, and no instant twice.
struct SampleSource {
    Index instants;
    Index antennas;
    /// Writes all antennas of one instant together, and NaN for what is missing.
    FunctionRef<void(Index first, Index count, Complex* values)> read;

    /// Likewise, with NaN beyond either end too.
    void read_padded(Index first, Index count, Complex* values) const {
        const Index from = std::clamp<Index>(-first, 0, count);
        const Index end = std::clamp<Index>(instants - first, from, count);
        const Complex missing = std::numeric_limits<double>::quiet_NaN();
        std::fill(values, values + from * antennas, missing);
        std::fill(values + end * antennas, values + count * antennas, missing);
        if (end > from) {
            read(first + from, end - from, values + from * antennas);
        }
    }
};

template <class Work>
class CaptureSurvey {
public:
    CaptureSurvey(const OfdmFormat& format, const SampleSource& source, Index first_sample,
                  Index period)
        : symbols_(symbols_in(format)), fft_size_(format.fft_size), length_(format.slot_samples()),
          span_(std::min(period, std::max<Index>(4 * length_, least_span))),
          clipping_(source.antennas), window_(source.antennas, span_ + length_) {
        const Index count =
            std::max<Index>((source.instants - first_sample + period - 1) / period, 1);
        const Index visits = std::min(count, most_visits);
        const Index kept = std::min(count, most_excerpts);
        groups_ = std::clamp<Index>(most_visits / visits, 1, format.symbols());
        symbol_means_.resize(visits * format.symbols(), source.antennas);
        group_means_.setZero(visits * groups_, source.antennas);
        Index end = 0;
        for (Index i = 0; i < visits; ++i) {
            const Index first = first_sample +
                                i * (count - 1) / std::max<Index>(visits - 1, 1) * period -
                                span_ / 2;
            const Index known = i > 0 ? std::max<Index>(end - first, 0) : 0;
            std::copy(window_.data() + window_.size() - known * source.antennas,
                      window_.data() + window_.size(), window_.data());
            source.read_padded(first + known, window_.cols() - known, &window_(0, known));
            end = first + window_.cols();
            measure_slot();
            if (i * kept >= static_cast<Index>(excerpts_.size()) * visits) {
                keep_excerpt();
            }
        }
    }

    /// How many places a slot's start may have in an excerpt. The declared one is in the middle.
    Index span() const { return span_; }
    const Excerpts<Work>& excerpts() const { return excerpts_; }
    const ClippingMeter& clipping() const { return clipping_; }

    /// What is known of it, and any more that stands out. Empty if there is none.
    ComplexVector<Work> dc_offset(const ComplexVector<Work>& known) const {
        ComplexMatrix<Work> groups = group_means_.topRows(whole_slots_ * groups_);
        ComplexMatrix<Work> symbols =
            symbol_means_.topRows(whole_slots_ * static_cast<Index>(symbols_.size()));
        for (Index m = 0; m < known.size(); ++m) {
            groups.col(m).array() -= known(m);
            symbols.col(m).array() -= known(m);
        }
        if (whole_slots_ == 0 || !(steadiness(groups, symbols) > 1)) {
            return known;
        }
        // An idle slot shows it best, and a burst worst.
        ComplexVector<Work> sum = ComplexVector<Work>::Zero(groups.cols());
        double weights = 0;
        for (Index i = 0; i < groups.rows(); ++i) {
            sum += group_means_.row(i).transpose() / powers_.data()[i / groups_];
            weights += 1 / powers_.data()[i / groups_];
        }
        return sum / weights;
    }

private:
    static constexpr Index most_visits = 48;
    static constexpr Index most_excerpts = 16;
    /// The values in one excerpt, which decide how many antennas it has: 1 MB.
    static constexpr Index excerpt_values = Index{1} << 16U;
    static constexpr Index least_span = Index{1} << 14U;

    void measure_slot() {
        const auto slot = window_.middleCols(span_ / 2, length_);
        const double energy = slot.squaredNorm();
        if (!std::isfinite(energy) || energy == 0) {
            return;
        }
        for (Index t = 0; t < length_; ++t) {
            clipping_.add(&window_(0, span_ / 2 + t));
        }
        const auto count = static_cast<Index>(symbols_.size());
        for (Index l = 0; l < count; ++l) {
            symbol_means_.row(whole_slots_ * count + l) =
                slot.middleCols(symbols_.data()[l].start, fft_size_).rowwise().mean().transpose();
        }
        for (Index g = 0; g < groups_; ++g) {
            const Index first = g * count / groups_;
            group_means_.row(whole_slots_ * groups_ + g) =
                symbol_means_
                    .middleRows(whole_slots_ * count + first, (g + 1) * count / groups_ - first)
                    .colwise()
                    .mean();
        }
        powers_.push_back(energy);
        ++whole_slots_;
    }

    void keep_excerpt() {
        const Index antennas =
            std::min(window_.rows(), std::max<Index>(excerpt_values / window_.cols(), 2));
        Excerpt<Work> excerpt{ComplexMatrix<Work>::Zero(antennas, window_.cols()),
                              Vector<Work>::Zero(window_.cols())};
        for (Index t = 0; t < window_.cols(); ++t) {
            excerpt.present(t) = std::isfinite(window_.col(t).squaredNorm()) ? 1 : 0;
            for (Index m = 0; m < antennas && excerpt.present(t) > 0; ++m) {
                excerpt.samples(m, t) = window_(m * window_.rows() / antennas, t);
            }
        }
        const ComplexVector<Work> mean =
            excerpt.samples.rowwise().sum() / std::max<Work>(excerpt.present.sum(), 1);
        for (Index t = 0; t < window_.cols(); ++t) {
            excerpt.samples.col(t) -= excerpt.present(t) * mean;
        }
        excerpts_.push_back(std::move(excerpt));
    }

    std::vector<OfdmSymbol> symbols_;
    Index fft_size_;
    Index length_;
    Index span_;
    ClippingMeter clipping_;
    ComplexMatrix<Work> window_;
    Excerpts<Work> excerpts_;
    /// A slot's symbols may be alike, so it is cut into groups only if the slots are few.
    Index groups_ = 1;
    Index whole_slots_ = 0;
    ComplexMatrix<Work> symbol_means_;
    ComplexMatrix<Work> group_means_;
    std::vector<double> powers_;
};

} // namespace grantfree::detail
