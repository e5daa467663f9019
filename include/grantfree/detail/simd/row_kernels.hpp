// SIMD arithmetic on single rows. Every `width` is a whole number of packs.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>

#include <algorithm>

namespace grantfree::detail {

#ifdef GRANTFREE_COUNTS_FLOPS
/// Of the complex products below, in a build that the benchmarks make only for this.
inline thread_local Index counted_flops = 0;
#endif

template <class Real>
GRANTFREE_INLINE void count_flops([[maybe_unused]] Index in_each_lane) {
#ifdef GRANTFREE_COUNTS_FLOPS
    counted_flops += in_each_lane * pack_size<Real>;
#endif
}

template <class Real>
struct ComplexPack {
    Pack<Real> re;
    Pack<Real> im;

    static GRANTFREE_INLINE ComplexPack filled(Real real, Real imaginary) {
        return {broadcast(real), broadcast(imaginary)};
    }
    static GRANTFREE_INLINE ComplexPack filled(Complex value) {
        return filled(static_cast<Real>(value.real()), static_cast<Real>(value.imag()));
    }
    static GRANTFREE_INLINE ComplexPack zero() { return filled(0, 0); }
    static GRANTFREE_INLINE ComplexPack read(ConstView<Real> view, Index offset) {
        return {load(view.re + offset), load(view.im + offset)};
    }
    GRANTFREE_INLINE void write(SplitView<Real> view, Index offset) const {
        store(view.re + offset, re);
        store(view.im + offset, im);
    }
    GRANTFREE_INLINE Complex get(Index lane) const { return {re[lane], im[lane]}; }
    GRANTFREE_INLINE void set(Index lane, Complex value) {
        re[lane] = static_cast<Real>(value.real());
        im[lane] = static_cast<Real>(value.imag());
    }
    GRANTFREE_INLINE Pack<Real> squared() const { return re * re + im * im; }
    GRANTFREE_INLINE ComplexPack conjugate() const { return {re, -im}; }
    GRANTFREE_INLINE ComplexPack minus(const ComplexPack& other) const {
        return {re - other.re, im - other.im};
    }
    GRANTFREE_INLINE void add(const ComplexPack& other) {
        re += other.re;
        im += other.im;
    }

    // One product a statement, so that each becomes one fused multiply-add.

