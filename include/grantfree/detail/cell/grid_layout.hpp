// A resource grid, cut into subbands. A subband is an access point in frequency: it has pilots,
// symbols and a covariance of its own, and shares each device's activity, phase and offsets.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/simd/split_matrix.hpp>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// A resource element that is in use.
struct Element {
    /// Among the pilots or the data: symbol by symbol, in rising subcarriers.
    Index index = 0;
    Index symbol = 0;
    Index subcarrier = 0;
    /// In symbols from the pilots' mean, and in spacings from the middle of the grid.
    double time = 0;
    double place = 0;
};

/// How far a sender is off: radians a symbol, and radians a subcarrier by which it is late.
struct Shift {
    double frequency = 0;
    double delay = 0;

    bool is_zero() const { return frequency == 0 && delay == 0; }
    Shift operator-() const { return {-frequency, -delay}; }
    Shift operator+(const Shift& other) const {
        return {frequency + other.frequency, delay + other.delay};
    }
    Shift operator-(const Shift& other) const {
        return {frequency - other.frequency, delay - other.delay};
    }
};

/// Calls use(row, the turn that the shift gives that element).
template <class Use>
void for_each_turn(const std::vector<Element>& elements, const Shift& by, const Use& use) {
    const Complex next_symbol = std::polar(1.0, by.frequency);
    const Complex next_place = std::polar(1.0, -by.delay);
    Complex turn;
    const Element* last = nullptr;
    for (const Element& at : elements) {
        if (last != nullptr && at.place == last->place && at.symbol == last->symbol + 1) {
            turn = times(turn, next_symbol);
        } else if (last != nullptr && at.symbol == last->symbol && at.place == last->place + 1) {
            turn = times(turn, next_place);
        } else {
            turn = std::polar(1.0, by.frequency * at.time - by.delay * at.place);
        }
        use(&at - elements.data(), turn);
        last = &at;
    }
}

/// Of a table with a row for each pilot.
template <class Table>
Table rows_of(const Table& table, const std::vector<Element>& elements) {
    Table rows(static_cast<Index>(elements.size()), table.cols());
    for (Index k = 0; k < table.cols(); ++k) {
        for (Index t = 0; t < rows.rows(); ++t) {
            rows(t, k) = table(elements.data()[t].index, k);
        }
    }
    return rows;
}

/// The spread of some elements along Element::time or Element::place.
struct Extent {
    double span = 0;
    double mean = 0;
    double variance = 0;

    Extent(const std::vector<Element>& elements, double Element::*axis) {
        double least = HUGE_VAL;
        double most = -HUGE_VAL;
        for (const Element& at : elements) {
            least = std::min(least, at.*axis);
            most = std::max(most, at.*axis);
            mean += at.*axis / static_cast<double>(elements.size());
        }
        for (const Element& at : elements) {
            variance += squared(at.*axis - mean) / static_cast<double>(elements.size());
        }
        span = std::max(most - least, 0.0);
    }
};

struct Subband {
    std::vector<Index> subcarriers;
    /// The mean and the deviation of their places.
    double centre = 0;
    double width = 0;
    std::vector<Element> pilots;
    /// Subcarrier by subcarrier, so that those with nearly one channel lie together.
    std::vector<Element> data;

    Index pilot_count() const { return static_cast<Index>(pilots.size()); }
    Index data_count() const { return static_cast<Index>(data.size()); }
    /// A channel is a level, plus a slope times this.
    double ramp(double place) const { return width > 0 ? (place - centre) / width : 0; }
};

/// Subband::pilots or Subband::data.
using ElementList = std::vector<Element> Subband::*;

class GridLayout {
public:
    using Mask = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

    /// A resource block. A level and a slope leave under 1% of a channel there, at a delay spread
    /// of 1 µs and a spacing of 15 kHz.
    static constexpr Index block = 12;

    /// The masks have been checked, and the places rise.
    GRANTFREE_COLD GridLayout(const Mask& of_pilots, const Mask& of_data,
                              const std::vector<double>& at)
        : pilot_mask(of_pilots), data_mask(of_data), given_places(at), places(at) {
        const double middle = (at.front() + at.back()) / 2;
        for (double& place : places) {
            place -= middle;
        }
        cut();
        list_elements();
    }

    /// Subband i alone, as a grid of its own.
    GRANTFREE_COLD GridLayout(const GridLayout& whole, Index i)
        : pilot_mask(Mask::Zero(whole.pilot_mask.rows(), whole.pilot_mask.cols())),
          data_mask(pilot_mask), given_places(whole.given_places), places(whole.places),
          is_part(true) {
        for (double& place : places) {
            place -= whole.band(i).centre;
        }
        bands.emplace_back().subcarriers = whole.band(i).subcarriers;
        for (const Index f : bands.front().subcarriers) {
            pilot_mask.col(f) = whole.pilot_mask.col(f);
            data_mask.col(f) = whole.data_mask.col(f);
        }
        list_elements();
    }

