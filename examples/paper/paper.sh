#!/usr/bin/env bash
# Usage: paper.sh PROGRAMS OUTPUT [TRIALS]. The three experiments of Callebaut et al. (WCNC 2023).
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
programs=$1
output=$2
trials=${3:-2000}
mkdir -p "$output"

echo "1 of 3: convergence from each start"
"$programs/paper_convergence" $((trials / 20 + 1)) > "$output/convergence.csv"

echo "2 of 3: miss rate against lambda"
"$programs/grantfree-simulate" --lambda 0.3,0.4,0.5,0.6,0.7,0.8,0.9 --trials "$trials" \
    --output "$output/uncertainty.csv"

echo "3 of 3: miss rate against false alarms"
"$programs/grantfree-simulate" --snr-db -20,-6.67,6.67,20 --detector lmmse,ml,lmmse-full-csi \
    --false-alarm 1e-5,2e-5,5e-5,1e-4,2e-4,5e-4,1e-3,2e-3,5e-3,0.01,0.02,0.05,0.1,0.2,0.5 \
    --trials "$trials" --output "$output/roc.csv" > /dev/null

cd "$output"
for figure in convergence uncertainty roc; do
    # A curve without a single miss is expected, and no cause for a warning.
    gnuplot "$here/style.gp" "$here/$figure.gp" 2> >(grep -v 'no valid points' >&2)
    echo "Wrote $output/$figure.svg"
done
