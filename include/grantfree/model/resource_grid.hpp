/// @file
/// Where the pilots and the data lie in an OFDM slot of L symbols and F subcarriers.
///
/// A slot is an (L·F)×M matrix whose row l·F + f is symbol l on subcarrier f. The receiver cuts it
/// into subbands of about 12 subcarriers, and takes each for an access point of its own. So on a
/// grid a Cell has M antennas for each subband, and whatever takes `received` and `payload` takes
/// pilots_of() and data_of() a slot.
///
/// @code
/// CellOptions options;
/// options.grid = ResourceGrid::with_pilot_symbols(14, 12, {3, 10});
/// options.antennas_per_point = {64};
/// const Cell<float> cell(pilots, known_channel, uncertainty, noise_variance, options);
/// BayesDetector<float>(cell).detect(options.grid->pilots_of(slot));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/grid_layout.hpp>
#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/slot_numbers.hpp>

#include <memory>
#include <numeric>
#include <optional>
#include <vector>

namespace grantfree {

namespace detail {

/// Reads a slot's pilots or data in the order of the subbands.
template <class Slots>
struct SubbandReader {
    typename Slots::Scalar operator()(Index row, Index column) const {
        const Index part = column / antennas;
        const std::vector<Element>& listed = layout->band(part % layout->band_count()).*elements;
        if (row >= static_cast<Index>(listed.size())) {
            return {};
        }
        const Element& at = listed.data()[row];
        return slots.coeff(at.symbol * layout->subcarriers() + at.subcarrier,
                           part / layout->band_count() * antennas + column % antennas);
    }

    SlotNumbers numbers() const { return numbers_of(slots); }

    typename Eigen::internal::ref_selector<Slots>::type slots;
    const GridLayout* layout;
    ElementList elements;
    Index antennas;
};

} // namespace detail

/// It never changes, and copies share their data.
class ResourceGrid {
public:
    /// L×F.
    using Mask = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

    /// Pilots and data each take their elements symbol by symbol, in rising subcarriers.
    /// @param data_mask    unset is all the rest
    /// @param subcarriers  their places from the carrier in spacings, rising; empty is side by side
    explicit ResourceGrid(const Mask& pilot_mask,
                          const std::optional<Mask>& data_mask = std::nullopt,
                          const std::vector<double>& subcarriers = {})
        : layout_(checked(pilot_mask, data_mask, subcarriers)) {}

    /// With pilots on all subcarriers of these symbols, and data on the others.
    static ResourceGrid with_pilot_symbols(Index symbols, Index subcarriers,
                                           const std::vector<Index>& pilot_symbols) {
        detail::require_at_least("symbols", symbols, 1);
        detail::require_at_least("subcarriers", subcarriers, 1);
        Mask mask = Mask::Zero(symbols, subcarriers);
        for (const Index l : pilot_symbols) {
            detail::require_index("pilot_symbols", l, symbols);
            mask.row(l).setOnes();
        }
        return ResourceGrid(mask);
    }

    // Declaring the copies leaves out the moves, so that no grid is ever empty.
    ResourceGrid(const ResourceGrid&) = default;
    ResourceGrid& operator=(const ResourceGrid&) = default;
    ~ResourceGrid() = default;

    const Mask& pilot_mask() const { return layout_->pilot_mask; }
    const Mask& data_mask() const { return layout_->data_mask; }
    const std::vector<double>& subcarriers() const { return layout_->given_places; }
    Index pilot_count() const { return static_cast<Index>(layout_->pilots.size()); }
    Index data_count() const { return static_cast<Index>(layout_->data.size()); }
    Index subbands() const { return layout_->band_count(); }

    /// What a detector takes as `received`. It is a view that allocates nothing, and needs the slot
    /// and this grid to last.
    /// @param antennas  M, for several slots side by side
    template <class Slots>
    auto pilots_of(const Eigen::MatrixBase<Slots>& slots, Index antennas = 0) const {
        return part_of(slots.derived(), antennas, &detail::Subband::pilots, layout_->most_pilots);
    }

    /// Likewise, what a packet receiver takes as `payload`.
    template <class Slots>
    auto data_of(const Eigen::MatrixBase<Slots>& slots, Index antennas = 0) const {
        return part_of(slots.derived(), antennas, &detail::Subband::data, layout_->most_data);
    }

