// Memory that is written once, from end to end, takes 512 times fewer page faults in huge pages.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>

namespace app {

/// Only a hint, for an Eigen matrix that has not been written to yet.
template <class Values>
void prefer_huge_pages([[maybe_unused]] Values& values) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = std::size_t{1} << 21U;
    void* start = values.data();
    std::size_t bytes = static_cast<std::size_t>(values.size()) * sizeof(*values.data());
    if (std::align(page, page, start, bytes) != nullptr) {
        madvise(start, bytes / page * page, MADV_HUGEPAGE);
    }
#endif
}

} // namespace app
