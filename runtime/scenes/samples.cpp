#include "samples.hpp"

#include "pieces.hpp"
#include "scene.hpp"

#include <grantfree/ofdm/demodulator.hpp>
#include <grantfree/ofdm/modulator.hpp>

#include <limits>
#include <memory>

namespace runtime {
namespace {

using grantfree::detail::message;
using ByRows = Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Index start_of(const Sampling& sampling, Index slot) {
    return sampling.check.first_sample + slot * sampling.framing.options.slot_period;
}

/// A ValueStream over the slots.
class SlotStream {
public:
    SlotStream(const Capture& capture, std::shared_ptr<const Sampling> sampling, Index count)
        : read_(capture.open()), sampling_(std::move(sampling)), count_(count),
          demodulator_(sampling_->framing.format, capture.antennas, sampling_->check.dc_offset),
          samples_(demodulator_.format().slot_samples(), capture.antennas),
          slot_(demodulator_.format().elements(), capture.antennas) {}

    void operator()(std::complex<double>* values, std::size_t count) {
        const Index end = next_ + static_cast<Index>(count);
        while (values != nullptr && next_ < end) {
            load(next_ / slot_.size());
            const Index part = std::min(end - next_, slot_.size() - next_ % slot_.size());
            values = std::copy_n(slot_.data() + next_ % slot_.size(), part, values);
            next_ += part;
        }
        next_ = end;
    }

private:
    void load(Index n) {
        if (std::exchange(loaded_, n) == n) {
            return;
        }
        const Index first = start_of(*sampling_, n);
        if (sampling_->is_broken(n)) {
            slot_.setConstant(std::numeric_limits<double>::quiet_NaN());
            return;
        }
        grantfree::detail::SampleSource{sampling_->instants, samples_.cols(), read_}.read_padded(
            first, samples_.rows(), samples_.data());
        slot_ = demodulator_.demodulate(samples_);
        // A file's checksum is compared with its last value.
        if (n + 1 == count_ && first + samples_.rows() < sampling_->instants) {
            read_(sampling_->instants - 1, 1, samples_.data());
        }
    }

    SampleReader read_;
    std::shared_ptr<const Sampling> sampling_;
    Index count_;
    grantfree::OfdmDemodulator<double> demodulator_;
    ByRows samples_;
    ByRows slot_;
    Index loaded_ = -1;
    Index next_ = 0;
};

/// A SampleReader over slots, with zeros between them.
class SlotSender {
public:
    SlotSender(const Array& grid, Convention convention, const Framing& framing)
        : by_rows_(convention == Convention::numpy), stream_(stream_of(grid, by_rows_)),
          antennas_(grid_sizes(grid, convention)[2]), period_(framing.options.slot_period),
          next_start_(framing.options.first_sample), modulator_(framing.format) {}

    void operator()(Index first, Index count, std::complex<double>* values) {
        for (Index t = first; t < first + count; ++t, values += antennas_) {
            for (; t >= next_start_; next_start_ += period_) {
                modulate_next();
            }
            if (const Index row = t - next_start_ + period_;
                samples_.size() > 0 && row < samples_.rows()) {
                std::copy_n(&samples_(row, 0), antennas_, values);
            } else {
                std::fill_n(values, antennas_, 0);
            }
        }
    }

private:
    void modulate_next() {
        const Index elements = modulator_.format().elements();
        Eigen::MatrixXcd slot(by_rows_ ? antennas_ : elements, by_rows_ ? elements : antennas_);
        stream_(slot.data(), static_cast<std::size_t>(slot.size()));
        samples_ = by_rows_ ? modulator_.modulate(slot.transpose()) : modulator_.modulate(slot);
    }

