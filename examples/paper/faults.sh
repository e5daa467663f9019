#!/usr/bin/env bash
# Usage: faults.sh PROGRAMS OUTPUT TRIALS. Prints a CSV of the misses at 0.1% false alarms in each
# case: of ML, of the Bayesian detector as it comes, of that told the remedy, and of auto.
set -euo pipefail
programs=$1
scratch=$2/fault.csv
# Few cells, since auto learns each one.
model=(--trials "$3" --slots-per-cell $((($3 + 3) / 4)) --false-alarm 0.001)

simulated() {
    "$programs/grantfree-simulate" "${model[@]}" "$@" --output "$scratch" > /dev/null
    awk -F, 'NR == 2 { print $3 }' "$scratch"
    rm "$scratch"
}

# row LABEL CASE [REMEDY], where the last two are lists of flags
row() {
    local case remedy ml plain told="" learnt
    read -ra case <<< "$2"
    read -ra remedy <<< "${3:-}"
    ml=$(simulated "${case[@]}" --detector ml)
    plain=$(simulated "${case[@]}" --detector bayes)
    if ((${#remedy[@]})); then
        told=$(simulated "${case[@]}" "${remedy[@]}")
    fi
    learnt=$(simulated "${case[@]}" --detector auto)
    echo "$1,$ml,$plain,$told,$learnt"
}

echo "case,ml,bayes,told,auto"
cell="--lambda 0.5 --snr-db 10"
row "The paper's model" "$cell" "--detector robust"
row "An interferer at +20 dB" "$cell --interferers 1" "--detector robust"
row "Three interferers" "$cell --interferers 3" "--detector robust"
row "5% of devices moved" "$cell --moved-share 0.05" "--detector robust"
row "An interferer and moves" "$cell --moved-share 0.05 --interferers 1" "--detector robust"
row "Antenna phase errors" "$cell --antenna-phase 0.3" "--detector bayes --receiver-phase antenna"
row "Frequency offsets" "$cell --frequency-offset 0.3" "--detector bayes --max-frequency-offset 0.3"
row "Timing offsets" "$cell --delay 0.5" "--detector bayes --max-delay 0.5"
row "Correlated antennas" "$cell --antenna-correlation 0.9"
row "8×8 array with noisy CSI" \
    "--devices 200 --pilot-length 12 --rays 3 --array-rows 8 --estimate-snr-db 10 --snr-db 10"
row "Twice the load" "$cell --activity 0.2"
row "Only 16 antennas" "$cell --antennas 16"
row "81% of the channel unknown" "--lambda 0.9 --snr-db 10"
