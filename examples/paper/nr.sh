#!/usr/bin/env bash
# Usage: nr.sh PROGRAMS OUTPUT TRIALS. 5G NR's packet loss against load.
set -euo pipefail
packets=$(dirname "$0")/packets.sh
cell=(--mcs 2 --dmrs "own,shared" --antennas 16 --snr-db 0 --timing-error-us 0.65 --evm 0.1
    --detector bayes)

"$packets" "$1" "$2/nr_white.csv" $(($3 / 25 + 1)) 200 "16 24 32 40 48 56 60 64 68 72 76 80 88" "${cell[@]}"
# A slot that breaks down takes seconds on these.
"$packets" "$1" "$2/nr_clustered.csv" $(($3 / 64 + 1)) 200 "4 8 12 16 22 30 40 52" "${cell[@]}" \
    --rays 3 --array-rows 4
