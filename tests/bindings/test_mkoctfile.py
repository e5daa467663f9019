"""The MEX source builds alone, as a user of Octave builds it."""

import os
import shutil
import subprocess

from test_build_for_matlab import mex_arguments
from test_octave import SCRIPTS


def check(folder, scenes, first=""):
    folder = os.path.relpath(folder, scenes)  # as the manual gives it
    code = f"addpath('{folder}', '{SCRIPTS}'); {first} check_arrays; check_rates; check_handles"
    subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", code], cwd=scenes, check=True)


def test_the_package_builds_itself(checkout, scenes):
    check(checkout / "bindings/matlab", scenes, "grantfree.build([], '-O0');")  # minutes faster


def test_linked_as_by_matlab_with_interleaved_arrays_and_old_libstdcxx(checkout, scenes, tmp_path):
    def words(*command):
        return subprocess.check_output(command, text=True).split()

    (tmp_path / "mocks").mkdir()
    asked = mex_arguments(tmp_path / "mocks", "GLNXA64", "g++")
    libraries = next(flag for flag in asked if flag.startswith("LINKLIBS=")).split("=")[1]
    shutil.copytree(checkout / "bindings/matlab/+grantfree", tmp_path / "+grantfree")
    # mkoctfile adds this for -R2018a, and MATLAB's own LINKLIBS ends in -lstdc++.
    (tmp_path / "api.cpp").write_text('extern "C" const int __mx_has_interleaved_complex__ = 1;')
    arch = os.environ["GRANTFREE_ARCH"]
    subprocess.run(
        ["g++", "-std=c++17", "-shared", "-fPIC", "-pthread", "-DNDEBUG",
         "-DGRANTFREE_ENGINE_IS_LINKED", "-DMX_HAS_INTERLEAVED_COMPLEX=1", "-I../../include",
         *[f"-march={arch}"] * bool(arch), *words("pkg-config", "--cflags", "eigen3"),
         *words("mkoctfile", "-p", "INCFLAGS"), "grantfree_mex.cpp", tmp_path / "api.cpp",
         *os.environ["GRANTFREE_ENGINE"].split(os.pathsep),
         *libraries.replace("$LINKLIBS", "-lm -lstdc++").split(),
         "-o", tmp_path / "grantfree_mex.mex"], cwd=checkout / "bindings/matlab", check=True)
    symbols = " ".join(words("objdump", "-T", tmp_path / "grantfree_mex.mex"))
    assert "mexFunction" in symbols and "GLIBCXX" not in symbols and "CXXABI" not in symbols
    check(tmp_path, scenes)
