// Clipping piles samples up on an antenna's largest value, whatever the scale.
#pragma once

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <array>
#include <complex>
#include <iomanip>
#include <string>
#include <utility>
#include <vector>

namespace grantfree::detail {

class ClippingMeter {
public:
    explicit ClippingMeter(Index antennas) : rails_(static_cast<std::size_t>(antennas)) {}

    /// One value for each antenna.
    template <class Work>
    void add(const std::complex<Work>* instant) {
        for (auto& [upper, lower] : rails_) {
            for (const double part : {instant->real(), instant->imag()}) {
                upper.add(part);
                lower.add(-part);
            }
            ++instant;
        }
        parts_ += 2;
    }

    /// Empty if there is too little to matter.
    GRANTFREE_COLD std::string warning() const {
        constexpr double harmless = 1e-3; // it adds noise 38 dB below the signal
        double worst = 0;
        Index worst_antenna = 0;
        Index count = 0;
        for (const auto& rails : rails_) {
            const double share = (rails[0].clipped() + rails[1].clipped()) / std::max(parts_, 1.0);
            count += share > harmless ? 1 : 0;
            worst_antenna = share > worst ? &rails - rails_.data() : worst_antenna;
            worst = std::max(worst, share);
        }
        return count == 0 ? ""
                          : message("the samples are clipped on ", count, " of ", rails_.size(),
                                    " antennas, with up to ", std::setprecision(3), 100 * worst,
                                    "% of I and Q at the limit (antenna ", worst_antenna,
                                    ", counting from 0); lower the gain");
    }

private:
    /// The two highest values, and how often each came. Coarse steps make the second the commoner.
    class Rail {
    public:
        void add(double value) {
            if (value < second_.first) {
                return;
            }
            if (value > top_.first) {
                second_ = std::exchange(top_, {value, 0});
            } else if (value < top_.first && value > second_.first) {
                second_ = {value, 0};
            }
            ++(value == top_.first ? top_ : second_).second;
        }

        /// Prefixes and pilots repeat a value a few times.
        double clipped() const {
            return top_.first > 0 && top_.second > 4 * std::max(second_.second, 1.0) ? top_.second
                                                                                     : 0;
        }

    private:
        std::pair<double, double> top_{0, 0};
        std::pair<double, double> second_{0, 0};
    };

    std::vector<std::array<Rail, 2>> rails_;
    double parts_ = 0;
};

} // namespace grantfree::detail
