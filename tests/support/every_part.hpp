// Runs every detector, the learning, the tracker and the packet receiver on easy slots. It needs no
// test framework, so that any compiler can build it.
#pragma once

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/grantfree.hpp>

#include <string>
#include <vector>

namespace support {

template <class Real>
class EveryPart {
public:
    /// The names of the parts that gave a wrong result.
    static std::vector<std::string> failures() {
        std::vector<std::string> names;
        grantfree::Scenario white{24, 20, 12, 0.125, 0.2};
        white.impairments.active_devices = 3;
        EveryPart(white, "white", names).run(grantfree::AnyDetector<Real>::names(), {});

        grantfree::Scenario hard = white;
        hard.antenna_correlation = 0.8;
        hard.impairments.antenna_phase_rms = 0.2;
        hard.impairments.frequency_offset = 0.1;
        hard.impairments.interferers = 1;
        EveryPart(hard, "impaired", names)
            .run({"robust"}, {{"receiver_phase", "antenna"},
                              {"max_frequency_offset", 0.1},
                              {"power_range_db", 2}});

        grantfree::Scenario network = white;
        network.geometry = grantfree::Geometry{4, 60, 30};
        EveryPart(network, "cell-free", names).run({"ml", "bayes"}, {});
        return names;
    }

private:
    static constexpr grantfree::Index count = 8;

    EveryPart(const grantfree::Scenario& scenario, const char* name,
              std::vector<std::string>& failures)
        : name_(name), failures_(failures), cell_(grantfree::draw_cell<Real>(scenario, random_)),
          slots_(scenario.pilot_length, count * scenario.antennas),
          truth_(scenario.devices, count) {
        for (grantfree::Index n = 0; n < count; ++n) {
            last_ = draw_slot(cell_, random_, {0, true, scenario.impairments});
            slots_.middleCols(n * scenario.antennas, scenario.antennas) = last_.received;
            truth_.col(n) = last_.active();
        }
        payload_ = draw_payload(cell_, last_, random_, format_, scenario.impairments);
    }

    void run(const std::vector<std::string>& detectors, const grantfree::Settings& settings) {
        using namespace grantfree;
        for (const std::string& name : detectors) {
            const auto batch = detect_batch(AnyDetector<Real>(cell_, name, settings), slots_, 2);
            expect(name, (decide_highest(batch.score, 3) == truth_).all());
        }
        const BayesDetector<Real> learnt = learn(cell_, slots_, {{}, 2});
        PacketReceiver<Real> receiver(learnt, format_.code());
        expect("learnt packets", arrive(receiver.receive(last_.received, payload_.samples)));
        TrackingPacketReceiver<Real> tracker{TrackingReceiver<Real>(learnt), format_.code()};
        expect("tracked packets", arrive(tracker.receive(last_.received, payload_.samples)));
    }

    bool arrive(const grantfree::Packets<Real>& packets) const {
        return packets.count() == 3 && count_packet_errors(packets, payload_).lost == 0;
    }

    void expect(const std::string& part, bool is_right) {
        if (!is_right) {
            failures_.push_back(part + " on " + name_ + " slots");
        }
    }

    std::string name_;
    std::vector<std::string>& failures_;
    grantfree::Random random_{1};
    grantfree::PacketFormat format_{2};
    grantfree::Cell<Real> cell_;
    grantfree::ComplexMatrix<Real> slots_;
    grantfree::ActivityMask truth_;
    grantfree::Slot<Real> last_;
    grantfree::Payload<Real> payload_;
};

} // namespace support
