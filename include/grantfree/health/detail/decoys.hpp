// Devices that never send, added to a cell. Each copies a registered device, its donor, with
// another pilot, so its scores are samples of a silent device's in the very slots at hand.
#pragma once

#include <grantfree/detail/cell/channel_spread.hpp>
#include <grantfree/detail/statistics/generator.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <iterator>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

/// More decoys make the problem harder than the real one.
inline constexpr Index devices_per_decoy = 4;

/// Those that can raise a false alarm, weakest first.
template <class Real>
std::vector<Index> possible_donors(const Cell<Real>& cell) {
    const WhitenedCell<Real>& whitened = whitened_of(cell);
    std::vector<Index> devices;
    std::copy_if(whitened.visible.begin(), whitened.visible.end(), std::back_inserter(devices),
                 [&](Index k) { return whitened.activity(k) < 1; });
    const Vector<Double<Real>> strength =
        whitened.root_snr.cwiseProduct(whitened.amplitude)
            .cwiseProduct(cell.pilots().colwise().norm().transpose().template cast<double>());
    std::stable_sort(devices.begin(), devices.end(),
                     [&](Index a, Index b) { return strength(a) < strength(b); });
    return devices;
}

template <class Real>
class Decoys {
public:
    /// One of each `spacing` devices of similar strength is a donor. They take turns, since a few
    /// weak ones can raise most of the false alarms.
    Decoys(const Cell<Real>& cell, Generator random, Index turn, Index spacing = devices_per_decoy)
        : devices_(cell.devices()) {
        const std::vector<Index> candidates = possible_donors(cell);
        const auto size = static_cast<Index>(candidates.size());
        const Index count = (size + spacing - 1) / spacing;
        for (Index j = 0; j < count; ++j) {
            const Index first = j * size / count;
            donors_.push_back(
                candidates.data()[first + (turn + j) % ((j + 1) * size / count - first)]);
        }
        draw_pilots(cell, candidates, random);
        draw_channels(cell, random);
    }

    Index count() const { return static_cast<Index>(donors_.size()); }
    Index donor(Index j) const { return donors_.data()[j]; }
    /// The donor, unless the decoy has the very pilot of another device.
    Index lender(Index j) const { return lenders_.data()[j]; }
    /// Whether a decoy has its donor's very channel, and so echoes it when that sends.
    bool are_twins() const { return are_twins_; }

    /// After the real devices: a twin that a sweep visited first would take its donor's signal.
    /// `cell` may differ from the first one in all but its devices.
    Cell<Real> added_to(const Cell<Real>& cell) const {
        const auto extended = [&](const auto& table, bool of_lender = false) {
            std::decay_t<decltype(table)> rows(devices_ + count(), table.cols());
            rows.topRows(devices_) = table;
            for (Index j = 0; j < count(); ++j) {
                rows.row(devices_ + j) = table.row(of_lender ? lender(j) : donor(j));
            }
            return rows;
        };
        const auto with_pilots = [&](const auto& pilots) {
            using Pilots = std::decay_t<decltype(pilots)>;
            Pilots all = extended(Pilots(pilots.transpose()), true).transpose();
            all.rightCols(count()).array() *=
                pilot_factors_.template cast<typename Pilots::Scalar>().array();
            return all;
        };
        CellOptions options = cell.options();
        options.activity = extended(cell.activity());
        options.power = extended(cell.power());
        Offsets& offsets = options.offsets;
        for (Values* each : {&offsets.max_frequency, &offsets.frequency_centre, &offsets.max_delay,
                             &offsets.delay_centre}) {
            *each = extended(each->expanded("offsets", devices_));
        }
        std::transform(offsets.signatures.begin(), offsets.signatures.end(),
                       offsets.signatures.begin(), with_pilots);
        const auto with_channels = [&](const auto& known) {
            auto all = extended(known);
            all.bottomRows(count()).array() *=
                channel_factors_.template cast<typename decltype(all)::Scalar>().array();
            return all;
        };
        if (auto& slope = options.selectivity.known_slope; slope.size() > 0) {
            slope = with_channels(slope);
        }
        return {with_pilots(cell.pilots()), with_channels(cell.known_channel()),
                extended(cell.uncertainty()), cell.noise_variance(), options};
    }

private:
    static Index below(Index end, Generator& random) {
        return static_cast<Index>(random.bits() % static_cast<std::uint64_t>(end));
    }

    static Index any_of(const std::vector<Index>& devices, Generator& random) {
        return devices.data()[below(static_cast<Index>(devices.size()), random)];
    }

    static double coherence(const Cell<Real>& cell, Index a, Index b) {
        const auto& pilots = cell.pilots();
        return static_cast<double>(
            std::norm(pilots.col(a).normalized().dot(pilots.col(b).normalized())));
    }

    /// Whether most pairs of pilots are orthogonal, as in a pool. Of random ones a tenth are this
    /// near to it.
    static bool are_mostly_orthogonal(const Cell<Real>& cell, const std::vector<Index>& devices,
                                      Generator& random) {
        constexpr int pairs = 200;
        const double nearly = 0.1 / static_cast<double>(cell.pilots().rows());
        int orthogonal = 0;
        for (int i = 0; i < pairs && !devices.empty(); ++i) {
            const Index first = any_of(devices, random);
            orthogonal += coherence(cell, first, any_of(devices, random)) < nearly ? 1 : 0;
        }
        return 5 * orthogonal > 2 * pairs;
    }

    /// In a pool a decoy takes another pilot of the pool. Otherwise each symbol takes the phase of
    /// another device's, which keeps the alphabet.
    void draw_pilots(const Cell<Real>& cell, const std::vector<Index>& devices, Generator& random) {
        constexpr int tries = 64;
        const auto& pilots = cell.pilots();
        const bool borrows =
            !whitened_of(cell).with_csi.empty() && are_mostly_orthogonal(cell, devices, random);
        lenders_ = donors_;
        pilot_factors_.resize(pilots.rows(), count());
        for (Index j = 0; j < count(); ++j) {
            Index& from = lenders_.data()[j];
            for (int i = 0; borrows && i < tries && coherence(cell, donor(j), from) > 0.5; ++i) {
                from = any_of(devices, random);
            }
            for (Index t = 0; t < pilots.rows(); ++t) {
                const Real turn =
                    std::arg(pilots(t, any_of(devices, random))) - std::arg(pilots(t, from));
                pilot_factors_(t, j) = borrows
                                           ? pilots.col(donor(j)).norm() / pilots.col(from).norm()
                                           : std::polar(Real{1}, turn);
            }
        }
    }

    /// White channels are drawn afresh. Others are copied, since their false alarms come from the
    /// devices that look like them.
    void draw_channels(const Cell<Real>& cell, Generator& random) {
        const WhitenedCell<Real>& whitened = whitened_of(cell);
        for (Index i = 0; i < cell.points(); ++i) {
            are_twins_ = are_twins_ || !ChannelSpread<Real>(whitened, i).is_white();
        }
        channel_factors_.setOnes(count(), cell.antennas());
        for (Index i = 0; !are_twins_ && i < channel_factors_.size(); ++i) {
            channel_factors_(i) = std::polar(Real{1}, static_cast<Real>(2 * pi * random.uniform()));
        }
    }

    Index devices_;
    std::vector<Index> donors_;
    std::vector<Index> lenders_;
    ComplexMatrix<Real> pilot_factors_;
    ComplexMatrix<Real> channel_factors_;
    bool are_twins_ = false;
};

} // namespace grantfree::detail
