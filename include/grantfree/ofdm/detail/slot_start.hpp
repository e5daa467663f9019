// Finds where the slots start. The prefixes show that up to whole symbols, and the antennas show
// the rest: their covariance is sharpest over one slot, since the next has other senders.
#pragma once

#include <grantfree/detail/statistics/median.hpp>
#include <grantfree/ofdm/detail/excerpts.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace grantfree::detail {

/// Places count from the start of an excerpt, and the declared one is the middle of `span`.
template <class Work>
class StartSearch {
public:
    StartSearch(const OfdmFormat& format, const Excerpts<Work>& excerpts, Index span)
        : format_(format), symbols_(symbols_in(format)), excerpts_(excerpts), declared_(span / 2),
          strength_(span) {
        Sums all(excerpts.front(), format.fft_size);
        std::for_each(excerpts.begin() + 1, excerpts.end(),
                      [&](const auto& excerpt) { all.running += Sums(excerpt, lag()).running; });
        std::vector<Match> matches;
        std::vector<double> real_parts;
        std::vector<double> imaginary_parts;
        double most = 1;
        for (Index place = 0; place < span; ++place) {
            matches.push_back(match(all, place));
            most = std::max(most, matches.back().count);
        }
        agreement_ =
            agreement(std::max_element(matches.begin(), matches.end(),
                                       [](const Match& a, const Match& b) {
                                           return std::norm(a.product) < std::norm(b.product);
                                       }) -
                      matches.begin());
        for (Match& each : matches) {
            const double count = std::max(each.count, 0.75 * most);
            each = {each.product / count, each.energy / count, count};
            real_parts.push_back(each.product.real());
            imaginary_parts.push_back(each.product.imag());
        }
        const Complex of_tones(median(real_parts), median(imaginary_parts));
        for (Index place = 0; place < span; ++place) {
            strength_(place) = std::abs(matches.data()[place].product - of_tones);
        }
        Index best = 0;
        peak_ = strength_.maxCoeff(&best);
        at_peak_ = matches.data()[best];
        at_peak_ = {at_peak_.product - of_tones, at_peak_.energy, 1};
        std::vector<double> rising(strength_.data(), strength_.data() + span);
        std::nth_element(rising.begin(), rising.begin() + span / 4, rising.end());
        chance_ = rising.data()[span / 4] / rayleigh_quartile;
    }

    /// Many symbols agree on the peak too. Chance does either a few times in ten thousand.
    bool shows_prefixes() const { return stands_out() && agreement_ > sure_agreement; }

    /// Even a few symbols vouch for the format if they repeat so well.
    bool may_fit() const { return stands_out() || peak_ > at_peak_.energy / 2; }

    /// From the declared start. It is 0 within what delays and timing errors explain.
    Index shift() const {
        if (!shows_prefixes()) {
            return 0;
        }
        const Index place = choose(equal_peaks());
        const bool is_off =
            std::abs(place - declared_) > std::max<Index>(shortest_prefix(format_) / 4, 1);
        const bool is_clear = strength_(place) - strength_(declared_) > 3 * chance_ ||
                              std::abs(place - declared_) > lag() / 2;
        return is_off && is_clear ? place - declared_ : 0;
    }

    /// Whether slot 0 has no signal at this shift while the other slots have, so that the capture
    /// began before the first.
    bool is_lead_in(Index shift) const {
        std::size_t idle = 0;
        bool is_first_idle = false;
        for (const Excerpt<Work>& excerpt : excerpts_) {
            const Match own = match(Sums(excerpt, lag()), declared_ + shift);
            const bool is_idle = is_silent(own, at_peak_);
            is_first_idle = &excerpt == excerpts_.data() ? is_idle : is_first_idle;
            idle += is_idle && own.count > 0 && &excerpt != excerpts_.data() ? 1 : 0;
        }
        return is_first_idle && 8 * idle <= excerpts_.size();
    }

private:
    /// Over the root of the mean square.
    static constexpr double rayleigh_quartile = 0.536;
    static constexpr double sure_agreement = 3.25;

    struct Match {
        Complex product = 0;
        double energy = 0;
        double count = 0;

