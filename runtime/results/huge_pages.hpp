// Memory that is written once, from end to end, takes 512 times fewer page faults in huge pages.
#pragma once

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

#include <cstddef>
#include <memory>
#include <vector>

namespace runtime {

/// The pages are only a hint.
template <class Value>
std::vector<Value> zeros_in_huge_pages(std::size_t count) {
    std::vector<Value> values;
    values.reserve(count);
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = std::size_t{1} << 21U;
    void* start = values.data();
    std::size_t bytes = count * sizeof(Value);
    if (std::align(page, page, start, bytes) != nullptr) {
        madvise(start, bytes / page * page, MADV_HUGEPAGE);
    }
#endif
    values.resize(count);
    return values;
}

} // namespace runtime
