// Splits the gains at which packets arrived into one for each slot and one for each device.
#pragma once

#include <grantfree/learn/declared_cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

struct Arrived {
    Index slot;
    Index device;
    double db;
};

/// In dB over the median one's, and 0 where that would be chance or harmless.
struct Gains {
    std::vector<double> of_slots;
    std::vector<double> of_devices;
};

/// Least squares, by turns. Only the sum of the two counts, so neither has a level of its own.
class GainFit {
public:
    GainFit(const std::vector<Arrived>& packets, Index slots, Index devices)
        : packets_(packets), slots_(&Arrived::slot, slots), devices_(&Arrived::device, devices) {
        constexpr int turns = 30;
        for (int turn = 0; turn < turns; ++turn) {
            fit(devices_, slots_);
            fit(slots_, devices_);
        }
    }

    Gains gains() const {
        double squares = 0;
        for (const Arrived& packet : packets_) {
            squares += squared(packet.db - slots_.of(packet) - devices_.of(packet));
        }
        const auto freedom = static_cast<double>(packets_.size()) -
                             static_cast<double>(slots_.seen().size() + devices_.seen().size());
        const double deviation = freedom > 0 ? std::sqrt(squares / freedom) : HUGE_VAL;
        return {slots_.notable(deviation), devices_.notable(deviation)};
    }

private:
    struct Factor {
        Factor(Index Arrived::*member, Index size)
            : key(member), db(static_cast<std::size_t>(size)), counts(db) {}

        std::size_t place(const Arrived& packet) const {
            return static_cast<std::size_t>(packet.*key);
        }
        double of(const Arrived& packet) const { return db[place(packet)]; }

        std::vector<double> seen() const {
            std::vector<double> values;
            for (std::size_t i = 0; i < db.size(); ++i) {
                if (counts[i] > 0) {
                    values.push_back(db[i]);
                }
            }
            return values;
        }

        /// @param deviation  of one packet's gain
        std::vector<double> notable(double deviation) const {
            constexpr double harmless_db = 3; // a range of powers takes that up
            constexpr double deviations = 3.5;
            const double usual = median(seen());
            std::vector<double> values(db.size());
            for (std::size_t i = 0; i < db.size(); ++i) {
                const double excess = db[i] - usual;
                const bool stands_out =
                    std::abs(excess) > harmless_db &&
                    std::abs(excess) * std::sqrt(counts[i]) > deviations * deviation;
                values[i] = counts[i] > 0 && stands_out ? excess : 0;
            }
            return values;
        }

        Index Arrived::*key;
        std::vector<double> db;
        std::vector<double> counts;
    };

    void fit(Factor& factor, const Factor& other) const {
        std::fill(factor.counts.begin(), factor.counts.end(), 0);
        for (const Arrived& packet : packets_) {
            const std::size_t i = factor.place(packet);
            factor.db[i] += (packet.db - other.of(packet) - factor.db[i]) / ++factor.counts[i];
        }
    }

    const std::vector<Arrived>& packets_;
    Factor slots_;
    Factor devices_;
};

} // namespace grantfree::detail
