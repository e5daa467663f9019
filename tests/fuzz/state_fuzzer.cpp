// The input is edits to a tracker's state. One that is accepted must then give finite results.
#include "fuzzer.hpp"

#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/track/tracking_receiver.hpp>

#include <cstring>

namespace {

struct Edit {
    std::uint8_t table;
    std::uint8_t kind;
    std::uint8_t place;
    std::int8_t small;
    float value;

    void apply(grantfree::ReceiverState& state) const {
        const auto named =
            std::next(state.begin(), table % static_cast<std::ptrdiff_t>(state.size()));
        Eigen::MatrixXcd& values = named->second;
        if (kind == 0 && state.size() > 1) {
            state.erase(named);
        } else if (kind == 1) {
            values.conservativeResizeLike(Eigen::MatrixXcd::Zero(place % 16, place / 16));
        } else if (values.size() > 0) {
            values(place % values.size()) = kind % 3 == 0   ? small
                                            : kind % 3 == 1 ? value
                                                            : std::pow(250.0, small);
        }
    }
};

struct Example {
    Example() {
        for (int n = 0; n < 4; ++n) {
            slot = draw_slot(cell, random).received;
            tracker.detect(slot);
        }
        tracker.leave(tracker.join(cell.pilots().col(0), 1.0));
        state = tracker.state();
        state.erase("checksum"); // or no edit would get past it
    }

    grantfree::Random random{1};
    grantfree::Cell<double> cell = draw_cell(grantfree::Scenario{4, 3, 3, 0.5}, random);
    grantfree::TrackingReceiver<double> tracker{cell};
    Eigen::MatrixXcd slot;
    grantfree::ReceiverState state;
};

void load_state(const std::string& bytes) {
    static const Example example;
    grantfree::ReceiverState state = example.state;
    for (std::size_t at = 0; at + sizeof(Edit) <= bytes.size(); at += sizeof(Edit)) {
        Edit edit{};
        std::memcpy(&edit, &bytes[at], sizeof edit);
        edit.apply(state);
    }
    grantfree::TrackingReceiver<double> tracker(example.cell);
    try {
        tracker.restore(state);
        for (int n = 0; n < 2; ++n) {
            if (!tracker.detect(example.slot).score.allFinite()) {
                std::abort();
            }
        }
    } catch (const std::invalid_argument&) {
        return; // the right outcome too
    }
}

} // namespace

GRANTFREE_FUZZ(load_state)