    Index symbols() const { return pilot_mask.rows(); }
    Index subcarriers() const { return pilot_mask.cols(); }
    Index blocks() const { return (subcarriers() - 1) / block + 1; }
    Index band_count() const { return static_cast<Index>(bands.size()); }
    const Subband& band(Index i) const { return bands.data()[i]; }
    double place(Index f) const { return places.data()[f]; }

    /// The one that stands for all where one is enough: of those with the most elements, the
    /// nearest to the middle.
    Index typical_band() const {
        const auto rank = [](const Subband& of) {
            return std::pair(of.pilot_count() + of.data_count(), -std::abs(of.centre));
        };
        return std::max_element(
                   bands.begin(), bands.end(),
                   [&](const Subband& a, const Subband& b) { return rank(a) < rank(b); }) -
               bands.begin();
    }

    Mask pilot_mask;
    Mask data_mask;
    std::vector<double> given_places;
    std::vector<double> places;
    std::vector<Subband> bands;
    /// Of all subbands, by their indices.
    std::vector<Element> pilots;
    std::vector<Element> data;
    /// The most that one subband has.
    Index most_pilots = 0;
    Index most_data = 0;
    double pilot_band_span = 0;
    /// It stands for a grid of several subbands.
    bool is_part = false;

private:
    /// At wide gaps, and then into equal parts of about a block.
    void cut() {
        std::vector<Index> run;
        for (Index f = 0; f < subcarriers(); ++f) {
            if (!pilot_mask.col(f).any() && !data_mask.col(f).any()) {
                continue;
            }
            if (!run.empty() && 2 * (place(f) - place(run.back())) > block) {
                cut_run(run);
                run.clear();
            }
            run.push_back(f);
        }
        cut_run(run);
        if (bands.size() > 1 && !is_whole(bands.back())) {
            const std::vector<Index> rest = bands.back().subcarriers;
            bands.pop_back();
            std::vector<Index>& last = bands.back().subcarriers;
            last.insert(last.end(), rest.begin(), rest.end());
        }
    }

    /// A part that lacks pilots or data joins the next.
    void cut_run(const std::vector<Index>& run) {
        const auto size = static_cast<Index>(run.size());
        const Index parts = std::clamp<Index>(
            std::lround((place(run.back()) - place(run.front()) + 1) / block), 1, size);
        for (Index part = 0; part < parts; ++part) {
            if (bands.empty() || is_whole(bands.back())) {
                bands.emplace_back();
            }
            std::vector<Index>& last = bands.back().subcarriers;
            last.insert(last.end(), run.begin() + part * size / parts,
                        run.begin() + (part + 1) * size / parts);
        }
    }

    bool is_whole(const Subband& part) const {
        const auto has = [&](const Mask& mask) {
            return std::any_of(part.subcarriers.begin(), part.subcarriers.end(),
                               [&](Index f) { return mask.col(f).any(); });
        };
        return has(pilot_mask) && (has(data_mask) || !data_mask.any());
    }

    void list_elements() {
        for (Index l = 0; l < symbols(); ++l) {
            for (Index f = 0; f < subcarriers(); ++f) {
                if (pilot_mask(l, f) || data_mask(l, f)) {
                    std::vector<Element>& list = pilot_mask(l, f) ? pilots : data;
                    list.push_back(
                        {static_cast<Index>(list.size()), l, f, static_cast<double>(l), place(f)});
                }
            }
        }
        std::vector<Subband*> band_of(places.size());
        for (Subband& part : bands) {
            std::vector<Element> row;
            for (const Index f : part.subcarriers) {
                band_of.data()[f] = &part;
                row.push_back({0, 0, f, 0, place(f)});
            }
            const Extent across(row, &Element::place);
            part.centre = across.mean;
            part.width = std::sqrt(across.variance);
        }
        const double middle = Extent(pilots, &Element::time).mean;
        for (const auto& [list, of_band] :
             {std::pair(&pilots, &Subband::pilots), std::pair(&data, &Subband::data)}) {
            for (Element& at : *list) {
                at.time -= middle;
                (band_of.data()[at.subcarrier]->*of_band).push_back(at);
            }
        }
        for (Subband& part : bands) {
            std::sort(part.data.begin(), part.data.end(), [](const Element& a, const Element& b) {
                return std::pair(a.subcarrier, a.symbol) < std::pair(b.subcarrier, b.symbol);
            });
            most_pilots = std::max(most_pilots, part.pilot_count());
            most_data = std::max(most_data, part.data_count());
            pilot_band_span = std::max(pilot_band_span, Extent(part.pilots, &Element::place).span);
        }
    }
};

} // namespace grantfree::detail
