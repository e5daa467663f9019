// Output that appears whole or not at all.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace runtime::io {

/// Calls write(path) with an unused path beside `target`, then flushes what it made, a file or a
/// folder, and moves it into place. On any error `target` stays as it was. A folder that exists
/// gets the new files, loses those named in `outdated`, and keeps the rest.
void replace_whole(const std::filesystem::path& target,
                   const std::function<void(const std::filesystem::path&)>& write,
                   const std::vector<std::string>& outdated = {});

/// Throws now what replace_whole would throw about the place, before work is spent on the content.
void require_writable(const std::filesystem::path& target, bool folder = false);

/// A plain write that reports why it failed. It ends when next() gives nothing.
void write_pieces(const std::filesystem::path& path, const std::function<std::string_view()>& next);

void replace_text(const std::filesystem::path& target, std::string_view text);

/// Whether two paths name one file, or would once it exists.
bool same_place(const std::filesystem::path& first, const std::filesystem::path& second);

} // namespace runtime::io
