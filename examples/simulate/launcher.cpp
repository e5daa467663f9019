#include "simulate/ranks.hpp"

#include <cstdlib>

namespace app {

int launched_ranks() {
    // Open MPI, MPICH, and Slurm's srun with PMIx.
    const bool under_pmix = std::getenv("PMIX_RANK") != nullptr;
    for (const char* name :
         {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", under_pmix ? "SLURM_STEP_NUM_TASKS" : "PMI_SIZE"}) {
        if (const char* value = std::getenv(name)) {
            return static_cast<int>(std::strtol(value, nullptr, 10));
        }
    }
    return 1;
}

} // namespace app
