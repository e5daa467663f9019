#include "runtime/scenes/array.hpp"
#include "simulate/ranks.hpp"

#include <cstdlib>

namespace app {

int launched_ranks() {
    // Open MPI, then MPICH. Then Slurm.
    const char* count = std::getenv("OMPI_COMM_WORLD_SIZE");
    if (count == nullptr) {
        count = std::getenv("PMI_SIZE");
    }
    if (count != nullptr) {
        return static_cast<int>(std::strtol(count, nullptr, 10));
    }
    count = std::getenv("SLURM_STEP_NUM_TASKS");
    const int tasks = count != nullptr ? static_cast<int>(std::strtol(count, nullptr, 10)) : 1;
    if (tasks > 1 && std::getenv("PMIX_RANK") == nullptr) {
        runtime::fail("srun started ", tasks,
                      " tasks without PMI, so each would repeat the whole run; use "
                      "srun --mpi=pmix or mpirun. For separate runs, unset SLURM_STEP_NUM_TASKS");
    }
    return tasks;
}

} // namespace app
