#!/usr/bin/env bash
# Runs clang-tidy on all C++ code, and compiles each library header alone, both with libc++.
set -euo pipefail
cd "$(dirname "$0")/.."
work=build/lint
rm -rf "$work"
mkdir -p "$work"

# As system headers, so that their warnings are not ours.
dependencies=$( (pkg-config --cflags eigen3 hdf5 libzip; mpicxx --showme:compile; mkoctfile -p INCFLAGS
    /usr/bin/python3-config --includes) | sed 's/-I/-isystem /g')
flags="-std=c++17 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror ${dependencies//$'\n'/ }"
flags+=" -I. -I./include -I./examples/programs -I./tests -DOMPI_SKIP_MPICXX -DGRANTFREE_WRAPS_MALLOC"
flags+=" -DGRANTFREE_ENGINE_IS_LINKED -DGRANTFREE_BUILD=__FILE__ -DGRANTFREE_TEST_DATA=__FILE__" # any text
flags+=" -DGRANTFREE_CATCH2_MAJOR=$(pkg-config --modversion catch2 | cut -d. -f1)"

# GCC's builds see libstdc++, so this is the check against the library that macOS has.
flags+=" -nostdinc++ -isystem /usr/include/c++/v1"

# Parsing Eigen takes most of clang-tidy's time, so files are checked in groups. Clang's analyzer
# follows included source files when the including one has "UnifiedSource" in its name.
group_of() {
    case $1 in
    # The analyzer follows these callers into the library, which only this group instantiates.
    src/* | tests/package/every_part.cpp | tests/package/consumer/packets.cpp) echo 1-library ;;
    tests/unit/* | tests/support/reference.cpp | tests/fuzz/state_fuzzer.cpp) echo 2-tests ;;
    runtime/io/*) echo 6-io ;;
    runtime/* | bindings/*) echo 3-runtime ;;
    examples/programs/simulate/ranks_single.cpp | tests/*) echo 4-other ;;
    examples/programs/*) echo 5-programs ;;
    *) echo 2-tests ;; # the benchmarks and short examples share their Eigen expressions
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

# Version 22 skips the system's headers, and takes less than half the time of 14.
tidy=$(command -v clang-tidy-22 || echo clang-tidy)
# At the default budget the analyzer spends minutes inside Eigen and Catch2.
analyzer_budget="-Xclang -analyzer-config -Xclang max-nodes=10000"
{
    for group in "$work"/UnifiedSource-*.cpp; do
        echo "$tidy --quiet $group -- $flags -DGRANTFREE_COMPILED -Wno-return-type $analyzer_budget"
    done
    while read -r header; do
        echo "echo '#include <${header#include/}>' | clang++ $flags -include-pch $work/eigen.pch -fsyntax-only -x c++ -"
    done < <(find include -name '*.hpp' ! -name restore_macros.hpp)
} | xargs -d '\n' -n 1 -P "$(nproc)" sh -c 2> >(grep -v 'warnings generated' >&2)
echo "$count source files and $(find include -name '*.hpp' | wc -l) library headers are clean"
