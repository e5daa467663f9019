#include "state_file.hpp"

#include "../variables.hpp"

#include <zlib.h>

namespace app {
namespace {

/// Version 5 .mat files have no checksum of their own.
double state_checksum(const grantfree::ReceiverState& state) {
    uLong sum = 0;
    for (const auto& [name, table] : state) {
        // Adding zero makes the two signs of zero alike.
        const Eigen::MatrixXcd values = table.array() + std::complex<double>(0, 0);
        sum = crc32_z(sum, reinterpret_cast<const Bytef*>(values.data()),
                      static_cast<std::size_t>(values.size()) * sizeof(values(0)));
    }
    return static_cast<double>(sum);
}

grantfree::ReceiverState identity_tables(const grantfree::Cell<double>& cell) {
    return {{"cell_pilots", cell.pilots()},
            {"cell_points", cell.antennas_per_point().cast<double>()}};
}

} // namespace

grantfree::ReceiverState read_state(const io::Path& path, const grantfree::Cell<double>& cell) {
    io::Names names = io::read_arrays(path, {}).names;
    if (names.count("checksum") == 0 || names.count("version") == 0) {
        io::fail("it is not a state that --track has saved");
    }
    grantfree::ReceiverState state;
    for (const auto& [name, array] : io::read_arrays(path, names).arrays) {
        if (array.values.empty()) {
            io::fail("it is damaged");
        }
        state[name] = reshaped(array, extent(array, 0));
    }
    if (state.at("version")(0) != 1.0) {
        io::fail("it has format version ", state.at("version")(0).real(),
                 ", and this program reads version 1");
    }
    const std::complex<double> checksum = state.extract("checksum").mapped()(0);
    if (checksum != state_checksum(state)) {
        io::fail("it is damaged");
    }
    for (const auto& [name, table] : identity_tables(cell)) {
        const Eigen::MatrixXcd& saved = state[name];
        if (saved.rows() != table.rows() || saved.cols() != table.cols() || saved != table) {
            io::fail("it was made for other ", name == "cell_pilots" ? "pilots" : "antennas",
                     " than the scene's");
        }
    }
    return state;
}

void write_state(const io::Path& path, const grantfree::ReceiverState& state,
                 const grantfree::Cell<double>& cell, io::MatVersion version) {
    grantfree::ReceiverState tables = identity_tables(cell);
    tables.insert(state.begin(), state.end());
    const double checksum = state_checksum(tables);
    tables["checksum"] = Eigen::MatrixXcd::Constant(1, 1, checksum);
    io::Arrays arrays;
    for (const auto& [name, table] : tables) {
        arrays[name] = matrix_array(table, table.imag().isZero(0) ? io::Array::Kind::real
                                                                  : io::Array::Kind::complex);
    }
    io::write_arrays(path, arrays, version);
}

} // namespace app