    /// The slot that has these pilots_of() and data_of(), with zeros in its unused elements.
    template <class Received, class Payload>
    auto slot_of(const Eigen::MatrixBase<Received>& received,
                 const Eigen::MatrixBase<Payload>& payload) const {
        const Index antennas = received.cols() / subbands();
        detail::require_shape("received", received, layout_->most_pilots, antennas * subbands(),
                              "as pilots_of gives");
        detail::require_shape("payload", payload, layout_->most_data, received.cols(),
                              "as data_of gives");
        using Slot = Matrix<typename Received::Scalar>;
        Slot slot = Slot::Zero(pilot_mask().size(), antennas);
        const auto put = [&](const std::vector<detail::Element>& elements, const auto& part) {
            for (const detail::Element& at : elements) {
                slot.row(at.symbol * layout_->subcarriers() + at.subcarrier) =
                    part.row(&at - elements.data());
            }
        };
        for (Index i = 0; i < subbands(); ++i) {
            put(layout_->band(i).pilots, received.middleCols(i * antennas, antennas));
            put(layout_->band(i).data, payload.middleCols(i * antennas, antennas));
        }
        return slot;
    }

    /// What a device sends: L·F values, in the order of a slot's rows.
    template <class Pilot, class Data>
    auto compose(const Eigen::MatrixBase<Pilot>& pilot, const Eigen::MatrixBase<Data>& data) const {
        using Value = detail::ComplexDouble<Pilot>;
        detail::require_shape("pilot", pilot, pilot_count(), 1, "one value per pilot element");
        detail::require_shape("data", data, data_count(), 1, "one value per data element");
        Vector<Value> sent = Vector<Value>::Zero(pilot_mask().size());
        const auto put = [&](const std::vector<detail::Element>& elements, const auto& values) {
            for (const detail::Element& at : elements) {
                sent(at.symbol * layout_->subcarriers() + at.subcarrier) = Value(values(at.index));
            }
        };
        put(layout_->pilots, pilot.eval());
        put(layout_->data, data.eval());
        return sent;
    }

    /// @cond
    explicit ResourceGrid(std::shared_ptr<const detail::GridLayout> layout)
        : layout_(std::move(layout)) {}
    friend const std::shared_ptr<const detail::GridLayout>& layout_of(const ResourceGrid& grid) {
        return grid.layout_;
    }
    /// @endcond

private:
    template <class Slots>
    auto part_of(const Slots& slots, Index antennas, detail::ElementList elements,
                 Index rows) const {
        antennas = antennas != 0 ? antennas : std::max<Index>(slots.cols(), 1);
        if (slots.rows() != pilot_mask().size() || antennas < 0 || slots.cols() % antennas != 0) {
            detail::reject("slot: expected ", pilot_mask().size(), " rows, for ",
                           layout_->symbols(), " symbols of ", layout_->subcarriers(),
                           " subcarriers, and whole slots of ", antennas, " antennas; got ",
                           slots.rows(), " x ", slots.cols(),
                           slots.cols() == pilot_mask().size() ? "; transpose it" : "");
        }
        return Matrix<typename Slots::Scalar>::NullaryExpr(
            rows, slots.cols() * subbands(),
            detail::SubbandReader<Slots>{slots, layout_.get(), elements, antennas});
    }

    GRANTFREE_COLD static std::shared_ptr<const detail::GridLayout>
    checked(const Mask& pilots, const std::optional<Mask>& given_data, std::vector<double> places) {
        if (!pilots.any()) {
            detail::reject("pilot_mask: expected at least one pilot");
        }
        const Mask data = given_data ? *given_data : Mask(!pilots);
        detail::require_shape("data_mask", data, pilots.rows(), pilots.cols(), "as pilot_mask");
        if (const Index both = (pilots && data).count(); both > 0) {
            detail::reject("data_mask: expected none of the pilots' elements, got ", both);
        }
        if (places.empty()) {
            places.resize(static_cast<std::size_t>(pilots.cols()));
            std::iota(places.begin(), places.end(), 0.0);
        }
        if (static_cast<Index>(places.size()) != pilots.cols()) {
            detail::reject("subcarriers: expected a place for each of the ", pilots.cols(),
                           " subcarriers of pilot_mask, got ", places.size());
        }
        for (std::size_t f = 0; f < places.size(); ++f) {
            detail::require("subcarriers", places[f],
                            {"a place within a million spacings of the carrier",
                             [](double x) { return std::abs(x) <= 1e6; }});
            if (f > 0 && !(places[f] >= places[f - 1] + 1)) {
                detail::reject(
                    "subcarriers: expected places that rise by at least one spacing, got ",
                    places[f], " after ", places[f - 1],
                    "; if they are in FFT order or mirrored, sort them, and the grid, the "
                    "masks and known_channel with them");
            }
        }
        return std::make_shared<const detail::GridLayout>(pilots, data, places);
    }

    std::shared_ptr<const detail::GridLayout> layout_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
