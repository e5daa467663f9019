#!/usr/bin/env bash
# Usage: packets.sh PROGRAMS CSV TRIALS DEVICES LOADS [FLAGS]. Packet loss against load.
set -euo pipefail
part=${2%.csv}_part.csv
rm -f "$2"

# The detectors are told each load, as the activity of the devices.
for active in $5; do
    "$1/grantfree-simulate" --decode --rounds 1,30 --precision float --devices "$4" \
        --active-devices "$active" --activity "$((1000 * active / $4))e-3" --false-alarm 0.01 \
        --trials "$3" --output "$part" "${@:6}"
    if [[ -f $2 ]]; then
        tail -n +2 "$part" >> "$2"
    else
        cp "$part" "$2"
    fi
done
rm "$part"
