#!/usr/bin/env bash
# Usage: fuzz.sh PROGRAMS BUILD [SECONDS]. Seeds each fuzzer with a real file, and runs it.
set -euo pipefail
simulate=("$1/grantfree-simulate" --devices 3 --antennas 2 --pilot-length 2 --points 2 --trials 2)
corpus=$2/corpus
mkdir -p "$corpus"/{npy,mat,hdf5,checkpoint,state,sigmf}

"${simulate[@]}" --save-scene "$corpus/scene"
cat "$corpus"/scene/{pilots,received,uncertainty,noise_variance,known_channel,true_gamma,antennas_per_point}.npy \
    > "$corpus/npy/seed"
"${simulate[@]}" --save-scene "$corpus/mat/v5.mat" --mat-version 5
"${simulate[@]}" --save-scene "$corpus/mat/v7.mat" --mat-version 7
"${simulate[@]}" --save-scene "$corpus/hdf5/v7.3.mat" --mat-version 7.3
/usr/bin/python3 "$(dirname "$0")/hdf5_seeds.py" "$corpus/hdf5"
cp "$(dirname "$0")/../data/nested.mat" "$corpus/mat" # a struct, and sparse matrices
cp "$(dirname "$0")/../data/pairs.npy" "$corpus/npy"
grep -v '^crc32' "$(dirname "$0")/../data/version1.checkpoint" > "$corpus/checkpoint/seed"
/usr/bin/python3 "$(dirname "$0")/sigmf_seeds.py" "$corpus/sigmf"

# HDF5 itself leaks on some of the files that it refuses.
LSAN_OPTIONS="print_suppressions=0:suppressions=$(dirname "$0")/../programs/leaks.supp"
export LSAN_OPTIONS
for parser in npy:4096 mat:4096 hdf5:16384 checkpoint:4096 state:64 sigmf:8192; do # with the longest input
    echo "Fuzzing the ${parser%:*} parser"
    "$2/tests/fuzz/fuzz_${parser%:*}" "$corpus/${parser%:*}" -max_total_time="${3:-60}" \
        -max_len="${parser#*:}" -malloc_limit_mb=512 -timeout=10 -verbosity=0 -print_final_stats=1 \
        -artifact_prefix="$2/"
done
