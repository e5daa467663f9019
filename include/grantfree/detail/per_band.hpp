// One of something for each subband. A cell without a grid has one subband.
#pragma once

#include <grantfree/types.hpp>

#include <utility>
#include <vector>

namespace grantfree::detail {

template <class Part>
class PerBand {
public:
    /// Keeps those that are there.
    void resize(Index count) { parts_.resize(static_cast<std::size_t>(count)); }
    void push_back(Part part) { parts_.push_back(std::move(part)); }

    Index count() const { return static_cast<Index>(parts_.size()); }
    Part& operator[](Index band) { return parts_.data()[band]; }
    const Part& operator[](Index band) const { return parts_.data()[band]; }

    auto begin() { return parts_.begin(); }
    auto end() { return parts_.end(); }
    auto begin() const { return parts_.begin(); }
    auto end() const { return parts_.end(); }

private:
    std::vector<Part> parts_;
};

} // namespace grantfree::detail
