// The bytes of one variable of a version 5 or 7 .mat file, inflated on the way if it is compressed.
#pragma once

#include "mat5.hpp"

#include <zlib.h>

#include <array>

namespace runtime::io {

/// Where a variable lies in its file.
struct Place {
    std::uint64_t position;
    std::uint64_t length;
    bool compressed;
};

class VariableStream {
public:
    VariableStream(std::istream& file, std::uint64_t size, bool compressed)
        : file_(file), left_(size), compressed_(compressed) {
        if (compressed && inflateInit(&zlib_) != Z_OK) {
            throw std::bad_alloc();
        }
    }
    VariableStream(const VariableStream&) = delete;
    VariableStream& operator=(const VariableStream&) = delete;
    ~VariableStream() {
        if (compressed_) {
            inflateEnd(&zlib_);
        }
    }

    std::string take(std::size_t count) {
        std::string bytes(count, '\0');
        if ((compressed_ ? inflate_into(bytes) : read_into(bytes.data(), count)) != count) {
            fail_damaged("a variable claims more than it holds");
        }
        position_ += count;
        return bytes;
    }

    /// How many bytes have been taken.
    std::uint64_t position() const { return position_; }

    void skip(std::uint64_t count) {
        if (!compressed_ && count <= left_) {
            file_.seekg(static_cast<std::streamoff>(count), std::ios::cur);
            left_ -= count;
            position_ += count;
            return;
        }
        for (; count > input_.size(); count -= input_.size()) {
            take(input_.size());
        }
        take(count);
    }

    /// Reading to the end of the stream makes zlib compare its checksum.
    void finish() {
        std::string padding(16, '\0');
        if (compressed_ && (inflate_into(padding), !ended_)) {
            fail_damaged("compressed data does not end with its variable");
        }
    }

    /// Likewise, from anywhere in the variable.
    void drain() {
        for (std::string rest(input_.size(), '\0'); compressed_ && !ended_;) {
            inflate_into(rest);
        }
    }

private:
    std::size_t read_into(char* buffer, std::uint64_t count) {
        file_.read(buffer, static_cast<std::streamsize>(std::min(count, left_)));
        left_ -= static_cast<std::uint64_t>(file_.gcount());
        return static_cast<std::size_t>(file_.gcount());
    }

    std::size_t inflate_into(std::string& bytes) {
        zlib_.next_out = reinterpret_cast<Bytef*>(bytes.data());
        zlib_.avail_out = static_cast<uInt>(bytes.size());
        while (zlib_.avail_out > 0 && !ended_) {
            if (zlib_.avail_in == 0) {
                zlib_.next_in = reinterpret_cast<Bytef*>(input_.data());
                zlib_.avail_in = static_cast<uInt>(read_into(input_.data(), input_.size()));
            }
            const int status = inflate(&zlib_, Z_NO_FLUSH);
            ended_ = status == Z_STREAM_END;
            if (status != Z_OK && !ended_) {
                fail_damaged("compressed data is corrupt");
            }
        }
        return bytes.size() - zlib_.avail_out;
    }

    std::istream& file_;
    std::uint64_t left_;
    std::uint64_t position_ = 0;
    bool compressed_;
    bool ended_ = false;
    z_stream zlib_{};
    std::array<char, 16384> input_{};
};

} // namespace runtime::io
