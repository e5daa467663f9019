#!/usr/bin/env bash
# Runs clang-tidy on all C++ code, and compiles each library header alone.
set -euo pipefail
cd "$(dirname "$0")/.."
work=build/lint
rm -rf "$work"
mkdir -p "$work"

# As system headers, so that their warnings are not ours.
dependencies=$( (pkg-config --cflags eigen3 hdf5 libzip; mpicxx --showme:compile; mkoctfile -p INCFLAGS
    /usr/bin/python3-config --includes) | sed 's/-I/-isystem /g')
flags="-std=c++17 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror ${dependencies//$'\n'/ }"
flags+=" -I. -I./include -I./examples/programs -I./tests -DOMPI_SKIP_MPICXX -DEIGEN_RUNTIME_NO_MALLOC"
flags+=" -DGRANTFREE_ENGINE_IS_LINKED -DGRANTFREE_BUILD=__FILE__" # any text
flags+=" -DGRANTFREE_CATCH2_MAJOR=$(pkg-config --modversion catch2 | cut -d. -f1)"

# Parsing Eigen takes most of clang-tidy's time, so files are checked in groups. Clang's analyzer
# follows included source files when the including one has "UnifiedSource" in its name.
group_of() {
    case $1 in
    tests/unit/* | tests/support/reference.cpp | tests/package/every_part.cpp | tests/fuzz/state_fuzzer.cpp) echo 1-tests ;;
    runtime/io/*) echo 5-io ;;
    runtime/* | bindings/*) echo 2-runtime ;;
    examples/programs/simulate/ranks_single.cpp | tests/*) echo 3-other ;;
    examples/programs/*) echo 4-programs ;;
    *) echo 1-tests ;; # the benchmarks and short examples instantiate the same detectors
    esac
}
count=0
while read -r file; do
    count=$((count + 1))
    cat >> "$work/UnifiedSource-$(group_of "$file").cpp" <<END
#define main main_$count // NOLINT
#define LLVMFuzzerTestOneInput fuzz_$count // NOLINT
#include "$PWD/$file" // NOLINT
#undef main
#undef LLVMFuzzerTestOneInput
END
done < <(git ls-files --cached --others --exclude-standard '*.cpp' ':!runtime/light.cpp')

echo '#include <Eigen/Core>' > "$work/eigen.hpp"
# shellcheck disable=SC2086
clang++ $flags -fpch-instantiate-templates "$work/eigen.hpp" -o "$work/eigen.pch"

# At the default budget the analyzer spends minutes inside Eigen and Catch2.
analyzer_budget="-Xclang -analyzer-config -Xclang max-nodes=10000"
{
    for group in "$work"/UnifiedSource-*.cpp; do
        echo "clang-tidy --quiet $group -- $flags -Wno-return-type $analyzer_budget"
    done
    while read -r header; do
        echo "echo '#include <${header#include/}>' | clang++ $flags -include-pch $work/eigen.pch -fsyntax-only -x c++ -"
    done < <(find include -name '*.hpp' ! -name restore_macros.hpp)
} | xargs -d '\n' -n 1 -P "$(nproc)" sh -c 2> >(grep -v 'warnings generated' >&2)
echo "$count source files and $(find include -name '*.hpp' | wc -l) library headers are clean"
