"""What grantfree.build asks of MATLAB's mex on each system, against a mock of it."""

import subprocess

import pytest
from support import ROOT


def mex_arguments(folder, computer, compiler):
    mocks = {
        "exist(name, kind)": "~strcmp(name, 'OCTAVE_VERSION') * builtin('exist', name, kind)",
        "computer": f"'{computer}'",
        "ispc": str(int(computer == "PCWIN64")),
        "ismac": str(int(computer.startswith("MAC"))),
        "mex(varargin)": "struct('getCompilerConfigurations', @(~, ~) "
                         f"struct('ShortName', '{compiler}')); printf('%s\\n', varargin{{:}})",
    }
    for call, value in mocks.items():
        (folder / (call.split("(")[0] + ".m")).write_text(
            f"function result = {call}\nresult = {value};\nend\n")
    code = f"addpath('{ROOT}/bindings/matlab', '{folder}'); grantfree.build([], '-DOWN')"
    return subprocess.check_output(["octave-cli", "--norc", "--no-history", "--eval", code],
                                   text=True).strip().splitlines()


@pytest.mark.parametrize("computer, compiler, wanted, unwanted", [
    ("GLNXA64", "g++", ["-std=c++17", "-march=native", "-Bstatic -lstdc++"], ["/std"]),
    ("MACI64", "Clang++", ["-std=c++17", "-march=native"], ["stdc++"]),
    ("MACA64", "Clang++", ["-std=c++17"], ["-march", "stdc++"]),
    ("PCWIN64", "mingw64-g++", ["CXXFLAGS=$CXXFLAGS -std=c++17", "-mbig-obj"], ["-march", "/std"]),
    ("PCWIN64", "MSVCPP170", ["COMPFLAGS=$COMPFLAGS /std:c++17 /bigobj /utf-8"], ["-std"]),
])
def test_the_flags_suit_the_compiler_and_the_cpu(tmp_path, computer, compiler, wanted, unwanted):
    flags = " ".join(flag for flag in mex_arguments(tmp_path, computer, compiler) if "=" in flag)
    assert all(part in flags for part in [*wanted, "-DOWN"])
    assert not any(part in flags for part in unwanted)
