// Turns rows, one for each device, into packs with one device in each lane, and back.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <array>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// Real rows, aligned and padded with zeros to whole packs.
template <class Real>
class RealRows {
public:
    /// Resizes and zeroes; allocates only to grow.
    void reset(Index rows, Index columns) {
        width_ = padded<Real>(columns);
        packs_.assign(static_cast<std::size_t>(rows * width_ / pack_size<Real>),
                      broadcast(Real{0}));
    }
    Index width() const { return width_; }
    GRANTFREE_INLINE Real* row(Index index) {
        return reinterpret_cast<Real*>(packs_.data()) + index * width_;
    }
    GRANTFREE_INLINE const Real* row(Index index) const {
        return reinterpret_cast<const Real*>(packs_.data()) + index * width_;
    }

private:
    std::vector<Pack<Real>> packs_;
    Index width_ = 0;
};

#if defined(GRANTFREE_EIGEN_PACKS) || (!defined(__clang__) && __GNUC__ < 12)

template <class Real>
GRANTFREE_INLINE void transpose(Pack<Real>* tile) {
    for (Index i = 0; i < pack_size<Real>; ++i) {
        for (Index j = 0; j < i; ++j) {
            const Real value = tile[i][j];
            tile[i][j] = tile[j][i];
            tile[j][i] = value;
        }
    }
}

template <class Real>
GRANTFREE_INLINE Pack<Real> sum_each(Pack<Real>* tile) {
    Pack<Real> sums = tile[0];
    for (Index i = 0; i < pack_size<Real>; ++i) {
        sums[i] = sum<Real>(tile[i]);
    }
    return sums;
}

#else

/// Exchanges the odd runs of `Run` lanes in a with the even ones in b.
template <class Real, Index Run, Index... Lane>
GRANTFREE_INLINE void exchange_runs(Pack<Real>& a, Pack<Real>& b,
                                    std::integer_sequence<Index, Lane...> /*lanes*/) {
    constexpr Index size = pack_size<Real>;
    const Pack<Real> even =
        __builtin_shufflevector(a, b, ((Lane & Run) != 0 ? size + Lane - Run : Lane)...);
    b = __builtin_shufflevector(a, b, ((Lane & Run) != 0 ? size + Lane : Lane + Run)...);
    a = even;
}

/// Transposes a square of packs.
template <class Real, Index Run = 1>
GRANTFREE_INLINE void transpose(Pack<Real>* tile) {
    GRANTFREE_UNROLL
    for (Index i = 0; i < pack_size<Real>; ++i) {
        if ((i & Run) == 0) {
            exchange_runs<Real, Run>(tile[i], tile[i + Run],
                                     std::make_integer_sequence<Index, pack_size<Real>>{});
        }
    }
    if constexpr (2 * Run < pack_size<Real>) {
        transpose<Real, 2 * Run>(tile);
    }
}

/// Lane i of the result is the sum of tile[i]. The tile is used up.
template <class Real, Index Run = 1>
GRANTFREE_INLINE Pack<Real> sum_each(Pack<Real>* tile) {
    GRANTFREE_UNROLL
    for (Index i = 0; i < pack_size<Real>; i += 2 * Run) {
        exchange_runs<Real, Run>(tile[i], tile[i + Run],
                                 std::make_integer_sequence<Index, pack_size<Real>>{});
        tile[i] += tile[i + Run];
    }
    if constexpr (2 * Run < pack_size<Real>) {
        return sum_each<Real, 2 * Run>(tile);
    } else {
        return tile[0];
    }
}

#endif

/// One value for each lane.
template <class Real, class Value>
using PerLane = std::array<Value, static_cast<std::size_t>(pack_size<Real>)>;

/// As many rows as a pack has lanes, held as one pack for each column.
template <class Real>
class Lanes {
public:
    /// For rows of RealRows with this width, or of a SplitMatrix with half of it.
    void reset(Index width) {
        half_ = width / 2;
        packs_.assign(static_cast<std::size_t>(width), broadcast(Real{0}));
    }

    /// row_of(lane) points to the start of that lane's row.
    template <class RowOf>
    GRANTFREE_INLINE void gather(const RowOf& row_of) {
        PerLane<Real, const Real*> rows;
        for (Index lane = 0; lane < size; ++lane) {
            rows[static_cast<std::size_t>(lane)] = row_of(lane);
        }
        gather_rows(rows.data());
    }
    template <class RowOf>
    GRANTFREE_INLINE void scatter(const RowOf& row_of) const {
        PerLane<Real, Real*> rows;
        for (Index lane = 0; lane < size; ++lane) {
            rows[static_cast<std::size_t>(lane)] = row_of(lane);
        }
        scatter_rows(rows.data());
    }

    GRANTFREE_INLINE Pack<Real>& operator[](Index column) { return packs_.data()[column]; }
    GRANTFREE_INLINE const Pack<Real>& operator[](Index column) const {
        return packs_.data()[column];
    }

    /// For complex rows: each column becomes a row that is one pack wide.
    GRANTFREE_INLINE SplitView<Real> view() {
        Real* data = reinterpret_cast<Real*>(packs_.data());
        return {data, data + half_ * size, size};
    }
    GRANTFREE_INLINE ConstView<Real> view() const {
        const Real* data = reinterpret_cast<const Real*>(packs_.data());
        return {data, data + half_ * size, size};
    }

private:
    static constexpr Index size = pack_size<Real>;

    void gather_rows(const Real* const* rows) {
        Pack<Real>* packs = packs_.data();
        const auto width = static_cast<Index>(packs_.size());
        for (Index first = 0; first < width; first += size) {
            Pack<Real> tile[std::size_t{size}];
            GRANTFREE_UNROLL
            for (Index i = 0; i < size; ++i) {
                tile[i] = load(rows[i] + first);
            }
            transpose<Real>(tile);
            GRANTFREE_UNROLL
            for (Index i = 0; i < size; ++i) {
                packs[first + i] = tile[i];
            }
        }
    }

    void scatter_rows(Real* const* rows) const {
        const Pack<Real>* packs = packs_.data();
        const auto width = static_cast<Index>(packs_.size());
        for (Index first = 0; first < width; first += size) {
            Pack<Real> tile[std::size_t{size}];
            GRANTFREE_UNROLL
            for (Index i = 0; i < size; ++i) {
                tile[i] = packs[first + i];
            }
            transpose<Real>(tile);
            GRANTFREE_UNROLL
            for (Index i = 0; i < size; ++i) {
                store<Real>(rows[i] + first, tile[i]);
            }
        }
    }

    std::vector<Pack<Real>> packs_;
    Index half_ = 0;
};

} // namespace grantfree::detail
