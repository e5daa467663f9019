"""The bindings' guard against a CPU that is older than their build."""

import platform
import re
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the guard is for x86-64")

# A CPU that has everything but one bit of one register, for each of those.
ON_MOCKS = """
#include <cpuid.h>
#include <cstdio>
static unsigned lacking[4], in_leaf, in_part;
#undef __cpuid_count
#define __cpuid_count(leaf, part, a, b, c, d) { \\
    const unsigned is_it = leaf == in_leaf && part == in_part; \\
    a = ~(is_it * lacking[0]), b = ~(is_it * lacking[1]); \\
    c = ~(is_it * lacking[2]), d = ~(is_it * lacking[3]); }
#define GRANTFREE_MOCKS_CPU
#define saved_registers() ~0U
#include "bindings/cpu_guard.hpp"
GRANTFREE_ANY_CPU int main() {
    const unsigned leaves[4][2]{{1, 0}, {7, 0}, {7, 1}, {0x80000001U, 0}};
    for (int i = 0; i < 512; ++i) {
        in_leaf = leaves[i / 128][0], in_part = leaves[i / 128][1];
        lacking[i / 32 % 4] = 1U << i % 32;
        if (const char* missing = missing_cpu_extension()) {
            std::printf("%s %d\\n", missing, i % 32);
        }
        lacking[i / 32 % 4] = 0;
    }
}
"""
ON_THE_CPU = """
#include <cstdio>
#include "bindings/cpu_guard.hpp"
GRANTFREE_ANY_CPU int main() {
    const char* missing = missing_cpu_extension();
    std::puts(missing != nullptr ? missing : "none");
}
"""


def built(folder, program, arch):
    subprocess.run(["g++", f"-march={arch}", "-O2", f"-I{ROOT}", "-xc++", "-o", folder / "a", "-"],
                   input=program.encode(), check=True)
    return folder / "a"


def emulated(cpu, *command):
    return subprocess.run(["qemu-x86_64", "-cpu", cpu, *command], capture_output=True, text=True)


@pytest.mark.parametrize("arch", ["x86-64", "x86-64-v3", "skylake-avx512", "icelake-server"])
def test_each_extension_that_the_compiler_may_use_is_asked_for(tmp_path, arch):
    macros = subprocess.check_output(["g++", f"-march={arch}", "-dM", "-E", "-xc++", "-"],
                                     input="#include <cpuid.h>", text=True)
    used = re.findall(r"__((?:AVX|BMI|FMA|GFNI|POPCNT|SSSE3|SSE[34])\w*)__ 1", macros)
    bits = dict(re.findall(r"bit_(\w+) \(1u? << (\d+)\)", macros))
    refused = subprocess.check_output([built(tmp_path, ON_MOCKS, arch)], text=True).splitlines()
    assert {f"{name.lower().replace('_', '.')} {bits[name]}" for name in used} <= set(refused)
    assert {line.split()[0] for line in refused} - {"f16c", "lzcnt", "movbe", "adx"} == {
        name.lower().replace("_", ".") for name in used}


def test_real_cpus_of_any_maker(tmp_path):
    program = built(tmp_path, ON_THE_CPU, "x86-64-v3")
    for cpu, missing in [
        ("Haswell", "none"), ("Haswell,vendor=HygonGenuine", "none"),
        ("Haswell,vendor=CentaurHauls", "none"), ("Nehalem", "avx"), ("Haswell,-bmi2", "bmi2"),
        ("Haswell,-xsave", "avx"), ("Haswell,-abm", "lzcnt"), ("Haswell,level=6", "bmi"),
    ]:
        assert emulated(cpu, program).stdout.split() == [missing], cpu


def test_an_import_on_an_old_cpu_does_not_crash():
    pytest.importorskip("grantfree")
    done = emulated("Nehalem", sys.executable, "-c", "import grantfree")
    assert done.returncode == 0 or "grantfree was built for a CPU with" in done.stderr
