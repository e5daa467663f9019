// The reader of v5 and v7 files.
#include "fuzzer.hpp"
#include "runtime/io/mat5.hpp"

namespace {

void parse_mat(const std::string& bytes) {
    std::istringstream file(bytes);
    for (const std::string& name : runtime::io::read_mat5(file, bytes.size(), {}).names) {
        std::istringstream again(bytes);
        try {
            runtime::io::read_mat5(again, bytes.size(), {name});
        } catch (const std::runtime_error&) {
            continue; // a struct is refused, and its fields come next
        }
    }
}

} // namespace

GRANTFREE_FUZZ(parse_mat)
