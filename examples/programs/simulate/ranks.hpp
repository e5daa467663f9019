// The processes of a run: those that mpirun started, or just this one.
#pragma once

#include <grantfree/simulate/tally.hpp>

#include <cstdint>
#include <vector>

namespace app {

class Ranks {
public:
    /// Starts MPI only under a launcher, so that a plain run does not depend on its runtime.
    Ranks();

    int index() const { return index_; }
    int count() const { return count_; }
    bool is_root() const { return index_ == 0; }

    /// Gives every rank the root's values. All pass the same number of them.
    void broadcast(std::vector<std::int64_t>& values) const;
    /// Leaves the sum of all ranks' tallies at the root.
    void merge(std::vector<grantfree::Tally>& tallies) const;
    /// A failure ends the other ranks too, which would otherwise wait for this one.
    void finish(int status) const;

private:
    int index_ = 0;
    int count_ = 1;
};

/// How many ranks a launcher says it started; 1 without one.
int launched_ranks();

} // namespace app
