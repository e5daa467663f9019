// A resource grid's variables, to and from each language's order of axes.
#pragma once

#include "../results/record.hpp"
#include "variables.hpp"

#include <grantfree/model/resource_grid.hpp>

namespace runtime {

grantfree::ResourceGrid read_grid(const VariableReader& scene);

/// Puts the masks and the subcarriers.
void put_grid(Record& record, const grantfree::ResourceGrid& grid, Convention convention);

struct GridAxes {
    Index antennas;
    Index slots;
    /// In the order of memory.
    bool has_antennas_first;
};

/// Of an array of slots. Throws, with advice, if it does not fit the masks.
GridAxes grid_axes(const Array& slots, Convention convention, const grantfree::ResourceGrid& grid);

/// Of an array of slots of NR, in whichever order of axes. Throws if it has no such.
Index resource_blocks(const Array& slots, Convention convention);

/// Puts slot n, which is (L·F)×M, with an axis for each of the three.
void put_slot(Record& record, const char* name, const Eigen::MatrixXcd& slot, Index symbols,
              Convention convention, Index n);

/// Puts slot n as `grid`, from its pilots and its data. Empty data are zeros.
void put_grid_slot(Record& record, const grantfree::ResourceGrid& grid,
                   const Eigen::MatrixXcd& received, const Eigen::MatrixXcd& data,
                   Convention convention, Index n = 0);

struct GridChannels {
    /// As a Cell takes them.
    Eigen::MatrixXcd values;
    Index antennas;
};

/// From K×F×M, K×blocks×M or K×M.
/// @param antennas  0 if they are not known yet
GridChannels grid_channels(const std::string& name, const Array& given,
                           const grantfree::ResourceGrid& grid, Index devices, Index antennas);

/// From a loaded K×parts×M to rows that have M values for each part in turn.
Eigen::MatrixXcd by_subcarrier(const Array& channels, Index parts);

} // namespace runtime