    bool by_rows_;
    ValueStream stream_;
    Index antennas_;
    Index period_;
    Index next_start_;
    grantfree::OfdmModulator<double> modulator_;
    ByRows samples_;
};

/// Within a slot: the samples that the first and the last window span.
Capture::Gap needed_samples(const grantfree::OfdmFormat& format) {
    const auto symbols = grantfree::detail::symbols_in(format);
    return {symbols.front().start - symbols.front().advance,
            format.slot_samples() - symbols.back().advance};
}

Index count_slots(Sampling& sampling, Index expected) {
    const Index length = sampling.framing.format.slot_samples();
    const Index period = sampling.framing.options.slot_period;
    const Index room = sampling.instants - sampling.check.first_sample -
                       needed_samples(sampling.framing.format).end;
    const Index whole = room < 0 ? 0 : room / period + 1;
    const Index left = sampling.instants - start_of(sampling, whole);
    if (whole == 0 && !sampling.check.fits) {
        fail(sampling.check.warnings.back());
    }
    if (whole == 0) {
        fail("expected at least one slot of ", length, " samples from sample ",
             sampling.check.first_sample, " on, got ", sampling.instants,
             " samples in all; check fft_size and cyclic_prefix, and whether it is truncated");
    }
    if (expected == whole + 1 && 2 * left >= length) {
        return expected;
    }
    // Less than this is the margin that a capture is given.
    if (8 * left >= length) {
        sampling.warnings.push_back(message("the last ", left, " samples are less than a slot of ",
                                            length,
                                            ", and are left out; the capture may be truncated"));
    }
    return whole;
}

std::vector<Index> broken_slots(const Sampling& sampling, std::vector<Capture::Gap> gaps,
                                Index count) {
    // Each still gets its results, so a small file could otherwise claim any memory.
    constexpr Index always_allowed = 10'000;
    constexpr Index for_each_whole = 10;
    const Capture::Gap needed = needed_samples(sampling.framing.format);
    const Index period = sampling.framing.options.slot_period;
    gaps.insert(gaps.begin(), {start_of(sampling, 0), 0});
    gaps.push_back({sampling.instants, start_of(sampling, count)});
    std::vector<Index> broken;
    for (const auto& [first, end] : gaps) {
        Index n = std::max((first - start_of(sampling, 1)) / period,
                           broken.empty() ? 0 : broken.back() + 1);
        for (; first < end && n < count && start_of(sampling, n) + needed.first < end; ++n) {
            if (start_of(sampling, n) + needed.end > first) {
                broken.push_back(n);
            }
        }
    }
    const auto lost = static_cast<Index>(broken.size());
    if (lost == count || lost > always_allowed + for_each_whole * (count - lost)) {
        fail(lost, " of its ", count,
             " slots touch a gap, which is too many; give the time between "
             "bursts as slot_period, or split the capture");
    }
    return broken;
}

} // namespace

std::string Sampling::gap_warning() const {
    constexpr std::size_t longest = 300;
    std::string list;
    for (auto run = broken_slots.begin(); run != broken_slots.end();) {
        const auto last = std::min(
            std::adjacent_find(run, broken_slots.end(), [](Index a, Index b) { return b > a + 1; }),
            broken_slots.end() - 1);
        list += message(list.empty() ? "slot " : ", slot ", *run,
                        last > run ? message(" to slot ", *last) : "");
        run = last + 1;
        if (list.size() > longest && run != broken_slots.end()) {
            list += " and more";
            break;
        }
    }
    return list.empty() ? "" : "skipped for a gap in the samples, with any packets: " + list;
}

Demodulated demodulated(const Capture& capture, const Framing& framing, Index expected_slots) {
    const grantfree::OfdmFormat& format = framing.format;
    grantfree::detail::require_at_least("antennas", capture.antennas, 1);
    require_within_limit("samples of a slot x antennas", 8 * format.slot_samples(),
                         capture.antennas);
    require_within_limit("slots x symbols", capture.instants / framing.options.slot_period,
                         format.symbols());
    Sampling sampling{framing, {framing.options.first_sample}, capture.instants, capture.has_scale};
    // Less than half a slot is refused without a look, which would cost a slot's memory.
    if (2 * capture.instants >= format.slot_samples()) {
        sampling.check = grantfree::detail::check_source<double>(
            format, {capture.instants, capture.antennas, capture.open()}, framing.options);
    }
    sampling.warnings = sampling.check.warnings;
    sampling.warnings.insert(sampling.warnings.end(), capture.warnings.begin(),
                             capture.warnings.end());
    const Index count = count_slots(sampling, expected_slots);
    sampling.broken_slots = broken_slots(sampling, capture.gaps, count);
    const auto size = [](auto value) { return static_cast<std::uint64_t>(value); };
    const auto open = [capture, count, shared = std::make_shared<const Sampling>(sampling)] {
        return ValueStream(SlotStream(capture, shared, count));
    };
    return {
        {{size(count), size(format.symbols()), format.subcarriers.size(), size(capture.antennas)},
         {},
         Array::Kind::complex,
         open,
         true,
         true},
        sampling};
}

bool are_samples(const Array& given, const Framing& framing) {
    const auto elements = static_cast<std::uint64_t>(framing.format.elements());
    return given.shape.size() <= 2 &&
           (given.size() != elements || extent(given, 0) >= framing.format.slot_samples());
}

std::array<Index, 4> grid_sizes(const Array& grid, Convention convention) {
    if (grid.shape.size() < 2 || grid.shape.size() > 4 || grid.size() == 0) {
        fail("grid: expected one slot or many, in two to four dimensions, got ",
             describe(grid.shape));
    }
    if (convention == Convention::matlab) {
        return {extent(grid, 1), extent(grid, 0), extent(grid, 2), extent(grid, 3)};
    }
    const std::size_t first = grid.shape.size() == 4 ? 1 : 0;
    return {extent(grid, first), extent(grid, first + 1), extent(grid, first + 2),
            first == 1 ? extent(grid, 0) : 1};
}

Capture modulated(const Array& grid, Convention convention, const Framing& framing) {
    const auto& [format, options] = framing;
    const std::array<Index, 4> sizes = grid_sizes(grid, convention);
    require_within_limit("samples of a slot x antennas", format.slot_samples(), sizes[2]);
    require_within_limit("slots x periods in slots", sizes[3],
                         options.slot_period / format.slot_samples());
    if (options.dc_offset.size() > 0) {
        fail("dc_offset: expected none for a sender; add it to the samples");
    }
    Capture capture{options.first_sample + sizes[3] * options.slot_period, sizes[2]};
    capture.open = [=] { return SampleReader(SlotSender(grid, convention, framing)); };
    capture.sample_rate = format.sample_rate > 0 ? std::optional(format.sample_rate) : std::nullopt;
    capture.frequency =
        format.carrier_frequency > 0 ? std::optional(format.carrier_frequency) : std::nullopt;
    return capture;
}

} // namespace runtime
