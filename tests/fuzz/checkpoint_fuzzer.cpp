#include "fuzzer.hpp"
#include "runtime/results/checkpoint.hpp"

#include <zlib.h>

namespace {

void parse_checkpoint(const std::string& bytes) {
    // A right checksum lets the input reach the parser behind it.
    const auto sum = crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
    runtime::decode_checkpoint(bytes + "crc32 " + std::to_string(sum) + "\n");
}

} // namespace

GRANTFREE_FUZZ(parse_checkpoint)
