// The fallback from float to double. Float's work is done in double where the cell calls for that,
// so each part that does arithmetic is held in one precision or the other.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/compiled.hpp>

#include <memory>
#include <type_traits>

namespace grantfree::detail {

/// Calls use(Work{}), where Work is double if that is needed, and else Real.
template <class Real, class Use>
void in_working_precision(bool needs_double, const Use& use) {
    if constexpr (!std::is_same_v<Real, double>) {
        if (needs_double) {
            return use(double{});
        }
    }
    use(Real{});
}

/// A Part<Real> or a Part<double>, by value. It has neither at first, or when it is moved from.
template <class Real, template <class> class Part>
class EitherPrecision {
public:
    EitherPrecision();
    EitherPrecision(const EitherPrecision& other);
    EitherPrecision(EitherPrecision&& other) noexcept;
    EitherPrecision& operator=(const EitherPrecision& other) {
        return *this = EitherPrecision(other);
    }
    EitherPrecision& operator=(EitherPrecision&& other) noexcept;
    ~EitherPrecision();

    explicit operator bool() const { return own_ || in_double_; }

    /// Calls prepare(the Part<Work>). If it holds none, one is made from the arguments, and
    /// replaces the other unless that call throws.
    template <class Work, class Prepare, class... Arguments>
    Part<Work>& ready(const Prepare& prepare, const Arguments&... arguments) {
        if (pointer<Work>()) {
            prepare(get<Work>());
        } else {
            auto fresh = std::make_unique<Part<Work>>(arguments...);
            prepare(*fresh);
            *this = EitherPrecision();
            pointer<Work>() = std::move(fresh);
        }
        return get<Work>();
    }

    /// It must hold that one.
    template <class Work>
    Part<Work>& get() {
        return *pointer<Work>();
    }

    /// Calls use(the part).
    template <class Use>
    void visit(const Use& use) {
        if (!*this) {
            reject(
                "detector: it has been moved from; make it again, or give a BayesDetector a cell "
                "with set_cell");
        }
        in_working_precision<Real>(!own_, [&](auto work) { use(this->get<decltype(work)>()); });
    }

private:
    template <class Held>
    static std::unique_ptr<Held> copy_of(const std::unique_ptr<Held>& held) {
        return held ? std::make_unique<Held>(*held) : nullptr;
    }

    template <class Work>
    std::unique_ptr<Part<Work>>& pointer() {
        if constexpr (std::is_same_v<Work, Real>) {
            return own_;
        } else {
            return in_double_;
        }
    }

    std::unique_ptr<Part<Real>> own_;
    std::unique_ptr<Part<double>> in_double_;
};

template <class Real, template <class> class Part>
EitherPrecision<Real, Part>::EitherPrecision() = default;

template <class Real, template <class> class Part>
EitherPrecision<Real, Part>::EitherPrecision(const EitherPrecision& other)
    : own_(copy_of(other.own_)), in_double_(copy_of(other.in_double_)) {}

template <class Real, template <class> class Part>
EitherPrecision<Real, Part>::EitherPrecision(EitherPrecision&& other) noexcept = default;

template <class Real, template <class> class Part>
auto EitherPrecision<Real, Part>::operator=(EitherPrecision&& other) noexcept
    -> EitherPrecision& = default;

template <class Real, template <class> class Part>
EitherPrecision<Real, Part>::~EitherPrecision() = default;

} // namespace grantfree::detail
