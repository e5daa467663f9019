// Of the devices that share a pilot, the detector may take a look-alike for the sender. Its symbols
// are then clear, and pass the code under the sender's name alone. So they are tried under each.
#pragma once

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/bits.hpp>
#include <grantfree/packet/detail/senders.hpp>

#include <algorithm>
#include <optional>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class OtherNames {
public:
    void prepare(const PacketCode& code, Index devices) {
        names_.setZero(devices);
        llrs_.setZero(code.coded_bits(), together);
        posterior_ = llrs_;
        bits_.setZero(code.message_bits, together);
        passed_.setZero(together);
    }

    /// For a cell on a grid. If word j passes under another name, it writes that answer there.
    std::optional<Index> find(const WhitenedCell<Real>& cell, Senders<Real>& senders,
                              const PacketCode& code, Codewords& words, Index j) {
        const ComplexMatrix<double>& pilots = cell.offsets->given.front();
        const Index own = senders[j].device;
        const auto may_be_it = [&](Index k) {
            return k != own &&
                   std::equal(&pilots(0, k), &pilots(0, k) + pilots.rows(), &pilots(0, own)) &&
                   cell.activity(k) > 0 && !senders.is_decoded(k);
        };
        const Index count =
            std::copy_if(cell.visible.begin(), cell.visible.end(), names_.data(), may_be_it) -
            names_.data();
        for (Index first = 0; first < count; first += together) {
            const Index some = std::min(together, count - first);
            llrs_.colwise() = words.llrs.col(j);
            posterior_ = llrs_;
            passed_.setZero();
            Codewords tried{names_.segment(first, some), llrs_.leftCols(some),
                            posterior_.leftCols(some), bits_.leftCols(some), passed_.head(some)};
            code.decode(tried);
            senders.forget_words();
            if (const Index i =
                    std::find(passed_.data(), passed_.data() + some, true) - passed_.data();
                i < some) {
                words.posterior.col(j) = posterior_.col(i);
                words.bits.col(j) = bits_.col(i);
                words.passed(j) = true;
                return names_(first + i);
            }
        }
        return std::nullopt;
    }

private:
    static constexpr Index together = 16;

    // Written in a dependent type, so that only those who use this compile its expressions.
    using Llr = std::conditional_t<std::is_void_v<Real>, double, float>;

    Vector<Index> names_;
    Matrix<Llr> llrs_;
    Matrix<Llr> posterior_;
    Matrix<Bit> bits_;
    Vector<bool> passed_;
};

} // namespace grantfree::detail
