/// @file
/// What real slots have and the cell's model does not. Each is one step on an ideal slot, with a
/// random stream of its own, so a seed gives the same devices and noise with and without it.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/cell.hpp>
#include <grantfree/simulate/random.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace grantfree {

enum class InterfererKind {
    burst, ///< Gaussian noise
    tone,  ///< a steady carrier at a random frequency
};

/// All are drawn afresh in each slot.
struct Impairments {
    /// The probability that an active device has a new channel of the same gain, from 0 to 1.
    double moved_share = 0;
    /// Transmitters that are not in the cell, each over a Rayleigh channel.
    Index interferers = 0;
    /// The first one's received power over that of the median device.
    double interferer_db = 20;
    /// Each further one is this much weaker.
    double interferer_step_db = 0;
    InterfererKind interferer_kind = InterfererKind::burst;
    /// The standard deviation of each antenna's phase error, in radians.
    double antenna_phase_rms = 0;
    /// Each access point has a uniformly random phase.
    bool free_running = false;
    /// Each active device's frequency offset is uniform this many radians a symbol either side of
    /// 0, beside any Offsets that the cell declares.
    double frequency_offset = 0;
    /// Likewise its delay, in symbols; on a grid, in radians a subcarrier.
    double delay = 0;
    /// Above 0, exactly this many devices are active, chosen evenly whatever their activity.
    Index active_devices = 0;
    /// The rms of each transmitter's own error, over that of its symbols; from 0 to 1.
    double evm = 0;
};

namespace detail {

/// A slot's random streams. Seeds depend on their numbers.
enum class Draw : std::uint8_t {
    moves = 1,
    interferers,
    phases,
    offsets,
    payload,
    message,
    channel,
    pilot_error,
    payload_error
};

inline Random stream_for(Draw draw, std::uint64_t seed, Index device = 0) {
    return Random(seed, static_cast<std::uint64_t>(draw), static_cast<std::uint64_t>(device));
}

/// What one active device sends, and over which channel.
struct Transmission {
    Index device;
    Complex gamma;
    ComplexVector<double> pilot;
    /// On a grid, M values for each subcarrier in turn.
    ComplexVector<double> channel;
};

inline void check(const Impairments& impairments) {
    constexpr Allowed level{"a value from -100 to 100 dB",
                            [](double x) { return std::abs(x) <= 100; }};
    require("moved_share", impairments.moved_share, zero_to_one);
    require_at_least("interferers", impairments.interferers, 0);
    require("interferer_db", impairments.interferer_db, level);
    require("interferer_step_db", impairments.interferer_step_db, spread_in_db);
    require("antenna_phase_rms", impairments.antenna_phase_rms, non_negative);
    require("frequency_offset", impairments.frequency_offset, non_negative);
    require("delay", impairments.delay, non_negative);
    require("evm", impairments.evm, zero_to_one);
}

inline bool impairs_devices(const Impairments& impairments) {
    return impairments.moved_share > 0 || impairments.frequency_offset > 0 ||
           impairments.delay > 0 || impairments.evm > 0;
}

inline bool impairs_receiver(const Impairments& impairments) {
    return impairments.interferers > 0 || impairments.antenna_phase_rms > 0 ||
           impairments.free_running;
}

template <class Real>
std::vector<Point> points_of_a_subband(const Cell<Real>& cell) {
    const std::vector<Point>& all = CellAccess::whitened(cell).points;
    return {all.begin(), all.begin() + cell.points() / cell.subbands()};
}

inline void add_own_error(const Impairments& impairments, ComplexVector<double>& symbols,
                          Random random) {
    for (Index t = 0; t < symbols.size() && impairments.evm > 0; ++t) {
        symbols(t) += impairments.evm * random.complex_normal();
    }
}

/// The new channel is a random mix of other devices' channels, so it has the cell's correlation.
template <class Real, class ChannelRow>
void move_device(const Cell<Real>& cell, const ChannelRow& channel_row, Transmission& sent,
                 Random& random) {
    const std::vector<Point> points = points_of_a_subband(cell);
    const auto others = static_cast<std::uint64_t>(cell.devices() - 1);
    using Row = ComplexVector<Double<Real>>;
    Row fresh = random.complex_normal(sent.channel.size(), 1);
    fresh *= 1e-3;
    const auto link = [antennas = cell.antennas() / cell.subbands()](Row& row, const Point& point) {
        return Eigen::Map<ComplexMatrix<Double<Real>>, 0, Eigen::OuterStride<>>(
            &row(point.first_antenna), point.antennas, row.size() / antennas, antennas);
    };
    for (int part = 0; part < 8 && others > 0; ++part) {
        const auto other = static_cast<Index>(random.bits() % others);
        Row row = channel_row(other < sent.device ? other : other + 1);
        const Complex weight = random.phase();
        for (const Point& point : points) {
            link(fresh, point) +=
                weight / std::max(link(row, point).norm(), 1e-150) * link(row, point);
        }
    }
    for (const Point& point : points) {
        link(sent.channel, point) =
            link(sent.channel, point).norm() / link(fresh, point).norm() * link(fresh, point);
    }
}

struct Interferer {
    double amplitude;
    ComplexMatrix<double> channel;
    InterfererKind kind;
    /// Of a tone: its turn from one symbol to the next, and its next symbol.
    Complex step;
    Complex carrier = 1;

