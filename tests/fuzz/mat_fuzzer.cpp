// The check that stands between a v5 or v7 file and matio.
#include "common/scene.hpp"
#include "fuzzer.hpp"
#include "io/mat5.hpp"

namespace {

void parse_mat(const std::string& bytes) {
    static const io::Names wanted = app::scene_variable_names();
    std::istringstream file(bytes);
    io::check_mat_layout(file, bytes.size(), wanted);
}

} // namespace

GRANTFREE_FUZZ(parse_mat)
