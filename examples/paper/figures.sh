#!/usr/bin/env bash
# Usage: figures.sh PROGRAMS OUTPUT [TRIALS]. The comparisons that go beyond the paper.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
output=$2
simulate=("$1/grantfree-simulate" --trials "${3:-1000}")
mkdir -p "$output"

echo "1 of 8: all detectors with partial CSI"
"${simulate[@]}" --lambda 0.3,0.4,0.5,0.6,0.7,0.8,0.9 --false-alarm 0.001 \
    --detector bayes,robust,amp,ml,lmmse,zf,mf,covariance,nnls,clmp,somp \
    --output "$output/detectors.csv"

echo "2 of 8: all detectors without CSI, at the setting of Marata et al."
blind=(--devices 1000 --antennas 20 --pilot-length 32:16:128 --pilots qpsk --lambda 1 --activity 0.05
    --active-devices 50 --snr-db -7.5 --power-spread 7.5 --false-alarm 0.001)
shorter=("$1/grantfree-simulate" --trials $((${3:-1000} / 5 + 1)))
"${shorter[@]}" "${blind[@]}" --detector bayes,robust,amp,lmmse,mf,nnls,clmp,somp \
    --output "$output/no_csi.csv"
"${shorter[@]}" "${blind[@]}" --detector ml,covariance --sweeps 15 --output "$output/no_csi_ml.csv"

echo "3 of 8: faults"
"$here/faults.sh" "$1" "$output" "${3:-1000}" | tee "$output/faults.csv"

echo "4 of 8: co-located against cell-free"
network=(--devices 400 --antennas 80 --points "1,20" --pilot-length 8 --lambda 0.5 --sweeps 30
    --false-alarm "0.001,0.002,0.005,0.01,0.02,0.05,0.1,0.2")
"${simulate[@]}" "${network[@]}" --detector ml,bayes --output "$output/cell_free.csv"
"${simulate[@]}" "${network[@]}" --detector covariance --strongest-points 3 \
    --output "$output/cell_free_no_csi.csv"

echo "5 of 8: frequency offsets, ignored and allowed for"
offset=(--snr-db 10 --lambda 0.5 --false-alarm 0.001 --detector "ml,bayes")
"${simulate[@]}" "${offset[@]}" --frequency-offset 0:0.05:0.4 --output "$output/offsets_ignored.csv"
"${simulate[@]}" "${offset[@]}" --frequency-offset 0:0.05:0.4 --max-frequency-offset 0.4 \
    --output "$output/offsets_allowed.csv"

echo "6 of 8: packet loss against load"
"$here/packets.sh" "$1" "$output/packets.csv" $((${3:-1000} / 5 + 1)) 500 \
    "20 30 40 50 60 70 80 100 120 130 140 145 150 155 160 170" --snr-db 10 --detector ml,bayes
"$here/packets.sh" "$1" "$output/grids.csv" $((${3:-1000} / 25 + 1)) 500 \
    "50 60 70 80 100 120 130 140 150 160" --snr-db 10 --detector bayes --subcarriers 12 --pilots qpsk \
    --evm 0.1 --profile tdlc300,etu

echo "7 of 8: the same for 5G NR"
"$here/nr.sh" "$1" "$output" "${3:-1000}"

echo "8 of 8: the least Eb/N0 against the senders"
"$here/ebn0.sh" "$1" "$output" "${3:-1000}"

cd "$output"
for figure in detectors no_csi faults cell_free offsets packets grids layout nr ebn0; do
    scripts=("$here/style.gp")
    if [[ $figure == detectors || $figure == no_csi ]]; then
        scripts+=("$here/all_detectors.gp")
    fi
    gnuplot "${scripts[@]}" "$here/$figure.gp"
    echo "Wrote $output/$figure.svg"
done
