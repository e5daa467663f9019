#include "scene_file.hpp"

#include "staging.hpp"

#include <zlib.h>

namespace runtime::io {
namespace {

Source file_source(const Path& path, const Capture* capture = nullptr) {
    return [path, capture](const Names& wanted, const Names& in_pieces) {
        Contents contents = read_arrays(path, wanted, in_pieces);
        contents.capture = capture;
        return contents;
    };
}

template <class Values>
uLong continued(uLong checksum, const Values& values) {
    return crc32_z(checksum, reinterpret_cast<const Bytef*>(values.data()),
                   static_cast<std::size_t>(values.size()) * sizeof(*values.data()));
}

/// Files leave out how the search went, and the misfit of a detector that has none.
std::vector<const Field*> fields_to_write(const Record& result) {
    std::vector<const Field*> fields;
    for (const Field& field : result.fields) {
        if (field.name != "sweeps" && field.name != "converged" &&
            (field.name != "misfit" || !field.real().isZero(0))) {
            fields.push_back(&field);
        }
    }
    return fields;
}

Array::Kind stored_kind(const Field& field) {
    return std::visit(
        [&](const auto& values) {
            using Stored = typename std::decay_t<decltype(values)>::value_type;
            return std::is_same_v<Stored, Flag>                        ? Array::Kind::logical
                   : std::is_same_v<Stored, std::uint8_t>              ? Array::Kind::byte
                   : std::is_integral_v<Stored> && field.is_per_packet ? Array::Kind::whole
                   : std::is_arithmetic_v<Stored>                      ? Array::Kind::real
                                                                       : Array::Kind::complex;
        },
        field.values);
}

Array array_of(const Field& field, Convention convention, bool is_stack) {
    Array array{{}, {}, stored_kind(field)};
    const bool by_rows = array.is_c_order = convention == Convention::numpy;
    if (field.rank != Rank::scalar || is_stack) {
        array.shape.push_back(static_cast<std::uint64_t>(field.rows));
    }
    if (const std::vector<Index> extents = field.extents(); field.rank == Rank::matrix) {
        array.shape.insert(array.shape.end(), extents.begin() + 1, extents.end());
    }
    if (is_stack) {
        array.shape.insert(by_rows ? array.shape.begin() : array.shape.end(),
                           static_cast<std::uint64_t>(field.count));
    }
    array.open = [&field, turns = by_rows && field.columns > 1] {
        return [&field, turns, i = Index{0}, n = Index{0}](std::complex<double>* out,
                                                           std::size_t count) mutable {
            for (; count > 0; --count) {
                *out++ = field.at(turns ? i % field.columns * field.rows + i / field.columns
                                        : field.place_of(i),
                                  n);
                if (++i == field.rows * field.columns) {
                    i = 0;
                    ++n;
                }
            }
        };
    };
    return array;
}

/// The two columns of a packet, in the row of its slot and device.
class PacketColumns {
public:
    explicit PacketColumns(const Record& result)
        : slots_(result["packet_slot"]), devices_(result["packet_device"]),
          bytes_(result["packet_bytes"]),
          lengths_(result.has("packet_length") ? &result["packet_length"] : nullptr) {}

