#!/usr/bin/env bash
# Usage: demo.sh PROGRAMS OUTPUT. The whole job on one screen, with the chief lines of each command.
set -euo pipefail
PATH=$(cd "$1" && pwd):$PATH
cd "$2"

# show PATTERN COMMAND...
show() {
    echo "\$ ${*:2}"
    "${@:2}" > demo.log 2>&1 || { cat demo.log; exit 1; }
    grep -E "$1" demo.log
}

echo "1. The paper's ML detector, at the paper's settings"
grantfree-simulate --trials 100 --save-scene paper.npz > /dev/null
show '^(Scene|Missed|False)' grantfree-detect paper.npz

echo
echo "2. The same on an 8×8 array, with channel estimates at 10 dB"
grantfree-simulate --devices 200 --pilot-length 12 --snr-db 10 --rays 3 --array-rows 8 \
    --estimate-snr-db 10 --decode --trials 100 --save-scene demo.npz > /dev/null
show '^(Missed|False)' grantfree-detect demo.npz

echo
echo "3. Learn the model from those slots, find the devices and decode their packets"
show '^(Learnt|  uncertainty|Missed|False|Lost|Wrong)' \
    grantfree-detect demo.npz --decode --output demo.csv
awk -F, 'NR == 1 { for (i = 1; i <= NF; ++i) at[$i] = i }
         $at["decoded"] == 1 && ++shown <= 3 {
             printf "  slot %d, device %3d sent %s\n", $at["slot"], $at["device"], $at["packet_bytes"]
         }' demo.csv
echo "All results are in $2/demo.csv. docs/tutorial.md starts from your own arrays."

echo
echo "4. 5G NR: 60 simulated devices at once, on two resource blocks and 16 antennas at 0 dB"
grantfree-simulate --mcs 2 --devices 200 --antennas 16 --active-devices 60 --activity 0.3 --snr-db 0 \
    --timing-error-us 0.65 --evm 0.1 --trials 10 --save-scene nr.npz > /dev/null
show '^(PUSCH|Lost|Wrong)' grantfree-detect nr.npz --decode
