// Slots on several threads, in order.
#include "support/mishaps.hpp"
#include "support/scenes.hpp"

#include <future>

using namespace support;

namespace {

Air streamed_air(Index slots) {
    Mishaps mishaps;
    mishaps.correlation = 0.999;
    return {sized(20, 8, 4, 0.3, 10, 0.2), mishaps, slots, 2};
}

TrackerOptions taking_together(Index slots) {
    TrackerOptions options;
    options.together = slots;
    return options;
}

TrackingPacketReceiver<double> tracker_on(const Air& air, Index together) {
    return TrackingPacketReceiver<double>(
        TrackingReceiver<double>(air.cell(), robust_options(), taking_together(together)),
        air.code());
}

/// All that a slot gave.
std::vector<double> traces_of(const Packets<double>& packets, const BayesDetection<double>& found) {
    std::vector<double> traces(found.score.data(), found.score.data() + found.score.size());
    traces.insert(traces.end(), packets.bytes().data(),
                  packets.bytes().data() + packets.bytes().size());
    traces.push_back(found.channel.squaredNorm());
    return traces;
}
using Traces = std::vector<std::vector<double>>;

template <class Receiver>
Traces one_by_one(Receiver& receiver, const Air& air, Index first, Index end) {
    Traces traces;
    for (Index n = first; n < end; ++n) {
        const auto& packets = receiver.receive(air.received(n), air.payload(n));
        traces.push_back(traces_of(packets, receiver.detection()));
    }
    return traces;
}

Stream<double>::Next slots_of(const Air& air, Index first, Index end) {
    return [&air, first, end](StreamSlot<double>& slot) {
        const Index n = first + slot.index();
        if (n < end) {
            slot.set(air.received(n), air.payload(n));
        }
        return n < end;
    };
}

Traces streamed(Stream<double>& stream, const Air& air, Index first, Index end) {
    Traces traces;
    const Index count = stream.run(slots_of(air, first, end), [&](const auto& slot) {
        traces.push_back(traces_of(slot.packets(), slot.detection()));
    });
    CHECK(count == end - first);
    return traces;
}

} // namespace

TEST_CASE("A stream gives what its receiver gives, in order", "[threads]") {
    const Air air = streamed_air(30);
    PacketReceiver<double> receiver(BayesDetector(air.cell()), air.code());
    Stream stream(receiver, GENERATE(1, 3));
    CHECK(streamed(stream, air, 0, 30) == one_by_one(receiver, air, 0, 30));
    CHECK(streamed(stream, air, 0, 0).empty());

    auto alone = tracker_on(air, 1);
    auto tracker = tracker_on(air, 1);
    Stream tracked(tracker, 2);
    CHECK(streamed(tracked, air, 0, 10) == one_by_one(alone, air, 0, 10));
    CHECK(one_by_one(tracker, air, 10, 20) == one_by_one(alone, air, 10, 20));
    CHECK(streamed(tracked, air, 20, 30) == one_by_one(alone, air, 20, 30));
    CHECK(tracker.state() == alone.state());
}

TEST_CASE("Slots that share their CSI give the same on any threads, and after a restore",
          "[threads]") {
    const Air air = streamed_air(75); // past a review
    auto on_one = tracker_on(air, 6);
    Stream whole(on_one, 1);
    const Traces expected = streamed(whole, air, 0, 75);
    auto before = tracker_on(air, 6);
    Stream first_part(before, 3);
    Traces traces = streamed(first_part, air, 0, 24);
    auto after = tracker_on(air, 6);
    after.restore(before.state());
    Stream second_part(after, 2);
    for (const auto& trace : streamed(second_part, air, 24, 75)) {
        traces.push_back(trace);
    }
    CHECK(traces == expected);
    CHECK(after.state() == on_one.state());
    CHECK_REFUSED(tracker_on(air, GENERATE(0, 257)), "together");
}

TEST_CASE("A stream delivers while it waits for the radio, and overtakes no slow slot",
          "[threads]") {
    std::promise<void> has_third;
    std::promise<void> has_delivered;
    std::vector<Index> order;
    const auto fetch = [&](Index n) {
        if (n == 3) {
            has_delivered.get_future().wait();
        }
        return n < 3;
    };
    const auto work = [&](int, Index n) {
        if (n == 0) {
            has_third.get_future().wait();
        } else if (n == 2) {
            has_third.set_value();
        }
    };
    const auto deliver = [&](Index n) {
        order.push_back(n);
        if (n == 2) {
            has_delivered.set_value();
        }
    };
    CHECK(detail::InOrder(4, {fetch, work, deliver}).run(2) == 3);
    CHECK(order == std::vector<Index>{0, 1, 2});
}

TEST_CASE("A stream names a bad slot, and loses none before a failure", "[threads]") {
    const Air air = streamed_air(12);
    auto tracker = tracker_on(air, 4);
    Stream stream = GENERATE(false, true)
                        ? Stream(tracker, 3)
                        : Stream(PacketReceiver<double>(BayesDetector(air.cell()), air.code()), 3);
    const auto next = [&](StreamSlot<double>& slot) {
        if (slot.index() == 10) {
            throw std::runtime_error("the radio has gone");
        }
        if (slot.index() != 5) {
            slot.set(air.received(slot.index()) * (slot.index() == 2 ? NAN : 1.0),
                     air.payload(slot.index()));
        }
        return true;
    };
    std::vector<Index> counts;
    const auto deliver = [&](const StreamSlot<double>& slot) {
        try {
            counts.push_back(slot.packets().count());
        } catch (const std::invalid_argument&) {
            counts.push_back(-slot.index());
        }
    };
    CHECK_THROWS_AS(stream.run(next, deliver), std::runtime_error);
    REQUIRE(counts.size() == 10);
    CHECK((counts[2] == -2 && counts[5] == -5));
    CHECK(std::count_if(counts.begin(), counts.end(), [](Index n) { return n > 0; }) == 8);

    Index delivered = 0;
    CHECK_REFUSED(stream.run(next, [&](const auto& slot) { slot.packets(), ++delivered; }),
                  "received");
    CHECK(delivered == 2);
    CHECK_REFUSED(stream.run(next, {}), "two functions");
    CHECK(streamed(stream, air, 0, 12).size() == 12);
}