    /// The rows must be asked for in order.
    std::string next(Index slot, Index device) {
        if (row_ == slots_.rows || slots_.at(row_) != static_cast<double>(slot) ||
            devices_.at(row_) != static_cast<double>(device)) {
            return ",0,";
        }
        std::string text = ",1,0x"; // or a spreadsheet would take some for numbers
        const Index length =
            lengths_ ? static_cast<Index>(lengths_->at(row_).real()) : bytes_.columns;
        for (Index i = 0; i < length; ++i) {
            constexpr std::string_view digits = "0123456789abcdef";
            const auto byte = static_cast<std::size_t>(bytes_.at(i * bytes_.rows + row_).real());
            text += {digits[byte / 16], digits[byte % 16]};
        }
        ++row_;
        return text;
    }

private:
    const Field& slots_;
    const Field& devices_;
    const Field& bytes_;
    const Field* lengths_;
    Index row_ = 0;
};

void write_csv(const Path& path, const Record& result) {
    const Field& gamma = result["gamma"];
    const Field& score = result["score"];
    const Field& active = result["active"];
    std::string text = "slot,device,active,score,amplitude,phase,gamma_real,gamma_imag";
    std::vector<const Field*> columns;
    for (const Field* field : fields_to_write(result)) {
        if (field->rank == Rank::scalar || field->is_per_device) {
            text += ',' + field->name;
            columns.push_back(field);
        }
    }
    std::optional<PacketColumns> packets;
    if (result.has("packet_slot")) {
        packets.emplace(result);
        text += ",decoded,packet_bytes";
    }
    text += '\n';
    Index n = -1; // the heading
    write_pieces(path, [&]() -> std::string_view {
        if (n >= 0) {
            text.clear();
        }
        for (Index k = 0; n >= 0 && n < gamma.count && k < gamma.rows; ++k) {
            const auto value = gamma.at(k, n);
            text += std::to_string(n) + ',' + std::to_string(k);
            for (const double part :
                 {active.at(k, n).real(), score.at(k, n).real(), std::abs(value), std::arg(value),
                  value.real(), value.imag()}) {
                text += ',' + exact(part);
            }
            for (const Field* column : columns) {
                text += ',' + exact(column->at(k, n).real());
            }
            text += packets ? packets->next(n, k) + '\n' : "\n";
        }
        ++n;
        return text;
    });
}

} // namespace

Scene read_scene_file(const Path& path, Needs needs, const Capture* capture) {
    Scene scene =
        within(path.string(), [&] { return read_scene(file_source(path, capture), needs); });
    scene.received->name_file(path.string());
    if (scene.payload) {
        scene.payload->name_file(path.string());
    }
    return scene;
}

void require_scene_place(const Path& path) {
    const Format format = output_format(path);
    if (format == Format::csv) {
        fail("cannot write ", path.string(), ": a scene needs .npz, .mat or a folder");
    }
    require_writable(path, format == Format::npy_folder);
}

std::string write_scene_file(const Path& path, const Record& scene, MatVersion version) {
    require_scene_place(path);
    const Format format = output_format(path);
    Arrays arrays = arrays_of(scene, convention_of(format));
    arrays.erase("true_active");
    if (scene["antennas_per_point"].rows == 1) {
        arrays.erase("antennas_per_point");
    }
    std::string replaced;
    for (const std::string& name : all_names(scene_variables(Needs::packets))) {
        if (std::filesystem::exists(path / (name + ".npy"))) {
            if (arrays.count(name) == 0) {
                fail("cannot write ", path.string(), ": the folder holds ", name,
                     ".npy, which would be read as part of the new scene; choose another");
            }
            replaced += (replaced.empty() ? "" : ", ") + name + ".npy";
        }
    }
    write_arrays(path, arrays, version);
    return replaced;
}

ChannelFile read_channel_file(const Path& path, bool may_lack_known) {
    return within(path.string(), [&] { return read_channels(file_source(path), may_lack_known); });
}

Eigen::MatrixXd read_position_file(const Path& path) {
    return within(path.string(), [&] { return read_antenna_positions(file_source(path)); });
}

std::string checksum_of(const ChannelFile& file) {
    uLong sum = continued(continued(0, file.known), file.antennas_per_point);
    if (file.truth) {
        sum = continued(sum, *file.truth);
    }
    if (file.has_own_uncertainty) {
        sum = continued(sum, *file.uncertainty);
    }
    return std::to_string(sum);
}

std::string checksum_of(const Eigen::MatrixXd& positions) {
    return std::to_string(continued(0, positions));
}

Arrays arrays_of(const Record& record, Convention convention) {
    Arrays arrays;
    for (const Field& field : record.fields) {
        arrays[field.name] = array_of(field, convention, field.is_stack);
    }
    return arrays;
}

void require_room(const Path& path, MatVersion version, Index devices, Index slots) {
    if (output_format(path) == Format::mat) {
        const Shape shape{static_cast<std::uint64_t>(devices), static_cast<std::uint64_t>(slots)};
        const Array gamma{shape, {}, Array::Kind::complex, [] { return ValueStream(); }};
        within("cannot write " + path.string(), [&] {
            fitting_version({{"gamma", gamma}}, version);
        });
    }
}

void write_result(const Path& path, const Record& result, const std::optional<Cell>& tracked,
                  MatVersion version) {
    const Format format = output_format(path);
    if (format == Format::csv) {
        replace_whole(path, [&](const Path& fresh) { write_csv(fresh, result); });
        return;
    }
    Record csi;
    if (tracked) {
        csi.put("tracked_channel", Rank::matrix, tracked->known_channel()).depth =
            subband_antennas(*tracked);
        csi.put("tracked_uncertainty", Rank::matrix, tracked->uncertainty());
    }
    Arrays arrays = arrays_of(csi, convention_of(format));
    for (const Field* field : fields_to_write(result)) {
        arrays[field->name] = array_of(*field, convention_of(format), !field->is_per_packet);
    }
    Names related = result_names();
    related.insert({"tracked_channel", "tracked_uncertainty"});
    write_arrays(path, arrays, version, related);
}

} // namespace runtime::io
