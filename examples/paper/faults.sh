#!/usr/bin/env bash
# Usage: faults.sh PROGRAMS OUTPUT TRIALS. Prints a CSV of the misses at 0.1% false alarms under each
# fault: of ML, of the Bayesian detector as it comes, and of that with the fault's remedy.
set -euo pipefail
programs=$1
scratch=$2/fault.csv
model=(--trials "$3" --false-alarm 0.001)
measured=${GRANTFREE_REFERENCE:-../shared}/data

simulated() {
    "$programs/grantfree-simulate" "${model[@]}" "$@" --output "$scratch" > /dev/null
    awk -F, 'NR == 2 { print $3 }' "$scratch"
    rm "$scratch"
}
recorded() {
    "$programs/grantfree-detect" "$@" 2> /dev/null | sed -n 's/.* 0\.1% false alarms: //p'
}

# row LABEL MEASURE FAULT REMEDY, where the last two are lists of flags
row() {
    local fault remedy ml plain best
    read -ra fault <<< "$3"
    read -ra remedy <<< "$4"
    ml=$("$2" "${fault[@]}" --detector ml)
    plain=$("$2" "${fault[@]}" --detector bayes)
    best=$("$2" "${fault[@]}" "${remedy[@]}")
    echo "$1,$ml,$plain,$best"
}

echo "fault,ml,bayes,remedy"
cell="--lambda 0.5 --snr-db 10"
row "No fault" simulated "$cell" "--detector robust"
row "Correlated antennas" simulated "$cell --antenna-correlation 0.9" "--detector bayes"
row "An interferer at +20 dB" simulated "$cell --interferers 1" "--detector robust"
row "Three interferers" simulated "$cell --interferers 3" "--detector robust"
row "5% of devices moved" simulated "$cell --moved-share 0.05" "--detector robust"
row "An interferer and moves" simulated "$cell --moved-share 0.05 --interferers 1" "--detector robust"
row "Antenna phase errors" simulated "$cell --antenna-phase 0.3" "--detector bayes --receiver-phase antenna"
row "Frequency offsets" simulated "$cell --frequency-offset 0.3" "--detector bayes --max-frequency-offset 0.3"
row "Timing offsets" simulated "$cell --delay 0.5" "--detector bayes --max-delay 0.5"
if [[ -d $measured ]]; then
    over_pairs() { simulated --channels "$measured/channels/techtile_pairs.npz" "$@"; }
    over_scene() { recorded "$measured/measured_techtile.npz" "$@"; }
    row "Measured: CSI 10 s old" over_pairs "--pilot-length 8" "--detector bayes"
    row "Measured: CSI from 5 cm away" over_scene "" "--detector bayes"
fi