        void operator+=(const Match& more) {
            *this = {product + more.product, energy + more.energy, count + more.count};
        }
    };

    /// Those three, each summed up to every instant.
    struct Sums {
        Sums(const Excerpt<Work>& excerpt, Index lag) {
            const ComplexVector<Work> products = excerpt.lag_products(lag);
            running.setZero(3, products.size() + 1);
            for (Index t = 0; t < products.size(); ++t) {
                const Work both = excerpt.present(t) * excerpt.present(t + lag);
                const Work energy = excerpt.samples.col(t).squaredNorm() +
                                    excerpt.samples.col(t + lag).squaredNorm();
                running(0, t + 1) = running(0, t) + products(t);
                running(1, t + 1) = running(1, t) + both * energy / 2;
                running(2, t + 1) = running(2, t) + both;
            }
        }

        ComplexMatrix<Work> running;
    };

    bool stands_out() const { return peak_ > 3.75 * chance_; }
    Index lag() const { return format_.fft_size; }

    /// Its prefixes repeat far less than those of `usual`, or it is far weaker.
    static bool is_silent(const Match& own, const Match& usual) {
        const double product = std::abs(usual.product);
        return std::abs(own.product) * usual.energy < 0.4 * product * own.energy ||
               std::abs(own.product) * usual.count <= 0.01 * product * own.count;
    }

    /// Of the slot at this place, or of its symbols that start in a part of it.
    Match match(const Sums& sums, Index place, Index from = 0,
                Index end = std::numeric_limits<Index>::max()) const {
        Match total;
        for (const OfdmSymbol& symbol : symbols_) {
            const auto in_prefix = [&](Index row) {
                return sums.running(row, place + symbol.start) -
                       sums.running(row, place + symbol.start - symbol.prefix);
            };
            if (symbol.start >= from && symbol.start < end) {
                total += {in_prefix(0), in_prefix(1).real(), in_prefix(2).real()};
            }
        }
        return total;
    }

    /// |Σp| / √Σ|p|² over the prefixes' products: at most the root of their number.
    double agreement(Index place) const {
        Complex sum = 0;
        double squares = 1e-300;
        for (const Excerpt<Work>& excerpt : excerpts_) {
            const ComplexVector<Work> products = excerpt.lag_products(lag());
            for (const OfdmSymbol& symbol : symbols_) {
                const Complex own =
                    products.segment(place + symbol.start - symbol.prefix, symbol.prefix).sum();
                sum += own;
                squares += std::norm(own);
            }
        }
        return std::abs(sum) / std::sqrt(squares);
    }

    /// Rising. A shift by whole symbols changes little but the power of those that it trades.
    std::vector<Index> equal_peaks() const {
        // The declared slots count whatever louder ones lie between them.
        const Index first = std::max<Index>(declared_ - lag() / 2, 0);
        Index own = 0;
        strength_.segment(first, std::min(lag(), strength_.size() - first)).maxCoeff(&own);
        own = agreement(first + own) > sure_agreement ? first + own : -1;
        std::vector<Index> peaks;
        for (Index place = 0; place < strength_.size(); ++place) {
            if (strength_(place) < peak_ / 2 && place != own) {
                continue;
            }
            if (peaks.empty() || place - peaks.back() > lag() / 2) {
                peaks.push_back(place);
            } else if (strength_(place) > strength_(peaks.back())) {
                peaks.back() = place;
            }
        }
        return peaks;
    }

