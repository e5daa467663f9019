// Devices that never send, added to a cell. Each copies a registered device, its donor, with
// another pilot, so its scores are samples of a silent device's in the very slots at hand.
#pragma once

#include <grantfree/detail/cell/channel_spread.hpp>
#include <grantfree/detail/statistics/generator.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <iterator>
#include <numeric>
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
double coherence(const Cell<Real>& cell, Index a, Index b) {
    const auto& pilots = cell.pilots();
    return static_cast<double>(
        std::norm(pilots.col(a).normalized().dot(pilots.col(b).normalized())));
}

/// Whether most devices have the very pilot of another, by a sample of them.
template <class Real>
bool share_pilots(const Cell<Real>& cell) {
    constexpr double same = 0.999;
    constexpr std::size_t enough = 16;
    const std::vector<Index>& devices = whitened_of(cell).visible;
    Index balance = 0;
    for (std::size_t i = 0; i < devices.size() && cell.pilots().rows() > 1;
         i += devices.size() / enough + 1) {
        const auto has_its_pilot = [&](Index k) {
            return k != devices[i] && coherence(cell, k, devices[i]) > same;
        };
        balance += std::any_of(devices.begin(), devices.end(), has_its_pilot) ? 1 : -1;
    }
    return balance > 0;
}

template <class Real>
class Decoys {
public:
    /// One of each `spacing` devices of similar strength is a donor. They take turns, since a few
    /// weak ones can raise most of the false alarms.
    Decoys(const Cell<Real>& cell, Generator random, Index turn, Index spacing = devices_per_decoy)
        : devices_(cell.devices()), are_pilots_shared_(share_pilots(cell)) {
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
        choose_places(random);
    }

    Index count() const { return static_cast<Index>(donors_.size()); }
    Index donor(Index j) const { return donors_.data()[j]; }
    /// The donor, unless the decoy has the very pilot of another device.
    Index lender(Index j) const { return lenders_.data()[j]; }
    bool are_pilots_shared() const { return are_pilots_shared_; }
    /// Whether a decoy has its donor's very channel, and so echoes it when that sends.
    bool are_twins() const { return are_twins_; }

    /// Of a table with a row for each device of the cell with decoys: the real ones, then the
    /// decoys.
    template <class Table>
    Table sorted(const Table& table) const {
        Table rows(table.rows(), table.cols());
        for (Index i = 0; i < table.rows(); ++i) {
            rows.row(i) = table.row(places_.data()[i]);
        }
        return rows;
    }

    /// `cell` may differ from the first one in all but its devices.
    Cell<Real> added_to(const Cell<Real>& cell) const {
        const auto extended = [&](const auto& table, bool of_lender = false) {
            std::decay_t<decltype(table)> rows(devices_ + count(), table.cols());
            for (Index i = 0; i < rows.rows(); ++i) {
                const Index j = i - devices_;
                rows.row(places_.data()[i]) = table.row(j < 0       ? i
                                                        : of_lender ? lender(j)
                                                                    : donor(j));
            }
            return rows;
        };
        const auto with_pilots = [&](const auto& pilots) {
            using Pilots = std::decay_t<decltype(pilots)>;
            Pilots all = extended(Pilots(pilots.transpose()), true).transpose();
            for (Index j = 0; j < count(); ++j) {
                all.col(place(j)).array() *=
                    pilot_factors_.col(j).template cast<typename Pilots::Scalar>().array();
            }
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
            for (Index j = 0; j < count(); ++j) {
                all.row(place(j)).array() *=
                    channel_factors_.row(j).template cast<typename decltype(all)::Scalar>().array();
            }
            return all;
        };
        if (auto& slope = options.selectivity.known_slope; slope.size() > 0) {
            slope = with_channels(slope);
        }
        if (options.pilot_schedule) {
            options.pilot_schedule =
                changed(*options.pilot_schedule,
                        [&](const WritePilots& write) { return following(write); });
        }
        return {with_pilots(cell.pilots()), with_channels(cell.known_channel()),
                extended(cell.uncertainty()), cell.noise_variance(), options};
    }

private:
    Index place(Index j) const { return places_.data()[devices_ + j]; }

    /// A decoy's pilot changes from slot to slot as its lender's does.
    WritePilots following(const WritePilots& write) const {
        return [write, own = *this](Index number, Eigen::Ref<ComplexMatrix<Double<Real>>> pilots) {
            ComplexMatrix<Double<Real>> real(pilots.rows(), own.devices_);
            write(number, real);
            for (Index i = 0; i < pilots.cols(); ++i) {
                const Index j = i - own.devices_;
                for (Index t = 0; t < pilots.rows(); ++t) {
                    pilots(t, own.places_.data()[i]) =
                        j < 0 ? real(t, i)
                              : times(real(t, own.lender(j)), own.pilot_factors_(t, j));
                }
            }
        };
    }

    /// After the real devices: a twin that a sweep visited first would take its donor's signal. But
    /// which of the devices that share a pilot takes a signal depends on their order, so there the
    /// decoys may come anywhere.
    void choose_places(Generator& random) {
        std::vector<Index> order(static_cast<std::size_t>(devices_));
        std::iota(order.begin(), order.end(), 0);
        for (Index i = devices_; i < devices_ + count(); ++i) {
            order.insert(order.begin() + (are_pilots_shared_ ? below(i + 1, random) : i), i);
        }
        places_ = order;
        for (Index i = 0; i < devices_ + count(); ++i) {
            places_.data()[order.data()[i]] = i;
        }
    }

    static Index below(Index end, Generator& random) {
        return static_cast<Index>(random.bits() % static_cast<std::uint64_t>(end));
    }

    static Index any_of(const std::vector<Index>& devices, Generator& random) {
        return devices.data()[below(static_cast<Index>(devices.size()), random)];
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
            (!whitened_of(cell).with_csi.empty() && are_mostly_orthogonal(cell, devices, random)) ||
            are_pilots_shared_;
        lenders_ = donors_;
        pilot_factors_.resize(pilots.rows(), count());
        for (Index j = 0; j < count(); ++j) {
            Index& from = lenders_.data()[j];
            for (int i = 0; borrows && i < tries && coherence(cell, donor(j), from) > 0.5; ++i) {
                from = any_of(devices, random);
            }
            for (Index t = 0; t < pilots.rows(); ++t) {
                std::complex<Real> symbol = pilots(t, any_of(devices, random));
                for (int i = 0; i < tries && symbol == Real{0}; ++i) { // a comb's gap has no phase
                    symbol = pilots(t, any_of(devices, random));
                }
                const Real turn = std::arg(symbol) - std::arg(pilots(t, from));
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
        // A real channel is much the same in all subbands, and so must a decoy's be.
        ComplexMatrix<Real> factors =
            ComplexMatrix<Real>::Ones(count(), cell.antennas() / cell.subbands());
        for (Index i = 0; !are_twins_ && i < factors.size(); ++i) {
            factors(i) = std::polar(Real{1}, static_cast<Real>(2 * pi * random.uniform()));
        }
        channel_factors_ = factors.replicate(1, cell.subbands());
    }

    Index devices_;
    bool are_pilots_shared_;
    std::vector<Index> donors_;
    std::vector<Index> lenders_;
    std::vector<Index> places_; // in the cell, of the real devices and then of the decoys
    ComplexMatrix<Real> pilot_factors_;
    ComplexMatrix<Real> channel_factors_;
    bool are_twins_ = false;
};

} // namespace grantfree::detail
