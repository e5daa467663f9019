#include "grid_variables.hpp"

#include "pieces.hpp"

#include <grantfree/nr/detail/dmrs.hpp>

#include <algorithm>
#include <array>

namespace runtime {
namespace {

using grantfree::ResourceGrid;

ResourceGrid::Mask read_mask(const VariableReader& scene, const char* name) {
    scene.required(name);
    const Eigen::ArrayXXd values = scene.real_values(name);
    grantfree::detail::require_each(name, values,
                                    {"true or false", [](double x) { return x == 0 || x == 1; }});
    return scene.is_numpy() ? ResourceGrid::Mask(values != 0)
                            : ResourceGrid::Mask(values.transpose() != 0);
}

/// One way to lay out slots, by the axis of each thing.
struct GridOrder {
    std::size_t symbols;
    std::size_t subcarriers;
    std::size_t antennas;
    std::size_t slots;
    /// Null for those that are read.
    const char* advice = nullptr;
};

std::vector<GridOrder> grid_orders(const Array& slots, Convention convention) {
    if (convention == Convention::matlab) {
        return {{1, 0, 2, 3},
                {2, 1, 0, 3},
                {1, 2, 3, 0, "it is in NumPy's order, so use permute(grid, [3 2 4 1])"},
                {0, 1, 2, 3, "swap its symbols and subcarriers, as in permute(grid, [2 1 3 4])"}};
    }
    if (slots.shape.size() < 4) {
        return {{0, 1, 2, 3},
                {1, 0, 2, 3, "it is in MATLAB's order, so use np.swapaxes(grid, 0, 1)"},
                {1, 2, 3, 0, "give it an axis for the antennas, as in grid[..., None]"}};
    }
    return {{1, 2, 3, 0},
            {1, 0, 2, 3, "it is in MATLAB's order, so use np.transpose(grid, (3, 1, 0, 2))"},
            {2, 1, 0, 3, "its axes are reversed, as MATLAB stores them, so use grid.T"},
            {2, 1, 3, 0, "swap its symbols and subcarriers, as in np.swapaxes(grid, 1, 2)"},
            {2, 3, 1, 0, "put its antennas last, as in np.moveaxis(grid, 1, -1)"}};
}

const char* axes_of_grid(Convention convention) {
    return convention == Convention::numpy ? "slots x symbols x subcarriers x antennas"
                                           : "subcarriers x symbols x antennas x slots";
}

} // namespace

ResourceGrid read_grid(const VariableReader& scene) {
    const ResourceGrid::Mask pilots = read_mask(scene, "pilot_mask");
    std::vector<double> places;
    if (scene.find("subcarriers") != nullptr) {
        const Eigen::MatrixXd given = scene.real_values("subcarriers");
        places.assign(given.data(), given.data() + given.size());
    }
    return ResourceGrid(pilots,
                        scene.find("data_mask") ? std::optional(read_mask(scene, "data_mask"))
                                                : std::nullopt,
                        places);
}

void put_grid(Record& record, const ResourceGrid& grid, Convention convention) {
    for (const auto& [name, mask] :
         {std::pair("pilot_mask", grid.pilot_mask()), std::pair("data_mask", grid.data_mask())}) {
        record.put(name, Rank::matrix,
                   convention == Convention::numpy ? mask : ResourceGrid::Mask(mask.transpose()));
    }
    record.put("subcarriers", Rank::vector,
               Eigen::VectorXd::Map(grid.subcarriers().data(), grid.pilot_mask().cols()));
}

GridAxes grid_axes(const Array& slots, Convention convention, const ResourceGrid& grid) {
    const Index symbols = grid.pilot_mask().rows();
    const Index subcarriers = grid.pilot_mask().cols();
    const std::vector<GridOrder> orders = grid_orders(slots, convention);
    const auto fitting = std::find_if(orders.begin(), orders.end(), [&](const GridOrder& order) {
        return slots.shape.size() <= 4 && extent(slots, order.symbols) == symbols &&
               extent(slots, order.subcarriers) == subcarriers;
    });
    const bool is_numpy = convention == Convention::numpy;
    if (fitting == orders.end() || fitting->advice != nullptr) {
        if (slots.shape.size() > 4) {
            within("grid", [&] { refuse_split_parts(slots); });
        }
        fail("grid: expected ", axes_of_grid(convention), ", with the ", symbols, " symbols and ",
             subcarriers, " subcarriers of pilot_mask (",
             is_numpy ? "symbols x subcarriers" : "subcarriers x symbols", "), got ",
             describe(slots.shape), "; ",
             fitting != orders.end() ? fitting->advice
                                     : "check the sizes, and the order of the axes of both");
    }
    grantfree::detail::require_at_least("grid: antennas", extent(slots, fitting->antennas), 1);
    return {extent(slots, fitting->antennas), extent(slots, fitting->slots),
            is_numpy || fitting->antennas == 0};
}

Index resource_blocks(const Array& slots, Convention convention) {
    constexpr Index symbols = grantfree::detail::Dmrs::symbols_in_slot;
    constexpr Index block = grantfree::detail::GridLayout::block;
    for (const GridOrder& order : grid_orders(slots, convention)) {
        if (const Index count = extent(slots, order.subcarriers);
            extent(slots, order.symbols) == symbols && count % block == 0) {
            return count / block;
        }
    }
    fail("grid: expected PUSCH's ", symbols, " symbols, and whole resource blocks of ", block,
         " subcarriers, as ", axes_of_grid(convention), "; got ", describe(slots.shape));
}

void put_slot(Record& record, const char* name, const Eigen::MatrixXcd& slot, Index symbols,
              Convention convention, Index n) {
    const Index subcarriers = slot.rows() / symbols;
    const Index antennas = slot.cols();
    const bool is_numpy = convention == Convention::numpy;
    Eigen::MatrixXcd folded(is_numpy ? symbols : subcarriers,
                            antennas * (is_numpy ? subcarriers : symbols));
    for (Index i = 0; i < slot.rows(); ++i) {
        const Index l = i / subcarriers;
        const Index f = i % subcarriers;
        folded.row(is_numpy ? l : f).segment((is_numpy ? f : l) * antennas, antennas) = slot.row(i);
    }
    record.put(name, Rank::matrix, folded, n).depth = antennas;
}

void put_grid_slot(Record& record, const ResourceGrid& grid, const Eigen::MatrixXcd& received,
                   const Eigen::MatrixXcd& data, Convention convention, Index n) {
    const Eigen::MatrixXcd slot = grid.slot_of(
        received, data.size() > 0
                      ? data
                      : Eigen::MatrixXcd::Zero(layout_of(grid)->most_data, received.cols()).eval());
    put_slot(record, "grid", slot, grid.pilot_mask().rows(), convention, n);
}

GridChannels grid_channels(const std::string& name, const Array& given, const ResourceGrid& grid,
                           Index devices, Index antennas) {
    const Array array = loaded(given);
    const Index subcarriers = grid.pilot_mask().cols();
    const Index blocks = layout_of(grid)->blocks();
    // MATLAB drops a last axis of 1.
    const bool is_flat = array.shape.size() < 3 && antennas != 1;
    const Index parts = is_flat ? 1 : extent(array, 1);
    const Index own = extent(array, is_flat ? 1 : 2);
    const auto suits = [&](Index count) {
        return count == 1 || count == subcarriers || count == blocks || count == grid.subbands();
    };
    if (array.shape.size() > 3 || extent(array, 0) != devices || !suits(parts) || own == 0 ||
        (antennas > 0 && own != antennas)) {
        const Index symbols = grid.pilot_mask().rows();
        fail(name, ": expected devices x subcarriers x antennas, as ", devices, " x ", subcarriers,
             " x ", antennas > 0 ? std::to_string(antennas) : "M", ", or with ", blocks,
             " for the resource blocks, or without that axis; got ", describe(array.shape),
             extent(array, 0) != devices &&
                     std::count(array.shape.begin(), array.shape.end(), devices) > 0
                 ? "; put the devices first, in both languages"
             : !is_flat && own == subcarriers ? "; swap its last two axes"
             : parts == symbols
                 ? "; pilot_mask and grid may have the other language's order of axes"
                 : "");
    }
    return {by_subcarrier(array, parts), own};
}

Eigen::MatrixXcd by_subcarrier(const Array& channels, Index parts) {
    const auto stored = reshaped(channels, extent(channels, 0));
    Eigen::MatrixXcd values(stored.rows(), stored.cols());
    for (Index j = 0; j < stored.cols(); ++j) {
        values.col(j % parts * (stored.cols() / parts) + j / parts) = stored.col(j);
    }
    return values;
}

} // namespace runtime
