#include "runtime/scenes/array.hpp"
#include "simulate/ranks.hpp"

#include <mpi.h>

namespace app {
namespace {

void send(const grantfree::Tally& tally, int rank) {
    const auto words = tally.to_words();
    MPI_Send(words.data(), static_cast<int>(words.size()), MPI_UINT64_T, rank, 0, MPI_COMM_WORLD);
}

grantfree::Tally receive(int rank) {
    MPI_Status status;
    MPI_Probe(rank, 0, MPI_COMM_WORLD, &status);
    int size = 0;
    MPI_Get_count(&status, MPI_UINT64_T, &size);
    std::vector<std::uint64_t> words(static_cast<std::size_t>(size));
    MPI_Recv(words.data(), size, MPI_UINT64_T, rank, 0, MPI_COMM_WORLD, &status);
    return grantfree::Tally::from_words(words);
}

} // namespace

Ranks::Ranks() {
    if (launched_ranks() > 1) {
        int provided = 0;
        MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
        MPI_Comm_rank(MPI_COMM_WORLD, &index_);
        MPI_Comm_size(MPI_COMM_WORLD, &count_);
        if (count_ != launched_ranks()) {
            MPI_Finalize();
            runtime::fail(
                "the launcher started ", launched_ranks(), " ranks but MPI sees ", count_,
                ", so each would repeat the whole run; use the mpirun of the MPI that this "
                "was built with");
        }
    }
}

void Ranks::broadcast(std::vector<std::int64_t>& values) const {
    if (count_ > 1) {
        MPI_Bcast(values.data(), static_cast<int>(values.size()), MPI_INT64_T, 0, MPI_COMM_WORLD);
    }
}

void Ranks::merge(std::vector<grantfree::Tally>& tallies) const {
    // Up a binomial tree, so that the root merges log₂(ranks) tallies and not all of them.
    for (int step = 1; step < count_ && index_ % step == 0; step *= 2) {
        for (grantfree::Tally& tally : tallies) {
            if (index_ % (2 * step) != 0) {
                send(tally, index_ - step);
            } else if (index_ + step < count_) {
                tally.merge(receive(index_ + step));
            }
        }
    }
}

void Ranks::finish(int status) const {
    if (count_ > 1 && status != 0) {
        MPI_Abort(MPI_COMM_WORLD, status);
    } else if (count_ > 1) {
        MPI_Finalize();
    }
}

} // namespace app
