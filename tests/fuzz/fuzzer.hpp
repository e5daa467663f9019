// libFuzzer's entry point. Refusing an input with std::runtime_error is the right outcome.
#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>

#define GRANTFREE_FUZZ(parse)                                                                      \
    extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {            \
        try {                                                                                      \
            parse(std::string(reinterpret_cast<const char*>(data), size));                         \
        } catch (const std::runtime_error&) {                                                      \
        }                                                                                          \
        return 0;                                                                                  \
    }
