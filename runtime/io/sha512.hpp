// The checksum that SigMF uses.
#pragma once

#include "sample_file.hpp"

#include <openssl/evp.h>

#include <array>
#include <memory>

namespace runtime::io {

class Sha512 {
public:
    Sha512() { require(context_ && EVP_DigestInit_ex(context_.get(), EVP_sha512(), nullptr) == 1); }

    void add(std::string_view bytes) {
        require(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) == 1);
    }

    /// In lower-case hexadecimal.
    std::string finish() {
        constexpr std::string_view digits = "0123456789abcdef";
        std::array<unsigned char, 64> sum{};
        require(EVP_DigestFinal_ex(context_.get(), sum.data(), nullptr) == 1);
        std::string text;
        for (const unsigned char byte : sum) {
            text += {digits[byte / 16], digits[byte % 16]};
        }
        return text;
    }

private:
    static void require(bool has_worked) {
        if (!has_worked) {
            fail("OpenSSL could not compute a SHA-512");
        }
    }

    std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_{EVP_MD_CTX_new(), EVP_MD_CTX_free};
};

inline std::string sha512_of(const FilePart& part) {
    constexpr std::uint64_t piece = 1U << 18U;
    PartReader reader(part);
    Sha512 sum;
    for (std::uint64_t from = 0; from < part.size; from += piece) {
        sum.add(reader.read(from, std::min(piece, part.size - from)));
    }
    return sum.finish();
}

} // namespace runtime::io
