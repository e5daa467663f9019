// The steps of docs/tutorial.md in C++. Its random numbers differ from NumPy's, so its counts do
// too.
#include <grantfree/grantfree.hpp>

#include <cstdio>
#include <iostream>
#include <string>

namespace tutorial {

using namespace grantfree;
using Eigen::MatrixXcd;

constexpr Index devices = 200;
constexpr Index antennas = 64;
constexpr Index pilot_length = 12;
constexpr Index rays = 3;
constexpr double noise = 10; // per antenna and symbol, so the SNR is −10 dB
constexpr Index slots = 300;

/// Each device reaches an 8×8 array at half a wavelength along three rays.
class World {
public:
    World() {
        for (Index k = 0; k < devices; ++k) {
            const MatrixXcd gains = random_.complex_normal(rays, 1).normalized(); // power control
            for (Index ray = 0; ray < rays; ++ray) {
                paths_.row(k * rays + ray) = gains(ray) * draw_steering();
            }
        }
    }

    /// K×M
    MatrixXcd channel() const {
        MatrixXcd sums(devices, antennas);
        for (Index k = 0; k < devices; ++k) {
            sums.row(k) = paths_.middleRows(k * rays, rays).colwise().sum();
        }
        return sums;
    }

    /// The LMMSE estimate from a pilot at 6 dB, which leaves a fifth of the power unknown.
    MatrixXcd estimate() {
        return 0.8 * (channel() + 0.5 * random_.complex_normal(devices, antennas));
    }

    MatrixXcd draw_pilots() {
        return MatrixXcd::NullaryExpr(pilot_length, devices, [this] { return random_.phase(); });
    }

    /// K×N. A tenth of the devices send, each at a phase of its own.
    MatrixXcd draw_gamma(Index count) {
        return MatrixXcd::NullaryExpr(
            devices, count, [this] { return random_.uniform() < 0.1 ? random_.phase() : 0.0; });
    }

    /// Y = S diag(γ) H + W for each column of gamma, side by side.
    MatrixXcd hear(const MatrixXcd& symbols, const MatrixXcd& gamma) {
        const MatrixXcd truth = channel();
        MatrixXcd samples =
            std::sqrt(noise) * random_.complex_normal(symbols.rows(), antennas * gamma.cols());
        for (Index n = 0; n < gamma.cols(); ++n) {
            samples.middleCols(n * antennas, antennas) +=
                symbols * gamma.col(n).asDiagonal() * truth;
        }
        return samples;
    }

    /// Each ray's phase takes a small random step.
    void drift() {
        for (auto path : paths_.rowwise()) {
            path *= std::polar(1.0, 0.05 * random_.normal());
        }
    }

private:
    Eigen::RowVectorXcd draw_steering() {
        const double azimuth = 2 * random_.uniform() - 1;
        const double elevation = -0.3 * random_.uniform();
        Eigen::RowVectorXcd steering(antennas);
        for (int row = 0; row < 8; ++row) {
            for (int column = 0; column < 8; ++column) {
                const double path =
                    column * std::sin(azimuth) * std::cos(elevation) + row * std::sin(elevation);
                steering(8 * row + column) = std::polar(1.0, static_cast<double>(EIGEN_PI) * path);
            }
        }
        return steering;
    }

    Random random_{1};
    MatrixXcd paths_{devices * rays, antennas};
};

ErrorCounts compare(const ActivityMask& active, const MatrixXcd& gamma) {
    return count_errors(active, gamma.array() != 0.0);
}

void print(const char* name, const ErrorCounts& errors) {
    std::printf("%s: %td of %td missed, %td false alarms\n", name, errors.misses, errors.active,
                errors.false_alarms);
}

void run() {
    // 1. An array, and noisy estimates
    World world;
    const MatrixXcd pilots = world.draw_pilots();
    const MatrixXcd known_channel = world.estimate();
    MatrixXcd gamma = world.draw_gamma(slots);
    const MatrixXcd received = world.hear(pilots, gamma); // T×(M·N)

    // 2. Detect with the paper's ML
    const MlDetector<double> ml(Cell<double>(pilots, known_channel, std::sqrt(0.2), noise));
    print("ML", compare(ml.decide(detect_batch(ml, received)), gamma));

    // 3. Learn
    LearntDetector<double> detector = learn(pilots, known_channel, received);
    std::cout << detector.model();
    print("Learnt", compare(detector.decide(detect_batch(detector, received)), gamma));

    // 4. Set a false-alarm rate
    const double threshold = measure_false_alarms(detector, received).threshold(0.001);
    gamma = world.draw_gamma(slots);
    const auto later = detect_batch(detector, world.hear(pilots, gamma));
    std::printf("From log-odds %.1f: a false-alarm rate of %.4f\n", threshold,
                compare(decide(later.score, threshold), gamma).false_alarm_rate());

    // 5. Decode
    const PacketFormat format(12);
    MatrixXcd symbols(format.symbols(), devices);
    for (Index k = 0; k < devices; ++k) {
        symbols.col(k) = format.encode(k, "meter " + std::to_string(1000 + k).substr(1) + " ok");
    }
    gamma = world.draw_gamma(1);
    const MatrixXcd pilot_samples = world.hear(pilots, gamma);
    const MatrixXcd payload_samples = world.hear(symbols, gamma);
    PacketReceiver<double> receiver(detector, format.code());
    const Packets<double>& packets = receiver.receive(pilot_samples, payload_samples);
    std::printf("%td packets from %td senders\n", packets.count(), (gamma.array() != 0.0).count());
    for (Index i = 0; i < std::min<Index>(3, packets.count()); ++i) {
        const auto bytes = packets.bytes().row(i);
        std::printf("  device %td: %s\n", packets.devices()(i),
                    std::string(bytes.begin(), bytes.end()).c_str());
    }

    // 6. Track
    TrackingReceiver<double> tracker(detector);
    constexpr Index counted = 30;
    const auto wrong = [&](auto& each, const MatrixXcd& samples) {
        const ErrorCounts errors = compare(each.decide(each.detect(samples)), gamma);
        return static_cast<double>(errors.misses + errors.false_alarms) / counted;
    };
    double fixed = 0;
    double tracked = 0;
    for (Index slot = 0; slot < slots; ++slot) {
        world.drift();
        gamma = world.draw_gamma(1);
        const MatrixXcd samples = world.hear(pilots, gamma);
        if (slot < slots - counted) {
            tracker.detect(samples);
        } else {
            fixed += wrong(detector, samples);
            tracked += wrong(tracker, samples);
        }
    }
    std::printf("Wrong decisions a slot in the end: %.1f with the old CSI, %.1f when tracking\n",
                fixed, tracked);
}

} // namespace tutorial

int main() {
    tutorial::run();
}
