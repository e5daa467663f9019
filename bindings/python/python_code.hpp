// A channel code that is written in Python.
#pragma once

#include "../../runtime/scenes/variables.hpp"
#include "numpy_arrays.hpp"

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/word_checks.hpp>

namespace runtime::numpy {

/// One of the three answers, with a column for each word. It fails with a Refusal, which is never
/// taken for a bad slot.
inline Eigen::MatrixXd answer_of(const char* part, const py::handle& given, Index words,
                                 Index length) {
    const std::string name = std::string("code: ") + part;
    const Eigen::MatrixXd values = real_matrix_of(name, array_of(name, given));
    if (values.rows() != words || values.cols() != length) {
        fail(name, ": expected ", words, " x ", length, " values, with a row for each word, got ",
             values.rows(), " x ", values.cols());
    }
    if (values.hasNaN()) {
        fail(name, ": expected numbers, got NaN");
    }
    return values.transpose();
}

inline Eigen::ArrayXXd binary_answer_of(const char* part, const py::handle& given, Index words,
                                        Index length) {
    Eigen::ArrayXXd values = answer_of(part, given, words, length);
    if (!(values == 0 || values == 1).all()) {
        fail("code: ", part, ": expected only 0 and 1");
    }
    return values;
}

inline auto python_encoder(const grantfree::PacketCode& sizes, const py::object& encode) {
    return [function = shared(encode), symbols = sizes.symbols, message_bits = sizes.message_bits,
            points = sizes.constellation](Index device, const std::vector<std::uint8_t>& bytes) {
        grantfree::Vector<std::uint8_t> message(message_bits);
        for (Index i = 0; i < message_bits; ++i) {
            message(i) =
                (bytes.at(static_cast<std::size_t>(i / 8)) & (0x80 >> (i % 8))) != 0 ? 1 : 0;
        }
        const HeldGil held;
        const py::object given = call_back(*function, device, to_python(Rank::vector, message));
        const Eigen::ArrayXd bits =
            real_matrix_of("code: encode", array_of("code: encode", given)).reshaped();
        if (bits.size() != symbols * points.bits() || !(bits == 0 || bits == 1).all()) {
            fail("code: encode: expected the ", symbols * points.bits(),
                 " coded bits, as 0 and 1, got ", bits.size(), " values",
                 bits.size() == symbols * points.bits() ? " that are not" : "");
        }
        const Eigen::ArrayXf levels = 1 - 2 * bits.cast<float>();
        Eigen::VectorXcd sent(symbols);
        for (Index t = 0; t < symbols; ++t) {
            sent(t) = points.symbol(&levels(t * points.bits()));
        }
        return sent;
    };
}

/// @param decode  None, or a function from devices and LLRs to posterior LLRs, bits and verdicts
/// @param encode  None, or one from a device and its message's bits to the coded bits
inline grantfree::PacketCode python_code(Index symbols, Index message_bits,
                                         const py::object& decode, const py::object& encode,
                                         const grantfree::Constellation& constellation) {
    grantfree::PacketCode code{symbols, message_bits, {}, constellation};
    if (!decode.is_none()) {
        code.decode = [function = shared(decode)](grantfree::Codewords& words) {
            const HeldGil held;
            const Index count = words.devices.size();
            // Each word lies in one piece, as a decoder in C expects.
            const py::object llrs = to_python(Rank::matrix, words.llrs).attr("T");
            const py::object given =
                call_back(*function, to_python(Rank::vector, words.devices), llrs);
            if (!py::isinstance<py::tuple>(given) || py::len(given) != 3) {
                fail("code: expected decode to return the tuple (posterior, bits, passed), got ",
                     Py_TYPE(given.ptr())->tp_name);
            }
            const py::tuple answer = given;
            words.posterior =
                answer_of("posterior", answer[0], count, words.llrs.rows()).cast<float>();
            words.bits =
                binary_answer_of("bits", answer[1], count, words.bits.rows()).cast<std::uint8_t>();
            words.passed = binary_answer_of("passed", answer[2], count, 1).transpose() != 0;
            if (const char* fault = grantfree::detail::posterior_fault(words)) {
                fail(fault);
            }
        };
    }
    if (!encode.is_none()) {
        code.encode = python_encoder(code, encode);
    }
    return grantfree::detail::checked(code);
}

} // namespace runtime::numpy
