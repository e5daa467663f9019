#!/usr/bin/env bash
# Usage: ebn0.sh PROGRAMS OUTPUT TRIALS. The least Eb/N0 for a loss of 5%, against the senders.
set -euo pipefail
# Fewer than 59 slots cannot show such a loss.
search=("$1/grantfree-simulate" --least-ebn0 0.05 --precision float --trials $(($3 / 25 + 60))
    --slots-per-cell 1 --loop --detector "ml,bayes,genie-full-csi")

"${search[@]}" --active-devices 10,30,50,70,90,110,130 --output "$2/ebn0.csv"
"${search[@]}" --mcs 2 --devices 100 --antennas 16 --timing-error-us 0.65 --evm 0.1 \
    --active-devices 4,16,28,40,52 --output "$2/ebn0_nr.csv"