    /// ‖R‖² / tr R of the slot from each of these places, with a row for each whole excerpt. That
    /// is convex, so mixing two slots lowers it. The part that only follows the power is taken out.
    Matrix<Work> sharpness(const std::vector<Index>& places) const {
        const Index length = format_.slot_samples();
        Matrix<Work> scores = Matrix<Work>::Zero(static_cast<Index>(excerpts_.size()),
                                                 static_cast<Index>(places.size()));
        Matrix<Work> powers = scores;
        Index rows = 0;
        for (const Excerpt<Work>& excerpt : excerpts_) {
            if (excerpt.present.minCoeff() == 0) {
                continue;
            }
            const auto gram = [&](Index first, Index end) -> ComplexMatrix<Work> {
                const ComplexMatrix<Work> part = excerpt.samples.middleCols(first, end - first);
                return part * part.adjoint();
            };
            ComplexMatrix<Work> covariance = gram(places.front(), places.front() + length);
            for (Index i = 0; i < scores.cols(); ++i) {
                const Index before = places.data()[std::max<Index>(i - 1, 0)];
                covariance += gram(before + length, places.data()[i] + length);
                covariance -= gram(before, places.data()[i]);
                powers(rows, i) = std::max(covariance.trace().real(), 1e-300);
                scores(rows, i) = powers(rows, i) * (covariance / powers(rows, i)).squaredNorm();
            }
            ++rows;
        }
        return (scores / std::max(scores.sum(), 1e-300) - powers / std::max(powers.sum(), 1e-300))
            .topRows(rows);
    }

    /// The nearest to the declared one, unless another is clearly better.
    Index choose(const std::vector<Index>& peaks) const {
        const auto nearest = std::min_element(peaks.begin(), peaks.end(), [&](Index a, Index b) {
            return std::abs(a - declared_) < std::abs(b - declared_);
        });
        const bool stand_apart =
            strength_.size() >= format_.slot_samples() + lag() ||
            std::count_if(excerpts_.begin(), excerpts_.end(),
                          [&](const auto& each) { return has_slot(each); }) == 1;
        return peaks.size() == 1 ? *nearest
               : stand_apart     ? fullest(peaks, *nearest)
                                 : sharpest(peaks, nearest - peaks.begin());
    }

    bool has_slot(const Excerpt<Work>& excerpt) const {
        return excerpt.present(declared_ + format_.slot_samples() / 2) > 0;
    }

    /// Where slots stand apart, a wrong start trades some symbols for silence.
    Index fullest(const std::vector<Index>& peaks, Index nearest) const {
        const Index length = format_.slot_samples();
        const auto energy = [&](Index first, Index count) {
            double sum = 0;
            for (const Excerpt<Work>& excerpt : excerpts_) {
                sum +=
                    has_slot(excerpt) ? excerpt.samples.middleCols(first, count).squaredNorm() : 0;
            }
            return sum;
        };
        const Index best = *std::max_element(peaks.begin(), peaks.end(), [&](Index a, Index b) {
            return energy(a, length) < energy(b, length);
        });
        const Index traded = std::min(std::abs(best - nearest), length);
        const Index lost = best < nearest ? length - traded : 0;
        // Other devices may send between the slots, and more strongly.
        Match edge;
        Match whole;
        for (const Excerpt<Work>& excerpt : excerpts_) {
            if (has_slot(excerpt)) {
                const Sums sums(excerpt, lag());
                edge += match(sums, nearest, lost, lost + traded);
                whole += match(sums, nearest);
            }
        }
        const bool gains =
            energy(best, length) - energy(nearest, length) > 0.2 * energy(nearest + lost, traded);
        return gains && is_silent(edge, whole) ? best : nearest;
    }

    Index sharpest(const std::vector<Index>& peaks, Index nearest) const {
        const Matrix<Work> scores = sharpness(peaks);
        const auto count = static_cast<double>(scores.rows());
        if (count < 3) {
            return peaks.data()[nearest];
        }
        Index best = 0;
        scores.colwise().sum().maxCoeff(&best);
        const Vector<Work> gains = scores.col(best) - scores.col(nearest);
        const double variance = (gains.array() - gains.mean()).square().sum() / (count - 1);
        // Student's t, at about one in a thousand.
        const double sure = 3 + 12 / (count - 2);
        return peaks
            .data()[gains.mean() > sure * std::sqrt(variance / count) + 1e-12 ? best : nearest];
    }

    const OfdmFormat& format_;
    std::vector<OfdmSymbol> symbols_;
    const Excerpts<Work>& excerpts_;
    Index declared_;
    Vector<Work> strength_;
    double peak_ = 0;
    /// For one instant.
    Match at_peak_;
    double chance_ = 0;
    double agreement_ = 0;
};

} // namespace grantfree::detail
