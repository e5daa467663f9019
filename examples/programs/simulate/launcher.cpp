#include "simulate/ranks.hpp"

#include <cstdlib>

namespace app {

int launched_ranks() {
    // Open MPI, then MPICH. Slurm's count matters only if srun also set up PMIx.
    const char* count = std::getenv("OMPI_COMM_WORLD_SIZE");
    if (count == nullptr) {
        count = std::getenv("PMI_SIZE");
    }
    if (count == nullptr && std::getenv("PMIX_RANK") != nullptr) {
        count = std::getenv("SLURM_STEP_NUM_TASKS");
    }
    return count != nullptr ? static_cast<int>(std::strtol(count, nullptr, 10)) : 1;
}

} // namespace app