    /// += a·b
    GRANTFREE_INLINE void add_product(const ComplexPack& a, const ComplexPack& b) {
        count_flops<Real>(8);
        re += a.re * b.re;
        im += a.re * b.im;
        re -= a.im * b.im;
        im += a.im * b.re;
    }
    /// −= a·b
    GRANTFREE_INLINE void subtract_product(const ComplexPack& a, const ComplexPack& b) {
        count_flops<Real>(8);
        re -= a.re * b.re;
        im -= a.re * b.im;
        re += a.im * b.im;
        im -= a.im * b.re;
    }
    /// −= conj(a)·b
    GRANTFREE_INLINE void subtract_conjugate_product(const ComplexPack& a, const ComplexPack& b) {
        count_flops<Real>(8);
        re -= a.re * b.re;
        im -= a.re * b.im;
        re -= a.im * b.im;
        im += a.im * b.re;
    }
    GRANTFREE_INLINE ComplexPack times(const ComplexPack& other) const {
        count_flops<Real>(6);
        return {re * other.re - im * other.im, re * other.im + im * other.re};
    }
    GRANTFREE_INLINE ComplexPack scaled(const Pack<Real>& factor) const {
        return {re * factor, im * factor};
    }
};

/// Σ conj(a)·b and Σ |b|².
struct Correlation {
    Complex product;
    double energy;
};

/// Accumulates a Correlation in six independent sums, which hides the multiply-add latency.
template <class Real>
class Correlator {
public:
    GRANTFREE_INLINE void add(const ComplexPack<Real>& a, const ComplexPack<Real>& b) {
        count_flops<Real>(12);
        from_re_.re += a.re * b.re;
        from_re_.im += a.re * b.im;
        from_im_.re += a.im * b.im;
        from_im_.im += a.im * b.re;
        energy_.re += b.re * b.re;
        energy_.im += b.im * b.im;
    }
    GRANTFREE_INLINE ComplexPack<Real> lane_products() const {
        return {from_re_.re + from_im_.re, from_re_.im - from_im_.im};
    }
    GRANTFREE_INLINE Pack<Real> lane_energies() const { return energy_.re + energy_.im; }
    /// Summed over the lanes.
    GRANTFREE_INLINE Correlation result() const {
        const ComplexPack<Real> products = lane_products();
        return {{sum<Real>(products.re), sum<Real>(products.im)}, sum<Real>(lane_energies())};
    }

private:
    ComplexPack<Real> from_re_ = ComplexPack<Real>::zero();
    ComplexPack<Real> from_im_ = ComplexPack<Real>::zero();
    ComplexPack<Real> energy_ = ComplexPack<Real>::zero();
};

template <class Real>
GRANTFREE_INLINE Correlation correlate(ConstView<Real> a, ConstView<Real> b, Index width) {
    Correlator<Real> correlator;
    for (Index j = 0; j < width; j += pack_size<Real>) {
        correlator.add(ComplexPack<Real>::read(a, j), ComplexPack<Real>::read(b, j));
    }
    return correlator.result();
}

/// Σ conj(a)·b
template <class Real>
GRANTFREE_INLINE Complex dot(ConstView<Real> a, ConstView<Real> b, Index width) {
    return correlate<Real>(a, b, width).product;
}

template <class Real>
GRANTFREE_INLINE void copy_row(SplitView<Real> target, ConstView<Real> source, Index width) {
    for (Index j = 0; j < width; j += pack_size<Real>) {
        ComplexPack<Real>::read(source, j).write(target, j);
    }
}

/// Likewise for any run of entries, and into any precision.
template <class Real, class Source>
GRANTFREE_INLINE void copy_run(SplitView<Real> target, SplitView<Source> source, Index count) {
    std::copy_n(source.re, count, target.re);
    std::copy_n(source.im, count, target.im);
}

/// Asks for a row ahead of its use.
template <class Real>
GRANTFREE_INLINE void prefetch_row(ConstView<Real> row, Index width) {
    constexpr Index cache_line = 64 / sizeof(Real);
    for (Index j = 0; j < width; j += cache_line) {
        GRANTFREE_PREFETCH(row.re + j);
        GRANTFREE_PREFETCH(row.im + j);
    }
}

/// target = factor·source
template <class Real>
GRANTFREE_INLINE void scale_row(SplitView<Real> target, double factor, ConstView<Real> source,
                                Index width) {
    const Pack<Real> scale = broadcast(static_cast<Real>(factor));
    for (Index j = 0; j < width; j += pack_size<Real>) {
        ComplexPack<Real>::read(source, j).scaled(scale).write(target, j);
    }
}

/// target = factor·source
template <class Real>
GRANTFREE_INLINE void scale_row(SplitView<Real> target, Complex factor, ConstView<Real> source,
                                Index width) {
    const auto scale = ComplexPack<Real>::filled(factor);
    for (Index j = 0; j < width; j += pack_size<Real>) {
        ComplexPack<Real>::read(source, j).times(scale).write(target, j);
    }
}

/// target += factor·source
template <class Real>
GRANTFREE_INLINE void add_row(SplitView<Real> target, Complex factor, ConstView<Real> source,
                              Index width) {
    const auto scale = ComplexPack<Real>::filled(factor);
    for (Index j = 0; j < width; j += pack_size<Real>) {
        auto value = ComplexPack<Real>::read(target, j);
        value.add_product(scale, ComplexPack<Real>::read(source, j));
        value.write(target, j);
    }
}

/// target = a·x + b·y
template <class Real>
GRANTFREE_INLINE void combine_rows(SplitView<Real> target, double a, ConstView<Real> x, Complex b,
                                   ConstView<Real> y, Index width) {
    const Pack<Real> scale_x = broadcast(static_cast<Real>(a));
    const auto scale_y = ComplexPack<Real>::filled(b);
    for (Index j = 0; j < width; j += pack_size<Real>) {
        auto value = ComplexPack<Real>::read(x, j).scaled(scale_x);
        value.add_product(scale_y, ComplexPack<Real>::read(y, j));
        value.write(target, j);
    }
}

} // namespace grantfree::detail
