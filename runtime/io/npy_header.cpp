#include "npy_header.hpp"

#include <charconv>

namespace runtime::io {
namespace {

class Parser {
public:
    explicit Parser(std::string_view text) : rest_(text) {}

    NpyHeader dictionary() {
        NpyHeader header;
        Names seen;
        expect("{");
        while (!accept("}")) {
            const std::string key = quoted();
            expect(":");
            if (key == "descr") {
                header.is_pair = accept("[");
                header.dtype = header.is_pair ? pair_dtype() : quoted();
            } else if (key == "fortran_order") {
                header.fortran_order = boolean();
            } else if (key == "shape") {
                header.shape = tuple();
            } else {
                damaged("descr, fortran_order or shape");
            }
            seen.insert(key);
            accept(",");
        }
        if (seen.size() != 3) {
            damaged("descr, fortran_order and shape");
        }
        return header;
    }

private:
    [[noreturn]] static void damaged(std::string_view expected) {
        fail("the .npy header is damaged (expected ", expected, "); save the array again");
    }

    void skip_space() {
        rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \t\r\n")));
    }

    bool accept(std::string_view token) {
        skip_space();
        const bool found = rest_.substr(0, token.size()) == token;
        rest_.remove_prefix(found ? token.size() : 0);
        return found;
    }

    void expect(std::string_view token) {
        if (!accept(token)) {
            damaged(token);
        }
    }

    std::string quoted() {
        const std::string_view quote = accept("\"") ? "\"" : "'";
        if (quote == "'") {
            expect(quote);
        }
        std::string text(rest_.substr(0, rest_.find(quote)));
        rest_.remove_prefix(text.size());
        expect(quote);
        return text;
    }

    /// The name and dtype of a structured array's field.
    std::pair<std::string, std::string> field() {
        if (!accept("(") || accept("(")) {
            fail(structured_advice);
        }
        const std::string name = quoted();
        expect(",");
        const std::string type = accept("[") ? "" : quoted();
        if (type.empty() || !accept(")")) {
            fail(structured_advice);
        }
        accept(",");
        return {name, type};
    }

    std::string pair_dtype() {
        const auto real = field();
        const auto imaginary = field();
        if (!accept("]") || real.second != imaginary.second ||
            !are_complex_parts(real.first, imaginary.first)) {
            fail(structured_advice);
        }
        return real.second;
    }

    bool boolean() {
        if (accept("True")) {
            return true;
        }
        expect("False");
        return false;
    }

    Shape tuple() {
        Shape shape;
        expect("(");
        while (!accept(")")) {
            std::uint64_t extent = 0;
            const auto [end, error] =
                std::from_chars(rest_.data(), rest_.data() + rest_.size(), extent);
            if (error != std::errc{} || shape.size() == 64) {
                damaged("a shape");
            }
            rest_.remove_prefix(static_cast<std::size_t>(end - rest_.data()));
            shape.push_back(extent);
            accept("L"); // as Python 2 wrote integers
            accept(",");
        }
        return shape;
    }

    std::string_view rest_;
};

} // namespace

NpyHeader parse_npy_header(std::string_view text) {
    return Parser(text).dictionary();
}

} // namespace runtime::io
