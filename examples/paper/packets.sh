#!/usr/bin/env bash
# Usage: packets.sh PROGRAMS CSV TRIALS LOADS [FLAGS]. Packet loss against load.
set -euo pipefail
part=${2%.csv}_part.csv
rm -f "$2"

# The detectors are told each load, as the activity of the 500 devices.
for active in $4; do
    "$1/grantfree-simulate" --decode --rounds 1,30 --precision float --snr-db 10 \
        --active-devices "$active" --activity "$((2 * active))e-3" --false-alarm 0.01 \
        --trials "$3" --output "$part" "${@:5}"
    if [[ -f $2 ]]; then
        tail -n +2 "$part" >> "$2"
    else
        cp "$part" "$2"
    fi
done
rm "$part"
