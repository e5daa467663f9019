"""The bindings' guard against a CPU that is older than their build, on a mock of the CPU."""

import platform
import re
import subprocess

import pytest
from support import ROOT

PROGRAM = """
#include <cstdio>
static const char* lacking;
#define __builtin_cpu_supports(extension) (__builtin_strcmp(extension, lacking) != 0)
#include "bindings/cpu_guard.hpp"
GRANTFREE_ANY_CPU int main(int count, char** names) {
    for (int i = 1; i < count; ++i) {
        lacking = names[i];
        if (const char* missing = missing_cpu_extension()) {
            std::puts(missing);
        }
    }
}
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the guard is for x86-64")
@pytest.mark.parametrize("arch", ["x86-64", "x86-64-v3", "skylake-avx512", "icelake-server"])
def test_each_extension_that_the_compiler_may_use_is_asked_for(tmp_path, arch):
    def extensions(name):
        macros = subprocess.check_output(
            ["g++", f"-march={name}", "-dM", "-E", "-xc++", "/dev/null"])
        found = re.findall(r"__((?:AVX|BMI|FMA|GFNI|POPCNT|SSSE3|SSE[34])\w*)__ 1", macros.decode())
        return {macro.lower().replace("_", ".") for macro in found}

    subprocess.run(["g++", f"-march={arch}", "-O2", f"-I{ROOT}", "-xc++", "-o", tmp_path / "a",
                    "-"],
                   input=PROGRAM.encode(), check=True)
    refused = subprocess.check_output([tmp_path / "a", *extensions("icelake-server")], text=True)
    assert set(refused.split()) == extensions(arch)
