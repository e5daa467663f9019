// Scenes, channels and results as files.
#pragma once

#include "../receivers/receiver.hpp"
#include "../scenes/channel_file.hpp"
#include "files.hpp"

namespace runtime::io {

/// @param capture  if it is not null, it stands for any slots that the file has
Scene read_scene_file(const Path& path, Needs needs = Needs::slots,
                      const Capture* capture = nullptr);
/// Throws now what write_scene_file would throw about the name.
void require_scene_place(const Path& path);
/// Returns the names of the files that it replaced in a folder.
std::string write_scene_file(const Path& path, const Record& scene, MatVersion version);

ChannelFile read_channel_file(const Path& path, bool may_lack_known);
Eigen::MatrixXd read_position_file(const Path& path);
/// To tell one file's channels from another's in results and checkpoints.
std::string checksum_of(const ChannelFile& file);
std::string checksum_of(const Eigen::MatrixXd& positions);

/// They ask the record for their values while they are written.
Arrays arrays_of(const Record& record, Convention convention);

/// Throws now what write_result would throw for results of this size.
void require_room(const Path& path, MatVersion version, Index devices, Index slots);
/// In any format; CSV has a row for each slot and device, and so only what belongs to those.
void write_result(const Path& path, const Record& result, const std::optional<Cell>& tracked,
                  MatVersion version);

} // namespace runtime::io
