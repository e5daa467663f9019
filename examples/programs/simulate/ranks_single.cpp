// Ranks for a build without MPI: there is one, and nothing to exchange.
#include "runtime/scenes/array.hpp"
#include "simulate/ranks.hpp"

namespace app {

Ranks::Ranks() {
    if (launched_ranks() > 1) {
        runtime::fail(
            "this build has no MPI, so every rank would repeat the whole run; install Open MPI "
            "and build again");
    }
}

void Ranks::broadcast(std::vector<std::int64_t>& /*values*/) const {}

void Ranks::merge(std::vector<grantfree::Tally>& /*tallies*/) const {}

void Ranks::finish(int /*status*/) const {}

} // namespace app
