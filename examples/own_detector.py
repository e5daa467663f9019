"""Takes a detector of your own through the whole chain, and plots its packet loss to loss.png."""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import grantfree

CELLS, SLOTS = map(int, sys.argv[1:] or ["32", "8"])
EBN0_DB = [-7, -6, -5, -4]

# One resource block, with pilots in one of its 14 symbols.
scenario = grantfree.Scenario(devices=200, antennas=16, activity=0.06, uncertainty=0.5,
                              subcarriers=12, profile="tdlc300", pilot_symbols=1, pilots="qpsk")


class MatchedFilter:
    """Correlates the pilots' samples with each device's pilot and known channel."""

    threshold = 0.5  # of the nominal amplitude

    def __init__(self, cell: grantfree.Cell) -> None:
        self.mask = cell.arguments()["pilot_mask"]
        self.pilots = cell.pilots / np.sum(abs(cell.pilots) ** 2, axis=0)
        known = cell.known_channel.mean(axis=1)
        self.channels = known / np.sum(abs(known) ** 2, axis=1, keepdims=True)

    def detect(self, grid: NDArray[np.complex128]) -> Any:
        despread = self.pilots.conj().T @ grid[self.mask]
        return np.abs(np.sum(despread * self.channels.conj(), axis=1))


# ML names twice the senders that are expected: a false alarm costs the loop less than a miss.
detectors: dict[str, Any] = {"mine": MatchedFilter, "ML": ("ml", {"active_count": 24}),
                             "auto": "auto", "genie": "genie"}
runs = [grantfree.monte_carlo(detectors, scenario, ebn0_db=ebn0_db, loop=True, errors=100,
                              trials=CELLS * SLOTS, slots_per_cell=SLOTS, precision="float")
        for ebn0_db in EBN0_DB]

for label in runs[0]:
    loss, low, high = np.array([run[label].packet_loss() for run in runs]).T
    print(label, *(f"{value:.4f}" for value in loss))
    plt.errorbar(EBN0_DB, loss, [loss - low, high - loss], fmt="o-", capsize=4, label=label)

plt.yscale("log")
plt.ylim(1e-3, 1)
plt.xlabel("Eb/N0 (dB)")
plt.ylabel("Packet loss, with 95% intervals")
plt.legend()
plt.grid()
plt.savefig("loss.png")