    /// Adds its next symbols.
    void send(ComplexMatrix<double>& received, Random& random) {
        for (Index t = 0; t < received.rows(); ++t, carrier *= step) {
            const Complex symbol = kind == InterfererKind::tone ? carrier : random.complex_normal();
            for (Index m = 0; m < received.cols(); ++m) {
                received(t, m) += amplitude * times(symbol, channel(m));
            }
        }
    }
};

/// Returns them, ready to go on sending.
template <class Real>
std::vector<Interferer> add_interferers(const Cell<Real>& cell, const Impairments& impairments,
                                        ComplexMatrix<double>& received, Random& random) {
    const double device_power =
        CellAccess::whitened(cell).median_power(true) / static_cast<double>(cell.pilot_length());
    std::vector<Interferer> interferers;
    for (Index j = 0; j < impairments.interferers; ++j) {
        const double level_db =
            impairments.interferer_db - static_cast<double>(j) * impairments.interferer_step_db;
        interferers.push_back({std::sqrt(device_power * std::pow(10.0, level_db / 10)),
                               random.complex_normal(1, cell.antennas()),
                               impairments.interferer_kind, random.phase()});
        interferers.back().send(received, random);
    }
    return interferers;
}

template <class Real>
void turn_antennas(const Cell<Real>& cell, const Impairments& impairments,
                   ComplexMatrix<double>& received, Random& random) {
    for (const Point& point : points_of_a_subband(cell)) {
        const Complex common = impairments.free_running ? random.phase() : 1;
        for (Index m = point.first_antenna; m < point.first_antenna + point.antennas; ++m) {
            const Complex turn =
                common * std::polar(1.0, impairments.antenna_phase_rms * random.normal());
            for (Index column = m; column < received.cols();
                 column += cell.antennas() / cell.subbands()) {
                for (Index t = 0; t < received.rows(); ++t) {
                    received(t, column) = times(received(t, column), turn);
                }
            }
        }
    }
}

/// From the continuous ranges, never from a detector's grid.
inline Arrival draw_arrival(const Arrivals* declared, const Impairments& impairments, Index k,
                            Random random) {
    const auto either_side = [&random](double reach) { return reach * (2 * random.uniform() - 1); };
    Arrival arrival{0, either_side(impairments.frequency_offset), either_side(impairments.delay)};
    if (declared != nullptr) {
        arrival.given = static_cast<Index>(random.bits() % declared->given.size());
        arrival.frequency +=
            declared->nominal(k).frequency + either_side(declared->frequency.reach.data()[k]);
        arrival.delay += declared->nominal(k).delay + either_side(declared->delay.reach.data()[k]);
    }
    return arrival;
}

inline void offset_pilot(const Arrivals* declared, const Arrival& arrival, Transmission& sent) {
    if (declared != nullptr) {
        declared->write(sent.device, arrival, sent.pilot);
    } else {
        delay_pilot(sent.pilot, arrival.delay);
        turn_pilot(sent.pilot, arrival.frequency);
    }
}

inline void superpose(const Transmission& sent, double sign, ComplexMatrix<double>& received) {
    for (Index m = 0; m < received.cols(); ++m) {
        const Complex weight = sign * times(sent.gamma, sent.channel(m));
        for (Index t = 0; t < received.rows(); ++t) {
            received(t, m) += times(weight, sent.pilot(t));
        }
    }
}

/// Sends each active device of an ideal Slot again, with its offsets and after move(transmission).
/// `channel_row(k)` gives the slot's channels.
template <class Real, class ChannelRow, class Slot, class Move>
GRANTFREE_COLD void resend(const Cell<Real>& cell, const Impairments& impairments,
                           const ChannelRow& channel_row, std::uint64_t seed, Slot& slot,
                           const Move& move) {
    ComplexMatrix<double> received = slot.received.template cast<Complex>();
    for (Index k = 0; k < cell.devices(); ++k) {
        if (slot.gamma(k) == std::complex<Real>(0)) {
            continue;
        }
        Transmission sent{k, slot.gamma(k), ComplexVector<double>(cell.pilot_length()),
                          channel_row(k)};
        std::copy_n(&cell.pilots()(0, k), cell.pilot_length(), sent.pilot.data());
        superpose(sent, -1, received);
        move(sent);
        const Arrivals* declared = CellAccess::values(cell).arrivals.get();
        offset_pilot(declared,
                     draw_arrival(declared, impairments, k, stream_for(Draw::offsets, seed, k)),
                     sent);
        add_own_error(impairments, sent.pilot, stream_for(Draw::pilot_error, seed, k));
        superpose(sent, 1, received);
        for (Index m = 0; m < slot.channel.cols(); ++m) {
            slot.channel(k, m) = std::complex<Real>(sent.channel(m));
        }
    }
    slot.received = received.template cast<std::complex<Real>>();
}

/// From a copy of the generator, so that the caller's later draws stay as they were too.
inline std::uint64_t impairment_seed(Random random) {
    return random.bits();
}

/// Adds what the receiver's own impairments do to the pilots.
template <class Real>
void impair_receiver(const Cell<Real>& cell, const Impairments& impairments, std::uint64_t seed,
                     ComplexMatrix<double>& received) {
    Random interference = stream_for(Draw::interferers, seed);
    add_interferers(cell, impairments, received, interference);
    Random phases = stream_for(Draw::phases, seed);
    turn_antennas(cell, impairments, received, phases);
}

/// Turns an ideal Slot into an impaired one.
template <class Real, class ChannelRow, class Slot>
void impair(const Cell<Real>& cell, const Impairments& impairments, const ChannelRow& channel_row,
            const Random& random, Slot& slot) {
    check(impairments);
    const std::uint64_t seed = impairment_seed(random);
    if (impairs_devices(impairments) || CellAccess::values(cell).arrivals) {
        resend(cell, impairments, channel_row, seed, slot, [&](Transmission& sent) {
            Random moves = stream_for(Draw::moves, seed, sent.device);
            if (moves.uniform() < impairments.moved_share) {
                move_device(cell, channel_row, sent, moves);
            }
        });
    }
    if (impairs_receiver(impairments)) {
        ComplexMatrix<double> received = slot.received.template cast<Complex>();
        impair_receiver(cell, impairments, seed, received);
        slot.received = received.template cast<std::complex<Real>>();
    }
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
