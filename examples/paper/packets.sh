#!/usr/bin/env bash
# Usage: packets.sh PROGRAMS OUTPUT TRIALS. Packet loss against load, in OUTPUT/packets.csv.
set -euo pipefail
part=$2/packets_part.csv
rm -f "$2/packets.csv"

# The detectors are told each load, as the activity of the 500 devices.
for active in 20 30 40 50 60 70 80 100 120 130 140 145 150 155 160 170; do
    "$1/grantfree-simulate" --decode --detector ml,bayes --rounds 1,30 --precision float --snr-db 10 \
        --active-devices "$active" --activity "$((2 * active))e-3" --false-alarm 0.01 \
        --trials "$3" --output "$part"
    if [[ -f $2/packets.csv ]]; then
        tail -n +2 "$part" >> "$2/packets.csv"
    else
        cp "$part" "$2/packets.csv"
    fi
done
rm "$part"
