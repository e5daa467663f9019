#include "../scene.hpp"

#include "common/program.hpp"

namespace app {
namespace {

using ComplexMatrix = grantfree::ComplexMatrix<double>;
using Kind = io::Array::Kind;

std::uint64_t extent(Index count) {
    return static_cast<std::uint64_t>(count);
}

/// Without the extents of 1 at its end.
io::Array real_array(const grantfree::Matrix<double>& values) {
    io::Array array = matrix_array(values.cast<std::complex<double>>(), Kind::real);
    while (!array.shape.empty() && array.shape.back() == 1) {
        array.shape.pop_back();
    }
    return array;
}

io::Array received_array(const DrawnScene& scene, io::Convention convention) {
    const Index length = scene.cell.pilot_length();
    const Index antennas = scene.cell.antennas();
    return per_slot_array({length, antennas}, scene.true_gamma.cols(), convention, Kind::complex,
                          [=, &scene](Index i, Index n) {
                              return convention == io::Convention::numpy
                                         ? scene.received(i / antennas, n * antennas + i % antennas)
                                         : scene.received(n * length * antennas + i);
                          });
}

} // namespace

io::Array matrix_array(const ComplexMatrix& values, Kind kind) {
    return {{extent(values.rows()), extent(values.cols())},
            {values.data(), values.data() + values.size()},
            kind};
}

io::Array per_slot_array(const std::vector<Index>& slot_shape, Index slots,
                         io::Convention convention, Kind kind, const SlotValue& value) {
    io::Array array{{slot_shape.begin(), slot_shape.end()}, {}, kind};
    const auto size = static_cast<Index>(io::count_values(array.shape));
    array.is_c_order = convention == io::Convention::numpy;
    array.shape.insert(array.is_c_order ? array.shape.begin() : array.shape.end(), extent(slots));
    array.open = [size, value] {
        return [size, value, i = Index{0}, n = Index{0}](std::complex<double>* out,
                                                         std::size_t count) mutable {
            for (; count > 0; --count) {
                *out++ = value(i, n);
                if (++i == size) {
                    i = 0;
                    ++n;
                }
            }
        };
    };
    return array;
}

void write_scene(const io::Path& path, const DrawnScene& scene, io::MatVersion version) {
    const io::Format format = io::output_format(path);
    if (format == io::Format::csv) {
        io::fail("cannot write ", path.string(), ": a scene needs .npz, .mat or a folder");
    }
    const io::Convention convention = io::convention_of(format);
    const auto& cell = scene.cell;
    io::Arrays arrays{{"pilots", matrix_array(cell.pilots(), Kind::complex)},
                      {"known_channel", matrix_array(cell.known_channel(), Kind::complex)},
                      {"uncertainty", real_array(cell.uncertainty())},
                      {"noise_variance", real_array(cell.noise_variance())},
                      {"activity", real_array(cell.activity())},
                      {"power", real_array(cell.power())},
                      {"received", received_array(scene, convention)}};
    if (cell.points() > 1) {
        arrays["antennas_per_point"] = real_array(cell.antennas_per_point().cast<double>());
    }
    arrays["true_gamma"] = per_slot_array({cell.devices()}, scene.true_gamma.cols(), convention,
                                          Kind::complex, std::cref(scene.true_gamma));
    std::string replaced;
    for (const std::string& name : scene_variable_names()) {
        if (std::filesystem::exists(path / (name + ".npy"))) {
            if (arrays.count(name) == 0) {
                io::fail("cannot write ", path.string(), ": the folder holds ", name,
                         ".npy, which would be read as part of the new scene; choose another");
            }
            replaced += (replaced.empty() ? "" : ", ") + name + ".npy";
        }
    }
    io::write_arrays(path, arrays, version);
    if (!replaced.empty()) {
        warn("overwrote " + replaced + " in " + path.string());
    }
}

} // namespace app
